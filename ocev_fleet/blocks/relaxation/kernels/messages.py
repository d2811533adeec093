"""Algorithm 1 on (event, charge): a backward pass, and a forward pass that rescales as it goes.

Arcs are in the order of time. A message has a row of `levels` for each node and commodity. The
first node is the source and the last the sink.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev_fleet.common.kernels.compile import helper, kernel
from ocev_fleet.common.kernels.draws import uniform
from ocev_fleet.common.kernels.lanes import WIDTH, keep, load, store, total
from ocev_fleet.common.kernels.records import NONE, record

# `limit` is a trip or a slot, or NONE. An arc that charges has a `gain`, and rounds up by `dither`.
ARC = record("tail head limit gain", "dither")
# A trip's flow must equal its `capacity`, and a slot's must stay below it.
LIMIT = record("", "capacity least most")


class ChargeGraph(NamedTuple):
    arcs: np.ndarray
    weight: np.ndarray  # (arcs, commodities): exp(−cost / ε)
    used: np.ndarray  # (arcs, commodities): in levels
    gained: np.ndarray  # (gains, commodities, levels): the levels that charging adds, unrounded
    most_gained: np.ndarray  # (gains, commodities)
    steady: np.ndarray  # (gains, commodities): so many of the lowest levels gain the same
    level_kwh: np.ndarray  # by commodity, in the unit of a slot's capacity
    limits: np.ndarray
    tolls: np.ndarray  # scratch space, by levels gained
    epsilon: float


@helper
def _levels(graph: ChargeGraph) -> int:
    return len(graph.tolls)


@helper
def _row(graph: ChargeGraph, node: int, commodity: int) -> int:
    return (node * graph.weight.shape[1] + commodity) * _levels(graph)


@helper
def _weight(graph: ChargeGraph, prices: np.ndarray, number: int, commodity: int) -> float:
    """The paper's K times its u. For an arc that charges, u depends on the gain: see `tolls`."""
    arc, weight = graph.arcs[number], graph.weight[number, commodity]
    if arc.limit == NONE:
        return weight
    if arc.gain == NONE:
        return weight * math.exp(-prices[arc.limit] / graph.epsilon)
    each = math.exp(-prices[arc.limit] * graph.level_kwh[commodity] / graph.epsilon)
    graph.tolls[0] = weight
    for gained in range(graph.most_gained[arc.gain, commodity]):
        graph.tolls[gained + 1] = graph.tolls[gained] * each
    return weight


@helper
def _gained(graph: ChargeGraph, arc: Any, commodity: int, level: int) -> int:
    return int(graph.gained[arc.gain, commodity, level] + arc.dither)


@helper
def _shift(
    graph: ChargeGraph, number: int, commodity: int, weight: float
) -> tuple[int, int, int, float]:
    """The levels that an arc moves alike: the first at its tail and head, their count and weight.

    An arc that charges takes the levels above those one by one.
    """
    arc, used = graph.arcs[number], np.int64(graph.used[number, commodity])
    tail, head = _row(graph, arc.tail, commodity), _row(graph, arc.head, commodity)
    if arc.gain == NONE:
        return tail + used, head, _levels(graph) - used, weight
    gained = _gained(graph, arc, commodity, 0)
    return tail, head + gained, graph.steady[arc.gain, commodity], graph.tolls[gained]


@helper
def _add_shifted(message: np.ndarray, into: int, source: int, count: int, weight: float) -> None:
    for level in range(0, count, WIDTH):
        moved = keep(load(message, source + level), 0, count - level, 0.0)
        store(message, into + level, load(message, into + level) + moved * weight)


@kernel
def backward(graph: ChargeGraph, prices: np.ndarray, message: np.ndarray) -> None:
    """By state, the weight of all ways on to the sink. The message must start as 0, and 1 there."""
    for number in range(len(graph.arcs) - 1, -1, -1):
        arc = graph.arcs[number]
        for commodity in range(graph.weight.shape[1]):
            weight = _weight(graph, prices, number, commodity)
            if weight > 0:
                tail, head, count, weight = _shift(graph, number, commodity, weight)
                _add_shifted(message, tail, head, count, weight)
                for level in range(count, _levels(graph) * (arc.gain != NONE)):
                    gained = _gained(graph, arc, commodity, level)
                    onward = message[_row(graph, arc.head, commodity) + level + gained]
                    message[tail + level] += graph.tolls[gained] * onward


