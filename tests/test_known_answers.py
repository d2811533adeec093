"""The answers that were computed elsewhere: tests/cases, and the scenarios under OCEV_DATA."""

import json

import numpy as np
import pytest
from fixtures import DRAWS, GRID, TINY, grid

import ocev
from ocev.study import measures

REGULARISED = [(call, row) for call, case in GRID.items() for row in case.get("regularised", [])]


@pytest.mark.parametrize("case", TINY)
def test_tiny(case):
    scenario, expected = ocev.Scenario(**case["scenario"]), case["expected"]
    if not expected["feasible"]:
        for solver in (lambda s: ocev.solve(s, case["epsilon"], 1e-5), ocev.solve_exact):
            with pytest.raises(ocev.InfeasibleError) as caught:
                solver(scenario)
            assert caught.value.why == expected["why"]
        return
    solution = ocev.solve(scenario, case["epsilon"], 1e-5)
    assert solution.converged
    assert solution.cost == pytest.approx(expected["cost"], abs=0.01)
    assert solution.objective == pytest.approx(expected["objective"], abs=0.002)
    assert ocev.solve_exact(scenario).cost == pytest.approx(expected["exact_cost"], abs=1e-7)
    assert ocev.dispatch(solution).cost == pytest.approx(expected["whole_vehicle_cost"], abs=1e-9)


@pytest.mark.parametrize(("call", "expected"), REGULARISED)
def test_grid(call, expected):
    solution = ocev.solve(grid(call), expected["epsilon"])
    assert solution.converged
    assert solution.cost == pytest.approx(expected["cost"], rel=1e-5)
    assert solution.objective == pytest.approx(expected["objective"], rel=1e-5)


def test_grid_flows(solved_grid):
    expected = GRID["paper_grid()"]["at_epsilon_0.5"]
    assert solved_grid.road_flow.sum().sum() == pytest.approx(expected["roads_driven"], abs=0.1)
    charged = solved_grid.station_flow.sum().sum()
    assert charged == pytest.approx(expected["levels_charged"], abs=0.1)
    sizes = measures.group_sizes(solved_grid)
    for step, groups in expected["low_medium_high_by_step"].items():
        np.testing.assert_allclose(sizes.loc[int(step)], groups, atol=0.02)


@pytest.mark.parametrize("call", [call for call in GRID if "exact_cost" in GRID[call]])
def test_grid_exact_and_whole(call):
    scenario = grid(call)
    assert ocev.solve_exact(scenario).cost == pytest.approx(GRID[call]["exact_cost"], rel=1e-9)
    plan = ocev.dispatch(ocev.solve(scenario))
    assert ocev.check_plan(scenario, plan.moves) == GRID[call]["whole_vehicle_cost"] == plan.cost


@pytest.mark.parametrize("call", [call for call in GRID if "why" in GRID[call]])
@pytest.mark.slow
def test_grid_infeasible(call):
    with pytest.raises(ocev.InfeasibleError) as caught:
        ocev.solve(grid(call))
    assert caught.value.why == GRID[call]["why"]


@pytest.mark.parametrize("name", ["sioux-falls", "eastern-massachusetts", "chicago"])
@pytest.mark.slow
def test_real_networks(shared, name):
    folder = shared / "scenarios" / name
    scenario, expected = (
        ocev.read_scenario(folder),
        json.loads((folder / "expected.json").read_text()),
    )
    solution = ocev.solve(scenario, expected["epsilon"])
    assert solution.cost == pytest.approx(expected["cost"], rel=1e-5)
    assert solution.objective == pytest.approx(expected["objective"], rel=1e-5)
    if "exact_cost" in expected:  # Chicago has none; the benchmark reports its plan's gap
        assert ocev.solve_exact(scenario).cost == pytest.approx(expected["exact_cost"], rel=1e-9)
        plan = ocev.dispatch(solution)
        assert plan.lower_bound <= expected["exact_cost"] <= plan.cost <= 1.001 * plan.lower_bound


@pytest.mark.slow
def test_overloaded_network_names_its_roads(shared):
    scenario = ocev.read_scenario(shared / "scenarios/eastern-massachusetts-overloaded")
    with pytest.raises(ocev.InfeasibleError, match=r"(?s)2 → 3.*3 → 2|3 → 2.*2 → 3") as caught:
        ocev.solve(scenario)
    assert set(caught.value.limits["name"]) == {"2 → 3", "3 → 2"}


@pytest.mark.slow
@pytest.mark.parametrize("draw", DRAWS, ids=lambda draw: str(draw["cost"]))
def test_grids_with_other_stations_capacities_and_epsilon(draw):
    solution = ocev.solve(ocev.paper_grid(**draw["arguments"]), draw["epsilon"])
    assert solution.converged and solution.cost == pytest.approx(draw["cost"], rel=1e-5)
