"""`converged` means the same for a fleet in shares as for one in vehicles."""

import numpy as np
import pytest

import ocev
from ocev import reference


def scaled(scenario, unit):
    tables = {"roads": "capacity", "stations": "capacity", "trips": "vehicles"}
    return scenario.replace(
        **{n: getattr(scenario, n).eval(f"{c} = {c} * {unit}") for n, c in tables.items()}
    )


def test_a_fleet_that_sums_to_one_keeps_to_a_narrow_road():
    scenario = ocev.Scenario(
        roads={"from": "A", "to": "B", "capacity": [1 / 2000, np.inf], "cost": [1, 3]},
        trips={"origin": ["A"], "destination": "B", "charge": 1, "vehicles": 1},
        max_charge=1,
        horizon=2,
    )
    assert ocev.solve(scenario).road_flow.iloc[0, 0] == pytest.approx(1 / 2000, rel=1e-3)


GRID = ocev.paper_grid(side=8, road_capacity=3)


@pytest.mark.parametrize("unit", [1e-5, 1 / 500, 1e6])
@pytest.mark.parametrize("solver", [ocev.solve, ocev.solve_exact])
def test_the_optimum_is_the_same_in_any_unit(solver, unit):
    solution = solver(scaled(GRID, unit))
    assert solution.converged and solution.road_flow.max(axis=None) <= 3.004 * unit
    assert solution.cost / unit == pytest.approx(solver(GRID).cost, rel=1e-4)


def test_so_is_that_of_algorithm_1():
    small = scaled(ocev.paper_grid(side=5, road_capacity=3), 1e-4)
    p = reference.problem(small)
    printed = reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T).P @ p.B
    for flows in (printed, ocev.study.algorithm_1.run(small).flows):
        assert flows[:, : len(small.roads)].max() == pytest.approx(3e-4, rel=2e-3)


@pytest.mark.parametrize("solver", [ocev.solve, ocev.solve_exact])
def test_a_fleet_in_shares_that_does_not_fit_gets_a_remedy_that_works(solver):
    tight = scaled(ocev.paper_grid(side=8, station_capacity=4), 1e-5)
    with pytest.raises(ocev.InfeasibleError) as error:
        solver(tight)
    tables = {"roads": tight.roads, "stations": tight.stations}
    for limit in error.value.limits.itertuples():
        tables[limit.kind + "s"].loc[limit.row, "capacity"] += limit.add
    assert solver(tight.replace(**tables)).converged
