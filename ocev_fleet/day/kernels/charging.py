"""One charging stop: what it draws of its site's power, and when it can have a plug.

A stop draws the least of its curve and of the site's room above a water *level*. At the level `ALL`
it takes what there is. A higher one first gives up the dearest periods, and within one price the
fullest moments, so that the stop fills the valleys of the site's load.

Each function is for the vehicle of `s.query`, at the charger of a label and from its charge.
"""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from ocev_fleet.common.kernels.calendar import Calendar, free_from, free_until, step_at
from ocev_fleet.common.kernels.compile import helper, kernel, routine
from ocev_fleet.common.kernels.curves import kwh_after, minutes_to
from ocev_fleet.common.kernels.records import NONE, ONE, TINY
from ocev_fleet.common.times import DAY
from ocev_fleet.day.kernels.labels import Labels
from ocev_fleet.day.kernels.records import DayProblem

ALL = cast(int, np.int64(-(2**60)))


@helper
def type_of(p: DayProblem, s: Labels) -> int:
    return p.vehicles[s.query[0].vehicle].type


@helper
def period_at(periods: np.ndarray, time: float) -> int:
    low, high = 0, len(periods)
    while high - low > 1:
        middle = (low + high) // 2
        if periods[middle].time <= time:
            low = middle
        else:
            high = middle
    return low


@kernel
def pour(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    label: Any,
    start: float,
    until: float,
    target: float,
    level: int,
) -> tuple[float, float, float, int]:
    """Charge up to a time or a `target`, whichever comes first, and list that in `s.draws`.

    Returns when it last draws, the charge then, the money, and how many the draws are.
    """
    charger, pieces = p.chargers[label.charger], p.pieces[type_of(p, s), label.charger]
    site, periods = charger.site, p.tariffs[charger.tariff]
    step = step_at(calendar, site, start) if site != NONE else 0
    period, slope = period_at(periods, start), 0 if s.query[0].blind else charger.watts
    time, end, kwh, money, count, at = start, start, label.kwh, 0.0, 0, 0
    while kwh < target and time < until:
        while pieces[at].kw > 0 and pieces[at + 1].kwh <= kwh:
            at += 1
        room, changes, reprices = charger.watts, math.inf, math.inf
        if site != NONE:
            room = min(room, calendar.room[site, step])
            changes = calendar.times[site, step + 1] if step + 1 < calendar.size[site] else math.inf
        if period + 1 < len(periods) and periods[period + 1].time > time:
            reprices = periods[period + 1].time
        watts = room - max(level + slope * periods[period].rank, 0)
        kw, then = min(pieces[at].kw, watts / 1000), min(until, changes, reprices)
        if kw > 0:
            goes_on = count > 0 and end == time and s.draws[count - 1].kw == kw
            if not goes_on and count == len(s.draws):
                break
            top = min(target, pieces[at + 1].kwh)
            full = time + 60 * (top - kwh) / kw
            kwh = top if full <= then + 0.1 * TINY else kwh + kw * (then - time) / 60
            end = then = min(then, full)
            money += periods[period].price * kw * (then - time) / 60
            if not goes_on:
                s.draws[count].start, s.draws[count].kw = time, kw
                count += 1
            s.draws[count - 1].end = end
        s.query[0].work += site != NONE
        time, step, period = then, step + (then == changes), period + (then == reprices)
    return end, kwh, money, count


@helper
def time_at(
    p: DayProblem, calendar: Calendar, s: Labels, label: Any, start: float, target: float
) -> float:
    """When a stop that draws all that there is reaches a charge; inf if it never does."""
    if p.chargers[label.charger].site == NONE:
        pieces = p.pieces[type_of(p, s), label.charger]
        return start + (minutes_to(pieces, target) - minutes_to(pieces, label.kwh))
    end, kwh, _, _ = pour(p, calendar, s, label, start, math.inf, target, ALL)
    return end if kwh >= target - TINY else math.inf


@routine
def kwh_at(
    p: DayProblem, calendar: Calendar, s: Labels, label: Any, start: float, end: float
) -> float:
    """The other way round."""
    pieces = p.pieces[type_of(p, s), label.charger]
    if p.chargers[label.charger].site == NONE:
        return kwh_after(pieces, minutes_to(pieces, label.kwh) + min(end - start - 0.1 * TINY, 1e9))
    return pour(p, calendar, s, label, start, end, pieces[-1].kwh, ALL)[1]


@helper
def highest_level(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    label: Any,
    start: float,
    end: float,
    target: float,
) -> int:
    """At which a stop still reaches its target in time, by bisection to a watt."""
    charger = p.chargers[label.charger]
    low, high = -charger.watts * len(p.tariffs[charger.tariff]), charger.watts
    while high - low > 1:
        middle = (low + high) // 2
        if pour(p, calendar, s, label, start, end, target, middle)[1] >= target - TINY:
            low = middle
        else:
            high = middle
    return low


@helper
def attended(p: DayProblem, label: Any, time: float) -> float:
    """The first moment from `time` at which the vehicle can be plugged in, or unplugged."""
    if p.unstaffed_minutes and label.time < time < label.ready:
        since = (time - p.unstaffed_from) % DAY
        if TINY < since < p.unstaffed_minutes - TINY:
            return min(time - since + p.unstaffed_minutes, label.ready)
    return time


@kernel
def earliest_start(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    label: Any,
    target: float,
    start: float,
    latest: float,
) -> float:
    """The first time from `start` with a plug for all the way to `target`; inf if past `latest`."""
    site, allowed = p.chargers[label.charger].site, max(label.time, label.ready) + p.stop_minutes
    while True:
        start = attended(p, label, start)
        if site != NONE:
            powered = free_from(calendar, site, start, ONE)
            start = powered if attended(p, label, powered) == powered else start
        if label.ready <= start < allowed:
            start = allowed
        if start > latest or start == math.inf:
            return math.inf
        end = attended(p, label, time_at(p, calendar, s, label, start, target))
        taken = free_until(calendar, label.charger, start, ONE, end)
        if end == math.inf or taken == math.inf:
            return start if end < math.inf else math.inf
        start = free_from(calendar, label.charger, taken, ONE)
