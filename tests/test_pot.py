"""With no battery and no limits the problem is ordinary optimal transport, which POT solves."""

import numpy as np
import ot
import pandas as pd
import pytest

import ocev

ROADS = ocev.paper_grid(side=6).roads[["from", "to"]].assign(energy=0)
NODES = pd.Index(ocev.paper_grid(side=6).nodes["node"])
ORIGINS, LEAVING = np.array([0, 7, 30]), np.array([5.0, 3.0, 2.0])
GOALS, ARRIVING = np.array([5, 20, 28, 35]), np.array([1.0, 4.0, 2.0, 3.0])
HORIZON, EPSILON = 16, 0.5


def with_trips(plan):
    pairs = pd.DataFrame(plan, NODES[ORIGINS], NODES[GOALS])
    trips = pairs.rename_axis(index="origin", columns="destination").stack()
    trips = trips.reset_index(name="vehicles").assign(charge=0)
    return ocev.Scenario(roads=ROADS, trips=trips, max_charge=0, horizon=HORIZON)


def test_the_objective_is_that_of_sinkhorn():
    K = np.zeros((36, 36))
    K[NODES.get_indexer(ROADS["from"]), NODES.get_indexer(ROADS["to"])] = np.exp(-1 / EPSILON)
    # A route of n roads can start in HORIZON − n steps.
    Z = sum((HORIZON - n) * np.linalg.matrix_power(K, n) for n in range(1, HORIZON))
    soft = -EPSILON * np.log(Z[np.ix_(ORIGINS, GOALS)])
    plan = ot.sinkhorn(LEAVING, ARRIVING, soft, EPSILON, numItermax=10**5, stopThr=1e-12)
    expected = (plan * (soft + EPSILON * (np.log(plan) - 1))).sum()
    assert ocev.solve(with_trips(plan), EPSILON).objective == pytest.approx(expected, abs=1e-6)


def test_the_exact_cost_is_the_earth_movers():
    squares = [np.column_stack(np.divmod(nodes, 6)) for nodes in (ORIGINS, GOALS)]
    given = LEAVING, ARRIVING, ot.dist(*squares, metric="cityblock")
    cost = ocev.solve_exact(with_trips(ot.emd(*given))).cost
    assert cost == pytest.approx(ot.emd2(*given), abs=1e-9)
