"""The curvature and the rate of notebook 07, and marginals in the place of a solution."""

import numpy as np
import pandas as pd
import pytest

import ocev
from ocev import plots, reference
from ocev.study import algorithm_1, measures, rate


def test_the_curvature_is_the_sum_over_itineraries():
    scenario = ocev.examples.example_1()
    problem, solution = reference.problem(scenario), ocev.solve(scenario, 0.5, 1e-9)
    U, u = reference.duals(problem, solution)
    K, B = problem.K(0.5), problem.B
    seen = np.flatnonzero(reference.projections(K, B, U, u)[1].any(axis=0))
    M = reference.tensor(K[seen][:, seen], B[seen], U.tocsr()[seen], u)
    paths, found = seen[np.argwhere(M > 0)], rate.curvature(solution)
    place, charge = (problem.states[name].to_numpy()[paths] for name in ("place", "q_tail"))
    a = [
        charge[:, 0] == scenario.trips["charge"][row]
        if kind == "trip"
        else place[:, step] == row + len(scenario.roads) * (kind == "station")
        for step, kind, row in found.variables.to_numpy()
    ]
    assert len(a) > len(scenario.trips)
    np.testing.assert_allclose(found.H, np.multiply(a, M[M > 0]) @ np.transpose(a), atol=1e-6)


@pytest.mark.parametrize(("epsilon", "own"), [(2, {}), (0.5, {}), (0.5, {"arrival_weight": 0.8})])
def test_the_predicted_rate_is_the_measured_one(epsilon, own):
    scenario = ocev.paper_grid(side=10, **own)
    predicted = rate.curvature(ocev.solve(scenario, epsilon, 1e-7)).iterations_a_digit()
    measured = algorithm_1.run(scenario, epsilon, 1e-7).iterations_a_digit()
    assert measured == pytest.approx(predicted, rel=0.15)


def test_algorithm_1_keeps_to_the_trips_windows_and_the_arrival_weight():
    grid = ocev.paper_grid(side=8, horizon=30, station_capacity=20, arrival_weight=0.7)
    windows = grid.replace(trips=grid.trips.assign(earliest=2, latest=28, reserve=1))
    solution = ocev.solve(windows, 1, 1e-6)
    expected = np.hstack([solution.road_flow, solution.station_flow])
    np.testing.assert_allclose(algorithm_1.run(windows, 1, 1e-5).flows[1:-1], expected, atol=1e-3)
    p = reference.problem(grid)
    printed = reference.algorithm_1(p.K(1), p.B, p.R, p.d, p.T, 1e-4)
    flows = ocev.study.Marginals(grid, printed.P).road_flow
    np.testing.assert_allclose(flows, ocev.solve(grid, 1, 1e-6).road_flow, atol=1e-2)


def test_marginals_serve_where_they_suffice_and_elsewhere_say_why_not():
    solution = ocev.solve(ocev.paper_grid(side=6, road_capacity=4), 0.5, 1e-7)
    problem = reference.problem(solution.scenario)
    P = reference.projections(problem.K(0.5), problem.B, *reference.duals(problem, solution))[1]
    marginals = ocev.study.Marginals(solution.scenario, P)
    for measure in (measures.group_sizes, lambda own: pd.Series(measures.spread(own))):
        np.testing.assert_allclose(measure(marginals), measure(solution), atol=1e-4)
    for draw in (plots.flows, plots.station_load, plots.charge_groups):
        assert len(draw(marginals).axes) == len(draw(solution).axes)
    for use in (measures.trip_behaviour, measures.summary, plots.convergence, plots.bottlenecks):
        with pytest.raises(ocev.ScenarioError, match="That needs a Solution"):
            use(marginals)
