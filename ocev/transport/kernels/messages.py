"""The recursions (21) of the paper on (place, charge), and the flows that they give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.bands import prune
from ocev.transport.kernels.compile import helper, kernel, routine
from ocev.transport.kernels.lanes import (
    WIDTH,
    exp,
    keep,
    load,
    log,
    maximum,
    prefetch,
    share,
    store,
    total,
    zeros,
)
from ocev.transport.kernels.layout import (
    AHEAD,
    LOG,
    NOTHING,
    PLAIN,
    Weights,
    Work,
    across,
    arcs_at,
    is_goal,
    lay,
    locate,
    position,
    release,
)

SMALLEST_LOG_SUM = -600.0  # plain weights below this have too little room above underflow
LOST_SHARE = 1e-11  # of a commodity's vehicles: more than this lost on the way means underflow
UNSEEN = 1e-19  # of its smallest trip: so few vehicles change no sum, and are not followed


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
) -> None:
    """Lay out a commodity's bands, fill its backward message, and sum each trip's itineraries."""
    row, zero = (0, 0.0) if mode == PLAIN else (1, NOTHING)
    message, index, weight, end = work.backward, work.bands, weights.arcs[row], 0
    for number in range(len(cells)):
        cell = cells[np.uint64(len(cells) - 1 - number)]
        step, arcs, charge = cell.step, arcs_at(graph, cell.place), np.int64(cell.low)
        first = step * graph.width
        lay(graph, index, cell, end)
        while charge < cell.high:
            own = zeros() + zero
            if is_goal(commodity, cell.place):
                arrival = load(weights.arrival[row], charge)
                own = keep(arrival, commodity.reserve - charge, graph.levels - charge, zero)
            value = own
            if mode == PLAIN:
                for arc in arcs:
                    at, low, high = across(graph, index, step, arc, charge)
                    onward = keep(load(message, at), low, high, 0.0)
                    value += onward * weight[np.uint64(first + arc.index)]
            else:
                for arc in arcs:
                    at, low, high = across(graph, index, step, arc, charge)
                    onward = keep(load(message, at), low, high, NOTHING)
                    value = maximum(value, onward + weight[np.uint64(first + arc.index)])
            if mode == LOG:
                relative = exp(own - value)
                for arc in arcs:
                    at, low, high = across(graph, index, step, arc, charge)
                    onward = keep(load(message, at), low, high, NOTHING)
                    relative += exp(onward + weight[np.uint64(first + arc.index)] - value)
                value += log(relative)
            store(message, end, value)
            charge, end = charge + WIDTH, end + WIDTH

    for number in range(commodity.first_trip, commodity.end_trip):
        trip, best, relative = trips[number], NOTHING, 0.0
        for step in range(trip.earliest, commodity.latest + 1):
            at = locate(graph, index, step, trip.origin, trip.charge)
            if at >= 0:
                best, relative = summed(mode, best, relative, message[at])
        log_sums[number] = log_of_sum(mode, best, relative)


@helper
def summed(mode: int, best: float, relative: float, value: float) -> tuple[float, float]:
    """Add to a sum. One of logarithms is kept as its largest term, and the sum relative to that."""
    if mode == PLAIN:
        return best, relative + value
    gap = math.exp(-abs(value - best)) if mode == LOG else 0.0
    return max(best, value), relative * gap + 1 if value > best else relative + gap


@helper
def log_of_sum(mode: int, best: float, relative: float) -> float:
    log_sum = math.log(relative) if relative != 0 else NOTHING
    return log_sum if mode == PLAIN else max(best + log_sum, NOTHING)


@helper
def carried(mode: int, there: Any, here: Any, weight: Any, onward: Any) -> Any:
    """What an arc adds to the forward message, from the forward and backward ones at its tail."""
    return there * weight if mode == PLAIN else there * share(weight + onward - here)


@routine
def _forward(
    mode: int,
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    cells: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    flows: np.ndarray,
) -> tuple[float, float]:
    """Send the vehicles off, and add them to `flows` by arc-step.

    Returns how many arrive, and their shortfall from Q in levels.
    """
    message, index = work.forward, work.bands
    arrived, shortfall, unseen = 0.0, 0.0, UNSEEN * fleet(commodity, trips)[1]
    for number in range(commodity.first_trip, commodity.end_trip):
        trip, log_sum = trips[number], log_sums[number]
        if trip.vehicles == 0 or not log_sum > NOTHING / 2:
            continue
        scaling = math.exp(math.log(trip.vehicles) - log_sum)  # the paper's U, in closed form
        for step in range(trip.earliest, commodity.latest + 1):
            at = locate(graph, index, step, trip.origin, trip.charge)
            if at >= 0:
                if mode == LOG:
                    scaling = trip.vehicles * math.exp(work.backward[at] - log_sum)
                message[at] += scaling
                work.reached[position(graph, step, trip.origin)] = True

    for cell in cells:
        own = position(graph, cell.step, cell.place)
        if not work.reached[own]:
            continue
        # With a constant for the mode, each arithmetic is compiled to a loop of its own.
        if mode == PLAIN:
            _move_on(PLAIN, graph, weights.arcs[0], cell, work, unseen, flows)
        else:
            _move_on(LOG, graph, weights.arcs[1], cell, work, unseen, flows)
        if is_goal(commodity, cell.place):
            for level in range(max(cell.low, commodity.reserve), cell.high):
                vehicles = stopping(mode, weights, work, index[own].base + level, level)
                arrived += vehicles
                shortfall += vehicles * (graph.levels - 1 - level)
    return arrived, shortfall


@helper
def _move_on(
    mode: int,
    graph: Graph,
    weight: np.ndarray,
    cell: Any,
    work: Work,
    unseen: float,
    flows: np.ndarray,
) -> None:
    """Carry a cell's vehicles across its arcs, to the forward message of later cells."""
    message, step, charge = work.forward, cell.step, np.int64(cell.low)
    base = work.bands[position(graph, step, cell.place)].base
    while charge < cell.high:
        prefetch(message, base + charge - AHEAD)
        prefetch(work.backward, base + charge - AHEAD)
        there, here = load(message, base + charge), load(work.backward, base + charge)
        for arc in arcs_at(graph, cell.place):
            at, low, high = across(graph, work.bands, step, arc, charge)
            arc_step, onward = np.uint64(step * graph.width + arc.index), load(work.backward, at)
            moved = keep(carried(mode, there, here, weight[arc_step], onward), low, high, 0.0)
            vehicles = total(moved * keep(onward, low, high, 0.0) if mode == PLAIN else moved)
            flows[arc_step] += vehicles
            if vehicles > unseen:
                store(message, at, load(message, at) + moved)
                work.reached[position(graph, step + arc.steps, arc.other)] = True
        charge += WIDTH


