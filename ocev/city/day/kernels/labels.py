"""The best plan for one vehicle, given what the others have booked: A* over labels.

A *label* is one way of arriving at a charger, or at the start of a trip, in real minutes and kWh.
From it, each *span* leads without a stop to a later charger or to the end of the duty. Charging is
piecewise linear, so only a few amounts can be best: just enough for the span, up to where a curve
bends here or at the next stop, or for as long as the time, the plug or the price lasts.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.city.day.kernels import heap
from ocev.city.day.kernels.charging import (
    bill,
    earliest_start,
    kwh_after,
    minutes_to,
    period_at,
    room_until,
)
from ocev.city.day.kernels.outlook import prepare, to_destination, to_go
from ocev.city.day.kernels.records import (
    KM,
    MINUTES,
    NONE,
    TINY,
    VARIANTS,
    ZERO,
    Calendar,
    Prices,
    Problem,
    record,
)
from ocev.transport.kernels.compile import helper, kernel

# `cost` runs to the later of `time` and `ready`, and `rank` is that with tolls and tie-breaks.
# `start`, `end` and `to_kwh` are of the stop at the `parent`. `rival` is the last label made here.
LABEL = record(
    "trip charger parent variant rival visits", "time ready kwh cost rank start end to_kwh"
)
# Leaving at t, the vehicle is there at max(earliest, t + delay). It must leave by `latest`.
SPAN = record("trip charger variant stays", "earliest delay latest minutes used need useful")
OFFER = record("", "start end to_kwh cost rank")
# What a search is asked: `weight` is that of the prices, and a stop at `shunned` pays `penalty`.
QUERY = record(
    "vehicle count width budget shunned labels queued best work",
    "limit weight greed penalty bound",
)
PER_STOP, PER_KWH = 1e-4, 1e-7  # tie-breaks, in minutes
_ALIKE = 1e-3  # minutes: a label does not escape being dominated by its tie-breaks
_SHORTEST_FILL = 1 - 1e-6  # minutes: no gap shorter than this is worth plugging in for
_WINDOWS = 4  # gaps in the calendar, or periods of the tariff, tried for a part of the charge
_PERIODS = 48
_WORK_A_LABEL = 150  # where few labels dominate others, comparing them uses up the budget first
MAX_OFFERS = 64


class Scratch(NamedTuple):
    query: np.ndarray  # of one
    labels: np.ndarray
    queue: np.ndarray
    last_label: np.ndarray  # (trips of a vehicle + 1, chargers + 1)
    spans: np.ndarray
    offers: np.ndarray
    outlook: np.ndarray


@kernel
def search(p: Problem, calendar: Calendar, prices: Prices, s: Scratch) -> int:
    """Answer `s.query`: the last label of the best plan that costs under its limit, or NONE."""
    query = s.query[0]
    vehicle = p.vehicles[query.vehicle]
    prepare(p, vehicle, query.count, s.outlook)
    for n in range(query.count + 1):
        s.last_label[n, :] = NONE
    first = s.labels[0]
    first.trip, first.charger, first.parent, first.visits = 0, NONE, NONE, 0
    first.time, first.ready = 0.0, p.trips[vehicle.first_trip].depart
    first.kwh, first.cost, first.rank = vehicle.start_kwh, 0.0, 0.0
    query.labels, query.best, query.bound = 1, NONE, math.inf
    query.queued = heap.push(s.queue, ZERO, -math.inf, ZERO)
    enough = query.work + _WORK_A_LABEL * query.budget
    while query.queued and query.labels < query.budget:
        estimate, number, query.queued = heap.pop(s.queue, query.queued)
        if estimate >= query.bound - TINY:
            break
        if s.labels[number].rank < math.inf:
            _expand(p, calendar, prices, s, number)
        if query.work > enough:
            query.labels = max(query.labels, query.budget)
    return query.best


@helper
def _expand(p: Problem, calendar: Calendar, prices: Prices, s: Scratch, number: int) -> None:
    label = s.labels[number]
    count = _list_spans(p, s, label)
    if label.charger == NONE:
        passing = s.offers[0]
        passing.start = passing.end = label.time
        passing.to_kwh, passing.cost, passing.rank = label.kwh, 0.0, 0.0
        for span in s.spans[:count]:
            _arrive(p, s, number, span, passing)
        return

    vehicle = p.vehicles[s.query[0].vehicle]
    pieces = p.pieces[vehicle.type, label.charger]
    latest, useful = -math.inf, 0.0
    for span in s.spans[:count]:
        latest, useful = max(latest, span.latest), max(useful, span.useful)
    common = _common_offers(p, calendar, prices, s, label, latest, useful) if count else count
    for span in s.spans[:count]:
        for offer in s.offers[:common]:
            if span.need <= offer.to_kwh + TINY < span.useful:
                _arrive(p, s, number, span, offer)
        own = common
        if not span.stays:
            own = _offer(p, calendar, prices, s, label, span.need, span.latest, own)
        if span.charger != NONE and not span.stays:
            for piece in p.pieces[vehicle.type, span.charger]:
                if piece.kw > 0 and span.need < piece.kwh + span.used < span.useful:
                    target = piece.kwh + span.used
                    own = _offer(p, calendar, prices, s, label, target, span.latest, own)
            hurried = _kwh_by(pieces, label, _plugged_in(p, label), span.latest)
            for target in (hurried, _lean(p, s, label, span)):
                if span.need < target < span.useful:
                    own = _offer(p, calendar, prices, s, label, target, span.latest, own)
        for offer in s.offers[common:own]:
            _arrive(p, s, number, span, offer)


@helper
def _list_spans(p: Problem, s: Scratch, label: Any) -> int:
    """Write the spans worth trying to `s.spans`. Its last rows hold the way so far, by variant."""
    query = s.query[0]
    vehicle = p.vehicles[query.vehicle]
    ways, count, top = s.spans[-VARIANTS - 1 : -1], ZERO, label.kwh
    place = p.trips[vehicle.first_trip + label.trip].origin
    if label.charger != NONE:
        place = p.chargers[label.charger].place
        top = max(top, p.pieces[vehicle.type, label.charger, -1].kwh)
    for way in ways:
        way.earliest, way.latest = -math.inf, math.inf
        way.delay = way.minutes = way.used = way.need = 0.0
    for n in range(label.trip, query.count):
        number = vehicle.first_trip + n
        trip = p.trips[number]
        if n == label.trip or label.charger != NONE:
            for charger in p.options[number, : min(query.width, trip.options)]:
                count = _add_spans(p, s, label, n, charger, place, top, count)
        alive = False
        for variant in range(VARIANTS):
            way = ways[variant]
            if n > label.trip:
                _stand(way, trip)
            minutes, km = to_destination(p, number, place, variant)
            _drive(way, minutes, vehicle.kwh_per_km * km, trip.reserve, s.outlook[n].due)
            alive |= way.need <= top + TINY and way.latest >= label.time
        if not alive:
            break
        place = trip.destination
        if label.charger == NONE or n + 1 == query.count:
            return _add_spans(p, s, label, n + 1, NONE, place, top, count)
    return count


@helper
def _stand(span: Any, trip: Any) -> None:
    """From arriving at a trip's origin to being ready."""
    span.earliest = max(span.earliest + trip.dwell, trip.depart)
    span.delay += trip.dwell


