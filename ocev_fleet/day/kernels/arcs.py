"""The arcs out of a vertex: ways that lead, without a stop, to a later charger or the duty's end.

An arc may cover several trips. Their departures and deadlines are folded into one time window, and
their reserves into the charge that it needs.
"""

from __future__ import annotations

import math
from typing import Any

from ocev_fleet.common.kernels.compile import helper
from ocev_fleet.common.kernels.records import NONE, TINY, ZERO
from ocev_fleet.day.kernels.estimates import estimate, free_kwh, to_destination
from ocev_fleet.day.kernels.labels import Labels
from ocev_fleet.day.kernels.records import KM, MINUTES, VARIANTS, DayProblem


@helper
def list_arcs(p: DayProblem, s: Labels, label: Any) -> int:
    """Write the arcs worth trying from a label to `s.arcs`, and return how many they are."""
    query = s.query[0]
    vehicle, count, top = p.vehicles[query.vehicle], ZERO, label.kwh
    place = p.trips[vehicle.first_trip + label.trip].origin
    if label.charger != NONE:
        place = p.chargers[label.charger].place
        top = max(top, p.pieces[vehicle.type, label.charger, -1].kwh)
    for way in s.so_far:
        way.earliest, way.latest = -math.inf, math.inf
        way.delay = way.minutes = way.used = way.needs = 0.0
    for n in range(label.trip, query.trips):
        number = vehicle.first_trip + n
        trip = p.trips[number]
        if n == label.trip or label.charger != NONE:
            for charger in p.options[number, : min(query.width, trip.options)]:
                count = _add_arcs(p, s, label, n, charger, place, top, count)
        # A trip that ends where it begins has no floor in its reserve, unless it has driven off.
        feasible, least = False, max(trip.reserve, p.floor_kwh * (place != trip.destination))
        for variant in range(VARIANTS):
            way = s.so_far[variant]
            if n > label.trip:
                _stand(way, trip)
            minutes, km = to_destination(p, number, place, variant)
            _drive(way, minutes, vehicle.kwh_per_km * km, least, s.ahead[n].due)
            feasible |= way.needs <= top + TINY and way.latest >= label.time
        if not feasible:
            break
        place = trip.destination
        if label.charger == NONE or n + 1 == query.trips:
            return _add_arcs(p, s, label, n + 1, NONE, place, top, count)
    return count


@helper
def _stand(arc: Any, trip: Any) -> None:
    """From arriving at a trip's origin to being ready."""
    arc.earliest = max(arc.earliest + trip.dwell, trip.depart)
    arc.delay += trip.dwell


@helper
def _drive(arc: Any, minutes: float, kwh: float, least: float, due: float) -> None:
    arc.earliest, arc.delay = arc.earliest + minutes, arc.delay + minutes
    arc.minutes, arc.used = arc.minutes + minutes, arc.used + kwh
    arc.needs = max(arc.needs, arc.used + least)
    arc.latest = min(arc.latest, due - arc.delay) if arc.earliest <= due + TINY else -math.inf


@helper
def _add_arcs(
    p: DayProblem, s: Labels, label: Any, n: int, charger: int, place: int, top: float, count: int
) -> int:
    """The variants of going on from `place` to a charger on trip n, or else to its start.

    `top` is the most charge with which the vehicle could leave.
    """
    query = s.query[0]
    vehicle, shortest = p.vehicles[query.vehicle], math.inf
    number = vehicle.first_trip + n
    there = place if charger == NONE else p.chargers[charger].place
    if there != place and there == p.trips[number].destination:
        return count  # a trip that ends where it began is over when it is back
    for variant in range(VARIANTS):
        s.arcs[count] = s.so_far[variant]
        arc = s.arcs[count]
        arc.trip, arc.charger, arc.variant = n, charger, variant
        arc.stays = n == label.trip and there == place
        if there != place:
            if n > label.trip:
                _stand(arc, p.trips[number])
            minutes = p.toward[there, place, variant, MINUTES]
            if minutes == math.inf:
                break
            kwh = vehicle.kwh_per_km * p.toward[there, place, variant, KM]
            due = s.ahead[n].due - to_destination(p, number, there, 0)[0]
            _drive(arc, minutes, kwh, p.floor_kwh, due)
        elif arc.stays:
            arc.latest = s.ahead[n].due - to_destination(p, number, there, 0)[0]
        query.work += 1
        late = arc.latest + TINY < max(label.time, label.ready)
        if arc.used < shortest - TINY and arc.needs <= top + TINY and not late:
            shortest = arc.used
            count += _is_promising(p, s, label, arc, there)
    return count


@helper
def _is_promising(p: DayProblem, s: Labels, label: Any, arc: Any, there: int) -> bool:
    """Whether a plan along the arc could beat the upper bound. Sets the arc's `useful`."""
    query, n = s.query[0], arc.trip
    vehicle = p.vehicles[query.vehicle]
    free = free_kwh(p, vehicle, label.charger, label.ready - label.time)
    paid = max(arc.needs - label.kwh - free, 0.0)
    to_go, arc.useful = 0.0, arc.needs
    if n < query.trips:
        trip = p.trips[vehicle.first_trip + n]
        onward = vehicle.kwh_per_km * to_destination(p, vehicle.first_trip + n, there, 0)[1]
        arc.useful = arc.used + (onward + max(s.ahead[n + 1].needs[0], trip.reserve))
        if there == trip.origin:
            free += s.ahead[n].free - s.ahead[n + 1].free
        to_go = estimate(p, vehicle, s.ahead, n, there, label.kwh + paid - arc.used, free)
    if p.lowest_price < 0:
        to_go += 2 * p.lowest_price * vehicle.battery
    if p.lowest_price < 0 and not query.frugal:
        arc.useful = math.inf
    elif arc.charger != NONE and arc.useful <= label.kwh + TINY:
        return False  # there would be no need to stop there
    to_go += arc.minutes + 60 * paid / vehicle.fastest_kw
    return label.cost + to_go < query.upper_bound
