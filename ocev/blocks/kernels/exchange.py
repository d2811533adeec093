"""Moving trips between blocks: simulated annealing, and a chain of exchanges that saves a bus."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.blocks.kernels.blocks import Plan, enter, least_value, plan_block, value
from ocev.blocks.kernels.records import NO_WAY, Problem, may_follow
from ocev.blocks.kernels.visits import Scratch
from ocev.fleet.kernels.calendar import Calendar
from ocev.fleet.kernels.records import NONE, ONE, record
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.tracing import below, uniform

# A block's trips from `start` to before `end`, which it gives to another.
PART = record("block start end", "")
_FOCUS = 32  # moves in a row that may begin at one block that lacks energy


@kernel
def anneal(
    p: Problem,
    calendar: Calendar,
    s: Scratch,
    plan: Plan,
    successors: np.ndarray,
    parts: np.ndarray,
    state: np.ndarray,
    temperature: float,
    work: int,
) -> None:
    """Try exchanges for so much work."""
    query, rows, focus = s.query[0], len(plan.blocks) - 2, NONE
    enough = query.work + work
    while query.work < enough:
        first, focus = below(state, rows), NONE
        for n in range(rows):
            focus = (first + n) % rows if plan.blocks[(first + n) % rows].lack > 0 else focus
        query.work += rows // 4
        for _ in range(_FOCUS + rows):
            query.work += 4
            trip = below(state, len(p.trips))
            if focus != NONE and plan.blocks[focus].lack > 0 and uniform(state) < 0.3:
                trip = plan.trips[focus, below(state, plan.blocks[focus].trips)]
            if _propose(p, plan, successors, parts, trip, state):
                allowed = -temperature * math.log(uniform(state))
                new_fleets = len(p.fleets) > 1 and uniform(state) < 0.25
                if _least_rise(p, s, plan, parts[0], parts[1]) < (
                    NO_WAY if new_fleets else allowed
                ):
                    _attempt(p, calendar, s, plan, parts, new_fleets, allowed, state)


@helper
def _propose(
    p: Problem, plan: Plan, successors: np.ndarray, parts: np.ndarray, trip: int, state: Any
) -> bool:
    """Choose a part of this trip's block, and one of another to swap it for."""
    a, b = parts[0], parts[1]
    a.block, a.start = plan.places[trip].block, plan.places[trip].position + 1
    own = plan.trips[a.block, : plan.blocks[a.block].trips]
    following = successors[trip, int(successors.shape[1] * uniform(state) ** 2)]
    if following != NONE and uniform(state) < 0.7:
        b.block, b.start = plan.places[following].block, plan.places[following].position
    else:  # any other block, at a time when this bus is between trips
        a.start -= uniform(state) < 0.5
        b.block, b.start = below(state, len(plan.blocks) - 2), 0
        early = p.trips[own[a.start - 1]].arrive if a.start else p.trips[trip].depart - 180
        late = p.trips[own[a.start]].depart if a.start < len(own) else early + 180
        time = early + uniform(state) * (late - early)
        for other in plan.trips[b.block, : plan.blocks[b.block].trips]:
            b.start += p.trips[other].depart < time
    theirs = plan.trips[b.block, : plan.blocks[b.block].trips]
    if a.block == b.block or not _joins(p, own, a.start, theirs, b.start):
        a.end, b.end = a.start, b.start
        if a.block == b.block:  # no exchange, but a new plan for its charging, or another fleet
            b.block, b.start, b.end = below(state, len(plan.blocks) - 2), 0, 0
            return a.block != b.block and uniform(state) < 0.1
        return False
    a.end, b.end = len(own), len(theirs)
    if uniform(state) < 0.6:  # swap back as soon as times allow, or somewhat later
        a.end, b.end = a.start, min(b.start + 1, len(theirs))
        if uniform(state) < 0.5:
            b.end = min(b.end + below(state, len(theirs) - b.start + 1), len(theirs))
        while True:
            while not _joins(p, theirs, b.end, own, a.end):
                a.end += 1
            if a.end == a.start or _joins(p, own, a.end, theirs, b.end):
                break
            b.end += 1
    return True


