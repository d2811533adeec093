"""Large neighbourhood search: cancel a few vehicles that meet, and book them again in a new order.

The result is kept if it costs no more than before.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ocev_fleet.common.kernels.bundles import bundle
from ocev_fleet.common.kernels.calendar import Calendar
from ocev_fleet.common.kernels.compile import helper, kernel, routine
from ocev_fleet.common.kernels.draws import below, uniform
from ocev_fleet.common.kernels.records import NONE, ONE, TINY
from ocev_fleet.day.kernels.booking import BOOK, CANCEL, SHORTLIST, UNSERVED, enter, plan_vehicle
from ocev_fleet.day.kernels.labels import Labels
from ocev_fleet.day.kernels.records import DRAW, PLAN, VISIT, DayProblem, Plans

_MAX_GROUP = 16
_LABELS = 1500
_HASTY, _BLIND = 0.7, 0.3  # shares of the groups, and of the rest


@bundle
class Group(NamedTuple):
    """The vehicles being rebooked, with what they had."""

    vehicles: np.ndarray
    keys: np.ndarray  # to sort them by
    plans: np.ndarray
    visits: np.ndarray  # (vehicles, the most visits of a vehicle)
    draws: np.ndarray  # likewise


def new_group(p: DayProblem) -> Group:
    most = int((p.vehicles["end_visit"] - p.vehicles["first_visit"]).max())
    draws = int((p.vehicles["end_draw"] - p.vehicles["first_draw"]).max())
    return Group(
        vehicles=np.zeros(_MAX_GROUP, np.int64),
        keys=np.zeros(_MAX_GROUP),
        plans=np.zeros(_MAX_GROUP, PLAN),
        visits=np.zeros((_MAX_GROUP, most), VISIT),
        draws=np.zeros((_MAX_GROUP, draws), DRAW),
    )


@kernel
def improve(
    p: DayProblem,
    calendar: Calendar,
    s: Labels,
    now: Plans,
    alone: Plans,
    group: Group,
    active: np.ndarray,
    state: np.ndarray,
    work: int,
) -> None:
    """Among the `active` vehicles, for so much `work`. `alone` has their plans on an empty day."""
    query = s.query[0]
    enough, query.width, query.budget = query.work + work, SHORTLIST, _LABELS
    is_short = False
    for number in active:
        is_short |= now.plans[number].served < alone.plans[number].served
    while query.work < enough:
        query.work += 50
        size = _gather(p, now, alone, group, active[below(state, len(active))], state)
        allowed, done = 0.0, 0
        for n in range(size):
            allowed += _regret(now, alone, group.vehicles[n])
            enter(p, calendar, now, group.vehicles[n], CANCEL)
            _save(p, now, group, n, True)
        if len(calendar.size) > len(p.chargers):
            _choose_manner(query, state, is_short)
        # At a negative price, whoever books first would take all the power.
        is_frugal = p.lowest_price < 0 and uniform(state) < 0.5
        while done < size:
            query.frugal = is_frugal and done + 1 < size
            query.vehicle = number = group.vehicles[done]
            best = alone.plans[number]
            if not plan_vehicle(p, calendar, s, now, best.served, best.cost + allowed + 2 * TINY):
                break
            enter(p, calendar, now, number, BOOK)
            allowed, done = allowed - _regret(now, alone, number), done + 1
        if done < size:
            for n in range(done):
                enter(p, calendar, now, group.vehicles[n], CANCEL)
            for n in range(size):
                _save(p, now, group, n, False)
                enter(p, calendar, now, group.vehicles[n], BOOK)


@helper
def _choose_manner(query: Any, state: np.ndarray, is_short: bool) -> None:
    """Haste frees the plugs, and leisure the power. A trip that is dropped may lack either."""
    query.stretch = 1 / uniform(state) if is_short and uniform(state) > _HASTY else 1.0
    query.blind = query.stretch > 1 and uniform(state) < _BLIND


@helper
def _regret(now: Plans, alone: Plans, number: int) -> float:
    """What a vehicle loses by the others."""
    plan, best = now.plans[number], alone.plans[number]
    return plan.cost - best.cost + UNSERVED * (best.served - plan.served)


@routine
def _gather(
    p: DayProblem, now: Plans, alone: Plans, group: Group, seed: int, state: np.ndarray
) -> int:
    """List the seed and those that charge near it, or where it would like to, in a new order."""
    group.vehicles[0], size = seed, ONE
    wanted = 2 + below(state, 1 + below(state, _MAX_GROUP - 1))
    anchors = 1 + below(state, 3)
    for anchor in range(anchors):
        owner = seed if anchor < 2 else group.vehicles[below(state, size)]
        charger, time = _some_stop(p, now if (anchor + anchors) % 2 else alone, owner, state)
        if charger == NONE:
            charger, time = _some_stop(p, alone, owner, state)
        if below(state, 4) == 0:
            trip = p.vehicles[owner].first_trip + below(state, p.vehicles[owner].trips)
            if p.trips[trip].options:
                charger = p.options[trip, below(state, min(p.trips[trip].options, 5))]
                time = time if p.vehicles[owner].trips == 1 else p.trips[trip].depart
        if charger != NONE:
            end = size + max((wanted - size) // (anchors - anchor), 1)
            size = _add_nearest(p, now, group, charger, time, size, min(end, _MAX_GROUP))

    for n in range(size):
        group.keys[n] = uniform(state)
    for n in range(1, size):
        _sift(group, n, 0)
    return size


@helper
def _add_nearest(
    p: DayProblem, now: Plans, group: Group, charger: int, time: float, size: int, end: int
) -> int:
    """Fill the list up to `end` with the vehicles whose stops in a cluster are nearest in time."""
    first, at = size, now.first_stop[p.chargers[charger].cluster]
    while at != NONE and first < end:
        visit = now.visits[at]
        distance = max(visit.start - time, time - visit.end, 0.0)
        distance += 1e-3 * abs(visit.start - time)
        if size < end or distance < group.keys[end - 1]:
            listed = False
            for n in range(size):
                listed |= group.vehicles[n] == visit.vehicle
            if not listed:
                size = min(size + 1, end)
                group.vehicles[size - 1], group.keys[size - 1] = visit.vehicle, distance
                _sift(group, size - 1, first)
        at = visit.after
    return size


@helper
def _sift(group: Group, n: int, first: int) -> None:
    """One step of an insertion sort by key."""
    while n > first and group.keys[n] < group.keys[n - 1]:
        group.keys[n], group.keys[n - 1] = group.keys[n - 1], group.keys[n]
        group.vehicles[n], group.vehicles[n - 1] = group.vehicles[n - 1], group.vehicles[n]
        n -= 1


@helper
def _some_stop(p: DayProblem, plans: Plans, number: int, state: np.ndarray) -> tuple[int, float]:
    """The charger and the start of one of a vehicle's stops, or else NONE and its departure."""
    vehicle, seen = p.vehicles[number], 0
    charger, time = NONE, p.trips[vehicle.first_trip].depart
    for at in range(vehicle.first_visit, vehicle.first_visit + plans.plans[number].visits):
        visit = plans.visits[at]
        seen += visit.charger != NONE
        if visit.charger != NONE and below(state, seen) == 0:
            charger, time = visit.charger, visit.start
    return charger, time


@helper
def _save(p: DayProblem, now: Plans, group: Group, n: int, saving: bool) -> None:
    """Copy a listed vehicle's plan aside, or back."""
    number = group.vehicles[n]
    first = p.vehicles[number].first_visit
    if saving:
        group.plans[n] = now.plans[number]
    else:
        now.plans[number] = group.plans[n]
    for at in range(group.plans[n].visits):
        if saving:
            group.visits[n, at] = now.visits[first + at]
        else:
            now.visits[first + at] = group.visits[n, at]
        for draw in range(group.visits[n, at].first_draw, group.visits[n, at].end_draw):
            if saving:
                group.draws[n, draw - p.vehicles[number].first_draw] = now.draws[draw]
            else:
                now.draws[draw] = group.draws[n, draw - p.vehicles[number].first_draw]
