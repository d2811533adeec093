"""Algorithm 1 on (event, charge): a backward pass, and a forward pass that rescales as it goes.

Arcs are in the order of time. A message has a row of `levels` for each node and fleet, of which the
first node is the source and the last the sink.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.fleet.kernels.records import NONE, record
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.lanes import WIDTH, keep, load, store, total
from ocev.transport.kernels.tracing import uniform

# `limit` is a trip or a slot, or NONE. An arc that charges has a `gain`, and rounds up by `dither`.
ARC = record("tail head limit gain", "dither")
# A trip's flow must equal its `capacity`, and a slot's must stay below it.
LIMIT = record("", "capacity least most")


class Graph(NamedTuple):
    arcs: np.ndarray
    weight: np.ndarray  # (arcs, fleets): exp(−cost / ε)
    used: np.ndarray  # (arcs, fleets): in levels
    gained: np.ndarray  # (gains, fleets, levels): the levels that charging adds, unrounded
    most_gained: np.ndarray  # (gains, fleets)
    steady: np.ndarray  # (gains, fleets): so many of the lowest levels gain the same
    level_kwh: np.ndarray  # by fleet, in the unit of a slot's capacity
    limits: np.ndarray
    tolls: np.ndarray  # scratch space, by levels gained
    epsilon: float


@helper
def _levels(graph: Graph) -> int:
    return len(graph.tolls)


@helper
def _row(graph: Graph, node: int, fleet: int) -> int:
    return (node * graph.weight.shape[1] + fleet) * _levels(graph)


@helper
def _weight(graph: Graph, prices: np.ndarray, number: int, fleet: int) -> float:
    """The paper's K times its u. For an arc that charges, u depends on the gain: see `tolls`."""
    arc, weight = graph.arcs[number], graph.weight[number, fleet]
    if arc.limit == NONE:
        return weight
    if arc.gain == NONE:
        return weight * math.exp(-prices[arc.limit] / graph.epsilon)
    each = math.exp(-prices[arc.limit] * graph.level_kwh[fleet] / graph.epsilon)
    graph.tolls[0] = weight
    for gained in range(graph.most_gained[arc.gain, fleet]):
        graph.tolls[gained + 1] = graph.tolls[gained] * each
    return weight


@helper
def _gained(graph: Graph, arc: Any, fleet: int, level: int) -> int:
    return int(graph.gained[arc.gain, fleet, level] + arc.dither)


@helper
def _shift(graph: Graph, number: int, fleet: int, weight: float) -> tuple[int, int, int, float]:
    """The levels that an arc moves alike: the first at its tail and head, their count and weight.

    An arc that charges takes the levels above those one by one.
    """
    arc, used = graph.arcs[number], np.int64(graph.used[number, fleet])
    tail, head = _row(graph, arc.tail, fleet), _row(graph, arc.head, fleet)
    if arc.gain == NONE:
        return tail + used, head, _levels(graph) - used, weight
    gained = _gained(graph, arc, fleet, 0)
    return tail, head + gained, graph.steady[arc.gain, fleet], graph.tolls[gained]


@helper
def _add_shifted(message: np.ndarray, into: int, source: int, count: int, weight: float) -> None:
    for level in range(0, count, WIDTH):
        moved = keep(load(message, source + level), 0, count - level, 0.0)
        store(message, into + level, load(message, into + level) + moved * weight)


@kernel
def backward(graph: Graph, prices: np.ndarray, message: np.ndarray) -> None:
    """By state, the weight of all ways on to the sink. The message must start as 0, and 1 there."""
    for number in range(len(graph.arcs) - 1, -1, -1):
        arc = graph.arcs[number]
        for fleet in range(graph.weight.shape[1]):
            weight = _weight(graph, prices, number, fleet)
            if weight > 0:
                tail, head, count, weight = _shift(graph, number, fleet, weight)
                _add_shifted(message, tail, head, count, weight)
                for level in range(count, _levels(graph) * (arc.gain != NONE)):
                    gained = _gained(graph, arc, fleet, level)
                    onward = message[_row(graph, arc.head, fleet) + level + gained]
                    message[tail + level] += graph.tolls[gained] * onward


