"""The best plan for one vehicle, given what the others have booked: label setting, in A*'s order.

The label with the least cost plus estimate is taken from the queue, and extended by each pair of a
charging stop where it stands and an arc onward. A new label is kept if it is feasible, could still
beat the upper bound, and is not dominated.
"""

from __future__ import annotations

import math
from typing import Any

from ocev_fleet.common.kernels.calendar import Calendar
from ocev_fleet.common.kernels.compile import helper, routine
from ocev_fleet.common.kernels.records import NONE, TINY, ZERO
from ocev_fleet.day.kernels import heap, labels
from ocev_fleet.day.kernels.arcs import list_arcs
from ocev_fleet.day.kernels.estimates import estimate, free_kwh, look_ahead
from ocev_fleet.day.kernels.labels import Labels
from ocev_fleet.day.kernels.records import DayProblem
from ocev_fleet.day.kernels.stops import stops_for_any_arc, stops_for_one_arc

_WORK_A_LABEL = 150  # where few labels dominate others, comparing them uses up the budget first


@routine
def search(p: DayProblem, calendar: Calendar, s: Labels) -> int:
    """Answer `s.query`: the last label of the best plan under its upper bound, or NONE."""
    query = s.query[0]
    vehicle = p.vehicles[query.vehicle]
    look_ahead(p, vehicle, query.trips, s.ahead)
    for n in range(query.trips + 1):
        s.first_label[n, :] = NONE
    first = s.labels[0]
    first.trip, first.charger, first.parent, first.visits = 0, NONE, NONE, 0
    first.draws = 0
    first.time, first.ready = 0.0, p.trips[vehicle.first_trip].depart
    first.kwh, first.cost, first.dominated = vehicle.start_kwh, 0.0, False
    query.labels, query.best = 1, NONE
    query.queued = heap.push(s.queue, ZERO, -math.inf, ZERO)
    enough = query.work + _WORK_A_LABEL * query.budget
    while query.queued and query.labels < query.budget:
        promise, number, query.queued = heap.pop(s.queue, query.queued)
        if promise >= query.upper_bound - TINY:
            break
        if not s.labels[number].dominated:
            _extend_in_all_ways(p, calendar, s, number)
        if query.work > enough:
            query.labels = max(query.labels, query.budget)
    return query.best


@helper
def _extend_in_all_ways(p: DayProblem, calendar: Calendar, s: Labels, number: int) -> None:
    label = s.labels[number]
    arcs = s.arcs[: list_arcs(p, s, label)]
    if label.charger == NONE:
        passing = s.stops[0]
        passing.start = passing.end = label.time
        passing.to_kwh, passing.cost, passing.draws = label.kwh, 0.0, 0
        for arc in arcs:
            _extend(p, s, number, passing, arc)
    elif len(arcs):
        common = stops_for_any_arc(p, calendar, s, label, arcs)
        for arc in arcs:
            for stop in s.stops[:common]:
                if arc.needs <= stop.to_kwh + TINY < arc.useful:
                    _extend(p, s, number, stop, arc)
            for stop in s.stops[common : stops_for_one_arc(p, calendar, s, label, arc, common)]:
                _extend(p, s, number, stop, arc)


@helper
def _extend(p: DayProblem, s: Labels, parent: int, stop: Any, arc: Any) -> None:
    """The resource extension function: charge as `stop` says, then drive the arc."""
    query, before = s.query[0], s.labels[parent]
    vehicle, leave = p.vehicles[query.vehicle], max(stop.end, before.ready)
    is_full = query.labels >= len(s.labels)
    too_many = before.visits + 2 > vehicle.end_visit - vehicle.first_visit
    too_many |= before.draws + stop.draws > vehicle.end_draw - vehicle.first_draw
    if leave > arc.latest + 2 * TINY or is_full or too_many:
        return
    number = query.labels
    label = s.labels[number]
    label.trip, label.charger, label.variant = arc.trip, arc.charger, arc.variant
    label.parent, label.visits = parent, before.visits + 1
    label.start, label.end, label.to_kwh = stop.start, stop.end, stop.to_kwh
    label.level, label.draws = stop.level, before.draws + stop.draws
    label.kwh = stop.to_kwh - arc.used
    label.cost = before.cost + stop.cost + arc.minutes
    label.time = label.ready = max(arc.earliest, leave + arc.delay)
    query.work += 2
    if arc.trip == query.trips:
        if label.cost < query.upper_bound:
            query.best, query.upper_bound, query.labels = number, label.cost, number + 1
        return

    trip = p.trips[vehicle.first_trip + arc.trip]
    place = trip.origin if arc.charger == NONE else p.chargers[arc.charger].place
    if arc.stays:
        label.time, label.ready = stop.end, before.ready
    elif place == trip.origin and arc.trip > before.trip:
        label.ready = max(trip.depart, label.time + trip.dwell)
    free = free_kwh(p, vehicle, NONE, label.ready - label.time)
    free = min(free, s.ahead[arc.trip].free - s.ahead[arc.trip + 1].free)
    to_go = estimate(p, vehicle, s.ahead, arc.trip, place, label.kwh, free)
    if label.cost + to_go < query.upper_bound and labels.insert(s, number):
        query.queued = heap.push(s.queue, query.queued, label.cost + query.weight * to_go, number)
        query.labels += 1