@helper
def _drive(span: Any, minutes: float, kwh: float, least: float, due: float) -> None:
    span.earliest, span.delay = span.earliest + minutes, span.delay + minutes
    span.minutes, span.used = span.minutes + minutes, span.used + kwh
    span.need = max(span.need, span.used + least)
    span.latest = min(span.latest, due - span.delay) if span.earliest <= due + TINY else -math.inf


@helper
def _add_spans(
    p: Problem, s: Scratch, label: Any, n: int, charger: int, place: int, top: float, count: int
) -> int:
    """The variants of going on from `place` to a charger on trip n, or else to its start."""
    query = s.query[0]
    vehicle, shortest = p.vehicles[query.vehicle], math.inf
    number, ended = vehicle.first_trip + n, n == query.count
    there = place if charger == NONE else p.chargers[charger].place
    for variant in range(VARIANTS):
        way, span = s.spans[variant - VARIANTS - 1], s.spans[count]
        span.trip, span.charger, span.variant = n, charger, variant
        span.earliest, span.delay, span.latest = way.earliest, way.delay, way.latest
        span.minutes, span.used, span.need = way.minutes, way.used, way.need
        span.stays = n == label.trip and there == place
        if there != place:
            if n > label.trip:
                _stand(span, p.trips[number])
            minutes, km = (
                p.toward[there, place, variant, MINUTES],
                p.toward[there, place, variant, KM],
            )
            if minutes == math.inf:
                break
            due = s.outlook[n].due - to_destination(p, number, there, 0)[0]
            _drive(span, minutes, vehicle.kwh_per_km * km, p.floor_kwh, due)
        elif span.stays:
            span.latest = s.outlook[n].due - to_destination(p, number, there, 0)[0]
        query.work += 1
        late = span.latest + TINY < max(label.time, label.ready)
        if span.used >= shortest - TINY or span.need > top + TINY or late:
            continue
        shortest, rest, span.useful = span.used, 0.0, span.need
        free = _free_kwh(p, vehicle, label.charger, label.ready - label.time)
        paid = max(span.need - label.kwh - free, 0.0)
        if not ended:
            onward = vehicle.kwh_per_km * to_destination(p, number, there, 0)[1]
            onward += max(s.outlook[n + 1].need[0], p.trips[number].reserve)
            span.useful = span.used + onward
            if there == p.trips[number].origin:
                free += s.outlook[n].free - s.outlook[n + 1].free
            kwh = label.kwh + paid - span.used
            rest = to_go(p, vehicle, s.outlook, n, there, kwh, free)
        if p.lowest_price < 0:
            span.useful, rest = math.inf, rest + 2 * p.lowest_price * vehicle.battery
        elif charger != NONE and span.useful <= label.kwh + TINY:
            continue  # there would be no need to stop there
        rest += span.minutes + 60 * paid / vehicle.fastest_kw
        count += label.cost + rest < query.limit and label.rank + rest < query.bound
    return count


