"""The full and the quick pass against sums that share no code with them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from fixtures import first_guess
from scipy.special import logsumexp

import ocev
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.prices import DualSolver, QuickPasses

NODES, LEVELS = 5, 7


def ring(seed, horizon):
    """Two-way roads round a ring, some of them free, so that very many itineraries tie."""
    random, nodes = np.random.default_rng(seed), np.arange(NODES)
    roads = pd.DataFrame({"from": [*nodes, *np.roll(nodes, 1)], "to": [*np.roll(nodes, 1), *nodes]})
    roads["cost"], roads["energy"] = random.choice([0, 0, 1, 2.5], 10), random.integers(0, 2, 10)
    return ocev.Scenario(
        roads=roads,
        stations={"node": [1, 3], "cost": [0, 0.5]},
        trips={"origin": [0], "destination": [2], "charge": [2], "vehicles": [3]},
        max_charge=LEVELS - 1,
        horizon=horizon,
        arrival_weight=3,
    )


def in_logarithms(scenario, epsilon):
    """log Z, and the vehicles on each road in all, by a dense matrix over (node, charge)."""
    moves = [(*road, -road[-1]) for road in scenario.roads[["from", "to", "cost", "energy"]].values]
    moves += [(node, node, cost, 0, 1) for node, cost in scenario.stations[["node", "cost"]].values]
    K = np.full((len(moves), NODES * LEVELS, NODES * LEVELS), -np.inf)
    for (number, (a, b, cost, _, gain)), q in itertools.product(enumerate(moves), range(LEVELS)):
        if 0 <= q + gain < LEVELS:
            K[number, int(a * LEVELS + q), int(b * LEVELS + q + gain)] = -cost / epsilon
    either, T = logsumexp(K, axis=0), scenario.horizon
    stop, start = np.full((2, NODES * LEVELS), -np.inf)
    stop[2 * LEVELS : 3 * LEVELS], start[2] = -3 * np.arange(LEVELS)[::-1] / epsilon, 0
    onward, there = [stop], [start]
    for _ in range(T - 1):
        onward.append(np.logaddexp(stop, np.logaddexp.reduce(either + onward[-1], axis=1)))
        there.append(np.logaddexp(start, np.logaddexp.reduce(either.T + there[-1], axis=1)))
    log_Z = logsumexp([own[2] for own in onward])
    pairs = logsumexp(np.array(there[:-1])[:, :, None] + np.array(onward[-2::-1])[:, None], axis=0)
    return log_Z, 3 * np.exp(K + pairs - log_Z).sum(axis=(1, 2))[:10]


@pytest.mark.parametrize("horizon", [6, 60, 2000])
@pytest.mark.parametrize("epsilon", [0.001, 0.01, 0.1, 1, 10, 100])
def test_any_epsilon_and_horizon_give_the_sum_in_logarithms(epsilon, horizon):
    scenario = ring([horizon, int(1000 * epsilon)], horizon)
    log_Z, flows = in_logarithms(scenario, epsilon)
    solution = ocev.solve(scenario, epsilon)
    assert solution.objective == pytest.approx(3 * epsilon * (np.log(3) - 1 - log_Z), rel=1e-10)
    for found in (solution.road_flow, solution.traffic().entering):
        np.testing.assert_allclose(found.sum(), flows, rtol=1e-8, atol=1e-9)


def test_a_quick_pass_is_a_full_one_at_other_prices():
    """The prices are high enough that any way round them in the chain alone would show."""
    expansion = Expansion(first_guess(side=8))
    stations = np.flatnonzero(
        np.resize(expansion.limits.kind == "station", len(expansion.supply.capacity))
    )
    with Passes(expansion) as passes:
        solver, prices = DualSolver(passes, 10), np.zeros(len(expansion.supply.capacity))
        quick = QuickPasses(passes, solver._full_pass(0.5, prices, 1e-40), stations)
        quick(prices[stations])
        prices[stations] = np.random.default_rng(0).uniform(2, 4, len(stations))
        (value, loads), full = quick(prices[stations]), solver._full_pass(0.5, prices, 1)
    assert value - expansion.supply.conjugate(prices) == pytest.approx(full.value, rel=1e-6)
    np.testing.assert_allclose(loads, full.loads[stations], atol=1e-4)


def test_chains_keep_to_the_memory_limit_and_still_lead_to_the_optimum():
    expansion = Expansion(first_guess(side=10, road_capacity=4))
    with Passes(expansion) as passes:
        usual = DualSolver(passes, 1000).run(0.5, 1e-3)
        passes._room = sum(len(chain.links) for chain in usual.found.chains) / 3
        short = DualSolver(passes, 1000).run(0.5, 1e-3)
    assert sum(len(chain.links) for chain in short.found.chains) <= 1.01 * passes._room
    assert short.residual <= 1e-3 and short.value == pytest.approx(usual.value, rel=1e-7)
