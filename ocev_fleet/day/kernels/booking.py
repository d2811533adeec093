"""Planning a vehicle around the others, and entering its stops in the calendar."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev_fleet.common.kernels.calendar import Calendar, take
from ocev_fleet.common.kernels.compile import helper, kernel, routine
from ocev_fleet.common.kernels.curves import watts
from ocev_fleet.common.kernels.records import NONE, ONE
from ocev_fleet.day.kernels.charging import pour
from ocev_fleet.day.kernels.labels import Labels
from ocev_fleet.day.kernels.records import DayProblem, Plans
from ocev_fleet.day.kernels.search import search

UNSERVED = 1e6  # minutes: a trip is worth more than any waiting
SHORTLIST = 14  # chargers tried on each trip, unless none of them will do
BOOK, CANCEL = ONE, NONE
_WEIGHTS = (1.0, 1.5, 4.0)  # of weighted A*, tried in turn while the labels run out


@routine
def plan_vehicle(
    p: DayProblem, calendar: Calendar, s: Labels, now: Plans, most: int, limit: float
) -> bool:
    """Plan `s.query`'s vehicle for as many of its first `most` trips as fit, without booking it.

    Fails if its cost, with `UNSERVED` for each of those that it drops, would reach `limit`.
    """
    query = s.query[0]
    plan, width = now.plans[query.vehicle], query.width
    for count in range(most, 0, -1):
        query.trips, query.upper_bound = count, limit - UNSERVED * (most - count)
        at_any_cost = query.upper_bound > UNSERVED / 2
        if query.upper_bound < -UNSERVED / 2:
            return False
        for weight in _WEIGHTS:
            query.weight = weight
            last = search(p, calendar, s)
            if last == NONE and at_any_cost and query.labels < query.budget:
                query.width = len(p.chargers)
                last = search(p, calendar, s) if width < query.width else NONE
            query.width = width
            if last != NONE:
                _trace_back(p, calendar, s, now, last)
                return True
            if query.labels < query.budget or not at_any_cost:
                break
    plan.served = plan.visits = 0
    plan.cost = 0.0
    return UNSERVED * most < limit


@helper
def _trace_back(p: DayProblem, calendar: Calendar, s: Labels, now: Plans, last: int) -> None:
    number, label = s.query[0].vehicle, s.labels[last]
    plan, vehicle = now.plans[number], p.vehicles[number]
    plan.served, plan.visits, plan.cost = label.trip, label.visits, label.cost
    after = label
    for at in range(vehicle.first_visit + plan.visits - 1, vehicle.first_visit - 1, -1):
        visit = now.visits[at]
        visit.vehicle, visit.trip, visit.charger = number, label.trip, label.charger
        visit.variant, visit.from_kwh = label.variant, label.kwh
        visit.start, visit.end, visit.to_kwh = after.start, after.end, after.to_kwh
        visit.first_draw = vehicle.first_draw + label.draws
        visit.end_draw = vehicle.first_draw + after.draws
        if label.charger != NONE and at < vehicle.first_visit + plan.visits - 1:
            given = visit.start, visit.end, visit.to_kwh, after.level
            _, _, visit.money, count = pour(p, calendar, s, label, *given)
            visit.end_draw = min(visit.end_draw, visit.first_draw + count)
            for n in range(visit.end_draw - visit.first_draw):
                now.draws[visit.first_draw + n] = s.draws[n]
        after, label = label, s.labels[label.parent]


@helper
def _book(p: DayProblem, calendar: Calendar, now: Plans, visit: Any, sign: int) -> None:
    take(calendar, visit.charger, visit.start, visit.end, sign)
    site = p.chargers[visit.charger].site
    for draw in now.draws[visit.first_draw : visit.end_draw if site != NONE else 0]:
        take(calendar, site, draw.start, draw.end, sign * watts(draw))


@routine
def enter(p: DayProblem, calendar: Calendar, now: Plans, number: int, sign: int) -> None:
    """Book a vehicle's stops, or with a `sign` of −1 cancel them."""
    vehicle = p.vehicles[number]
    for at in range(vehicle.first_visit, vehicle.first_visit + now.plans[number].visits):
        visit = now.visits[at]
        if visit.charger == NONE:
            continue
        charger = p.chargers[visit.charger]
        _book(p, calendar, now, visit, sign)
        if sign > 0:
            visit.before, visit.after = NONE, now.first_stop[charger.cluster]
        if visit.after != NONE:
            now.visits[visit.after].before = at if sign > 0 else visit.before
        if visit.before == NONE:
            now.first_stop[charger.cluster] = at if sign > 0 else visit.after
        else:
            now.visits[visit.before].after = visit.after


@kernel
def plan_in_turn(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    now: Plans,
    order: np.ndarray,
    most: np.ndarray,
    booking: bool,
) -> None:
    """Plan these vehicles, each for at most so many trips as `most` gives it."""
    for number in order:
        s.query[0].vehicle = number
        plan_vehicle(p, calendar, s, now, most[number], math.inf)
        if booking:
            enter(p, calendar, now, number, BOOK)
