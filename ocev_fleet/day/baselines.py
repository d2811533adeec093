"""What a day is like without `plan_day`: the two baselines that it is measured against."""

from __future__ import annotations

import heapq
import itertools
from typing import Any

import numpy as np
import pandas as pd

from ocev_fleet.common.kernels.calendar import take
from ocev_fleet.common.kernels.records import NONE, ONE
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.day import Day
from ocev_fleet.day.kernels.charging import ALL, earliest_start, pour
from ocev_fleet.day.planner import to_schedule
from ocev_fleet.day.schedule import Schedule
from ocev_fleet.day.tabulation import Stops, Tabulation


def first_come(day: Day) -> Schedule:
    """Each driver in turn books what is best for them, of what those before have left."""
    bookings = Bookings.of(day)
    bookings.book_in_turn()
    return to_schedule(bookings, Tabulation(bookings))


def each_alone(day: Day) -> tuple[pd.DataFrame, float]:
    """Each driver keeps to the stops that are best on an empty day, and queues in order of arrival.

    Deadlines may then be missed, so this is no `Schedule`. Returns its table of trips, with the
    column `late`, and the cost of its energy.
    """
    bookings = Bookings.of(day)
    bookings.now = bookings.alone

    def queue(vehicles: list[Stops]) -> None:
        waiting: list[tuple] = []
        ticket = itertools.count()

        def drive_on(stops: Stops) -> None:
            for time, visit in itertools.islice(stops, 1):
                heapq.heappush(waiting, (max(time, visit["start"]), next(ticket), visit, stops))

        for stops in vehicles:
            drive_on(stops)
        while waiting:
            time, _, visit, stops = heapq.heappop(waiting)
            _queue_up(bookings, visit, time)
            drive_on(stops)

    tabulation = Tabulation(bookings, queue)
    trips = tabulation.trips({}).drop(columns="reason")
    trips["late"] = trips["arrive_minute"] > day.trips["arrive_by"] + 1e-6
    return trips, float(tabulation.energy_costs.sum() * day.minute_value)


def _queue_up(bookings: Bookings, visit: Any, time: float) -> None:
    """Put a stop off until there is a plug, and book it with what power there is."""
    p, calendar, s = given = bookings.problem, bookings.calendar, bookings.scratch
    label, charger, target = s.labels[0], visit["charger"], visit["to_kwh"]
    s.query["vehicle"], label["charger"], label["kwh"] = (
        visit["vehicle"],
        charger,
        visit["from_kwh"],
    )
    label["time"] = label["ready"] = -np.inf
    start = earliest_start(*given, label, target, time, np.inf)
    if start == np.inf:  # past the horizon, queues are not kept
        start = max(time, bookings.setting.horizon)
        visit["start"], visit["end"] = start, start + visit["end"] - visit["start"]
        return
    end, _, money, count = pour(*given, label, start, np.inf, target, ALL)
    if start > visit["start"] or end > visit["end"] + 1e-6:
        visit["start"], visit["end"], visit["money"] = start, max(end, visit["end"]), money
    take(calendar, charger, visit["start"], visit["end"], ONE)
    site = p.chargers[charger]["site"]
    for first, last, kw in s.draws[: count * (site != NONE)].tolist():
        take(calendar, site, first, last, int(np.ceil(1000 * kw - 1e-6)))
