"""A cost that no plan of one vehicle can beat: its best on an empty day, rounded in its favour.

`least[l]` is the least cost of being somewhere with a charge above l − 1 levels. Time is left out:
there are no deadlines, each tariff is at its lowest, and the vehicle stands as long as it could.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev_fleet.common.kernels.bundles import bundle
from ocev_fleet.common.kernels.compile import helper, kernel, routine
from ocev_fleet.day.kernels.records import KM, MINUTES, DayProblem

CORNERS = 4
# Past so many chargers' places, or legs tried, a trip gets the cruder bound of `_anywhere`.
_MOST_FOR_A_BOUND, _MOST_FOR_A_PROOF = (40, 4000), (150, 30_000)


@bundle
class BoundTables(NamedTuple):
    """Labels space. The last axis is the level."""

    least: np.ndarray  # (chargers' places + 2, levels): the last two are the trip's ends
    paid: np.ndarray  # (types, chargers' places, levels): the cost of charging from empty
    reach: np.ndarray  # (2, levels)
    open_places: np.ndarray
    changed: np.ndarray
    corners: np.ndarray  # (CORNERS, 2)


@helper
def _corners(leg: np.ndarray, per_km: float, count: int, out: np.ndarray) -> int:
    """Points such that every path of a leg is at least as slow and as long as one of them.

    No path is quicker than the quickest, shorter than the shortest, or lighter than the lightest.
    """
    quickest, shortest = leg[0, MINUTES] * (1 - 1e-7), leg[-1, KM] * (1 - 1e-7)
    quickest, shortest = max(quickest - 1e-6, 0.0), max(shortest - 1e-6, 0.0)
    gap = leg[1, MINUTES] + per_km * leg[1, KM] - quickest - per_km * shortest
    count = count if gap > 1e-2 and per_km > 1e-6 else 1
    for n in range(count):
        out[n, MINUTES] = quickest + (gap * n / count if n else 0.0)
        out[n, KM] = shortest + (gap * (count - 1 - n) / count / per_km if n < count - 1 else 0.0)
    return count


@routine
def _drive(
    start: np.ndarray, end: np.ndarray, corners: np.ndarray, per_km: float, least: int, more: float
) -> bool:
    """Lower `end` by driving from `start`, to arrive with a level of `least`. Says if it fell."""
    fell = False
    for corner in corners:
        used, minutes = int(min(corner[KM] * per_km, 1e9)), corner[MINUTES] + more
        for level in range(least, len(start) - used):
            cost = start[level + used] + minutes
            fell |= cost < end[level] - 1e-9
            end[level] = min(end[level], cost)
    return fell


@routine
def _charge(least: np.ndarray, paid: np.ndarray) -> None:
    """From the top of one level to the bottom of another."""
    best = least[0]
    for level in range(1, len(least)):
        if paid[level - 1] == math.inf:
            break
        own = least[level]
        least[level] = min(own, best + paid[level - 1])
        if paid[level] < math.inf:
            best = min(best, own - paid[level])


@routine
def _stand(
    least: np.ndarray, paid: np.ndarray, unit: float, gain: float, price: float, queue: np.ndarray
) -> None:
    """Charge up to `gain` kWh for the price of the energy alone: a minimum over a moving window."""
    window, first, end = int(min(gain / unit, len(least))) + 2, 0, 0
    for level in range(len(least)):
        own = least[level] - price * unit * level
        if level and paid[level - 1] < math.inf:
            while queue[0, first] < level - window and first < end - 1:
                first += 1
            if queue[0, first] >= level - window:
                least[level] = min(least[level], queue[1, first] + price * unit * (level - 1))
        while end > first and queue[1, end - 1] >= own:
            end -= 1
        queue[0, end], queue[1, end] = level, own
        end += 1


@kernel
def least_cost(
    p: DayProblem,
    tables: BoundTables,
    vehicle: Any,
    count: int,
    prices: np.ndarray,
    per_km: float,
    detour: float,
    last_only: bool,
) -> float:
    """Of a vehicle's first `count` trips, by no charger more than `detour` minutes out of the way.

    `prices` is the lowest at each place. With `last_only`, only the last trip's cost counts.
    """
    least, levels = tables.least, tables.least.shape[1]
    unit = vehicle.battery / (levels - 1)
    here, there, used = least[-2], least[-1], vehicle.kwh_per_km / unit
    floor = math.ceil(p.floor_kwh / unit - 1e-6)
    here[:] = math.inf
    here[: min(math.ceil(vehicle.start_kwh / unit) + 1, levels)] = 0.0
    arrival = 0.0
    for n in range(count):
        number = vehicle.first_trip + n
        trip, direct = p.trips[number], p.direct[number]
        if direct[0, MINUTES] == math.inf:
            return math.inf
        ready = max(trip.depart, arrival + trip.dwell) if n else trip.depart
        if last_only and n == count - 1:
            for level in range(levels):
                here[level] = 0.0 if here[level] < math.inf else math.inf
        found = 0
        for place in range(len(p.toward)):
            paid = tables.paid[vehicle.type, place]
            if place == trip.origin and paid[1] < math.inf:
                gain = _most_kw(p, vehicle, place) * (ready - arrival) / 60
                _stand(here, paid, unit, gain, prices[place], tables.reach)
                _charge(here, paid)
            way = (
                p.toward[place, trip.origin, 0, MINUTES]
                + p.onward[place, trip.destination, 0, MINUTES]
            )
            is_near = way < math.inf and way - direct[0, MINUTES] <= detour
            if paid[1] < math.inf and (is_near or place == trip.destination):
                tables.open_places[found], found = place, found + 1
        places = tables.open_places[:found]
        steps = CORNERS if found <= 24 else 1
        arrival = ready + direct[0, MINUTES] * (1 - 1e-7)

        for place in places:
            least[place] = math.inf
            leg = direct if place == trip.destination else p.toward[place, trip.origin]
            if place != trip.origin:
                corners = tables.corners[: _corners(leg, per_km, steps, tables.corners)]
                _drive(here, least[place], corners, used, floor, p.stop_minutes)
            _charge(least[place], tables.paid[vehicle.type, place])
            tables.changed[place] = True
        most_places, tries = _MOST_FOR_A_PROOF if last_only else _MOST_FOR_A_BOUND
        again, tries = True, tries * (found <= most_places)
        while again and tries > 0:
            again = False
            for place in places:
                if not tables.changed[place]:
                    continue
                tables.changed[place], tries = False, tries - found
                for other in places:
                    leg = p.onward[place, other]
                    if other != place and leg[0, MINUTES] < math.inf:
                        corners = tables.corners[
                            : _corners(leg, per_km, 1 + (steps > 1), tables.corners)
                        ]
                        if _drive(least[place], least[other], corners, used, floor, p.stop_minutes):
                            _charge(least[other], tables.paid[vehicle.type, other])
                            again = tables.changed[other] = True

        there[:] = math.inf
        reserve = math.ceil(trip.reserve / unit - 1e-6)
        corners = tables.corners[: _corners(direct, per_km, CORNERS, tables.corners)]
        _drive(here, there, corners, used, reserve, 0.0)
        for place in places:
            leg = p.onward[place, trip.destination]
            corners = tables.corners[: _corners(leg, per_km, CORNERS, tables.corners)]
            _drive(least[place], there, corners, used, reserve, 0.0)
        if again:
            _anywhere(p, tables, vehicle, number, places, reserve)
        here[-1] = there[-1]
        for level in range(levels - 2, -1, -1):  # more charge is never worse
            here[level] = min(here[level + 1], there[level])
    return here[0]


@routine
def _anywhere(
    p: DayProblem, tables: BoundTables, vehicle: Any, number: int, places: np.ndarray, reserve: int
) -> None:
    """Lower the trip's end as if the least detour led to the best rate of any of these places."""
    here, there, trip = tables.least[-2], tables.least[-1], p.trips[number]
    top = len(here) - 1
    per_km = vehicle.kwh_per_km * top / vehicle.battery * (1 - 1e-7)
    way = rate = km_in = km_out = math.inf
    for place in places:
        toward, onward = p.toward[place, trip.origin], p.onward[place, trip.destination]
        way = min(way, toward[0, MINUTES] + onward[0, MINUTES])
        km_in, km_out = min(km_in, toward[-1, KM]), min(km_out, onward[-1, KM])
        paid = tables.paid[vehicle.type, place]
        for level in range(top):
            if paid[level + 1] < math.inf:
                rate = min(rate, paid[level + 1] - paid[level])
    if way == math.inf:
        return
    used, level = int(p.direct[number, -1, KM] * per_km), int(km_in * per_km)
    for start in range(top - 1, -1, -1):
        here[start] = min(here[start], here[start + 1])
    best = math.inf  # of the starts that lack charge: the least cost, less the charge's worth
    for end in range(reserve, top + 1 - int(km_out * per_km)):
        needed = end - 1 + used
        while level <= top and level <= needed:
            best, level = min(best, here[level] - rate * level), level + 1
        enough = here[level] if level <= top else math.inf
        cost = min(enough, best + rate * needed)
        there[end] = min(there[end], cost + way * (1 - 1e-7))


@helper
def _most_kw(p: DayProblem, vehicle: Any, place: int) -> float:
    most = 0.0
    for charger in range(len(p.chargers)):
        if p.chargers[charger].place == place:
            for piece in p.pieces[vehicle.type, charger]:
                most = max(most, piece.kw)
    return most
