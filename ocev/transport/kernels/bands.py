"""Which states to store: those both reachable and useful, and later those that carry flow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel, routine
from ocev.transport.kernels.lanes import WIDTH, load, prefetch, span
from ocev.transport.kernels.layout import AHEAD, PLAIN, Work, arcs_at, is_goal, position


@kernel
def find(
    graph: Graph,
    cost: np.ndarray,
    commodity: Any,
    trips: np.ndarray,
    index: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int, int]:
    """Write a commodity's cells to the end of `out`.

    Returns where they begin, their states, and the length of a message.
    """
    for trip in trips[commodity.first_trip : commodity.end_trip]:
        for step in range(trip.earliest, commodity.latest + 1):
            _widen(index[position(graph, step, trip.origin)], trip.charge, trip.charge + 1)

    for step in range(1, commodity.latest):
        for place in range(graph.places):
            here = index[position(graph, step, place)]
            if here.high == 0:
                continue
            for arc in arcs_at(graph, place):
                low, high = max(here.low, arc.low), min(here.high, arc.high)
                is_open = cost[np.uint64(step * graph.width + arc.index)] < math.inf
                if low < high and is_open and step + arc.steps <= commodity.latest:
                    there = index[position(graph, step + arc.steps, arc.other)]
                    _widen(there, low + arc.shift, high + arc.shift)

    begin = len(out)
    for step in range(commodity.latest, 0, -1):
        for place in range(graph.places - 1, -1, -1):
            here = index[position(graph, step, place)]
            if here.high == 0:
                continue
            useful_low, useful_high = graph.levels, 0
            if is_goal(commodity, place):
                useful_low, useful_high = commodity.reserve, graph.levels
            for arc in arcs_at(graph, place):
                there = index[position(graph, step + arc.steps, arc.other)]
                low = max(there.low - arc.shift, arc.low, here.low)
                high = min(there.high - arc.shift, arc.high, here.high)
                if low < high and cost[np.uint64(step * graph.width + arc.index)] < math.inf:
                    useful_low, useful_high = min(useful_low, low), max(useful_high, high)
            here.low, here.high = max(here.low, useful_low), min(here.high, useful_high)
            if here.low < here.high:
                begin -= 1
                _write(out[begin], place, step, here.low, here.high)
            else:
                here.low = here.high = 0
    states = vectors = 0
    for cell in out[begin:]:
        here = index[position(graph, cell.step, cell.place)]
        here.low = here.high = 0
        states += cell.high - cell.low
        vectors += (cell.high - cell.low + WIDTH - 1) // WIDTH
    return begin, states, vectors * WIDTH


@routine
def prune(
    mode: int, graph: Graph, cells: np.ndarray, work: Work, least: float, out: np.ndarray
) -> int:
    """Write to `out` the bands less the states at their ends that hold under `least` vehicles."""
    count = 0
    for cell in cells:
        at = position(graph, cell.step, cell.place)
        if least and not work.reached[at]:
            continue
        low, high, base = np.int64(cell.high), 0, work.bands[at].base
        for charge in range(cell.low, cell.high, WIDTH):
            prefetch(work.forward, base + charge - AHEAD)
            prefetch(work.backward, base + charge - AHEAD)
            held = load(work.forward, base + charge)
            if mode == PLAIN:
                held = held * load(work.backward, base + charge)
            first, end = span(held, least)
            if first < end:
                low, high = min(low, charge + first), min(charge + end, cell.high)
        if low < high:
            _write(out[count], cell.place, cell.step, low, high)
            count += 1
    return count


@helper
def _widen(band: Any, low: int, high: int) -> None:
    band.low = min(band.low, low) if band.high else low
    band.high = max(band.high, high)


@helper
def _write(cell: Any, place: int, step: int, low: int, high: int) -> None:
    cell.place, cell.step, cell.low, cell.high = place, step, low, high
