"""One charging stop: how long it takes, when there is room for it, and what it costs.

`pieces` is the curve of one type of vehicle at one charger.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.fleet.kernels.calendar import Calendar, free_from, free_until, take
from ocev.fleet.kernels.curves import minutes_to, watts
from ocev.fleet.kernels.records import NONE, TINY
from ocev.transport.kernels.compile import helper, kernel


@helper
def _part(pieces: np.ndarray, at: int, before: float, duration: float) -> tuple[float, float]:
    """The minutes into a stop between which a piece holds. It began `before` minutes from empty."""
    begins, ends = pieces[at].minutes - before, pieces[at + 1].minutes - before
    return max(begins, 0.0), min(ends, duration)


@kernel
def earliest_start(
    calendar: Calendar,
    charger: int,
    site: int,
    pieces: np.ndarray,
    from_kwh: float,
    to_kwh: float,
    start: float,
    latest: float,
) -> float:
    """The first time from `start` with a plug and power all through; inf if past `latest`."""
    before = minutes_to(pieces, from_kwh)
    duration = minutes_to(pieces, to_kwh) - before
    while start <= latest and start < math.inf:
        later = start
        taken = free_until(calendar, charger, start, 1, start + duration)
        if taken < math.inf:
            later = free_from(calendar, charger, taken, 1)
        for at in range(len(pieces) - 1 if site != NONE else 0):
            begins, ends = _part(pieces, at, before, duration)
            if begins + TINY < ends:
                needed = watts(pieces[at])
                taken = free_until(calendar, site, start + begins, needed, start + ends)
                if taken < math.inf:
                    again = free_from(calendar, site, taken, needed) - begins
                    later = max(later, again, start + 1e-12 * (1 + start))
        if later == start:
            return start
        start = later
    return math.inf


@kernel
def room_until(
    calendar: Calendar, charger: int, site: int, pieces: np.ndarray, from_kwh: float, start: float
) -> float:
    """When a stop that begins at `start` must end: for a plug, power or being full."""
    before = minutes_to(pieces, from_kwh)
    duration = pieces[-1].minutes - before
    end = min(start + duration, free_until(calendar, charger, start, 1, start + duration))
    for at in range(len(pieces) - 1 if site != NONE else 0):
        begins, ends = _part(pieces, at, before, duration)
        if begins + TINY < ends:
            end = min(
                end, free_until(calendar, site, start + begins, watts(pieces[at]), start + ends)
            )
    return end


@kernel
def book(calendar: Calendar, site: int, pieces: np.ndarray, visit: Any, sign: int) -> None:
    """Take a stop's plug and power, or with a `sign` of −1 give them back."""
    take(calendar, visit.charger, visit.start, visit.end, sign)
    before = minutes_to(pieces, visit.from_kwh)
    duration = minutes_to(pieces, visit.to_kwh) - before
    for at in range(len(pieces) - 1 if site != NONE else 0):
        begins, ends = _part(pieces, at, before, duration)
        if begins + TINY < ends:
            take(calendar, site, visit.start + begins, visit.start + ends, sign * watts(pieces[at]))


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


@helper
def _tariff_total(periods: np.ndarray, time: float) -> float:
    period = periods[period_at(periods, time)]
    return period.total + period.price * (time - period.time)


@kernel
def bill(
    periods: np.ndarray, pieces: np.ndarray, from_kwh: float, start: float, end: float
) -> float:
    """What a stop's energy costs."""
    money, before = 0.0, minutes_to(pieces, from_kwh)
    for at in range(len(pieces) - 1):
        begins, ends = _part(pieces, at, before, end - start)
        if begins < ends:
            paid = _tariff_total(periods, start + ends) - _tariff_total(periods, start + begins)
            money += pieces[at].kw / 60 * paid
    return money
