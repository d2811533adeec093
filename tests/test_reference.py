import numpy as np
import pytest
import tiny
from fixtures import GRID, first_guess

import ocev
from ocev import reference


def test_the_grid_has_the_papers_size():
    problem = reference.problem(first_guess())
    assert problem.C.shape[0] == GRID["paper_grid()"]["states"]
    assert problem.C.nnz == 803_575


def test_states_order_b_and_table_ii():
    problem = reference.problem(tiny.line(max_charge=2))
    moves = problem.states[["tail", "q_tail", "head", "q_head"]].head(6).to_numpy().tolist()
    assert moves == [
        *(["a", q, "b", q - 1] for q in (1, 2)),
        *(["b", q, "c", q - 1] for q in (1, 2)),
        *(["b", q - 1, "b", q] for q in (1, 2)),
    ]
    np.testing.assert_array_equal(
        reference.aggregation(3, 2).toarray(), np.kron(np.eye(3), [[1], [1]])
    )
    assert problem.B.sum(axis=0).tolist() == [2, 2, 2, 3, 3]
    C, K, source, sink = problem.C, problem.K(1), 6, 9
    assert C[source + 1, 0] == 0.5 and C[0, 4] == 1 and C[2, sink] == 0.5 + 2
    assert K[source, source] == K[sink, sink] == 1
    assert K[0, 2] == K[sink, source] == 0


@pytest.mark.parametrize("epsilon", [0.3, 2])
@pytest.mark.parametrize(
    "scenario",
    [
        ocev.examples.example_1(),
        tiny.line(1.5, horizon=5, max_charge=2),
        tiny.line(
            horizon=3, trips={"origin": ["b"], "destination": ["b"], "charge": [1], "vehicles": [3]}
        ),
    ],
)
def test_tensor_reference_and_solve_agree_on_every_marginal(scenario, epsilon):
    p = reference.problem(scenario)
    K = p.K(epsilon)
    result = reference.algorithm_1(K, p.B, p.R, p.d, p.T, 1e-9)
    assert result.converged
    seen = np.flatnonzero(result.P.any(axis=0))
    M = reference.tensor(K[seen][:, seen], p.B[seen], result.U.tocsr()[seen], result.u)
    for t in range(p.T + 1):
        others = tuple(set(range(p.T + 1)) - {t})
        np.testing.assert_allclose(M.sum(axis=others), result.P[t, seen], atol=1e-12)
    ends = M.sum(axis=tuple(range(1, p.T))) @ p.B[seen]
    np.testing.assert_allclose(ends, p.R[seen].toarray(), atol=1e-8)

    solution = ocev.solve(scenario, epsilon, 1e-9)
    for charge in range(scenario.max_charge + 1):
        traffic = solution.traffic(charges=[charge])
        loads = result.P * (p.states["q_tail"] == charge).to_numpy() @ p.B
        ours = np.hstack([traffic.entering, traffic.charging])
        ours = np.column_stack([ours, traffic.waiting.sum(axis=1), traffic.arrived.sum(axis=1)])
        np.testing.assert_allclose(ours, loads, atol=1e-6)


def test_edges_as_origins_and_destinations():
    p = reference.problem(ocev.examples.example_1())
    moves = np.flatnonzero(p.states["kind"].isin(["road", "station"]))
    K, B = p.K(0.5)[moves][:, moves].toarray(), reference.aggregation(7, 4)
    R = np.zeros(B.shape)
    R[3, 4] = 5  # from road A → B at charge 4, to road C → E
    d = np.full(7, 9.0)
    result = reference.algorithm_1(K, B, R, d, T=3, tolerance=1e-9)
    np.testing.assert_allclose((result.P @ B)[range(4), [0, 2, 6, 4]], 5)


def test_what_the_paper_lacks_is_refused_by_name():
    with pytest.raises(ocev.ScenarioError, match=r"roads\.steps"):
        reference.problem(tiny.scenario(0))


def test_an_infeasible_problem_raises_and_gives_no_nan():
    p = reference.problem(tiny.line(0.1))
    with pytest.raises(ocev.InfeasibleError):
        reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T)


@pytest.mark.parametrize(
    ("scenario", "epsilon"),
    [
        (ocev.examples.example_1(), 0.01),
        (ocev.paper_grid(side=8), 0.04),
        (ocev.paper_grid(side=8, road_cost=50), 0.5),
    ],
)
def test_weights_beyond_a_float_are_refused_and_not_called_infeasible(scenario, epsilon):
    p = reference.problem(scenario)
    with pytest.raises(ocev.ScenarioError, match="ε"):
        reference.duals(p, ocev.solve(scenario, epsilon))
    with pytest.raises(ocev.ScenarioError, match="ε"):
        reference.algorithm_1(p.K(epsilon), p.B, p.R, p.d, p.T)


def test_a_trip_with_no_itinerary_is_called_infeasible():
    p = reference.problem(ocev.paper_grid(side=4, horizon=3))
    with pytest.raises(ocev.InfeasibleError, match="no itinerary"):
        reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T)


@pytest.mark.parametrize(
    "other", [{"road_capacity": 3}, {"side": 6, "horizon": 22}, {"road_cost": 2}]
)
def test_duals_refuse_the_solution_of_another_scenario(other):
    problem = reference.problem(ocev.paper_grid(side=8))
    with pytest.raises(ocev.ScenarioError, match="own scenario"):
        reference.duals(problem, ocev.solve(ocev.paper_grid(**{"side": 8} | other)))


@pytest.mark.parametrize(
    "update",
    [
        lambda u, r: u * 2 * r / (1 + r),
        lambda u, r: u * (1 + 3 * r) / (3 + r),
        lambda u, r: u * (r + 1) / 2,
    ],
)
def test_a_damped_update_of_ones_own_converges(update):
    p = reference.problem(ocev.examples.example_1())
    assert reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T, update=update).converged


@pytest.mark.parametrize("update", [lambda u, r: u * np.nan, lambda u, r: -u])
def test_an_update_that_gives_no_scaling_is_named(update):
    p = reference.problem(ocev.examples.example_1())
    with pytest.raises(ocev.ScenarioError, match="update"):
        reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T, update=update)


def test_giving_up_is_loud():
    p = reference.problem(ocev.examples.example_1())
    with pytest.warns(ocev.ConvergenceWarning, match="after 2 iterations"):
        assert not reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T, 1e-9, 2).converged


def test_the_memory_limit_holds(monkeypatch):
    long, tiny = ocev.paper_grid(side=10, horizon=600), reference.problem(ocev.examples.example_1())
    p, U = reference.problem(long), reference.problem(long).R
    monkeypatch.setenv("OCEV_MEMORY_GB", "0.05")
    for call in (
        lambda: reference.problem(ocev.paper_grid(side=20, max_charge=400)),
        lambda: reference.algorithm_1(p.K(0.5), p.B, p.R, p.d, p.T),
        lambda: reference.projections(p.K(0.5), p.B, U, np.ones((601, len(p.d)))),
        lambda: reference.tensor(tiny.K(1), tiny.B, tiny.R, np.ones((5, len(tiny.d)))),
    ):
        with pytest.raises(ocev.ScenarioError, match="OCEV_MEMORY_GB"):
            call()