@helper
def _joins(p: Problem, head: np.ndarray, end: int, tail: np.ndarray, start: int) -> bool:
    """Whether one bus can drive `head[:end]` and then `tail[start:]`."""
    return end == 0 or start == len(tail) or may_follow(p, head[end - 1], tail[start])


@helper
def _least_rise(p: Problem, s: Scratch, plan: Plan, a: Any, b: Any) -> float:
    """Of the swap's cost, if it ended all detours and lack. Infinite if times do not allow it."""
    rise = 0.0
    for own, other in ((a, b), (b, a)):
        block = plan.blocks[own.block]
        fleet, km = p.fleets[block.fleet], _seams(p, plan, own, other)
        if km == math.inf:
            return km
        km -= _seams(p, plan, own, own)
        rise += fleet.km_cost * km + block.straight - value(s, block)
        if own.end - own.start == block.trips and other.end == other.start:
            rise -= fleet.day_cost + s.query[0].excess_cost
    return rise


@helper
def _seams(p: Problem, plan: Plan, outer: Any, inner: Any) -> float:
    """The empty km into and out of the `inner` part, where it takes the place of the `outer`."""
    block, trips = plan.blocks[outer.block], plan.trips
    before = trips[outer.block, outer.start - 1] if outer.start else NONE
    after = trips[outer.block, outer.end] if outer.end < block.trips else NONE
    depot = p.fleets[block.fleet].place
    if inner.start == inner.end:
        return _km(p, depot, before, after)
    first, last = trips[inner.block, inner.start], trips[inner.block, inner.end - 1]
    return _km(p, depot, before, first) + _km(p, depot, last, after)


@helper
def _km(p: Problem, depot: int, before: int, after: int) -> float:
    if before != NONE and after != NONE and not may_follow(p, before, after):
        return math.inf
    start = depot if before == NONE else p.trips[before].destination
    km = p.drives[start, depot if after == NONE else p.trips[after].origin].km
    return km if km < NO_WAY else 0.0


@helper
def _attempt(
    p: Problem,
    calendar: Calendar,
    s: Scratch,
    plan: Plan,
    parts: np.ndarray,
    new_fleets: bool,
    allowed: float,
    state: Any,
) -> None:
    """Swap the parts, if that costs less than is `allowed`. Cheap tests come first."""
    drafts, rows = len(plan.blocks) - 2, (parts[0].block, parts[1].block)
    if not (
        _draft(plan, parts[0], parts[1], drafts) and _draft(plan, parts[1], parts[0], drafts + 1)
    ):
        return
    adds_a_bus = plan.blocks[drafts].trips and plan.blocks[drafts + 1].trips
    if adds_a_bus and not (plan.blocks[rows[1]].trips or s.query[0].may_add):
        return
    if new_fleets:
        _choose_fleets(p, plan, rows, state)
    allowed += value(s, plan.blocks[rows[0]]) + value(s, plan.blocks[rows[1]])
    allowed -= s.query[0].excess_cost * _count(p, plan, rows, ONE)
    first = drafts + below(state, 2)
    second, least = 2 * drafts + 1 - first, 0.0
    fits = True
    for charging in (False, True):
        if fits and (len(p.chargers) or not charging):
            own = least_value(p, calendar, s, plan, first, allowed - least, charging)
            if own + least < allowed:
                least = least_value(p, calendar, s, plan, second, allowed - own, charging)
            fits = own + least < allowed
    if fits:
        for row in rows:
            enter(p, calendar, s, plan, row, NONE)
        if plan_block(p, calendar, s, plan, first, allowed - least, state):
            left = allowed - value(s, plan.blocks[first])
            if plan_block(p, calendar, s, plan, second, left, state):
                _adopt(plan, drafts, rows[0])
                _adopt(plan, drafts + 1, rows[1])
                return
            enter(p, calendar, s, plan, first, NONE)
        for row in rows:
            enter(p, calendar, s, plan, row, ONE)
    _count(p, plan, rows, NONE)


