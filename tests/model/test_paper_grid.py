"""The paper's grid with other stations, another fleet and other costs."""

import pandas as pd
import pytest
from fixtures import ROOT

import ocev
from ocev.study import measures

TABLE_I = ROOT / "data/paper_trips.csv"
OWN = {"origin_row": [1], "origin_column": 2, "destination_row": 8, "destination_column": 7}
OWN |= {"charge": 5, "vehicles": 2.5}


def test_the_grid_has_the_fitted_stations():
    assert ocev.paper_grid().stations["node"].tolist() == ["r8c8", "r1c20", "r17c18"]
    assert ocev.paper_grid(stations="fitted", side=15).stations["node"][1] == "r1c10"
    with pytest.raises(ocev.ScenarioError, match="'fitted' or"):
        ocev.paper_grid(stations="fited")


def test_table_1_as_your_own_trips_is_the_default():
    for trips in (TABLE_I, pd.read_csv(TABLE_I)):
        assert ocev.paper_grid(trips=trips) == ocev.paper_grid()


@pytest.mark.parametrize("size", [{"side": 8}, {"max_charge": 5}, {"side": 9, "max_charge": 100}])
def test_own_trips_stand_as_they_are(size):
    given = {"earliest": 3, "latest": 16, "reserve": 2, "depot": "north"}
    trip = ocev.paper_grid(trips=OWN | given, **size).trips.iloc[0]
    assert trip.tolist() == ["r1c2", "r8c7", 5, 2.5, *given.values()]


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"origin_row": [9]}, "origin_row.*outside the grid"),
        ({"charge": 17}, "above max_charge, which is 16"),
        ({"reserv": 2}, "did you mean 'reserve'"),
        ({"charge": 1.5}, "whole"),
        ({"vehicles": 0}, "no vehicles"),
    ],
)
def test_bad_trips_are_refused_with_the_cause(changed, words):
    with pytest.raises(ocev.ScenarioError, match=words):
        ocev.paper_grid(side=8, trips=OWN | changed)


def test_each_of_the_three_costs_is_paid():
    """12 roads; 7 levels charged, as more would cost 3 and save 0.5; all 16 lacking on arrival."""
    costs = {"road_cost": 2, "charge_cost": 3, "arrival_weight": 0.5}
    grid = ocev.paper_grid(side=8, trips=OWN, stations=[(2, 2)], **costs)
    assert ocev.solve_exact(grid).cost == pytest.approx(2.5 * (24 + 21 + 8))


def test_an_edited_table_1_is_noticed(tmp_path, monkeypatch):
    assert measures.has_table_1()
    pd.read_csv(TABLE_I).assign(charge=50).to_csv(tmp_path / TABLE_I.name, sep=";", index=False)
    monkeypatch.setattr("ocev.examples.shipped", lambda folder: tmp_path)
    assert set(ocev.paper_grid().trips["charge"]) == {50} and not measures.has_table_1()


@pytest.mark.parametrize("square", [(31, 2), (5, 40)])
def test_a_station_off_the_grid_is_called_so(square):
    with pytest.raises(ocev.ScenarioError, match="outside the grid"):
        ocev.paper_grid(stations=[square])


def test_a_node_with_another_number_is_not_offered_as_a_misspelling():
    grid = ocev.paper_grid(side=4)
    with pytest.raises(ocev.ScenarioError, match=r"unknown node[^?]*$"):
        grid.replace(trips=grid.trips.assign(origin="r31c2"))
