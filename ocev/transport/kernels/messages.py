"""The recursions (21) of the paper on (place, charge), and the flows that they give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.lanes import WIDTH, exp, keep, load, log, maximum, store, total
from ocev.transport.kernels.layout import (
    ENTERING,
    LEAVING,
    LOG,
    NOTHING,
    PLAIN,
    Weights,
    Work,
    arcs_at,
    clear,
    locate,
    log_at,
    position,
)

SMALLEST_LOG_SUM = -600.0  # plain weights below this have too little room above underflow
LOST_SHARE = 1e-11  # of a commodity's vehicles: more than this lost on the way means underflow


@helper
def _across(
    graph: Graph, index: np.ndarray, step: int, arc: Any, charge: int
) -> tuple[int, int, int]:
    """For lanes that start at `charge`: where they land across an arc, and which of them do."""
    there = index[position(graph, step + arc.steps, arc.other)]
    low = max(there.low - arc.shift, arc.low) - charge
    high = min(there.high - arc.shift, arc.high) - charge
    return there.base + arc.shift + charge, low, high


@helper
def _weight(graph: Graph, weights: np.ndarray, step: int, arc: Any) -> float:
    start = max(step + min(arc.steps, 0), 0)
    return weights[np.uint64(start * graph.width + arc.index)]


@kernel
def _sweep(
    mode: int,
    direction: int,
    graph: Graph,
    weights: np.ndarray,
    cells: np.ndarray,
    index: np.ndarray,
    message: np.ndarray,
) -> None:
    """Add to each state the weighted messages across its arcs, which are final by then."""
    for number in range(len(cells)):
        cell = cells[np.uint64(number if direction == ENTERING else len(cells) - 1 - number)]
        step, arcs = cell.step, arcs_at(graph, direction, cell.place)
        base = index[position(graph, step, cell.place)].base
        charge = np.int64(cell.low)
        while charge < cell.high:
            own = value = load(message, base + charge)
            if mode == PLAIN:
                for arc in arcs:
                    at, low, high = _across(graph, index, step, arc, charge)
                    weight = _weight(graph, weights, step, arc)
                    value += keep(load(message, at), low, high, 0.0) * weight
            else:
                for arc in arcs:
                    at, low, high = _across(graph, index, step, arc, charge)
                    weight = _weight(graph, weights, step, arc)
                    value = maximum(value, keep(load(message, at), low, high, NOTHING) + weight)
            if mode == LOG:
                relative = exp(own - value)
                for arc in arcs:
                    at, low, high = _across(graph, index, step, arc, charge)
                    if max(low, 0) < min(high, WIDTH):
                        term = keep(load(message, at), low, high, NOTHING)
                        relative += exp(term + _weight(graph, weights, step, arc) - value)
                value += log(relative)
            store(message, base + charge, value)
            charge += WIDTH


@kernel
def backward(
    mode: int,
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    cells: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
) -> int:
    """Lay out a commodity's bands, fill its backward message, and sum each trip's itineraries.

    Returns where the message ends.
    """
    row, zero = (0, 0.0) if mode == PLAIN else (1, NOTHING)
    message, end = work.backward, 0
    for cell in cells:
        band = work.bands[position(graph, cell.step, cell.place)]
        band.base, band.low, band.high = end - cell.low, cell.low, cell.high
        while end < band.base + cell.high:
            store(message, end, zero)
            end += WIDTH
        if cell.place == commodity.sink or cell.place == commodity.destination:
            for charge in range(max(cell.low, commodity.reserve), cell.high):
                message[band.base + charge] = weights.arrival[row, charge]
    _sweep(mode, np.int64(LEAVING), graph, weights.arcs[row], cells, work.bands, message)

    for number in range(commodity.first_trip, commodity.end_trip):
        trip, best, relative = trips[number], NOTHING, 0.0
        for step in range(trip.earliest, commodity.latest + 1):
            at = locate(graph, work.bands, step, trip.origin, trip.charge)
            if at >= 0 and mode == PLAIN:
                relative += message[at]
            elif at >= 0:
                gap = math.exp(-abs(message[at] - best)) if mode == LOG else 0.0
                relative = relative * gap + 1 if message[at] > best else relative + gap
                best = max(best, message[at])
        log_sum = math.log(relative) if relative != 0 else NOTHING
        log_sums[number] = log_sum if mode == PLAIN else max(best + log_sum, NOTHING)
    return end


@kernel
def both_ways(
    mode: int,
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    cells: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
) -> tuple[int, float, float]:
    """Fill both messages, turning from plain weights to logarithms if they prove unsafe.

    Returns the arithmetic used, the vehicles that arrive, and their shortfall from Q in levels.
    """
    while True:
        end = backward(mode, graph, weights, commodity, trips, cells, work, log_sums)
        row, zero = (0, 0.0) if mode == PLAIN else (1, NOTHING)
        message, sent, safe = work.forward, 0.0, True
        for at in range(0, end, WIDTH):
            store(message, at, zero)
        for number in range(commodity.first_trip, commodity.end_trip):
            trip, log_sum = trips[number], log_sums[number]
            safe &= abs(log_sum) < -SMALLEST_LOG_SUM
            if trip.vehicles == 0 or not log_sum > NOTHING / 2:
                continue
            sent += trip.vehicles
            scaling = math.log(trip.vehicles) - log_sum  # the paper's U, in closed form
            scaling = math.exp(scaling) if mode == PLAIN else scaling
            for step in range(trip.earliest, commodity.latest + 1):
                at = locate(graph, work.bands, step, trip.origin, trip.charge)
                if at >= 0 and mode == PLAIN:
                    message[at] += scaling
                elif at >= 0:
                    message[at] = np.logaddexp(message[at], scaling)
        if safe or mode == LOG:
            _sweep(mode, np.int64(ENTERING), graph, weights.arcs[row], cells, work.bands, message)
            arrived, shortfall = _arrivals(mode, graph, weights, commodity, work)
            if mode == LOG or abs(arrived - sent) <= LOST_SHARE * sent:
                return mode, arrived, shortfall
        mode = LOG


@helper
def _arrivals(
    mode: int, graph: Graph, weights: Weights, commodity: Any, work: Work
) -> tuple[float, float]:
    arrived = shortfall = 0.0
    for step in range(commodity.earliest, commodity.latest + 1):
        for place in (commodity.sink, commodity.destination):
            band = work.bands[position(graph, step, place)]
            for charge in range(max(band.low, commodity.reserve), band.high):
                there = work.forward[band.base + charge]
                if mode == PLAIN:
                    vehicles = there * weights.arrival[0, charge]
                else:
                    vehicles = math.exp(there + weights.arrival[1, charge])
                arrived += vehicles
                shortfall += vehicles * (graph.levels - 1 - charge)
            if commodity.sink == commodity.destination:
                break
    return arrived, shortfall


@helper
def _on_arc(
    mode: int, graph: Graph, work: Work, weight: float, cell: Any, arc: Any, base: int, charge: int
) -> Any:
    """The vehicles that start along an arc from a cell, for the lanes that begin at `charge`."""
    at, low, high = _across(graph, work.bands, cell.step, arc, charge)
    before, after = load(work.forward, base + charge), load(work.backward, at)
    vehicles = after * weight * before if mode == PLAIN else exp(after + weight + before)
    return keep(vehicles, low, min(high, cell.high - charge), 0.0)


@kernel
def add_flows(
    mode: int,
    graph: Graph,
    weights: Weights,
    cells: np.ndarray,
    work: Work,
    position_of: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Add the commodity's flow on each arc-step to `flows[position_of[arc-step]]`, unless at −1."""
    row = weights.arcs[0 if mode == PLAIN else 1]
    for cell in cells:
        for arc in arcs_at(graph, LEAVING, cell.place):
            arc_step = np.uint64(cell.step * graph.width + arc.index)
            if position_of[arc_step] >= 0:
                base = work.bands[position(graph, cell.step, cell.place)].base
                weight, charge = row[arc_step], np.int64(cell.low)
                vehicles = _on_arc(mode, graph, work, weight, cell, arc, base, charge)
                while charge + WIDTH < cell.high:
                    charge += WIDTH
                    vehicles += _on_arc(mode, graph, work, weight, cell, arc, base, charge)
                flows[np.uint64(position_of[arc_step])] += total(vehicles)


