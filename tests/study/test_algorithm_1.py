"""The fast Algorithm 1 against the paper's as printed, and the means to extend the latter."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from fixtures import ROOT, first_guess

import ocev
from ocev import reference
from ocev.study import Marginals, algorithm_1

pytestmark = pytest.mark.filterwarnings("ignore::ocev.ConvergenceWarning")
SMALL = first_guess(side=5, road_capacity=3)
SCENARIOS = {
    "tight roads": SMALL,
    "scarce plugs": first_guess(side=9, stations="fitted", station_capacity=10, road_cost=2),
    "example 1": ocev.examples.example_1(),
}


def printed(scenario, epsilon, count):
    """The history of so many iterations of the reference, and its last u."""
    p, norms = reference.problem(scenario), algorithm_1.NORMS.values()
    loop = reference.iterations(
        p.K(epsilon), p.B, p.R, p.d, p.T, lambda met: [np.linalg.norm(met, n) for n in norms]
    )
    iterates = list(itertools.islice(loop, count))
    return [met for *_, met in iterates], iterates[-1][1][:, np.isfinite(p.d)]


@pytest.mark.parametrize("epsilon", [0.5, 2])
@pytest.mark.parametrize("name", SCENARIOS)
def test_its_iterates_are_those_of_the_reference(name, epsilon):
    result = algorithm_1.run(SCENARIOS[name], epsilon, 1e-9, max_iterations=25)
    history, u = printed(SCENARIOS[name], epsilon, len(result.history))
    np.testing.assert_allclose(result.history, history, rtol=1e-8, atol=1e-11)
    np.testing.assert_allclose(result.u, u, rtol=1e-9)
    assert (u < 1).any()


@pytest.mark.parametrize("name", SCENARIOS)
def test_its_flows_are_theorem_4s_at_its_scalings(name):
    result, p = (
        algorithm_1.run(SCENARIOS[name], max_iterations=3),
        reference.problem(SCENARIOS[name]),
    )
    _, P = reference.projections(p.K(0.5), p.B, *reference.duals_from(p, 0.5, result.u))
    np.testing.assert_allclose(result.flows, (P @ p.B)[:, np.isfinite(p.d)], atol=1e-10)


def test_a_closed_road_is_as_good_as_none():
    """The reference starts with it open, and closes it in its first iteration."""
    roads = (grid := first_guess(side=5)).roads
    closed = grid.replace(roads=roads.assign(capacity=roads["capacity"].mask(roads.index == 9, 0)))
    result = algorithm_1.run(closed, 0.5, 1e-9, max_iterations=25)
    history, u = printed(grid.replace(roads=roads.drop(9)), 0.5, len(result.history))
    np.testing.assert_allclose(result.history, history, rtol=1e-8, atol=1e-11)
    np.testing.assert_allclose(np.delete(result.u, 9, axis=1), u, rtol=1e-9)
    assert not result.u[1:-1, 9].any()


@pytest.mark.slow
def test_its_history_is_the_references_on_the_whole_fitted_grid():
    """`make algorithm-1` writes the file, with `ocev.reference`."""
    theirs = pd.read_csv(ROOT / "tests/cases/reference_history.csv", index_col=0)
    result = algorithm_1.run(ocev.paper_grid())
    np.testing.assert_allclose(result.history, theirs, rtol=2e-5)  # the file has six digits
    assert result.converged and result.needed.tolist() == [1128, 1231, 1375]


@pytest.mark.parametrize("epsilon", [0.04, 0.005])
def test_it_reaches_the_optimum_where_the_references_weights_underflow(epsilon):
    grid = ocev.paper_grid(side=8, road_capacity=5)
    result, solution = algorithm_1.run(grid, epsilon), ocev.solve(grid, epsilon, 1e-5)
    expected = np.hstack([solution.road_flow, solution.station_flow])
    assert result.converged and result.prices.any()
    np.testing.assert_allclose(result.flows[1:-1], expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("row", range(6))
def test_the_counts_that_notebook_05_reads_are_what_the_code_gives(row):
    stored = pd.read_csv(ROOT / "data/algorithm_1_layouts.csv").iloc[row]
    scenario = first_guess(stations=json.loads(stored["stations"]))
    needed = algorithm_1.run(scenario, max_iterations=1500).needed
    np.testing.assert_array_equal(needed, stored[needed.index].astype(float))


def test_what_it_cannot_run_is_refused():
    with pytest.raises(ocev.ScenarioError, match="paper's model has no"):
        algorithm_1.run(ocev.examples.depot())
    with pytest.warns(ocev.ConvergenceWarning, match="after 2 iterations"):
        result = algorithm_1.run(SMALL, max_iterations=2)
    assert result.needed.isna().all() and not result.converged


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_solutions_duals_give_its_own_traffic(name):
    solution, p = ocev.solve(SCENARIOS[name], 0.5, 1e-7), reference.problem(SCENARIOS[name])
    _, P = reference.projections(p.K(0.5), p.B, *reference.duals(p, solution))
    for charges in (None, [1, 2]):
        ours = Marginals(solution.scenario, P).traffic(charges=charges)
        for table, expected in vars(solution.traffic(charges=charges)).items():
            np.testing.assert_allclose(getattr(ours, table), expected, atol=1e-8, err_msg=table)


def test_duals_and_marginals_of_something_else_are_refused():
    with pytest.raises(ocev.ScenarioError, match="ε > 0"):
        reference.duals(reference.problem(SMALL), ocev.solve_exact(SMALL))
    with pytest.raises(ocev.ScenarioError, match="shape"):
        Marginals(SMALL, np.zeros((3, 4)))


def test_the_bimarginal_is_the_sum_of_the_tensor():
    line = ocev.Scenario(
        roads={"from": ["a"], "to": ["b"], "capacity": 2},
        stations={"node": ["a"]},
        trips={"origin": "a", "destination": "b", "charge": [1, 2], "vehicles": [2, 3]},
        max_charge=2,
        horizon=4,
    )
    p = reference.problem(line)
    given = p.K(1), p.B, *reference.duals(p, ocev.solve(line, 1))
    expected = reference.tensor(*given).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(reference.bimarginal(*given).toarray(), expected)
    assert np.count_nonzero(expected) > 2


def test_another_update_takes_another_way_to_the_same_optimum():
    p = reference.problem(SMALL)
    given = p.K(0.5), p.B, p.R, p.d, p.T, 1e-6
    usual = reference.algorithm_1(*given)
    damped = reference.algorithm_1(*given, update=lambda u, ratio: u * ratio**0.5)
    assert damped.converged and damped.iterations > usual.iterations
    np.testing.assert_allclose(damped.P, usual.P, atol=1e-4)