@helper
def _free_kwh(p: Problem, vehicle: Any, charger: int, standing: float) -> float:
    """The most that standing at an origin can bring."""
    return (
        vehicle.fastest_kw * max(standing, 0.0) / 60
        if charger == NONE
        else (kwh_after(p.pieces[vehicle.type, charger], max(standing, 0.0)))
    )


@helper
def _plugged_in(p: Problem, label: Any) -> float:
    """No time is lost at a stop that begins before the trip is ready."""
    return label.time if label.time < label.ready else label.time + p.stop_minutes


@helper
def _kwh_by(pieces: np.ndarray, label: Any, start: float, end: float) -> float:
    minutes = min(end - start - 0.1 * TINY, 1e9)
    return kwh_after(pieces, minutes_to(pieces, label.kwh) + minutes)


@helper
def _lean(p: Problem, s: Scratch, label: Any, span: Any) -> float:
    """The charge to leave with, if standing at the next stop and later origins does the rest."""
    vehicle = p.vehicles[s.query[0].vehicle]
    trip = p.trips[vehicle.first_trip + span.trip]
    if span.trip == label.trip or p.chargers[span.charger].place != trip.origin:
        return 0.0
    here, there = p.pieces[vehicle.type, label.charger], p.pieces[vehicle.type, span.charger]
    wanted = minutes_to(there, min(s.outlook[span.trip].lean, there[-1].kwh))
    target = span.need
    for _ in range(24):  # charging for longer here shortens the stand there
        end = _plugged_in(p, label) + max(minutes_to(here, target) - minutes_to(here, label.kwh), 0)
        arrival = max(span.earliest, max(end, label.ready) + span.delay)
        standing = max(trip.depart - arrival, trip.dwell)
        target, before = min(span.used + kwh_after(there, wanted - standing), here[-1].kwh), target
        if abs(target - before) < TINY:
            break
    return target