@kernel
def restricted_pass(
    modes: np.ndarray,
    graph: Graph,
    weights: Weights,
    commodities: np.ndarray,
    trips: np.ndarray,
    cells: np.ndarray,
    ends: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    position_of: np.ndarray,
    flows: np.ndarray,
) -> None:
    """A whole pass over a batch of commodities, whose cells are `cells[ends[g]:ends[g + 1]]`."""
    for g in range(len(commodities)):
        own = cells[ends[g] : ends[g + 1]]
        modes[g] = both_ways(modes[g], graph, weights, commodities[g], trips, own, work, log_sums)[
            0
        ]
        add_flows(modes[g], graph, weights, own, work, position_of, flows)
        clear(graph, own, work.bands)


@kernel
def add_by_charge(
    mode: int,
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    cells: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    counted: np.ndarray,
    flows: np.ndarray,
    moving: np.ndarray,
    leaving: np.ndarray,
    arriving: np.ndarray,
) -> None:
    """The flows in detail, for the charges at which `counted` is 1.

    Adds to `flows` by arc-step, to `moving` by step and charge, to `leaving` by trip and step, and
    to `arriving` by step and charge. `counted` and the rows of `moving` are padded by a lane.
    """
    row = weights.arcs[0 if mode == PLAIN else 1]
    for cell in cells:
        base = work.bands[position(graph, cell.step, cell.place)].base
        for arc in arcs_at(graph, LEAVING, cell.place):
            arc_step = cell.step * graph.width + arc.index
            for charge in range(cell.low, cell.high, WIDTH):
                vehicles = _on_arc(mode, graph, work, row[arc_step], cell, arc, base, charge)
                vehicles = vehicles * load(counted, charge)
                flows[arc_step] += total(vehicles)
                for step in range(cell.step, min(cell.step + arc.steps, graph.horizon)):
                    store(moving[step], charge, load(moving[step], charge) + vehicles)
        if cell.place == commodity.sink or cell.place == commodity.destination:
            for charge in range(max(cell.low, commodity.reserve), cell.high):
                there = log_at(mode, work.forward, base + charge) + weights.arrival[1, charge]
                arriving[cell.step, charge] += math.exp(there) * counted[charge]
    for number in range(commodity.first_trip, commodity.end_trip):
        trip = trips[number]
        for step in range(trip.earliest, commodity.latest + 1):
            at = locate(graph, work.bands, step, trip.origin, trip.charge)
            share = math.exp(log_at(mode, work.backward, at) - log_sums[number])
            leaving[number, step] = trip.vehicles * share * counted[trip.charge]


@kernel
def release(graph: Graph, cells: np.ndarray, index: np.ndarray) -> None:
    """Make the scratch space ready for another commodity."""
    clear(graph, cells, index)