@helper
def _draft(plan: Plan, own: Any, other: Any, row: int) -> bool:
    """Write a block with another's part in place of its own."""
    kept, draft = plan.blocks[own.block], plan.blocks[row]
    taken = other.end - other.start
    draft.fleet, draft.trips = kept.fleet, kept.trips - (own.end - own.start) + taken
    if draft.trips > plan.trips.shape[1]:
        return False
    for at in range(own.start):
        plan.trips[row, at] = plan.trips[own.block, at]
    for at in range(taken):
        plan.trips[row, own.start + at] = plan.trips[other.block, other.start + at]
    for at in range(kept.trips - own.end):
        plan.trips[row, own.start + taken + at] = plan.trips[own.block, own.end + at]
    return True


@helper
def _choose_fleets(p: Problem, plan: Plan, rows: tuple[int, int], state: Any) -> None:
    """Each draft may keep its fleet, take the other's, or take any."""
    swapped = uniform(state) < 0.5
    for n in range(2):
        draft = plan.blocks[len(plan.blocks) - 2 + n]
        if uniform(state) < 0.3 or not plan.blocks[rows[n]].trips:
            draft.fleet = below(state, len(p.fleets))
        elif swapped:
            draft.fleet = plan.blocks[rows[1 - n]].fleet


@helper
def _count(p: Problem, plan: Plan, rows: tuple[int, int], sign: int) -> int:
    """Count the drafts' buses in place of these rows', or undo that. Returns the rise in excess."""
    rise, drafts = 0, len(plan.blocks) - 2
    for row, step in ((rows[0], -sign), (rows[1], -sign), (drafts, sign), (drafts + 1, sign)):
        if plan.blocks[row].trips:
            fleet = p.fleets[plan.blocks[row].fleet]
            for limit in (fleet.depot_limit, fleet.type_limit):
                rise -= max(plan.buses[limit] - p.limits[limit], 0)
                plan.buses[limit] += step
                rise += max(plan.buses[limit] - p.limits[limit], 0)
    return rise


@helper
def _adopt(plan: Plan, draft: int, row: int) -> None:
    plan.blocks[row] = plan.blocks[draft]
    for at in range(plan.blocks[row].trips):
        plan.trips[row, at] = plan.trips[draft, at]
        place = plan.places[plan.trips[row, at]]
        place.block, place.position = row, at
    for at in range(plan.blocks[row].stops):
        plan.stops[row, at] = plan.stops[draft, at]


@kernel
def save_a_bus(
    p: Problem, before: np.ndarray, cost: np.ndarray, via: np.ndarray, step: float
) -> bool:
    """Link one pair of trips more, by a shortest augmenting path. Batteries are ignored.

    `before` has each trip's predecessor, or NONE, and is changed. `cost` starts as that of taking
    each block's last trip, and is infinite for other trips. Each exchange costs a `step` in km.
    """
    best, last, first, n = math.inf, NONE, NONE, len(before)
    while True:
        trip = 0
        for other in range(n):  # one that has been taken has a negative cost
            trip = other if cost[other] >= 0 and not 0 <= cost[trip] <= cost[other] else trip
        if not 0 <= cost[trip] < best:
            break
        so_far, cost[trip], place = cost[trip], -1.0, p.trips[trip].destination
        for other in range(trip + 1, n):
            if may_follow(p, trip, other):
                origin, freed = p.trips[other].origin, before[other]
                km = min(p.drives[place, origin].km, 1e6)
                if freed == NONE and so_far + km < best:
                    best, last, first = so_far + km, trip, other
                elif freed != NONE:
                    km -= p.drives[p.trips[freed].destination, origin].km
                    if so_far + step + max(km, 0.0) < cost[freed]:
                        cost[freed] = so_far + step + max(km, 0.0)
                        via[freed, 0], via[freed, 1] = trip, other
    found = last != NONE
    while last != NONE:
        before[first] = last
        last, first = via[last, 0], via[last, 1]
    return found
