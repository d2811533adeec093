import numpy as np
import pytest
import tiny

import ocev


def changed(table, column, value):
    scenario = tiny.extended(1, list(tiny.EXTENSIONS))
    frame = getattr(scenario, table).astype({column: object})
    frame.loc[1, column] = value
    return scenario.replace(**{table: frame})


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("trips", "origin", 501, "unknown node"),
        ("trips", "destination", None, "missing"),
        ("stations", "node", "042", "Did you mean '42'"),
        ("trips", "vehicles", -1, "negative"),
        ("trips", "vehicles", np.nan, "missing"),
        ("trips", "vehicles", np.inf, "finite"),
        ("trips", "charge", 99, "above max_charge"),
        ("trips", "reserve", 99, "above max_charge"),
        ("trips", "charge", 1.5, "whole"),
        ("roads", "capacity", "wide", "not a number"),
        ("roads", "cost", np.nan, "missing"),
        ("roads", "steps", 0, "at least 1"),
        ("stations", "curve", "d", "unknown curve"),
        ("stations", "feeder", "g", "unknown feeder"),
        ("stations", "power", np.nan, "missing"),
        ("nodes", "through", "perhaps", "true or false"),
        ("changes", "row", 7, "past the end"),
        ("changes", "table", "trips", "roads or stations"),
        ("feeders", "last", 1, "before 'first'"),
        ("curves", "charge", 1, "twice"),
    ],
)
def test_a_bad_cell_is_named(table, column, value, words):
    with pytest.raises(ocev.ScenarioError, match=f"{table}, row 1, column '{column}'.*{words}"):
        changed(table, column, value)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"roads": {"from": ["a"]}}, "no column 'to'"),
        ({"stations": {"node": ["b"], "capcity": [1]}}, "did you mean 'capacity'"),
        ({"stations": {"node": ["b"], "cots": [1]}}, "did you mean 'cost'"),
        (
            {"roads": {"from": ["a", "b"], "to": ["b", "c"], "congestion": [1, 1]}},
            "finite capacity",
        ),
        ({"nodes": {"node": ["b"], "parking_cost": [1]}}, "needs a column 'parking'"),
        ({"nodes": {"node": ["a", "b"], "x": [0, 1], "y": [0, 1]}}, "roads, row 1, column 'to'"),
        ({"nodes": {"node": ["a", "a"]}}, "twice"),
        ({"horizon": 0}, "horizon"),
        ({"max_charge": 2.5}, "max_charge"),
        ({"trips": "trips.csv"}, "DataFrame"),
    ],
)
def test_bad_tables_are_refused(tables, words):
    with pytest.raises(ocev.ScenarioError, match=words):
        tiny.line(**tables)


def test_a_scenario_is_immutable_and_keeps_other_columns():
    scenario = tiny.line(stations={"node": ["b"], "Name": ["Mill Lane"], "state": ["MA"]})
    roads = scenario.roads
    roads["cost"] = 9
    assert scenario == tiny.line() != scenario.replace(roads=roads)
    assert scenario.stations["Name"].tolist() == ["Mill Lane"]
    with pytest.raises(AttributeError, match="replace"):
        scenario.horizon = 9


def test_the_grid_scales_its_charges_with_halves_rounding_up():
    assert ocev.paper_grid(max_charge=50).trips["charge"].tolist() == [13, 42, 13, 29, 46]
    assert ocev.paper_grid(stations=[(2, 3)]).stations["node"].tolist() == ["r2c3"]
    assert ocev.paper_grid(stations=[]).stations.empty
    with pytest.raises(ocev.ScenarioError, match="outside the grid"):
        ocev.paper_grid(stations=[(31, 1)])
