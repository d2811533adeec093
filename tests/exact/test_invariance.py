"""No optimum, and no claim of one, depends on units, names or the order of rows."""

import numpy as np
import pandas as pd
import pytest
import tiny
from fixtures import ROOT
from hypothesis import given
from hypothesis import strategies as st

import ocev

seeds = st.integers(0, 10**6)


def in_unit(scenario, unit):
    columns = {"roads": "cost", "stations": "cost", "changes": "cost", "nodes": "parking_cost"}
    tables = {name: getattr(scenario, name) for name in columns}
    for name, column in columns.items():
        tables[name][column] *= unit
    return scenario.replace(**tables, arrival_weight=scenario.arrival_weight * unit)


def optima(scenario, unit=1.0):
    """The exact and the whole-vehicle optimum, each proven; −1 for one proven not to exist."""
    found = []
    try:
        exact = ocev.solve_exact(scenario)
        assert exact.converged and exact.lower_bound <= exact.cost
        found.append(exact.cost / unit)
        plan = ocev.dispatch(exact)
        assert plan.optimal
        found.append(plan.cost / unit)
    except ocev.InfeasibleError as error:
        assert error.proven
        found.append(-1)
    return found


@given(seeds, st.sampled_from([1e-12, 1e-7, 3e-4, 1e7, 1e11]))
@pytest.mark.slow
def test_scaling_the_costs(seed, unit):
    scenario = tiny.extended(seed)
    assert optima(in_unit(scenario, unit), unit) == pytest.approx(optima(scenario), rel=2e-6)


@given(seeds, st.sampled_from([1e-7, 1e7]))
@pytest.mark.slow
def test_scaling_the_costs_with_epsilon(seed, unit):
    scenario = tiny.extended(seed)
    try:
        plain = ocev.solve(scenario, 0.5, 1e-6)
    except ocev.InfeasibleError:
        with pytest.raises(ocev.InfeasibleError):
            ocev.solve(in_unit(scenario, unit), 0.5 * unit, 1e-6)
        return
    scaled = ocev.solve(in_unit(scenario, unit), 0.5 * unit, 1e-6)
    assert scaled.objective / unit == pytest.approx(plain.objective, abs=1e-3)
    large = [s.bottlenecks().query(f"saving > {0.05 * u}") for s, u in ((plain, 1), (scaled, unit))]
    assert len(large[0]) == len(large[1])


@given(seeds, st.sampled_from([1e6, 1e9, 1e14]))
@pytest.mark.slow
def test_a_costly_road_that_nobody_needs(seed, cost):
    scenario = tiny.extended(seed)
    expected = optima(scenario)
    if -1 not in expected:
        costly = scenario.roads.head(2).assign(cost=cost, capacity=9, congestion=0)
        changed = scenario.replace(roads=pd.concat([scenario.roads, costly]))
        assert optima(changed) == pytest.approx(expected, rel=2e-6)


@given(seeds)
@pytest.mark.slow
def test_renaming_reordering_and_splitting(seed):
    scenario, random = tiny.extended(seed), np.random.default_rng(seed)
    names = dict(zip([3, 10, 42, 500], random.permutation(["z", "007", "NA", "Åre"]), strict=True))
    tables = {}
    for name in ("roads", "stations", "trips", "nodes"):
        table = getattr(scenario, name).sample(frac=1, random_state=seed)
        for column in {"from", "to", "node", "origin", "destination"} & set(table):
            table[column] = table[column].map(names)
        tables[name] = table
    changes = scenario.changes
    moved = zip(changes["table"], changes["row"], strict=True)
    changes["row"] = [tables[name].index.get_loc(row) for name, row in moved]
    trips, first = tables["trips"], tables["trips"]["vehicles"] // 2
    tables["trips"] = pd.concat(
        [trips.assign(vehicles=first), trips.assign(vehicles=trips["vehicles"] - first)]
    )
    other = scenario.replace(**tables, changes=changes)
    assert optima(other) == pytest.approx(optima(scenario), rel=2e-6)


def streets(side, trips, seed=0):
    random = np.random.default_rng(seed)
    nodes, roads = ocev.examples.square_grid(side)
    ends = random.choice(nodes["node"].to_numpy(), (2, trips))
    return ocev.Scenario(
        roads=roads.assign(capacity=2, cost=random.uniform(0.2, 2, len(roads)).round(2)),
        trips=pd.DataFrame(
            {"origin": ends[0], "destination": ends[1], "charge": 12, "vehicles": 2}
        ),
        max_charge=12,
        horizon=12,
    )


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_a_crowded_grid_takes_as_many_rounds_in_any_unit(unit):
    plain, scaled = (ocev.solve_exact(in_unit(streets(5, 100), u)) for u in (1, unit))
    assert scaled.converged and scaled.cost / unit == pytest.approx(plain.cost, rel=1e-9)
    assert scaled.history["passes"].iloc[-1] <= 2 * plain.history["passes"].iloc[-1]
    assert " 0.00\n" not in repr(scaled)


def test_one_costly_road_leaves_the_optimum_proven():
    exact = ocev.solve_exact(ocev.read_scenario(ROOT / "tests/cases/costly_road"))
    assert exact.converged and exact.cost == pytest.approx(45.5)  # by a program over arcs


def test_a_costly_road_that_one_vehicle_must_take():
    roads = {"from": ["a"] * 3, "to": ["c"] * 3, "capacity": [1, 1, 9], "cost": [1, 2, 1e9]}
    scenario = tiny.line(roads=roads, stations=None, vehicles=3, horizon=2, arrival_weight=0)
    assert optima(scenario) == [1e9 + 3] * 2
    assert ocev.solve(scenario.replace(horizon=6)).cost < 6


def test_a_tight_fleet_gets_its_plan():
    plan = ocev.dispatch(ocev.solve(ocev.read_scenario(ROOT / "tests/cases/tight_fleet")))
    assert 84_162 - 1e-6 <= plan.cost <= 1.01 * 84_162  # by an integer program over arcs
    assert not plan.optimal or plan.cost == pytest.approx(84_162)
