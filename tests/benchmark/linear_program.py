"""A scenario as the time-expanded linear program that general solvers get."""

import numpy as np
from scipy import sparse

from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes


def moves(passes):
    """How many there are between the states in ocev's bands. Each is a column of the program."""
    e, count = passes.expansion, 0
    steps = np.arange(e.graph.horizon + 1)[:, None]
    for commodity in passes.commodities:
        padding = (0, e.steps.max()), (0, 0)
        low, high = (np.pad(commodity.bands[end], padding) for end in ("low", "high"))
        tail, head = (steps, e.tail), (steps + e.steps, e.head)
        first = np.maximum(np.maximum(low[tail], low[head] - e.shift), e.low)
        end = np.minimum(np.minimum(high[tail], high[head] - e.shift), e.high)
        count += int(np.maximum(end - first, 0).sum())
    return count


def build(scenario):
    """Flows between the states in ocev's own bands: (cost, matrix, lower, upper)."""
    e, costs, blocks, demands, usages = Expansion(scenario), [], [], [], []
    with Passes(e) as passes:
        commodities, levels = passes.commodities, np.arange(e.graph.levels)
    for commodity, _, bands, _ in commodities:
        kept = (bands["low"][:-1, :, None] <= levels) & (levels < bands["high"][:-1, :, None])
        number = np.cumsum(kept).reshape(kept.shape) - 1
        parts = []  # of (row left, row entered, cost, arc-step); −1 for none
        for arc, (tail, head, steps, shift) in enumerate(
            zip(e.tail, e.head, e.steps, e.shift, strict=True)
        ):
            charges = np.arange(e.low[arc], e.high[arc])
            t, q = np.nonzero(kept[:-steps, tail, charges] & kept[steps:, head, charges + shift])
            at, q = t * len(e.move) + arc, charges[q]
            parts.append((number[t, tail, q], number[t + steps, head, q + shift], e.cost[at], at))
        t, q = np.nonzero(kept[:, commodity["entry"]])
        parts.append((number[t, commodity["entry"], q], 0 * t - 1, e.arrival_cost[q], 0 * t - 1))
        trips = e.trips[commodity["first_trip"] : commodity["end_trip"]]
        for row, trip in enumerate(trips, kept.sum()):
            t = np.flatnonzero(kept[:, trip["origin"], trip["charge"]])
            parts.append((0 * t + row, number[t, trip["origin"], trip["charge"]], 0 * t, 0 * t - 1))
        left, entered, cost, at = map(np.concatenate, zip(*parts, strict=True))
        demands.append(np.append(np.zeros(kept.sum()), trips["vehicles"]))
        blocks.append(_ones(left, len(demands[-1])) - _ones(entered, len(demands[-1])))
        costs.append(cost)
        usages.append(e.usage.T @ _ones(at, len(e.cost)))
    usage, demand = sparse.hstack(usages, format="csr"), np.concatenate(demands)
    used = np.flatnonzero(np.diff(usage.indptr))
    matrix = sparse.vstack([sparse.block_diag(blocks), usage[used]], format="csc")
    upper = np.append(demand, e.limits.supply.capacity[used])
    return np.concatenate(costs), matrix, np.append(demand, np.full(len(used), -np.inf)), upper


def _ones(rows, height):
    columns = np.flatnonzero(rows >= 0)
    return sparse.csr_array(
        (np.ones(len(columns)), (rows[columns], columns)), shape=(height, len(rows))
    )