@helper
def _flow(
    graph: ChargeGraph,
    prices: np.ndarray,
    ahead: np.ndarray,
    behind: np.ndarray,
    number: int,
    commodity: int,
) -> float:
    """The buses on an arc or, if it charges, their energy."""
    arc, weight, flow = graph.arcs[number], _weight(graph, prices, number, commodity), 0.0
    if weight == 0:
        return flow
    tail, head, count, weight = _shift(graph, number, commodity, weight)
    for level in range(0, count, WIDTH):
        both = load(behind, tail + level) * weight * load(ahead, head + level)
        flow += total(keep(both, 0, count - level, 0.0))
    if arc.gain == NONE:
        return flow
    flow *= _gained(graph, arc, commodity, 0)
    for level in range(count, _levels(graph)):
        gained = _gained(graph, arc, commodity, level)
        onward = ahead[_row(graph, arc.head, commodity) + level + gained]
        flow += behind[tail + level] * graph.tolls[gained] * onward * gained
    return flow * graph.level_kwh[commodity]


@kernel
def forward(graph: ChargeGraph, prices: np.ndarray, ahead: np.ndarray, behind: np.ndarray) -> None:
    """Send the buses off from `behind`'s source, and move each price so that its limit holds.

    This is the paper's update (16). `ahead` is the backward message, which the later prices made.
    """
    arcs, commodities = graph.arcs, graph.weight.shape[1]
    for number in range(len(arcs)):
        arc = arcs[number]
        if arc.limit != NONE and arcs[number - 1].limit != arc.limit:
            load, largest, other = 0.0, 1.0 if arc.gain == NONE else 1e-9, number
            while arcs[other].limit == arc.limit:  # a limit's arcs stand together
                for commodity in range(commodities):
                    load += _flow(graph, prices, ahead, behind, other, commodity)
                    if arc.gain != NONE:
                        gained = graph.most_gained[arcs[other].gain, commodity]
                        largest = max(largest, gained * graph.level_kwh[commodity])
                other += 1
            limit = graph.limits[arc.limit]
            step = graph.epsilon * math.log(max(load / limit.capacity, 1e-20)) / largest
            prices[arc.limit] = min(max(prices[arc.limit] + step, limit.least), limit.most)
        for commodity in range(commodities):
            weight = _weight(graph, prices, number, commodity)
            if weight > 0:
                tail, head, count, weight = _shift(graph, number, commodity, weight)
                _add_shifted(behind, head, tail, count, weight)
                for level in range(count, _levels(graph) * (arc.gain != NONE)):
                    gained = _gained(graph, arc, commodity, level)
                    moved = graph.tolls[gained] * behind[tail + level]
                    behind[_row(graph, arc.head, commodity) + level + gained] += moved


@kernel
def flows(
    graph: ChargeGraph, prices: np.ndarray, ahead: np.ndarray, behind: np.ndarray, out: np.ndarray
) -> None:
    for number in range(len(graph.arcs)):
        for commodity in range(graph.weight.shape[1]):
            out[number] += _flow(graph, prices, ahead, behind, number, commodity)


@kernel
def draw(
    graph: ChargeGraph,
    prices: np.ndarray,
    ahead: np.ndarray,
    leaving: np.ndarray,
    first: np.ndarray,
    commodity: int,
    state: np.ndarray,
    path: np.ndarray,
) -> int:
    """One bus's arcs, in proportion to their weight. Returns how many they are, or 0.

    The arcs out of a node are `leaving[first[node]:first[node + 1]]`.
    """
    node, level, length = 0, _levels(graph) - 1, 0
    while node < len(first) - 2:
        left, chosen, then = uniform(state) * ahead[_row(graph, node, commodity) + level], NONE, 0
        for number in leaving[first[node] : first[node + 1]]:
            arc, after = graph.arcs[number], level - graph.used[number, commodity]
            weight = _weight(graph, prices, number, commodity)
            if arc.gain != NONE:
                after = level + _gained(graph, arc, commodity, level)
                weight = graph.tolls[after - level]
            if after >= 0 and left >= 0:
                weight *= ahead[_row(graph, arc.head, commodity) + after]
                if weight > 0:
                    left, chosen, then = left - weight, number, after
        if chosen == NONE:
            return 0
        path[length], node, level, length = chosen, graph.arcs[chosen].head, then, length + 1
    return length
