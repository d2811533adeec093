"""Every solver against the brute-force oracle, on the whole model."""

import numpy as np
import pytest
import tiny
from oracle import Oracle

import ocev


def assert_flows_agree(solution, loads, tolerance):
    for kind in ("road", "station", "parking", "node", "feeder"):
        for (step, key), load in solution.usage(kind).load.stack().items():
            scale = 50 if kind == "feeder" else 1
            assert load == pytest.approx(loads.get((kind, key, step), 0), abs=tolerance * scale)


def relaxed(scenario, limits):
    """The scenario with what an InfeasibleError asks for."""
    tables = {
        name: getattr(scenario, name)
        for name in ("roads", "stations", "nodes", "changes", "feeders")
    }
    changes, feeders = tables["changes"], tables["feeders"]
    for limit in limits.itertuples():
        if limit.kind == "feeder":
            feeders.loc[(feeders["feeder"] == limit.name) & (feeders["limit"] > 0), "limit"] += (
                limit.add
            )
            continue
        name, column = (
            ("nodes", "parking") if limit.kind == "parking" else (limit.kind + "s", "capacity")
        )
        tables[name].loc[limit.row, column] += limit.add
        changed = (
            (changes["table"] == name) & (changes["row"] == limit.row) & (changes["capacity"] > 0)
        )
        changes.loc[changed, "capacity"] += limit.add
    return scenario.replace(**tables)


def compare(scenario, epsilon):
    """Check all that ocev says of a scenario. Returns its solution, if it has one."""
    oracle = Oracle(scenario)
    if not oracle.fits():
        for solver in (ocev.solve, ocev.solve_exact):
            with pytest.raises(ocev.InfeasibleError) as caught:
                solver(scenario)
            assert caught.value.why == ("capacity" if oracle.possible else "trip")
            assert len(caught.value.trips)
        if oracle.possible:
            assert Oracle(relaxed(scenario, caught.value.limits)).fits()
        return None

    solution, expected = ocev.solve(scenario, epsilon, 1e-6), oracle.solve(epsilon)
    assert solution.converged
    assert solution.objective == pytest.approx(expected.objective, abs=1e-3)
    assert solution.cost == pytest.approx(expected.cost, abs=5e-3)
    assert_flows_agree(solution, expected.loads, 5e-3)
    np.testing.assert_allclose(solution.charge_distribution, expected.charges, atol=5e-3)

    exact = ocev.solve_exact(scenario)
    assert exact.converged
    assert exact.cost == pytest.approx(oracle.solve(0).cost, abs=1e-4)
    assert max(solution.lower_bound, exact.lower_bound) <= exact.cost
    np.testing.assert_allclose(exact.traffic().entering.iloc[1:-1], exact.road_flow, atol=1e-9)
    np.testing.assert_allclose(exact.charge_distribution.sum(axis=1), oracle.demand.sum())

    if (whole := oracle.whole_cost()) is None:
        with pytest.raises(ocev.InfeasibleError) as caught:
            ocev.dispatch(solution)
        assert caught.value.why == "whole vehicles" and caught.value.proven
    else:
        plan = ocev.dispatch(solution)
        assert plan.cost == pytest.approx(whole, abs=1e-5) and plan.optimal
        assert plan.lower_bound <= exact.cost <= plan.cost + 1e-5
    return solution


@pytest.mark.parametrize("name", tiny.EXTENSIONS)
def test_each_extension_alone_where_it_binds(name):
    bound = 0
    for seed in range(40):
        try:
            plain = ocev.solve(tiny.scenario(seed), 0.5, 1e-6)
        except ocev.InfeasibleError:
            continue
        solution = compare(tiny.extended(seed, [name]), 0.5)
        bound += solution is not None and abs(solution.objective - plain.objective) > 0.05
        if bound == 2:
            break
    assert bound == 2


@pytest.mark.parametrize("seed", range(40))
def test_mixtures(seed):
    compare(tiny.extended(seed), [0.1, 0.5, 2][seed % 3])