@helper
def _common_offers(
    p: Problem,
    calendar: Calendar,
    prices: Prices,
    s: Scratch,
    label: Any,
    latest: float,
    useful: float,
) -> int:
    """The stops whose amounts do not depend on where the vehicle goes next."""
    pieces = p.pieces[p.vehicles[s.query[0].vehicle].type, label.charger]
    charger, count = p.chargers[label.charger], ZERO
    periods = p.tariffs[charger.tariff]
    for at in range(1, len(pieces)):
        if pieces[at - 1].kwh < pieces[at].kwh < useful:
            count = _offer(p, calendar, prices, s, label, pieces[at].kwh, latest, count)
    start = _plugged_in(p, label)
    little = _kwh_by(pieces, label, 0.0, _SHORTEST_FILL)
    for _ in range(_WINDOWS if little > label.kwh else 0):
        start = _start(p, calendar, label, pieces, little, start, latest)
        if start == math.inf:
            break
        room = room_until(calendar, label.charger, charger.site, pieces, label.kwh, start)
        period = min(period_at(periods, start) + 1, len(periods) - 1)
        change = periods[period].time if periods[period].time > start else math.inf
        for end in (room, change, label.ready):
            target = _kwh_by(pieces, label, start, end)
            is_short = target < min(useful, pieces[-1].kwh) - 1e-6
            if start < end <= min(room, latest) and is_short and target > label.kwh + 1e-6:
                count = _priced(p, prices, s, label, target, start, count)
        if _kwh_by(pieces, label, start, room) >= min(useful, pieces[-1].kwh) - 1e-6:
            room = math.inf  # this gap is long enough for anything
        start = min(room, change)
    return count


@helper
def _start(
    p: Problem,
    calendar: Calendar,
    label: Any,
    pieces: np.ndarray,
    kwh: float,
    time: float,
    latest: float,
) -> float:
    site = p.chargers[label.charger].site
    start = earliest_start(calendar, label.charger, site, pieces, label.kwh, kwh, time, latest)
    allowed = max(label.time, label.ready) + p.stop_minutes
    if label.ready <= start < allowed:
        return earliest_start(
            calendar, label.charger, site, pieces, label.kwh, kwh, allowed, latest
        )
    return start


