"""The recursions of `messages.py` again, over a list of the few moves that carry flow.

A *link* is an arc from the lanes at `own` in a message to those at `other`, of which low ≤ lane <
high exist. With every overlap of bands worked out, a pass is a loop with nothing to decide. A link
into the sink has its first charge for `other`, and no arc-step.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel, routine
from ocev.transport.kernels.lanes import WIDTH, exp, keep, load, log, maximum, span, store, total
from ocev.transport.kernels.layout import (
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
    release,
)
from ocev.transport.kernels.messages import LOST_SHARE, carried, fleet, is_safe, log_of_sum, summed

LINK = np.dtype([("own", "i4"), ("other", "i4"), ("arc_step", "i4"), ("low", "i2"), ("high", "i2")])
START = np.dtype([("trip", "i4"), ("at", "i4")])  # a state from which a trip may leave
# The length of a commodity's messages, and where its share of each list begins and ends.
PART = np.dtype(
    [("length", "i8"), *((name, "i8", 2) for name in ("stops", "moves", "starts", "watched"))]
)


class Lists(NamedTuple):
    """Of a batch of commodities."""

    parts: np.ndarray  # by commodity
    links: np.ndarray  # a commodity's stops, then its moves by step
    starts: np.ndarray
    watched: np.ndarray  # the numbers of the links whose flows are wanted


@kernel
def most_links(cells: np.ndarray, degree: np.ndarray) -> int:
    count = 0
    for cell in cells:
        count += (cell.high - cell.low + WIDTH - 1) // WIDTH * degree[np.uint64(cell.place)]
    return count


@kernel
def build(
    modes: np.ndarray,
    graph: Graph,
    weights: Weights,
    commodities: np.ndarray,
    trips: np.ndarray,
    cells: np.ndarray,
    ends: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    least: np.ndarray,
    position_of: np.ndarray,
    lists: Lists,
) -> None:
    """List a batch's links that carry `least[g]` vehicles or more; watch those with a position."""
    links, count, watching, started = lists.links, 0, 0, 0
    for g in range(len(commodities)):
        commodity, part = commodities[g], lists.parts[g]
        part.stops[0], part.starts[0], part.watched[0] = count, started, watching
        _list(graph, commodity, trips, cells[ends[g] : ends[g + 1]], work, lists, part)
        mode = _both_ways(modes[g], weights, commodity, trips, lists, part, work, log_sums)
        count = part.moves[0]
        for link in links[part.moves[0] : part.moves[1]]:
            kept = _flow(mode, weights, work, link) >= least[g]
            lists.watched[np.uint64(watching)] = count
            watching += kept & (position_of[np.uint64(link.arc_step)] >= 0)
            copy = links[np.uint64(count)]
            _write(copy, link.own, link.other, link.arc_step, link.low, link.high)
            count += kept
        part.moves[1], part.watched[1], started = count, watching, part.starts[1]
        _fill(work.forward, part.length, 0.0)


@kernel
def quick_pass(
    modes: np.ndarray,
    weights: Weights,
    commodities: np.ndarray,
    trips: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    position_of: np.ndarray,
    lists: Lists,
    flows: np.ndarray,
) -> None:
    """Both ways for a batch. Adds a watched link's vehicles to `flows[position_of[arc-step]]`."""
    for g in range(len(commodities)):
        part = lists.parts[g]
        mode = _both_ways(modes[g], weights, commodities[g], trips, lists, part, work, log_sums)
        for number in lists.watched[part.watched[0] : part.watched[1]]:
            link = lists.links[np.uint64(number)]
            at = np.uint64(position_of[np.uint64(link.arc_step)])
            flows[at] += _flow(mode, weights, work, link)
        _fill(work.forward, part.length, 0.0)
        modes[g] = mode


@routine
def _list(
    graph: Graph,
    commodity: Any,
    trips: np.ndarray,
    cells: np.ndarray,
    work: Work,
    lists: Lists,
    part: Any,
) -> None:
    """Write a commodity's links and starts, from where its `part` says that they begin."""
    length, count = 0, part.stops[0]
    for cell in cells:
        own, length = length, lay(graph, work.bands, cell, length)
        if is_goal(commodity, cell.place):
            for level in range(cell.low, cell.high, WIDTH):
                low, high = commodity.reserve - level, cell.high - level
                _write(lists.links[count], own + level - cell.low, level, -1, low, high)
                count += 1
    part.length, part.stops[1], part.moves[0], own = length, count, count, 0
    for cell in cells:
        charge = np.int64(cell.low)
        while charge < cell.high:
            for arc in arcs_at(graph, cell.place):
                other, low, high = across(graph, work.bands, cell.step, arc, charge)
                link, arc_step = lists.links[np.uint64(count)], cell.step * graph.width + arc.index
                low, high = max(low, 0), min(high, cell.high - charge, WIDTH)
                _write(link, own, other, arc_step, low, high)
                count += low < high
            charge, own = charge + WIDTH, own + WIDTH
    part.moves[1], count = count, part.starts[0]
    for number in range(commodity.first_trip, commodity.end_trip):
        trip = trips[number]
        for step in range(trip.earliest, commodity.latest + 1):
            at = locate(graph, work.bands, step, trip.origin, trip.charge)
            if at >= 0:
                lists.starts[count].trip, lists.starts[count].at = number, at
                count += 1
    part.starts[1] = count
    release(graph, cells, work)