@helper
def stopping(mode: int, weights: Weights, work: Work, at: int, charge: int) -> float:
    """The vehicles that enter their sink from a state."""
    if mode == PLAIN:
        return work.forward[at] * weights.arrival[0, charge]
    return work.forward[at] * math.exp(weights.arrival[1, charge] - work.backward[at])


@helper
def is_safe(commodity: Any, log_sums: np.ndarray) -> bool:
    """Whether plain weights have room for each trip's sum."""
    safe = True
    for log_sum in log_sums[commodity.first_trip : commodity.end_trip]:
        safe &= abs(log_sum) < -SMALLEST_LOG_SUM
    return safe


@helper
def fleet(commodity: Any, trips: np.ndarray) -> tuple[float, float]:
    """A commodity's vehicles, and those of its smallest trip that has any."""
    vehicles, fewest = 0.0, math.inf
    for trip in trips[commodity.first_trip : commodity.end_trip]:
        vehicles += trip.vehicles
        fewest = min(fewest, trip.vehicles) if trip.vehicles else fewest
    return vehicles, fewest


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
    flows: np.ndarray,
) -> tuple[int, bool, float, float]:
    """Fill both messages, turning from plain weights to logarithms if they prove unsafe.

    Returns the arithmetic used, whether it was chosen before anything was added to `flows`, the
    vehicles that fail to arrive, and the shortfall of the others.
    """
    sent, sound = fleet(commodity, trips)[0], True
    while True:
        backward(mode, graph, weights, commodity, trips, cells, work, log_sums)
        if mode == LOG or is_safe(commodity, log_sums):
            arrived, shortfall = _forward(
                mode, graph, weights, commodity, trips, cells, work, log_sums, flows
            )
            if mode == LOG or abs(arrived - sent) <= LOST_SHARE * sent:
                return mode, sound, abs(arrived - sent), shortfall
            release(graph, cells, work)
            sound = False
        mode = LOG


@kernel
def full_pass(
    modes: np.ndarray,
    graph: Graph,
    weights: Weights,
    commodities: np.ndarray,
    trips: np.ndarray,
    cells: np.ndarray,
    ends: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    flows: np.ndarray,
    least: np.ndarray,
    kept: np.ndarray,
    kept_ends: np.ndarray,
) -> tuple[bool, float, float]:
    """`both_ways` for a batch of commodities, whose cells are `cells[ends[g]:ends[g + 1]]`.

    The states that hold at least `least[g]` vehicles are `kept`, in the same form.
    """
    all_sound, most_unmet, all_shortfall = True, 0.0, 0.0
    for g in range(len(commodities)):
        commodity, own = commodities[g], cells[ends[g] : ends[g + 1]]
        modes[g], sound, unmet, shortfall = both_ways(
            modes[g], graph, weights, commodity, trips, own, work, log_sums, flows
        )
        all_sound &= sound
        most_unmet, all_shortfall = max(most_unmet, unmet), all_shortfall + shortfall
        out = kept[kept_ends[g] :]
        kept_ends[g + 1] = kept_ends[g] + prune(modes[g], graph, own, work, least[g], out)
        release(graph, own, work)
    return all_sound, most_unmet, all_shortfall