@helper
def _flow(
    graph: Graph, prices: np.ndarray, ahead: np.ndarray, behind: np.ndarray, number: int, fleet: int
) -> float:
    """The buses on an arc or, if it charges, their energy."""
    arc, weight, flow = graph.arcs[number], _weight(graph, prices, number, fleet), 0.0
    if weight == 0:
        return flow
    tail, head, count, weight = _shift(graph, number, fleet, weight)
    for level in range(0, count, WIDTH):
        both = load(behind, tail + level) * weight * load(ahead, head + level)
        flow += total(keep(both, 0, count - level, 0.0))
    if arc.gain == NONE:
        return flow
    flow *= _gained(graph, arc, fleet, 0)
    for level in range(count, _levels(graph)):
        gained = _gained(graph, arc, fleet, level)
        onward = ahead[_row(graph, arc.head, fleet) + level + gained]
        flow += behind[tail + level] * graph.tolls[gained] * onward * gained
    return flow * graph.level_kwh[fleet]


@kernel
def forward(graph: Graph, prices: np.ndarray, ahead: np.ndarray, behind: np.ndarray) -> None:
    """Send the buses off from `behind`'s source, and move each price so that its limit holds.

    This is the paper's update (16). `ahead` is the backward message, which the later prices made.
    """
    arcs, fleets = graph.arcs, graph.weight.shape[1]
    for number in range(len(arcs)):
        arc = arcs[number]
        if arc.limit != NONE and arcs[number - 1].limit != arc.limit:
            load, largest, other = 0.0, 1.0 if arc.gain == NONE else 1e-9, number
            while arcs[other].limit == arc.limit:  # a limit's arcs stand together
                for fleet in range(fleets):
                    load += _flow(graph, prices, ahead, behind, other, fleet)
                    if arc.gain != NONE:
                        gained = graph.most_gained[arcs[other].gain, fleet]
                        largest = max(largest, gained * graph.level_kwh[fleet])
                other += 1
            limit = graph.limits[arc.limit]
            step = graph.epsilon * math.log(max(load / limit.capacity, 1e-20)) / largest
            prices[arc.limit] = min(max(prices[arc.limit] + step, limit.least), limit.most)
        for fleet in range(fleets):
            weight = _weight(graph, prices, number, fleet)
            if weight > 0:
                tail, head, count, weight = _shift(graph, number, fleet, weight)
                _add_shifted(behind, head, tail, count, weight)
                for level in range(count, _levels(graph) * (arc.gain != NONE)):
                    gained = _gained(graph, arc, fleet, level)
                    moved = graph.tolls[gained] * behind[tail + level]
                    behind[_row(graph, arc.head, fleet) + level + gained] += moved


@kernel
def flows(
    graph: Graph, prices: np.ndarray, ahead: np.ndarray, behind: np.ndarray, out: np.ndarray
) -> None:
    for number in range(len(graph.arcs)):
        for fleet in range(graph.weight.shape[1]):
            out[number] += _flow(graph, prices, ahead, behind, number, fleet)


@kernel
def draw(
    graph: Graph,
    prices: np.ndarray,
    ahead: np.ndarray,
    leaving: np.ndarray,
    first: np.ndarray,
    fleet: int,
    state: np.ndarray,
    path: np.ndarray,
) -> int:
    """One bus's arcs, in proportion to their weight. Returns how many they are, or 0.

    The arcs out of a node are `leaving[first[node]:first[node + 1]]`.
    """
    node, level, length = 0, _levels(graph) - 1, 0
    while node < len(first) - 2:
        left, chosen, then = uniform(state) * ahead[_row(graph, node, fleet) + level], NONE, 0
        for number in leaving[first[node] : first[node + 1]]:
            arc, after = graph.arcs[number], level - graph.used[number, fleet]
            weight = _weight(graph, prices, number, fleet)
            if arc.gain != NONE:
                after = level + _gained(graph, arc, fleet, level)
                weight = graph.tolls[after - level]
            if after >= 0 and left >= 0:
                weight *= ahead[_row(graph, arc.head, fleet) + after]
                if weight > 0:
                    left, chosen, then = left - weight, number, after
        if chosen == NONE:
            return 0
        path[length], node, level, length = chosen, graph.arcs[chosen].head, then, length + 1
    return length
