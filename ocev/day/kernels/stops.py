"""The charging stops that a label may make: how much to take, and when.

Charging is piecewise linear, so only a few amounts can be best: just enough for an arc, up to a
breakpoint of the curve here or at the next stop, or for as long as the time window, the plug or the
price lasts. Each function appends to `s.stops`, and returns their new count.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.day.kernels.charging import bill, earliest_start, period_at, room_until
from ocev.day.kernels.labels import MAX_STOPS, Scratch
from ocev.day.kernels.records import Problem
from ocev.fleet.kernels.calendar import Calendar
from ocev.fleet.kernels.curves import kwh_after, minutes_to
from ocev.fleet.kernels.records import NONE, TINY, ZERO
from ocev.transport.kernels.compile import helper, kernel

PER_STOP, PER_KWH = 1e-4, 1e-7  # tie-breaks, in minutes
_SHORTEST_FILL = 1 - 1e-6  # minutes: no gap shorter than this is worth plugging in for
_GAPS = 4  # in the calendar, or periods of the tariff, tried for a part of the charge
_PERIODS = 48  # of the tariff, tried for a later start
_STARTS = 8  # tried within the time that the vehicle stands anyway


@helper
def stops_for_any_arc(
    p: Problem, calendar: Calendar, s: Scratch, label: Any, arcs: np.ndarray
) -> int:
    """Those whose amounts do not depend on where the vehicle goes next."""
    latest, useful = -math.inf, 0.0
    for arc in arcs:
        latest, useful = max(latest, arc.latest), max(useful, arc.useful)
    pieces = p.pieces[_type(p, s), label.charger]
    charger, count = p.chargers[label.charger], ZERO
    periods, enough = p.tariffs[charger.tariff], min(useful, pieces[-1].kwh) - 1e-6
    for at in range(1, len(pieces)):
        if pieces[at - 1].kwh < pieces[at].kwh < useful:
            count = _add_reaching(p, calendar, s, label, pieces[at].kwh, latest, count)
    start = _plugged_in(p, label)
    little = _kwh_by(pieces, label, 0.0, _SHORTEST_FILL)
    for _ in range(_GAPS if little > label.kwh else 0):
        start = _start(p, calendar, label, pieces, little, start, latest)
        if start == math.inf:
            break
        room = room_until(calendar, label.charger, charger.site, pieces, label.kwh, start)
        period = min(period_at(periods, start) + 1, len(periods) - 1)
        change = periods[period].time if periods[period].time > start else math.inf
        for end in (room, change, label.ready):
            target = _kwh_by(pieces, label, start, end)
            if start < end <= min(room, latest) and label.kwh + 1e-6 < target < enough:
                count = _add(p, s, label, target, start, count)
        if _kwh_by(pieces, label, start, room) >= enough:
            room = math.inf  # this gap is long enough for anything
        start = min(room, change)
    return count


@helper
def stops_for_one_arc(
    p: Problem, calendar: Calendar, s: Scratch, label: Any, arc: Any, count: int
) -> int:
    """Those whose amounts follow from the arc, or from the charger at its end."""
    if arc.stays:
        return count
    count = _add_reaching(p, calendar, s, label, arc.needs, arc.latest, count)
    if arc.charger == NONE:
        return count
    for piece in p.pieces[_type(p, s), arc.charger]:
        if piece.kw > 0 and arc.needs < piece.kwh + arc.used < arc.useful:
            count = _add_reaching(p, calendar, s, label, piece.kwh + arc.used, arc.latest, count)
    in_time = _kwh_by(
        p.pieces[_type(p, s), label.charger], label, _plugged_in(p, label), arc.latest
    )
    for target in (in_time, _enough_with_standing(p, s, label, arc)):
        if arc.needs < target < arc.useful:
            count = _add_reaching(p, calendar, s, label, target, arc.latest, count)
    return count


@helper
def _type(p: Problem, s: Scratch) -> int:
    return p.vehicles[s.query[0].vehicle].type


@helper
def _plugged_in(p: Problem, label: Any) -> float:
    """No time is lost at a stop that begins before the trip is ready."""
    return label.time if label.time < label.ready else label.time + p.stop_minutes


@helper
def _kwh_by(pieces: np.ndarray, label: Any, start: float, end: float) -> float:
    minutes = min(end - start - 0.1 * TINY, 1e9)
    return kwh_after(pieces, minutes_to(pieces, label.kwh) + minutes)


@helper
def _enough_with_standing(p: Problem, s: Scratch, label: Any, arc: Any) -> float:
    """The charge to leave with, if standing at the next stop and later origins does the rest."""
    trip = p.trips[p.vehicles[s.query[0].vehicle].first_trip + arc.trip]
    if arc.trip == label.trip or p.chargers[arc.charger].place != trip.origin:
        return 0.0
    here, there = p.pieces[_type(p, s), label.charger], p.pieces[_type(p, s), arc.charger]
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


@helper
def _start(
    p: Problem,
    calendar: Calendar,
    label: Any,
    pieces: np.ndarray,
    kwh: float,
    time: float,
    latest: float,
) -> float:
    """The first start from `time` at which the calendar has room to charge to `kwh`."""
    site = p.chargers[label.charger].site
    start = earliest_start(calendar, label.charger, site, pieces, label.kwh, kwh, time, latest)
    allowed = max(label.time, label.ready) + p.stop_minutes
    if label.ready <= start < allowed:
        return earliest_start(
            calendar, label.charger, site, pieces, label.kwh, kwh, allowed, latest
        )
    return start


@kernel
def _add_reaching(
    p: Problem, calendar: Calendar, s: Scratch, label: Any, target: float, latest: float, count: int
) -> int:
    """Add the earliest stop that reaches `target` by `latest`, and a later one if it is cheaper."""
    tariff, pieces = p.chargers[label.charger].tariff, p.pieces[_type(p, s), label.charger]
    if not label.kwh + TINY < target <= pieces[-1].kwh + TINY or count > MAX_STOPS - 4:
        return count
    target = min(target, pieces[-1].kwh)
    duration = minutes_to(pieces, target) - minutes_to(pieces, label.kwh)
    latest += TINY - duration
    first = _start(p, calendar, label, pieces, target, _plugged_in(p, label), latest)
    if first == math.inf:
        return count
    count = _add(p, s, label, target, first, count)
    if not tariff:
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
            start = _start(p, calendar, label, pieces, target, start, latest)
            if start < math.inf:
                _add(p, s, label, target, start, count)
                if s.stops[count].cost < best:
                    best, when = s.stops[count].cost - 1e-6, start
    return _add(p, s, label, target, when, count) if when < math.inf else count


@kernel
def _add(p: Problem, s: Scratch, label: Any, target: float, start: float, count: int) -> int:
    stop, pieces = s.stops[min(count, MAX_STOPS)], p.pieces[_type(p, s), label.charger]
    end = start + (minutes_to(pieces, target) - minutes_to(pieces, label.kwh))
    money = bill(p.tariffs[p.chargers[label.charger].tariff], pieces, label.kwh, start, end)
    stop.start, stop.end, stop.to_kwh = start, end, target
    stop.cost = max(end, label.ready) - max(label.time, label.ready) + money
    stop.cost += PER_STOP + PER_KWH * (target - label.kwh)
    s.query[0].work += 4
    return min(count + 1, MAX_STOPS)
