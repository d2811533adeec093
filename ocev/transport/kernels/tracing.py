"""Single itineraries, read off a backward message.

An itinerary is written as a row: its trip, its first step, its last charge, then its arcs, then −1.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.layout import (
    BEST,
    NOTHING,
    Weights,
    Work,
    arcs_at,
    can_stop,
    locate,
    log_at,
)

HEAD = 3  # columns before the arcs
FRAME = np.dtype(
    [("value", "f8"), *((name, "i8") for name in ("place", "step", "charge", "tried", "arc"))]
)


@helper
def uniform(state: np.ndarray) -> float:
    """In (0, 1), from a 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return ((state[0] >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def below(state: np.ndarray, count: int) -> int:
    return int(uniform(state) * count)


@helper
def _gumbel(state: np.ndarray) -> float:
    return -math.log(-math.log(uniform(state)))


@helper
def _onward(
    mode: int, graph: Graph, weights: Weights, work: Work, step: int, charge: int, arc: Any
) -> float:
    """The log weight of going on by an arc."""
    if not arc.low <= charge < arc.high:
        return NOTHING
    at = locate(graph, work.bands, step + arc.steps, arc.other, charge + arc.shift)
    return weights.arcs[1, step * graph.width + arc.index] + log_at(mode, work.backward, at)


@kernel
def draw(
    mode: int,
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    work: Work,
    noise: float,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """Complete each row of `out`, which names its trip, taking the best choice under Gumbel noise.

    With sums for messages and a `noise` of 1, this samples the optimal plan. With BEST and a tiny
    noise it finds a cheapest itinerary, and breaks ties at random.
    """
    for row in out:
        trip, best = trips[row[0]], NOTHING / 2
        place, charge, step = np.int64(trip.origin), np.int64(trip.charge), 0
        for start in range(trip.earliest, commodity.latest + 1):
            value = log_at(mode, work.backward, locate(graph, work.bands, start, place, charge))
            value += noise * _gumbel(state)
            if value > best:
                best, step = value, start
        row[1] = step
        for column in range(HEAD, len(row)):
            best, arcs, chosen = NOTHING / 2, arcs_at(graph, place), -1
            if can_stop(commodity, step, place, charge):
                best = weights.arrival[1, charge] + noise * _gumbel(state)
            for number in range(len(arcs)):
                value = _onward(mode, graph, weights, work, step, charge, arcs[number])
                if value > NOTHING / 2 and (value := value + noise * _gumbel(state)) > best:
                    best, chosen = value, number
            if chosen < 0:
                break
            arc = arcs[chosen]
            row[column] = arc.index
            place, charge, step = arc.other, charge + arc.shift, step + arc.steps
        row[2] = charge


@kernel
def list_all(
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    work: Work,
    least: np.ndarray,
    stack: np.ndarray,
    out: np.ndarray,
) -> int:
    """List, depth first, the itineraries whose log weight is at least their trip's `least`.

    Returns how many there are, or −1 if `out` cannot hold them.
    """
    count = 0
    for number in range(commodity.first_trip, commodity.end_trip):
        trip, floor = trips[number], max(least[number], NOTHING / 2)
        for start in range(trip.earliest, commodity.latest + 1):
            depth = 0
            _push(stack[0], 0.0, trip.origin, start, trip.charge)
            while depth >= 0:
                at = stack[depth]
                arcs = arcs_at(graph, at.place)
                stops = at.tried == 0 and can_stop(commodity, at.step, at.place, at.charge)
                if stops and at.value + weights.arrival[1, at.charge] >= floor:
                    if count == len(out):
                        return -1
                    out[count, 0], out[count, 1], out[count, 2] = number, start, at.charge
                    for move in range(depth):
                        out[count, HEAD + move] = stack[move].arc
                    count += 1
                if at.tried == len(arcs):
                    depth -= 1
                    continue
                arc = arcs[at.tried]
                at.tried, at.arc = at.tried + 1, arc.index
                if at.value + _onward(BEST, graph, weights, work, at.step, at.charge, arc) >= floor:
                    value = at.value + weights.arcs[1, at.step * graph.width + arc.index]
                    depth += 1
                    _push(
                        stack[depth], value, arc.other, at.step + arc.steps, at.charge + arc.shift
                    )
    return count


@helper
def _push(frame: Any, value: float, place: int, step: int, charge: int) -> None:
    frame.value, frame.place, frame.step, frame.charge, frame.tried = value, place, step, charge, 0
