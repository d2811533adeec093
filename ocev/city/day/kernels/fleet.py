"""The whole fleet: booking vehicles one by one, and rebooking a few neighbours at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.city.day.kernels.charging import book
from ocev.city.day.kernels.labels import Scratch, search
from ocev.city.day.kernels.records import NONE, ONE, TINY, Calendar, Plans, Prices, Problem
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.tracing import uniform

UNSERVED = 1e6  # minutes: a trip is worth more than any waiting
SHORTLIST = 14  # chargers tried on each trip, unless none of them will do
MAX_GROUP = 16  # vehicles rebooked together
_LABELS_TO_REBOOK = 1500
BOOK, CANCEL = ONE, NONE
_GREEDS = (1.0, 1.5, 4.0)  # A*'s weights, tried in turn while the labels run out


class Undo(NamedTuple):
    """The vehicles being rebooked, with what they had."""

    vehicles: np.ndarray
    keys: np.ndarray
    plans: np.ndarray
    visits: np.ndarray  # (MAX_GROUP, the most visits of a vehicle)


@kernel
def place(
    p: Problem, calendar: Calendar, prices: Prices, s: Scratch, now: Plans, most: int, limit: float
) -> bool:
    """Plan `s.query`'s vehicle for as many of its first `most` trips as fit, without booking it.

    Fails if its cost, with `UNSERVED` for each of those that it drops, would reach `limit`.
    """
    query = s.query[0]
    plan, width = now.plans[query.vehicle], query.width
    for count in range(most, 0, -1):
        query.count, query.limit = count, limit - UNSERVED * (most - count)
        desperate = query.limit > UNSERVED / 2
        if query.limit < -UNSERVED / 2:
            return False
        for greed in _GREEDS:
            query.greed, query.width = greed, width
            last = search(p, calendar, prices, s)
            if last == NONE and desperate and query.labels < query.budget:
                query.width = len(p.chargers)
                last = search(p, calendar, prices, s) if width < query.width else NONE
            query.width = width
            if last != NONE:
                _keep(p, s, now, last)
                return True
            if query.labels < query.budget or not desperate:
                break
    plan.served = plan.visits = 0
    plan.cost = 0.0
    return UNSERVED * most < limit


@helper
def _keep(p: Problem, s: Scratch, now: Plans, last: int) -> None:
    number, label = s.query[0].vehicle, s.labels[last]
    plan, vehicle = now.plans[number], p.vehicles[number]
    plan.served, plan.visits, plan.cost = label.trip, label.visits, label.cost
    after = label
    for at in range(vehicle.first_visit + plan.visits - 1, vehicle.first_visit - 1, -1):
        visit = now.visits[at]
        visit.vehicle, visit.trip, visit.charger = number, label.trip, label.charger
        visit.variant, visit.from_kwh = label.variant, label.kwh
        visit.start, visit.end, visit.to_kwh = after.start, after.end, after.to_kwh
        after, label = label, s.labels[label.parent]


@kernel
def enter(p: Problem, calendar: Calendar, now: Plans, number: int, sign: int) -> None:
    """Book a vehicle's stops, or with a `sign` of −1 cancel them."""
    vehicle = p.vehicles[number]
    for at in range(vehicle.first_visit, vehicle.first_visit + now.plans[number].visits):
        visit = now.visits[at]
        if visit.charger == NONE:
            continue
        charger = p.chargers[visit.charger]
        book(calendar, charger.site, p.pieces[vehicle.type, visit.charger], visit, sign)
        if sign > 0:
            visit.before, visit.after = NONE, now.first_stop[charger.cluster]
        if visit.after != NONE:
            now.visits[visit.after].before = at if sign > 0 else visit.before
        if visit.before == NONE:
            now.first_stop[charger.cluster] = at if sign > 0 else visit.after
        else:
            now.visits[visit.before].after = visit.after


@kernel
def enter_all(p: Problem, calendar: Calendar, now: Plans, numbers: np.ndarray, sign: int) -> None:
    for number in numbers:
        enter(p, calendar, now, number, sign)


@kernel
def insert(
    p: Problem,
    calendar: Calendar,
    prices: Prices,
    s: Scratch,
    now: Plans,
    order: np.ndarray,
    most: np.ndarray,
    booking: bool,
) -> None:
    """Plan these vehicles in turn, each for at most so many trips as `most` gives it."""
    s.query[0].shunned = NONE
    for number in order:
        s.query[0].vehicle = number
        place(p, calendar, prices, s, now, most[number], math.inf)
        if booking:
            enter(p, calendar, now, number, BOOK)


