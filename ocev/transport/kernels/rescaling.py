"""One iteration of the paper's Algorithm 1 on the bands, for `study.algorithm_1`.

`solve` does not use this. Its forward pass takes one commodity at a time, whereas this one takes
them all through each step together, since update (16b) needs the whole fleet's flow in that step.

A commodity has only one array for both its messages. In step t, the updates need the forward
message at t and the backward one at t + 1, so the forward one overwrites the other as it advances.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.lanes import WIDTH, keep, load, prefetch, store, total, zeros
from ocev.transport.kernels.layout import (
    AHEAD,
    PLAIN,
    Weights,
    Work,
    across,
    arcs_at,
    locate,
    position,
)
from ocev.transport.kernels.messages import backward


class Scalings(NamedTuple):
    """In the paper's model each road and each station is one arc, with its own capacity."""

    capacity: np.ndarray  # by arc: d
    free: np.ndarray  # by arc-step: the weight with no price
    u: np.ndarray  # by arc-step
    held: np.ndarray  # by place: at least as many vehicles as are there in the present step
    violations: np.ndarray  # the largest, the sum of their squares, and their sum


@kernel
def iterate(
    graph: Graph,
    reverse: Graph,
    weights: Weights,
    commodities: np.ndarray,
    trips: np.ndarray,
    cells: np.ndarray,
    ends: np.ndarray,
    stack: Work,
    log_sums: np.ndarray,
    scalings: Scalings,
    cursors: np.ndarray,
) -> None:
    """Update U, which follows from the `log_sums`, and then each uₜ in the order of time.

    Commodity g has `cells[ends[g]:ends[g + 1]]`, and row g of the scratch space in `stack`.
    `reverse` lists the arcs by the place that they enter, and leads back along them.
    """
    for g in range(len(commodities)):
        own, cursors[g] = cells[ends[g] : ends[g + 1]], ends[g]
        work = Work(stack.bands[g], stack.reached[g], stack.backward[g], stack.forward[g])
        backward(PLAIN, graph, weights, commodities[g], trips, own, work, log_sums)
    for step in range(1, graph.horizon + 1):
        for g in range(len(commodities)):
            index, message, at = stack.bands[g], stack.backward[g], cursors[g]
            while at < ends[g + 1] and cells[at].step == step:
                there = _gather(reverse, weights, cells[at], index, message)
                scalings.held[cells[at].place] += there
                at += 1
            cursors[g] = at
            _send_off(graph, commodities[g], trips, step, index, message, log_sums, scalings.held)
        for place in range(graph.places):
            _update(graph, weights, stack, scalings, step, place)


@helper
def _gather(
    reverse: Graph, weights: Weights, cell: Any, index: np.ndarray, message: np.ndarray
) -> float:
    """(21a): a cell's forward message, from the step before. Returns the vehicles in the cell."""
    weight, first = weights.arcs[0], (cell.step - 1) * reverse.width
    base, charge = index[position(reverse, cell.step, cell.place)].base, np.int64(cell.low)
    vehicles = 0.0
    while charge < cell.high:
        prefetch(message, base + charge - AHEAD)
        onward, value = load(message, base + charge), zeros()
        for arc in arcs_at(reverse, cell.place):
            at, low, high = across(reverse, index, cell.step, arc, charge)
            value += keep(load(message, at), low, high, 0.0) * weight[np.uint64(first + arc.index)]
        vehicles += total(keep(value * onward, 0, cell.high - charge, 0.0))
        store(message, base + charge, value)
        charge += WIDTH
    return vehicles


@helper
def _send_off(
    graph: Graph,
    commodity: Any,
    trips: np.ndarray,
    step: int,
    index: np.ndarray,
    message: np.ndarray,
    log_sums: np.ndarray,
    held: np.ndarray,
) -> None:
    """(16a): add each trip's U at its origin, if it may leave in this step."""
    for number in range(commodity.first_trip, commodity.end_trip):
        trip = trips[number]
        at = locate(graph, index, step, trip.origin, trip.charge)
        if at >= 0:
            message[at] += trip.vehicles * np.exp(-log_sums[number])
            held[trip.origin] += trip.vehicles


@helper
def _flow(graph: Graph, weights: Weights, stack: Work, step: int, place: int, arc: Any) -> float:
    """(19b): the vehicles of all commodities on an arc."""
    flow, weight = 0.0, weights.arcs[0, step * graph.width + arc.index]
    for g in range(len(stack.bands)):
        index, message = stack.bands[g], stack.backward[g]
        band = index[position(graph, step, place)]
        for charge in range(band.low, band.high, WIDTH):
            at, low, high = across(graph, index, step, arc, charge)
            moved = load(message, band.base + charge) * weight
            flow += total(keep(moved * load(message, at), low, min(high, band.high - charge), 0.0))
    return flow


@helper
def _update(
    graph: Graph, weights: Weights, stack: Work, s: Scalings, step: int, place: int
) -> None:
    """(16b) for the arcs out of a place. It notes the violations that it meets.

    A flow is worked out only where its arc has a price, or could be over its capacity.
    """
    held, s.held[place] = s.held[place], 0.0
    for arc in arcs_at(graph, place):
        at, capacity = step * graph.width + arc.index, s.capacity[arc.index]
        if held <= capacity and s.u[at] == 1:
            continue
        flow = _flow(graph, weights, stack, step, place, arc)
        if flow > capacity or s.u[at] < 1:
            miss = abs(flow - capacity)
            s.violations[0] = max(s.violations[0], miss)
            s.violations[1] += miss * miss
            s.violations[2] += miss
            old = max(s.u[at], 1e-300)
            new = min(old * capacity / flow, 1.0) if flow > 1e-300 else 1.0
            s.u[at], weights.arcs[0, at] = new, s.free[at] * new