@kernel
def _offer(
    p: Problem,
    calendar: Calendar,
    prices: Prices,
    s: Scratch,
    label: Any,
    target: float,
    latest: float,
    count: int,
) -> int:
    """Add the earliest stop that reaches `target`, and a later one if any is cheaper."""
    query, charger = s.query[0], p.chargers[label.charger]
    pieces, periods = (
        p.pieces[p.vehicles[query.vehicle].type, label.charger],
        p.tariffs[charger.tariff],
    )
    if not label.kwh + TINY < target <= pieces[-1].kwh + TINY or count > MAX_OFFERS - 4:
        return count
    target = min(target, pieces[-1].kwh)
    duration = minutes_to(pieces, target) - minutes_to(pieces, label.kwh)
    latest += TINY - duration
    first = _start(p, calendar, label, pieces, target, _plugged_in(p, label), latest)
    if first == math.inf:
        return count
    count = _priced(p, prices, s, label, target, first, count)
    best, when = s.offers[count - 1].rank - 1e-6, math.inf
    slack = label.ready - duration - first  # of free standing
    # Waiting past being ready costs a minute a minute, and saves at most the whole bill.
    latest = min(
        latest, max(first, label.ready) + max(best, 0.0) - 2 * min(p.lowest_price, 0.0) * target
    )
    period = period_at(periods, first)
    tries = 8 if slack > 0 and (query.weight > 0 or charger.tariff) else 0
    for n in range(-tries, 2 * _PERIODS if charger.tariff else 0):
        if n < 0:
            start = first + slack * -n / tries - 0.1 * TINY
        elif period + 1 + n // 2 < len(periods):
            start = periods[period + 1 + n // 2].time - duration * (1 - n % 2)
            if start - duration > latest:
                break
        else:
            break
        if first < start <= latest:
            start = _start(p, calendar, label, pieces, target, start, latest)
            if start < math.inf:
                _priced(p, prices, s, label, target, start, count)
                if s.offers[count].rank < best:
                    best, when = s.offers[count].rank - 1e-6, start
    return _priced(p, prices, s, label, target, when, count) if when < math.inf else count


@kernel
def _priced(
    p: Problem, prices: Prices, s: Scratch, label: Any, target: float, start: float, count: int
) -> int:
    query, charger, offer = s.query[0], p.chargers[label.charger], s.offers[min(count, MAX_OFFERS)]
    pieces = p.pieces[p.vehicles[query.vehicle].type, label.charger]
    end = start + (minutes_to(pieces, target) - minutes_to(pieces, label.kwh))
    money, toll = bill(
        p.tariffs[charger.tariff],
        prices,
        label.charger,
        charger.site,
        pieces,
        label.kwh,
        start,
        end,
    )
    offer.start, offer.end, offer.to_kwh = start, end, target
    offer.cost = max(end, label.ready) - max(label.time, label.ready) + money
    offer.cost += PER_STOP + PER_KWH * (target - label.kwh)
    offer.rank = offer.cost + query.weight * toll + query.penalty * (label.charger == query.shunned)
    query.work += 4
    return min(count + 1, MAX_OFFERS)


@helper
def _arrive(p: Problem, s: Scratch, parent: int, span: Any, offer: Any) -> None:
    """Make the label that a stop and a span lead to, unless it is hopeless or dominated."""
    query, before = s.query[0], s.labels[parent]
    vehicle, leave = p.vehicles[query.vehicle], max(offer.end, before.ready)
    is_full = query.labels >= len(s.labels)
    too_many = before.visits + 2 > vehicle.end_visit - vehicle.first_visit
    if leave > span.latest + 2 * TINY or is_full or too_many:
        return
    label = s.labels[query.labels]
    label.trip, label.charger, label.variant = span.trip, span.charger, span.variant
    label.parent, label.visits = parent, before.visits + 1
    label.start, label.end, label.to_kwh = offer.start, offer.end, offer.to_kwh
    label.kwh = offer.to_kwh - span.used
    label.cost = before.cost + offer.cost + span.minutes
    label.rank = before.rank + offer.rank + span.minutes
    label.time = label.ready = max(span.earliest, leave + span.delay)
    query.work += 2
    if span.trip == query.count:
        if label.rank < query.bound and label.cost < query.limit:
            query.best, query.bound, query.labels = query.labels, label.rank, query.labels + 1
        return

    trip = p.trips[vehicle.first_trip + span.trip]
    place = trip.origin if span.charger == NONE else p.chargers[span.charger].place
    if span.stays:
        label.time, label.ready = offer.end, before.ready
    elif place == trip.origin and span.trip > before.trip:
        label.ready = max(trip.depart, label.time + trip.dwell)
    free = _free_kwh(p, vehicle, NONE, label.ready - label.time)
    free = min(free, s.outlook[span.trip].free - s.outlook[span.trip + 1].free)
    rest = to_go(p, vehicle, s.outlook, span.trip, place, label.kwh, free)
    if label.cost + rest >= query.limit or label.rank + rest >= query.bound:
        return
    if not _is_dominated(s, label):
        label.rival = s.last_label[span.trip, span.charger]
        s.last_label[span.trip, span.charger] = query.labels
        query.queued = heap.push(
            s.queue, query.queued, label.rank + query.greed * rest, query.labels
        )
        query.labels += 1


@helper
def _is_dominated(s: Scratch, label: Any) -> bool:
    """Whether an earlier label could wait and be as well off. Those that this one beats are cut."""
    own = label.rank - max(label.time, label.ready)
    number, newer = s.last_label[label.trip, label.charger], NONE
    while number != NONE:
        other = s.labels[number]
        theirs = other.rank - max(other.time, other.ready)
        s.query[0].work += 1
        if (
            other.time <= label.time + TINY
            and other.kwh >= label.kwh - TINY
            and theirs <= own + _ALIKE
        ):
            return True
        if label.time <= other.time and label.kwh >= other.kwh and own <= theirs:
            other.rank = math.inf
            if newer == NONE:
                s.last_label[label.trip, label.charger] = other.rival
            else:
                s.labels[newer].rival = other.rival
        else:
            newer = number
        number = other.rival
    return False
