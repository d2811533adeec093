import numpy as np
import pandas as pd
import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st

import ocev


@pytest.mark.slow
def test_a_seed_fixes_the_plan(solved_tight):
    first, again, other = (ocev.dispatch(solved_tight, seed) for seed in (1, 1, 2))
    assert first.moves.equals(again.moves) and not first.moves.equals(other.moves)
    assert list(first.moves) == ["vehicle", "trip", "step", "action", "row", "from", "to", "charge"]
    assert first.vehicles.groupby("trip").size().tolist() == [50, 100, 50, 100, 200]
    assert first.optimal and first.gap < 1e-9


def test_equal_rows_and_idle_vehicles_are_all_accounted_for():
    trips = {
        "origin": list("acaa"),
        "destination": list("cccc"),
        "charge": [1, 3, 1, 1],
        "vehicles": [2, 4, 0, 1],
    }
    plan = ocev.dispatch(ocev.solve(tiny.line(trips=trips)))
    assert plan.vehicles["trip"].tolist() == [0, 0, 1, 1, 1, 1, 3]
    assert set(plan.moves["trip"]) == {0, 3}


def test_fractions_get_a_message_and_a_fix():
    scenario = tiny.line(vehicles=2.4)
    with pytest.raises(ocev.ScenarioError, match=r"row 0, column 'vehicles'.*round_demand"):
        ocev.dispatch(ocev.solve(scenario))
    assert len(ocev.dispatch(ocev.solve(ocev.round_demand(scenario))).vehicles) == 2


@given(st.lists(st.floats(0, 3), min_size=1, max_size=50))
def test_rounding_keeps_the_total(vehicles):
    trips = pd.DataFrame({"origin": "a", "destination": "c", "charge": 1, "vehicles": vehicles})
    rounded = ocev.round_demand(tiny.line(trips=trips)).trips["vehicles"]
    assert abs(rounded.sum() - sum(vehicles)) <= 0.5 + 1e-9
    assert ((rounded == np.floor(vehicles)) | (rounded == np.ceil(vehicles))).all()


def test_fractions_that_fit_where_whole_vehicles_cannot_are_proven_so():
    with pytest.raises(ocev.InfeasibleError, match="proven") as caught:
        ocev.dispatch(ocev.solve(tiny.line(0.9, vehicles=1)))
    assert caught.value.why == "whole vehicles" and caught.value.proven


def test_widespread_congestion_is_dispatched_close_to_its_bound():
    _, roads = ocev.examples.square_grid(6)
    trips = {
        "origin": ["r1c1", "r6c1"],
        "destination": ["r6c6", "r1c6"],
        "charge": [12, 12],
        "vehicles": [200, 200],
    }
    scenario = ocev.Scenario(
        roads=roads.assign(capacity=12, congestion=1), trips=trips, max_charge=12, horizon=25
    )
    plan = ocev.dispatch(ocev.solve(scenario))
    assert plan.lower_bound > 400 * 20 and plan.gap < 0.01


GOOD = pd.DataFrame(
    [
        (0, 0, 1, "drive", 0, "a", "b", 1),
        (0, 0, 2, "charge", 0, "b", "b", 0),
        (0, 0, 3, "drive", 1, "b", "c", 1),
    ],
    columns=["vehicle", "trip", "step", "action", "row", "from", "to", "charge"],
)
ONE = tiny.line(1, vehicles=1)
TWICE = pd.concat([GOOD, GOOD.assign(vehicle=1)])


def test_the_checker_prices_a_good_plan():
    assert ocev.check_plan(ONE, GOOD.iloc[::-1]) == 3 + 3


@pytest.mark.parametrize(
    ("scenario", "moves", "words"),
    [
        (ONE, GOOD[:0], "the plan has 0"),
        (ONE, TWICE, "the plan has 2"),
        (ONE, GOOD[:2], "ends at b"),
        (ONE, GOOD[1:], "in fact at a"),
        (ONE, GOOD.assign(step=[1, 2, 4]), "must start at step 3"),
        (ONE, GOOD.assign(step=[0, 1, 2]), "must start at step 1"),
        (ONE, GOOD.assign(step=[4, 5, 6]), "too late"),
        (ONE, GOOD.assign(charge=[1, 0, 2]), "with charge 1"),
        (ONE, GOOD.assign(row=[1, 0, 1]), "runs from b to c"),
        (ONE, GOOD.assign(row=[0, 7, 1]), "nothing to charge"),
        (ONE, GOOD.assign(trip=3), "one row"),
        (ONE, GOOD.drop(columns="step"), "step"),
        (ONE, GOOD.iloc[[0, 2]].assign(step=[1, 2], charge=[1, 0]), "runs flat"),
        (
            ONE,
            GOOD.assign(action=["drive", "park", "drive"], row=[0, 1, 1], charge=[1, 0, 0]),
            "runs flat",
        ),
        (tiny.line(1), TWICE, "row 0 of the roads has a load of 2"),
        (tiny.line(stations={"node": ["b"], "capacity": [1]}), TWICE, "stations has a load of 2"),
        (tiny.line(nodes={"node": ["c"], "capacity": [1]}), TWICE, "node c"),
        (
            tiny.line(
                stations={"node": ["b"], "feeder": ["f"], "power": [50]},
                feeders={"feeder": ["f"], "limit": [99]},
            ),
            TWICE,
            "feeder f",
        ),
        (ONE.replace(nodes={"node": ["b"], "through": [False]}), GOOD, "passes through b"),
        (ONE.replace(trips=ONE.trips.assign(reserve=1)), GOOD, "reserve"),
        (ONE.replace(trips=ONE.trips.assign(earliest=2)), GOOD, "must start at step 2"),
        (ONE.replace(trips=ONE.trips.assign(latest=3)), GOOD, "too late"),
        (
            ONE.replace(changes={"table": ["roads"], "row": [1], "first": [3], "capacity": [0]}),
            GOOD,
            "capacity of 0",
        ),
    ],
)
def test_the_checker_catches(scenario, moves, words):
    with pytest.raises(ocev.PlanError, match=words):
        ocev.check_plan(scenario, moves)


def test_a_plans_csv_keeps_formulas_as_text_and_can_be_checked(tmp_path):
    trips = {"origin": ["=1+1"], "destination": ["@c"], "charge": [1], "vehicles": [1]}
    scenario = tiny.line(roads={"from": ["=1+1"], "to": ["@c"]}, stations=None, trips=trips)
    plan = ocev.dispatch(ocev.solve(scenario))
    plan.to_csv(tmp_path / "plan.csv")
    assert ",'=1+1,'@c," in (tmp_path / "plan.csv").read_text()
    assert ocev.check_plan(scenario, tmp_path / "plan.csv") == plan.cost
