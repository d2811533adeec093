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
