"""What a day is like without `plan_day`: the two baselines that it is measured against."""

from __future__ import annotations

import heapq
import itertools

import numpy as np
import pandas as pd

from ocev.day.bookings import Bookings
from ocev.day.day import Day
from ocev.day.kernels import charging
from ocev.day.planner import to_schedule
from ocev.day.schedule import Schedule
from ocev.day.tabulation import Stops, Tabulation
from ocev.fleet.kernels.records import ONE


def first_come(day: Day) -> Schedule:
    """Each driver in turn books what is best for them, of what those before have left."""
    bookings = Bookings.of(day)
    bookings.book_in_turn()
    return to_schedule(bookings)


def each_alone(day: Day) -> tuple[pd.DataFrame, float]:
    """Each driver keeps to the stops that are best on an empty day, and queues in order of arrival.

    Deadlines may then be missed, so this is no `Schedule`. Returns its table of trips, with the
    column `late`, and the cost of its energy.
    """
    bookings = Bookings.of(day)
    bookings.now, p, calendar = bookings.alone, bookings.problem, bookings.calendar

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
            charger = visit["charger"]
            site = p.chargers[charger]["site"]
            pieces = p.pieces[p.vehicles[visit["vehicle"]]["type"], charger]
            amounts = visit["from_kwh"], visit["to_kwh"]
            start = charging.earliest_start(calendar, charger, site, pieces, *amounts, time, np.inf)
            start = min(start, max(time, bookings.setting.horizon))  # past it, queues are not kept
            visit["start"], visit["end"] = start, start + visit["end"] - visit["start"]
            charging.book(calendar, site, pieces, visit, ONE)
            drive_on(stops)

    tabulation = Tabulation(bookings, queue)
    trips = tabulation.trips({}).drop(columns="reason")
    trips["late"] = trips["arrive_minute"] > day.trips["arrive_by"] + 1e-6
    return trips, float(tabulation.energy_costs.sum() * day.minute_value)