@kernel
def improve(
    p: Problem,
    calendar: Calendar,
    prices: Prices,
    s: Scratch,
    now: Plans,
    alone: Plans,
    undo: Undo,
    active: np.ndarray,
    state: np.ndarray,
    work: int,
    temperature: float,
) -> None:
    """Large neighbourhood search among the `active` vehicles, for so much `work`.

    `alone` has their plans on an empty day. A change for the worse is kept now and then, if it is
    no larger than about `temperature`.
    """
    query = s.query[0]
    enough, query.width, query.budget = query.work + work, SHORTLIST, _LABELS_TO_REBOOK
    while query.work < enough:
        query.work += 50
        seed = active[_below(state, len(active))]
        for _ in range(_below(state, 8)):  # mostly one of the worse off
            other = active[_below(state, len(active))]
            seed = other if _regret(now, alone, other) > _regret(now, alone, seed) else seed
        size = _gather(p, now, alone, undo, seed, state)
        allowed = -temperature * math.log(uniform(state))
        for n in range(size):
            number = undo.vehicles[n]
            allowed += _regret(now, alone, number)
            enter(p, calendar, now, number, CANCEL)
            _save(p, now, undo, n, True)

        query.weight = uniform(state) * 1.2 if _below(state, 3) else 0.0
        query.penalty, done = 30 * uniform(state) ** 2, 0
        shunned = query.shunned if _below(state, 4) == 0 else NONE
        while done < size:
            query.vehicle = number = undo.vehicles[done]
            query.shunned = shunned if shunned != NONE and _below(state, 2) else NONE
            best = alone.plans[number]
            if not place(p, calendar, prices, s, now, best.served, best.cost + allowed + TINY):
                break
            enter(p, calendar, now, number, BOOK)
            allowed, done = allowed - _regret(now, alone, number), done + 1
        if done < size:
            for n in range(done):
                enter(p, calendar, now, undo.vehicles[n], CANCEL)
            for n in range(size):
                _save(p, now, undo, n, False)
                enter(p, calendar, now, undo.vehicles[n], BOOK)
        query.shunned = _some_stop(p, now, seed, state)[0]


@helper
def _regret(now: Plans, alone: Plans, number: int) -> float:
    plan, best = now.plans[number], alone.plans[number]
    return plan.cost - best.cost + UNSERVED * (best.served - plan.served)


@kernel
def _gather(p: Problem, now: Plans, alone: Plans, undo: Undo, seed: int, state: np.ndarray) -> int:
    """List the seed and those that charge near it, or where it would like to, in a new order."""
    undo.vehicles[0], size = seed, ONE
    wanted = 2 + _below(state, 1 + _below(state, MAX_GROUP - 1))
    anchors = 1 + _below(state, 3)
    for anchor in range(anchors):
        owner = seed if anchor < 2 else undo.vehicles[_below(state, size)]
        charger, time = _some_stop(p, now if (anchor + anchors) % 2 else alone, owner, state)
        if charger == NONE:
            charger, time = _some_stop(p, alone, owner, state)
        if _below(state, 4) == 0:
            trip = p.vehicles[owner].first_trip + _below(state, p.vehicles[owner].trips)
            if p.trips[trip].options:
                charger = p.options[trip, _below(state, min(p.trips[trip].options, 5))]
                time = time if p.vehicles[owner].trips == 1 else p.trips[trip].depart
        if charger != NONE:
            end = size + max((wanted - size) // (anchors - anchor), 1)
            size = _add_nearest(p, now, undo, charger, time, size, min(end, MAX_GROUP))

    by_time, spread = _below(state, 3) > 0, 40 * uniform(state)
    for n in range(size):
        charger, time = _some_stop(p, now, undo.vehicles[n], state)
        undo.keys[n] = time + spread * uniform(state) if by_time else uniform(state)
    if _below(state, 2):
        undo.keys[0] = -math.inf
    for n in range(1, size):
        _sift(undo, n, 0)
    return size


@helper
def _add_nearest(
    p: Problem, now: Plans, undo: Undo, charger: int, time: float, size: int, end: int
) -> int:
    """Fill the list up to `end` with the vehicles whose stops in a cluster are nearest in time."""
    first, at = size, now.first_stop[p.chargers[charger].cluster]
    while at != NONE and first < end:
        visit = now.visits[at]
        distance = max(visit.start - time, time - visit.end, 0.0)
        distance += 1e-3 * abs(visit.start - time)
        if size < end or distance < undo.keys[end - 1]:
            listed = False
            for n in range(size):
                listed |= undo.vehicles[n] == visit.vehicle
            if not listed:
                size = min(size + 1, end)
                undo.vehicles[size - 1], undo.keys[size - 1] = visit.vehicle, distance
                _sift(undo, size - 1, first)
        at = visit.after
    return size


@helper
def _sift(undo: Undo, n: int, first: int) -> None:
    """One step of an insertion sort by key."""
    while n > first and undo.keys[n] < undo.keys[n - 1]:
        undo.keys[n], undo.keys[n - 1] = undo.keys[n - 1], undo.keys[n]
        undo.vehicles[n], undo.vehicles[n - 1] = undo.vehicles[n - 1], undo.vehicles[n]
        n -= 1


@helper
def _some_stop(p: Problem, plans: Plans, number: int, state: np.ndarray) -> tuple[int, float]:
    """The charger and the start of one of a vehicle's stops, or else NONE and its departure."""
    vehicle, seen = p.vehicles[number], 0
    charger, time = NONE, p.trips[vehicle.first_trip].depart
    for at in range(vehicle.first_visit, vehicle.first_visit + plans.plans[number].visits):
        visit = plans.visits[at]
        seen += visit.charger != NONE
        if visit.charger != NONE and _below(state, seen) == 0:
            charger, time = visit.charger, visit.start
    return charger, time


@helper
def _save(p: Problem, now: Plans, undo: Undo, n: int, saving: bool) -> None:
    """Copy a listed vehicle's plan aside, or back."""
    number = undo.vehicles[n]
    first = p.vehicles[number].first_visit
    if saving:
        undo.plans[n] = now.plans[number]
    else:
        now.plans[number] = undo.plans[n]
    for at in range(undo.plans[n].visits):
        if saving:
            undo.visits[n, at] = now.visits[first + at]
        else:
            now.visits[first + at] = undo.visits[n, at]


@helper
def _below(state: Any, count: int) -> int:
    return int(uniform(state) * count)
