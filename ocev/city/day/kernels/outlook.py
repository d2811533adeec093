"""What lies ahead of a vehicle at each of its trips: the estimates that steer its search."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.city.day.kernels.charging import kwh_after, minutes_to
from ocev.city.day.kernels.records import KM, MINUTES, NONE, VARIANTS, Problem
from ocev.transport.kernels.compile import helper, kernel

# By trip of one vehicle, and one more for its end. All but the first are from the trip's origin on.
OUTLOOK = np.dtype(
    [
        ("due", "f8"),  # the latest arrival that lets the later trips be on time
        ("minutes", "f8", (VARIANTS,)),  # of driving
        ("need", "f8", (VARIANTS,)),  # kWh that would do with no more charging
        ("free", "f8"),  # the most kWh that standing at origins could bring
        ("standing", "f8"),  # the longest that the vehicle can stand here before it is ready
        ("lean", "f8"),  # kWh on leaving that would do with the charging at later origins
    ]
)


@kernel
def prepare(p: Problem, vehicle: Any, count: int, outlook: np.ndarray) -> None:
    """For a vehicle that is to make its first `count` trips."""
    arrival = 0.0
    for n in range(count):
        trip = p.trips[vehicle.first_trip + n]
        ready = max(trip.depart, arrival + trip.dwell) if n else trip.depart
        outlook[n].standing = ready - arrival
        arrival = ready + p.direct[vehicle.first_trip + n, 0, MINUTES]
    last = outlook[count]
    last.free = 0.0
    for variant in range(VARIANTS):
        last.minutes[variant] = last.need[variant] = 0.0
    due, lean = math.inf, 0.0
    for n in range(count - 1, -1, -1):
        number, here, later = vehicle.first_trip + n, outlook[n], outlook[n + 1]
        trip = p.trips[number]
        here.due = min(trip.deadline, due)
        due = here.due - p.direct[number, 0, MINUTES] - trip.dwell
        for variant in range(VARIANTS):
            used = vehicle.kwh_per_km * p.direct[number, variant, KM]
            here.minutes[variant] = later.minutes[variant] + p.direct[number, variant, MINUTES]
            here.need[variant] = used + max(later.need[variant], trip.reserve)
        here.lean = vehicle.kwh_per_km * p.direct[number, 0, KM] + max(lean, trip.reserve)
        here.free, lean, depot = later.free, here.lean, _depot(p, number)
        if depot != NONE:
            pieces = p.pieces[vehicle.type, depot]
            here.free += min(kwh_after(pieces, here.standing), vehicle.battery)
            lean = min(lean, kwh_after(pieces, minutes_to(pieces, lean) - here.standing))


@helper
def _depot(p: Problem, number: int) -> int:
    """The strongest charger at a trip's origin, which comes first among its options."""
    trip = p.trips[number]
    if trip.options and p.chargers[p.options[number, 0]].place == trip.origin:
        return p.options[number, 0]
    return NONE


@helper
def to_go(
    p: Problem, vehicle: Any, outlook: np.ndarray, n: int, place: int, kwh: float, free: float
) -> float:
    """About the least that the rest can cost, from a place on trip n with `free` kWh to be had."""
    number, later, best = vehicle.first_trip + n, outlook[n + 1], math.inf
    trip = p.trips[number]
    for variant in range(VARIANTS):
        minutes, km = to_destination(p, number, place, variant)
        lacking = vehicle.kwh_per_km * km + max(later.need[variant], trip.reserve) - kwh
        paid = max(lacking - free - later.free, 0.0)
        bought = max(lacking, 0.0) + (vehicle.battery if p.lowest_price < 0 else 0.0)
        charging = 60 * paid / vehicle.fastest_kw + p.lowest_price * bought
        best = min(best, minutes + later.minutes[variant] + charging)
    return best


@helper
def to_destination(p: Problem, number: int, place: int, variant: int) -> tuple[float, float]:
    trip = p.trips[number]
    if place == trip.origin:
        return p.direct[number, variant, MINUTES], p.direct[number, variant, KM]
    end = trip.destination
    return p.onward[place, end, variant, MINUTES], p.onward[place, end, variant, KM]
