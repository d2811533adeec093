"""The heuristic estimate of a label's cost to go, from what lies ahead of the vehicle."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev_fleet.common.kernels.compile import helper, routine
from ocev_fleet.common.kernels.curves import kwh_after, minutes_to
from ocev_fleet.common.kernels.records import NONE
from ocev_fleet.day.kernels.records import KM, MINUTES, VARIANTS, DayProblem

# By trip of one vehicle, and one more for its end. All but the first are from the trip's origin on.
AHEAD = np.dtype(
    [
        ("due", "f8"),  # the latest arrival that lets the later trips be on time
        ("minutes", "f8", (VARIANTS,)),  # of driving
        ("needs", "f8", (VARIANTS,)),  # kWh that would do with no more charging
        ("free", "f8"),  # the most kWh that standing at origins could bring
        ("standing", "f8"),  # the longest that the vehicle can stand here before it is ready
        ("with_standing", "f8"),  # kWh on leaving that would do with the charging at later origins
    ]
)


@routine
def look_ahead(p: DayProblem, vehicle: Any, count: int, ahead: np.ndarray) -> None:
    """For a vehicle that is to make its first `count` trips."""
    arrival = 0.0
    for n in range(count):
        trip = p.trips[vehicle.first_trip + n]
        ready = max(trip.depart, arrival + trip.dwell) if n else trip.depart
        ahead[n].standing = ready - arrival
        arrival = ready + p.direct[vehicle.first_trip + n, 0, MINUTES]
    last = ahead[count]
    last.free = 0.0
    for variant in range(VARIANTS):
        last.minutes[variant] = last.needs[variant] = 0.0
    due, enough = math.inf, 0.0
    for n in range(count - 1, -1, -1):
        number, here, later = vehicle.first_trip + n, ahead[n], ahead[n + 1]
        trip = p.trips[number]
        here.due = min(trip.deadline, due)
        due = here.due - p.direct[number, 0, MINUTES] - trip.dwell
        for variant in range(VARIANTS):
            used = vehicle.kwh_per_km * p.direct[number, variant, KM]
            here.minutes[variant] = later.minutes[variant] + p.direct[number, variant, MINUTES]
            here.needs[variant] = used + max(later.needs[variant], trip.reserve)
        here.with_standing = vehicle.kwh_per_km * p.direct[number, 0, KM] + max(
            enough, trip.reserve
        )
        here.free, enough, depot = later.free, here.with_standing, _depot(p, number)
        if depot != NONE:
            pieces = p.pieces[vehicle.type, depot]
            here.free += min(kwh_after(pieces, here.standing), vehicle.battery)
            enough = min(enough, kwh_after(pieces, minutes_to(pieces, enough) - here.standing))


@helper
def _depot(p: DayProblem, number: int) -> int:
    """The strongest charger at a trip's origin, which comes first among its options."""
    trip = p.trips[number]
    if trip.options and p.chargers[p.options[number, 0]].place == trip.origin:
        return p.options[number, 0]
    return NONE


@helper
def estimate(
    p: DayProblem, vehicle: Any, ahead: np.ndarray, n: int, place: int, kwh: float, free: float
) -> float:
    """About the least that the rest can cost, from a place on trip n with `free` kWh to be had."""
    number, later, best = vehicle.first_trip + n, ahead[n + 1], math.inf
    trip = p.trips[number]
    for variant in range(VARIANTS):
        minutes, km = to_destination(p, number, place, variant)
        lacking = vehicle.kwh_per_km * km + max(later.needs[variant], trip.reserve) - kwh
        paid = max(lacking - free - later.free, 0.0)
        bought = max(lacking, 0.0) + (vehicle.battery if p.lowest_price < 0 else 0.0)
        charging = 60 * paid / vehicle.fastest_kw + p.lowest_price * bought
        best = min(best, minutes + later.minutes[variant] + charging)
    return best


@helper
def to_destination(p: DayProblem, number: int, place: int, variant: int) -> tuple[float, float]:
    trip = p.trips[number]
    if place == trip.origin:
        return p.direct[number, variant, MINUTES], p.direct[number, variant, KM]
    end = trip.destination
    return p.onward[place, end, variant, MINUTES], p.onward[place, end, variant, KM]


@helper
def free_kwh(p: DayProblem, vehicle: Any, charger: int, standing: float) -> float:
    """The most that standing at an origin can bring, at this charger or at any."""
    if charger == NONE:
        return vehicle.fastest_kw * max(standing, 0.0) / 60
    return kwh_after(p.pieces[vehicle.type, charger], max(standing, 0.0))
