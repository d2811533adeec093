"""What must hold of any solution."""

import numpy as np
import pytest
import tiny
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import Oracle
from scipy.special import logsumexp, xlogy

import ocev

seeds = st.integers(0, 10**6)
epsilons = st.sampled_from([0.002, 0.1, 0.5, 3])


def solved(scenario, epsilon):
    try:
        return ocev.solve(scenario, epsilon, 1e-7)
    except ocev.InfeasibleError:
        return assume(False)


@given(seeds, epsilons)
@pytest.mark.slow
def test_vehicles_are_conserved_and_limits_kept(seed, epsilon):
    scenario = tiny.extended(seed)
    solution = solved(scenario, epsilon)
    traffic, fleet = solution.traffic(), scenario.trips["vehicles"].sum()
    places = traffic.waiting, traffic.driving, traffic.charging, traffic.parked, traffic.arrived
    np.testing.assert_allclose(sum(table.sum(axis=1) for table in places), fleet)
    np.testing.assert_allclose(solution.charge_distribution.sum(axis=1), fleet)
    wanted = scenario.trips.groupby("destination")["vehicles"].sum()
    wanted = wanted.reindex(scenario.nodes["node"], fill_value=0)
    np.testing.assert_allclose(traffic.arrived.iloc[-1], wanted, atol=1e-9)
    for kind in ("road", "station", "parking", "node", "feeder"):
        load, capacity, price = (table.to_numpy() for table in solution.usage(kind))
        assert (load <= capacity + 1e-5).all() and (price >= 0).all()


@given(seeds, epsilons)
def test_primal_equals_dual(seed, epsilon):
    """The dual (11), summed over the oracle's list of itineraries at the solution's prices."""
    scenario = tiny.scenario(seed)
    solution, oracle = solved(scenario, epsilon), Oracle(scenario)
    tables = {"road": solution.road_prices, "station": solution.station_prices}
    prices = np.array([tables[k].loc[t, row] if k in tables else 0 for k, row, t in oracle.slots])
    logs = -(oracle.costs + oracle.A.T @ prices) / epsilon
    sums = np.array([logsumexp(logs[np.equal(oracle.trip, n)]) for n in range(len(oracle.demand))])
    dual = epsilon * (xlogy(oracle.demand, oracle.demand) - oracle.demand * (1 + sums)).sum()
    dual -= (solution.road_prices @ scenario.roads["capacity"]).sum()
    dual -= (solution.station_prices @ scenario.stations["capacity"]).sum()
    assert solution.objective == pytest.approx(dual, abs=1e-4)


@given(seeds, epsilons)
@pytest.mark.slow
def test_names_order_and_split_rows_change_nothing(seed, epsilon):
    scenario = tiny.scenario(seed)
    solution = solved(scenario, epsilon)
    names = {3: "z", 10: "007", 42: "NA", 500: "Åre"}
    roads, stations, trips = (
        table.sample(frac=1, random_state=seed).replace(dict.fromkeys(columns, names))
        for table, columns in (
            (scenario.roads, ["from", "to"]),
            (scenario.stations, ["node"]),
            (scenario.trips, ["origin", "destination"]),
        )
    )
    halves = trips.loc[trips.index.repeat(2)].eval("vehicles = vehicles / 2")
    other = ocev.solve(
        scenario.replace(roads=roads, stations=stations, trips=halves, nodes=None), epsilon, 1e-7
    )
    assert other.objective == pytest.approx(solution.objective, abs=1e-4)
    np.testing.assert_allclose(other.road_flow, solution.road_flow[roads.index], atol=1e-4)
    np.testing.assert_allclose(other.station_flow, solution.station_flow[stations.index], atol=1e-4)


@pytest.mark.filterwarnings("ignore::ocev.ConvergenceWarning")
@given(seeds, st.sampled_from([1, 4, 5000]))
@pytest.mark.slow
def test_bound_exact_and_plan_are_in_order_however_early_we_stop(seed, passes):
    scenario = tiny.extended(seed)
    try:
        exact = ocev.solve_exact(scenario)
        solution = ocev.solve(scenario, max_passes=passes)
        plan = ocev.dispatch(solution)
    except ocev.InfeasibleError:
        assume(False)
    assert solution.lower_bound <= plan.lower_bound <= exact.cost <= plan.cost + 1e-5


@given(seeds)
@pytest.mark.slow
def test_verdicts_agree_with_a_linear_program_over_all_itineraries(seed):
    scenario = tiny.extended(seed)
    try:
        fits = ocev.solve(scenario).converged
    except ocev.InfeasibleError:
        fits = False
    assert fits == Oracle(scenario).fits()
