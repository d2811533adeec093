"""Which of a feed's services run on which dates, and which date is a typical weekday."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, warn
from ocev.tables.table import Table, label
from ocev_fleet.blocks.gtfs.feed import Feed

_WEEK = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DATE = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:[ T]00:00(?::00)?)?")
_DAYS = np.arange(dt.date(1990, 1, 1).toordinal(), dt.date(2100, 1, 1).toordinal())
_WEEKDAY = (_DAYS - 1) % 7
_USUAL_DAYS = 20  # a pattern of service that runs so often is no special day's


def as_date(value: Any) -> dt.date | None:
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    found = _DATE.fullmatch(label(value))
    try:
        return dt.date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def _days(table: Table, column: str) -> np.ndarray:
    """As positions in `_DAYS`, which they may lie outside."""
    dates = [as_date(cell) for cell in table.labels(column)]
    table.refuse(np.array([d is None for d in dates]), column, "is not a date, as 20301231 is.")
    return np.array([date.toordinal() for date in dates if date], int) - _DAYS[0]


def running_days(feed: Feed, services: Iterable[str]) -> dict[str, set[int]]:
    """The days on which each of these services runs. One that no calendar lists is left out."""
    weekly = ["service_id", *_WEEK, "start_date", "end_date"]
    calendar = feed.table("calendar.txt", weekly, needed=False)
    dated = ["service_id", "date", "exception_type"]
    exceptions = feed.table("calendar_dates.txt", dated, needed=False)
    known = {*calendar.labels("service_id"), *exceptions.labels("service_id")}
    running: dict[str, set[int]] = {service: set() for service in services if service in known}
    weekdays = np.column_stack([calendar.flags(day, False) for day in _WEEK])
    spans = (_days(calendar, column) for column in ("start_date", "end_date"))
    for service, on, first, last in zip(
        calendar.labels("service_id"), weekdays, *spans, strict=True
    ):
        if service in running:
            days = np.arange(max(first, 0), min(last + 1, len(_DAYS)))
            running[service].update(days[on[_WEEKDAY[days]]].tolist())
    kinds = exceptions.labels("exception_type")
    exceptions.refuse(~np.isin(kinds, ["1", "2"]), "exception_type", "must be 1 or 2.")
    for service, day, kind in zip(
        exceptions.labels("service_id"), _days(exceptions, "date"), kinds, strict=True
    ):
        if service in running and 0 <= day < len(_DAYS):
            (set.add if kind == "1" else set.discard)(running[service], int(day))
    return running


def patterns(running: dict[str, set[int]], date: dt.date) -> tuple[set[str], set[frozenset[str]]]:
    """The services of this date, and each other set of services that runs on some day."""
    by_day: dict[int, set[str]] = defaultdict(set)
    for service, days in running.items():
        for day in days:
            by_day[day].add(service)
    own = by_day[date.toordinal() - _DAYS[0]]
    return own, {frozenset(services) for services in by_day.values() if services != own}


class Services:
    """`trips` counts each service's trips that are to be read. Other services are ignored."""

    def __init__(self, feed: Feed, trips: pd.Series) -> None:
        self._name, self._running = feed.path.name, running_days(feed, trips.index)
        self._trips = np.zeros(len(_DAYS), int)
        for service, running in self._running.items():
            self._trips[list(running)] += trips[service]
        if not self._trips.any():
            raise ScenarioError(
                f"{self._name}: neither calendar.txt nor calendar_dates.txt gives these trips a "
                "date on which they run."
            )
        if len(lost := trips[~trips.index.isin(list(self._running)) & (trips > 0)]):
            services = f"no calendar lists their service_id, {listed(lost.index, 3)}"
            warn(f"trips.txt: left out {lost.sum():,} trips, as {services}.")

    def typical(self) -> dt.date:
        """The first weekday with the usual number of trips. The busiest may be a special day."""
        served = self._trips > 0
        days = np.flatnonzero(served & (_WEEKDAY < 5) if served[_WEEKDAY < 5].any() else served)
        counts, first, often = np.unique(self._trips[days], return_index=True, return_counts=True)
        weight = counts * np.minimum(often, _USUAL_DAYS)  # a thin service may run on for years
        usual = np.lexsort((counts, often, weight >= weight.max() / 2))[-1]
        return dt.date.fromordinal(_DAYS[days[first[usual]]])

    def on(self, date: dt.date) -> list[str]:
        day = date.toordinal() - _DAYS[0]
        if 0 <= day < len(_DAYS) and self._trips[day]:
            return [service for service, days in self._running.items() if day in days]
        served = _DAYS[self._trips > 0]
        nearest = np.sort(served[np.argsort(abs(served - date.toordinal()), kind="stable")[:5]])
        first, last, *near = map(dt.date.fromordinal, [served[0], served[-1], *nearest])
        has_others = any(day in days for days in self._running.values())
        which = f"{self._name}, on the chosen routes," if has_others else self._name
        raise ScenarioError(
            f"{which} has no service on {date}. It has some on {len(served):,} dates from "
            f"{first} to {last}. The nearest are {', '.join(map(str, near))}."
        )
