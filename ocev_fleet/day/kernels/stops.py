"""The charging stops that a label may make: how much to take, and when.

Charging is piecewise linear, so only a few amounts can be best: just enough for an arc, up to a
breakpoint of the curve here or at the next stop, or for as long as the time window, the plug or the
price lasts. Each function appends to `s.stops`, and returns their new count.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev_fleet.common.kernels.calendar import Calendar, free_until
from ocev_fleet.common.kernels.compile import helper, routine
from ocev_fleet.common.kernels.curves import kwh_after, minutes_to
from ocev_fleet.common.kernels.records import NONE, ONE, TINY, ZERO
from ocev_fleet.day.kernels.charging import (
    ALL,
    attended,
    earliest_start,
    highest_level,
    kwh_at,
    period_at,
    pour,
    time_at,
    type_of,
)
from ocev_fleet.day.kernels.labels import MAX_STOPS, Labels
from ocev_fleet.day.kernels.records import DayProblem

PER_STOP, PER_KWH = 1e-4, 1e-7  # tie-breaks, in minutes
_SHORTEST_FILL = 1 - 1e-6  # minutes: no gap shorter than this is worth plugging in for
_GAPS = 4  # in the calendar, or periods of the tariff, tried for a part of the charge
_PERIODS = 48  # of the tariff, tried for a later start
_STARTS = 8  # tried within the time that the vehicle stands anyway


@helper
def stops_for_any_arc(
    p: DayProblem, calendar: Calendar, s: Labels, label: Any, arcs: np.ndarray
) -> int:
    """Those whose amounts do not depend on where the vehicle goes next."""
    latest, useful = -math.inf, 0.0
    for arc in arcs:
        latest, useful = max(latest, arc.latest), max(useful, arc.useful)
    pieces = p.pieces[type_of(p, s), label.charger]
    count = ZERO
    periods, enough = p.tariffs[_heeded(p, s, label)], min(useful, pieces[-1].kwh) - 1e-6
    for at in range(1, len(pieces)):
        if pieces[at - 1].kwh < pieces[at].kwh < useful:
            count = _add_reaching(p, calendar, s, label, pieces[at].kwh, latest, count)
    start = _plugged_in(p, label)
    little = kwh_after(pieces, minutes_to(pieces, label.kwh) + (_SHORTEST_FILL - 0.1 * TINY))
    for _ in range(_GAPS if little > label.kwh else 0):
        start = earliest_start(p, calendar, s, label, little, start, latest)
        if start == math.inf:
            break
        full = time_at(p, calendar, s, label, start, pieces[-1].kwh)
        room = min(full, free_until(calendar, label.charger, start, ONE, full))
        period = min(period_at(periods, start) + 1, len(periods) - 1)
        change = periods[period].time if periods[period].time > start else math.inf
        for end in (room, change, label.ready):
            if start < end <= min(room, latest):
                target = kwh_at(p, calendar, s, label, start, end)
                if label.kwh + 1e-6 < target < enough:
                    count = _add(p, calendar, s, label, target, start, count)
        if kwh_at(p, calendar, s, label, start, room) >= enough:
            room = math.inf  # this gap is long enough for anything
        start = min(room, change)
    return count


@helper
def stops_for_one_arc(
    p: DayProblem, calendar: Calendar, s: Labels, label: Any, arc: Any, count: int
) -> int:
    """Those whose amounts follow from the arc, or from the charger at its end."""
    if arc.stays:
        return count
    count = _add_reaching(p, calendar, s, label, arc.needs, arc.latest, count)
    if arc.charger == NONE:
        return count
    for piece in p.pieces[type_of(p, s), arc.charger]:
        if piece.kw > 0 and arc.needs < piece.kwh + arc.used < arc.useful:
            count = _add_reaching(p, calendar, s, label, piece.kwh + arc.used, arc.latest, count)
    in_time = kwh_at(p, calendar, s, label, _plugged_in(p, label), arc.latest)
    for target in (in_time, _enough_with_standing(p, s, label, arc)):
        if arc.needs < target < arc.useful:
            count = _add_reaching(p, calendar, s, label, target, arc.latest, count)
    return count


@helper
def _heeded(p: DayProblem, s: Labels, label: Any) -> int:
    """The tariff by which a stop is timed."""
    charger = p.chargers[label.charger]
    is_blind = s.query[0].blind and charger.site != NONE and label.time < label.ready
    return 0 if is_blind else charger.tariff


@helper
def _plugged_in(p: DayProblem, label: Any) -> float:
    """No time is lost at a stop that begins before the trip is ready."""
    return label.time if label.time < label.ready else label.time + p.stop_minutes


@helper
def _enough_with_standing(p: DayProblem, s: Labels, label: Any, arc: Any) -> float:
    """The charge to leave with, if standing at the next stop and later origins does the rest."""
    trip = p.trips[p.vehicles[s.query[0].vehicle].first_trip + arc.trip]
    if arc.trip == label.trip or p.chargers[arc.charger].place != trip.origin:
        return 0.0
    here, there = p.pieces[type_of(p, s), label.charger], p.pieces[type_of(p, s), arc.charger]
    wanted = minutes_to(there, min(s.ahead[arc.trip].with_standing, there[-1].kwh))
    target = arc.needs
    for _ in range(24):  # charging for longer here shortens the stand there
        end = _plugged_in(p, label) + max(minutes_to(here, target) - minutes_to(here, label.kwh), 0)
        arrival = max(arc.earliest, max(end, label.ready) + arc.delay)
        standing = max(trip.depart - arrival, trip.dwell)
        target, before = min(arc.used + kwh_after(there, wanted - standing), here[-1].kwh), target
        if abs(target - before) < TINY:
            break
    return target


@routine
def _add_reaching(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    label: Any,
    target: float,
    latest: float,
    count: int,
) -> int:
    """Add the earliest stop that reaches `target` by `latest`, and a later one if it is cheaper."""
    tariff, pieces = _heeded(p, s, label), p.pieces[type_of(p, s), label.charger]
    if not label.kwh + TINY < target <= pieces[-1].kwh + TINY or count > MAX_STOPS - 4:
        return count
    target = min(target, pieces[-1].kwh)
    duration = minutes_to(pieces, target) - minutes_to(pieces, label.kwh)
    latest += TINY - duration
    first = earliest_start(p, calendar, s, label, target, _plugged_in(p, label), latest)
    if first == math.inf:
        return count
    before, count = count, _add(p, calendar, s, label, target, first, count)
    if not tariff or count == before:
        return count
    best, when = s.stops[count - 1].cost - 1e-6, math.inf
    slack = label.ready - duration - first  # of free standing
    # Waiting past being ready costs a minute a minute, and saves at most the whole bill.
    latest = min(
        latest, max(first, label.ready) + max(best, 0.0) - 2 * min(p.lowest_price, 0.0) * target
    )
    periods = p.tariffs[tariff]
    period = period_at(periods, first)
    for n in range(-_STARTS if slack > 0 else 0, 2 * _PERIODS):
        if n < 0:
            start = first + slack * -n / _STARTS - 0.1 * TINY
        elif period + 1 + n // 2 < len(periods):  # to end as the price changes, or to start then
            start = periods[period + 1 + n // 2].time - duration * (1 - n % 2)
            if start - duration > latest:
                break
        else:
            break
        if first < start <= latest:
            start = earliest_start(p, calendar, s, label, target, start, latest)
            fits = start < math.inf and _add(p, calendar, s, label, target, start, count) > count
            if fits and s.stops[count].cost < best:
                best, when = s.stops[count].cost - 1e-6, start
    return _add(p, calendar, s, label, target, when, count) if when < math.inf else count


@routine
def _add(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    label: Any,
    target: float,
    start: float,
    count: int,
) -> int:
    """A vehicle that keeps its plug for longer than it must spreads its charge over that time."""
    stop, charger = s.stops[min(count, MAX_STOPS)], p.chargers[label.charger]
    end = held = time_at(p, calendar, s, label, start, target)
    s.query[0].work += 4
    if charger.site != NONE and s.query[0].stretch > 1 and end < label.ready:
        held = min(start + s.query[0].stretch * (end - start), label.ready)
        held = min(held, free_until(calendar, label.charger, start, ONE, held))
    held = attended(p, label, max(held, end))
    is_taken = held > end and free_until(calendar, label.charger, start, ONE, held) < math.inf
    if is_taken or end == math.inf:
        return count
    stop.level, stop.draws, money = ALL, 0, 0.0
    if held > end + 1e-6:
        stop.level = highest_level(p, calendar, s, label, start, held, target)
    is_managed = charger.site != NONE or stop.level != ALL
    if is_managed or charger.tariff:
        last, _, money, draws = pour(p, calendar, s, label, start, held, target, stop.level)
        if is_managed and draws:
            first = s.draws[0].start
            if first < label.ready and attended(p, label, first) == first:
                start = first
            stop.draws, held = draws, attended(p, label, last)
    stop.start, stop.end, stop.to_kwh = start, held, target
    stop.cost = max(held, label.ready) - max(label.time, label.ready) + money
    stop.cost += PER_STOP + PER_KWH * (target - label.kwh)
    return min(count + 1, MAX_STOPS)