@routine
def _both_ways(
    mode: int,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    lists: Lists,
    part: Any,
    work: Work,
    log_sums: np.ndarray,
) -> int:
    """Fill both messages. Returns the arithmetic that it took."""
    sent = fleet(commodity, trips)[0]
    while True:
        _backward(mode, weights, commodity, lists, part, work.backward, log_sums)
        if mode == LOG or is_safe(commodity, log_sums):
            arrived = _forward(mode, weights, trips, lists, part, work, log_sums)
            if mode == LOG or abs(arrived - sent) <= LOST_SHARE * sent:
                return mode
            _fill(work.forward, part.length, 0.0)
        mode = LOG


@helper
def _backward(
    mode: int,
    weights: Weights,
    commodity: Any,
    lists: Lists,
    part: Any,
    message: np.ndarray,
    log_sums: np.ndarray,
) -> None:
    row, zero = (0, 0.0) if mode == PLAIN else (1, NOTHING)
    _fill(message, part.length, zero)
    for link in lists.links[part.stops[0] : part.stops[1]]:
        arrival = load(weights.arrival[row], link.other)
        store(message, link.own, keep(arrival, link.low, link.high, zero))
    for number in range(part.moves[1] - 1, part.moves[0] - 1, -1):
        link = lists.links[np.uint64(number)]
        value, weight = load(message, link.own), weights.arcs[row][np.uint64(link.arc_step)]
        if mode == PLAIN:
            value += keep(load(message, link.other), link.low, link.high, 0.0) * weight
        else:
            onward = keep(load(message, link.other), link.low, link.high, NOTHING)
            value = _log_of_both(value, onward + weight)
        store(message, link.own, value)

    at = part.starts[0]
    for number in range(commodity.first_trip, commodity.end_trip):
        best, relative = NOTHING, 0.0
        while at < part.starts[1] and lists.starts[at].trip == number:
            best, relative = summed(mode, best, relative, message[lists.starts[at].at])
            at += 1
        log_sums[number] = log_of_sum(mode, best, relative)


@helper
def _log_of_both(so_far: Any, more: Any) -> Any:
    """log(exp(so_far) + exp(more))"""
    if span(so_far, NOTHING / 2)[1] == 0:  # there is nothing yet to add to
        return maximum(so_far, more)
    apart = maximum(so_far - more, more - so_far)
    return maximum(so_far, more) + log(exp(0.0 - apart) + 1.0)


@helper
def _forward(
    mode: int,
    weights: Weights,
    trips: np.ndarray,
    lists: Lists,
    part: Any,
    work: Work,
    log_sums: np.ndarray,
) -> float:
    """Returns the vehicles that arrive, if the weights are plain."""
    message, last, scaling, arrived = work.forward, -1, 0.0, 0.0
    for start in lists.starts[part.starts[0] : part.starts[1]]:
        vehicles, log_sum = trips[start.trip].vehicles, log_sums[start.trip]
        if mode == LOG:
            scaling = vehicles * math.exp(work.backward[start.at] - log_sum)
        elif start.trip != last:
            last, scaling = start.trip, vehicles * math.exp(-log_sum)
        message[start.at] += scaling if log_sum > NOTHING / 2 else 0
    if mode == PLAIN:  # a constant, as in `messages._forward`
        _move_on(PLAIN, weights, work, lists.links[part.moves[0] : part.moves[1]])
    else:
        _move_on(LOG, weights, work, lists.links[part.moves[0] : part.moves[1]])
    for link in lists.links[part.stops[0] : part.stops[1]]:
        stopping = load(message, link.own) * load(weights.arrival[0], link.other)
        arrived += total(keep(stopping, link.low, link.high, 0.0))
    return arrived


@helper
def _move_on(mode: int, weights: Weights, work: Work, moves: np.ndarray) -> None:
    for link in moves:
        moved = keep(_moved(mode, weights, work, link), link.low, link.high, 0.0)
        store(work.forward, link.other, load(work.forward, link.other) + moved)


@helper
def _moved(mode: int, weights: Weights, work: Work, link: Any) -> Any:
    there, here = load(work.forward, link.own), load(work.backward, link.own)
    weight = weights.arcs[0 if mode == PLAIN else 1][np.uint64(link.arc_step)]
    return carried(mode, there, here, weight, load(work.backward, link.other))


@helper
def _flow(mode: int, weights: Weights, work: Work, link: Any) -> float:
    moved = _moved(mode, weights, work, link)
    vehicles = moved * load(work.backward, link.other) if mode == PLAIN else moved
    return total(keep(vehicles, link.low, link.high, 0.0))


@helper
def _fill(message: np.ndarray, length: int, value: float) -> None:
    for at in range(0, length, WIDTH):
        store(message, at, value)


@helper
def _write(link: Any, own: int, other: int, arc_step: int, low: int, high: int) -> None:
    link.own, link.other, link.arc_step, link.low, link.high = own, other, arc_step, low, high
