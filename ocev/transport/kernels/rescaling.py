"""One iteration of the paper's Algorithm 1 on the bands, for `study.algorithm_1`.

`solve` does not use this. Its forward pass takes one commodity at a time, whereas this one takes
them all through each step together, since update (16b) needs the whole fleet's flow in that step.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.lanes import WIDTH, keep, load, store, total
from ocev.transport.kernels.layout import (
    PLAIN,
    Weights,
    Work,
    across,
    arcs_at,
    locate,
    position,
    release,
)
from ocev.transport.kernels.messages import backward

# In each step, the forward pass goes over the step's cells three times.
_COUNT, _LOAD, _CARRY = 0, 1, 2


class Scalings(NamedTuple):
    """In the paper's model each road and each station is one arc, with its own capacity."""

    capacity: np.ndarray  # by arc: d
    free: np.ndarray  # by arc-step: the weight with no price
    u: np.ndarray  # by arc-step
    held: np.ndarray  # by place: the vehicles there, in the present step
    loads: np.ndarray  # by arc: likewise
    violations: np.ndarray  # the largest, the sum of their squares, and their sum


@kernel
def iterate(
    graph: Graph,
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
    """
    for g in range(len(commodities)):
        own, cursors[g] = cells[ends[g] : ends[g + 1]], ends[g]
        work = Work(stack.bands[g], stack.reached[g], stack.backward[g], stack.forward[g])
        backward(PLAIN, graph, weights, commodities[g], trips, own, work, log_sums)
        _send_off(graph, commodities[g], trips, work, log_sums)
    for step in range(1, graph.horizon + 1):
        for job in (_COUNT, _LOAD, _CARRY):
            for g in range(len(commodities)):
                work = Work(stack.bands[g], stack.reached[g], stack.backward[g], stack.forward[g])
                at = cursors[g]
                while at < ends[g + 1] and cells[at].step == step:
                    _visit(graph, weights, cells[at], work, scalings, job)
                    at += 1
                if job == _CARRY:
                    cursors[g] = at
            if job == _LOAD:
                _rescale(graph, weights, scalings, step)
    for g in range(len(commodities)):
        own = cells[ends[g] : ends[g + 1]]
        work = Work(stack.bands[g], stack.reached[g], stack.backward[g], stack.forward[g])
        release(graph, own, work)


@helper
def _send_off(
    graph: Graph, commodity: Any, trips: np.ndarray, work: Work, log_sums: np.ndarray
) -> None:
    """(16a): each trip's U, at its origin in every step at which it may leave."""
    for number in range(commodity.first_trip, commodity.end_trip):
        trip = trips[number]
        for step in range(1, graph.horizon + 1):
            at = locate(graph, work.bands, step, trip.origin, trip.charge)
            if at >= 0:
                work.forward[at] += trip.vehicles * np.exp(-log_sums[number])
                work.reached[position(graph, step, trip.origin)] = True


@helper
def _visit(graph: Graph, weights: Weights, cell: Any, work: Work, s: Scalings, job: int) -> None:
    """Count a cell's vehicles, add them to its arcs' loads (19b), or carry its message on (21a).

    Loads are worked out only where an arc has a price or could be over its capacity.
    """
    first, arcs = cell.step * graph.width, arcs_at(graph, cell.place)
    matters = job != _LOAD
    for arc in arcs:
        matters = (
            matters or s.held[cell.place] > s.capacity[arc.index] or s.u[first + arc.index] < 1
        )
    if not matters:
        return
    base = work.bands[position(graph, cell.step, cell.place)].base
    for charge in range(cell.low, cell.high, WIDTH):
        there = load(work.forward, base + charge)
        if job == _COUNT:
            s.held[cell.place] += total(there * load(work.backward, base + charge))
            continue
        for arc in arcs:
            at, low, high = across(graph, work.bands, cell.step, arc, charge)
            if max(low, 0) >= high:
                continue
            moved = there * weights.arcs[0, first + arc.index]
            if job == _LOAD:
                s.loads[arc.index] += total(keep(moved * load(work.backward, at), low, high, 0.0))
            else:
                store(work.forward, at, load(work.forward, at) + keep(moved, low, high, 0.0))
                work.reached[position(graph, cell.step + 1, arc.other)] = True


@helper
def _rescale(graph: Graph, weights: Weights, s: Scalings, step: int) -> None:
    """(16b) for one step. It notes the violations that it meets, and clears the step's counts."""
    for place in range(graph.places):
        s.held[place] = 0.0
    for arc in range(graph.width):
        at, flow, s.loads[arc] = step * graph.width + arc, s.loads[arc], 0.0
        if flow > s.capacity[arc] or s.u[at] < 1:
            miss = abs(flow - s.capacity[arc])
            s.violations[0] = max(s.violations[0], miss)
            s.violations[1] += miss * miss
            s.violations[2] += miss
            old = max(s.u[at], 1e-300)
            new = min(old * s.capacity[arc] / flow, 1.0) if flow > 1e-300 else 1.0
            s.u[at], weights.arcs[0, at] = new, s.free[at] * new
