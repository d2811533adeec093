"""The times of several tables, read together: one order of day and month, zone and midnight."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocev.errors import warn
from ocev.tables.table import Table, label
from ocev_fleet.common.columns import some_rows
from ocev_fleet.common.times import DAY, MAX_DAYS, Either, parse

_FORMS = "Write it as 7:05, 07:05:30, 7:05 AM, 25:10 or 2030-05-01T07:05."
_SERIAL_EPOCH, _SERIALS = dt.datetime(1899, 12, 30), (25_000, 36_526, 73_050)  # 1968, 2000, 2100
_MINUTE = dt.timedelta(minutes=1)
Cells = dict[str, list[Any]]  # by column


class Times(NamedTuple):
    minutes: np.ndarray  # NaN where blank
    dated: np.ndarray


class Dates:
    """`columns` names the times of each table. The first, such as the trips, sets the midnight.

    If it has no dates, its `attrs` may: `stamp` and `read_gtfs` leave them there.
    """

    def __init__(
        self,
        tables: Mapping[str, Table],
        columns: Mapping[str, Sequence[str]],
        notes: list[str],
        by_clock: bool = False,
    ) -> None:
        """`by_clock` says that a setting, too, goes by the time of day."""
        self._tables, self._notes, self._lead = tables, notes, next(iter(columns))
        cells = {name: _cells(tables[name], own, name, notes) for name, own in columns.items()}
        self._given: dt.datetime | None = None
        with suppress(KeyError, TypeError, ValueError):
            self._given = dt.datetime.fromisoformat(tables[self._lead].attrs["date"])
        self._reading = reading = self._likelier(cells)
        for name, own in reading.cells.items():
            for column, parsed in own.items():
                bad = np.array([value is None for value in parsed])
                tables[name].refuse(bad, column, f"is not a time. {_FORMS}")
        self.end, lead = reading.end, tables[self._lead]
        self._offsets = sorted(_offsets(reading.moments(self._lead)))
        if reading.midnight and not any(reading.moments(self._lead)):
            self._offsets = lead.attrs.get("offsets", [])
        if reading.midnight and not reading.is_own and reading.latest() > DAY:
            warn(
                f"{lead.name} has no dates, and the other tables have several. Its day was taken "
                f"to be {reading.midnight.date()}. Write its times with their date.",
                notes,
            )
        self._tell_of_zones(by_clock)

    def read(self, name: str, column: str) -> Times:
        return self._reading.times(name, column)

    def is_dated(self, name: str) -> bool:
        return any(self._reading.moments(name))

    def stamp(self, frames: Mapping[str, pd.DataFrame]) -> None:
        """Note on the checked tables how they were read, for when they are read again."""
        for name in self._reading.cells:
            frames[name].attrs["minutes"] = True
        if self._reading.midnight and self._reading.is_own:
            date = self._reading.midnight.isoformat()
            frames[self._lead].attrs |= {"date": date, "offsets": self._offsets}

    def _likelier(self, cells: dict[str, Cells]) -> _Reading:
        """Is 3/2 in March or in February? The right reading keeps the dates together."""
        first = _Reading(cells, 0, self._given)
        doubtful = [
            (name, column, row)
            for name, own in cells.items()
            for column, parsed in own.items()
            for row, value in enumerate(parsed)
            if isinstance(value, Either) and value[0] != value[1]
        ]
        if not doubtful:
            return first
        name, column, row = doubtful[0]
        text = label(self._tables[name].cells(column).iloc[row])
        both = [first, _Reading(cells, 1, self._given)]
        best, other = sorted(
            both[:: -1 if re.search("(?i)[ap].?m", text) else 1], key=_Reading.doubt
        )
        if other.doubt()[:3] <= best.doubt()[:3] and not best.agrees_with(other):
            order = "day" if best is first else "month"
            warn(
                f"{self._tables[name].name}: dates such as {text!r} are ambiguous, and were read "
                f"with the {order} first. Write them as 2030-05-01.",
                self._notes,
            )
        return best

    def _tell_of_zones(self, by_clock: bool) -> None:
        reading, lead = self._reading, self._tables[self._lead].name
        others = [name for name in reading.cells if name != self._lead]
        for name in others:
            for column in reading.cells[name]:
                minutes, dated = reading.times(name, column)
                by_clock |= bool((minutes[~dated & np.isfinite(minutes)] % DAY > 0).any())
        moments = [moment for name in reading.cells for moment in reading.moments(name)]
        zoned = {own.tzinfo is not None for own in [*moments, reading.midnight] if own}
        offsets = self._offsets if reading.is_own else sorted(_offsets(moments))
        if len(zoned) > 1 or (offsets == [0] and not reading.is_own):
            problem = "Some times have a time zone or are in UTC, and others have none"
            warn(f"{problem}. All were taken to be on one clock. Give all a zone.", self._notes)
        elif by_clock and len(offsets) > 1:
            warn(
                f"{lead}: the clocks change, as the offset from UTC does. Times with no date keep "
                "to the clock of the first midnight. Give them dates and offsets.",
                self._notes,
            )
        elif by_clock and offsets == [0]:
            warn(
                f"{lead} is in UTC, and so times with no date were taken to be in UTC too. If "
                "they are local, give it the local offset, as in 2030-05-01T07:05+02:00.",
                self._notes,
            )


class _Reading:
    """The cells, with the day first for `order` 0, and the month first for 1."""

    def __init__(self, cells: dict[str, Cells], order: int, given: dt.datetime | None) -> None:
        self.cells: dict[str, Cells] = {
            name: {
                column: [v[order] if isinstance(v, Either) else v for v in parsed]
                for column, parsed in own.items()
            }
            for name, own in cells.items()
        }
        self._lead = lead = next(iter(cells))
        starts = [v for v in next(iter(self.cells[lead].values())) if isinstance(v, dt.datetime)]
        own = starts or list(self.moments(lead)) or ([given] if given else [])
        found = own or [moment for name in cells for moment in self.moments(name)]
        first: Any = min(found, key=lambda moment: moment.replace(tzinfo=None), default=None)
        self.is_own = bool(own)
        self.midnight = first and first.replace(hour=0, minute=0, second=0, microsecond=0)
        self.end = DAY * max(math.ceil(min(self.latest(lead), MAX_DAYS * DAY) / DAY), 1)

    def moments(self, name: str) -> Iterator[dt.datetime]:
        return (v for own in self.cells[name].values() for v in own if isinstance(v, dt.datetime))

    def times(self, name: str, column: str) -> Times:
        parsed = self.cells[name][column]
        dated = np.array([isinstance(value, dt.datetime) for value in parsed], bool)
        pairs = zip(parsed, dated, strict=True)
        return Times(np.array([self._since(v) if d else v for v, d in pairs], float), dated)

    def _since(self, moment: dt.datetime) -> float:
        if (moment.tzinfo is None) != (self.midnight.tzinfo is None):
            moment = moment.replace(tzinfo=self.midnight.tzinfo)
        return (moment - self.midnight) / _MINUTE

    def latest(self, name: str | None = None) -> float:
        """Of all times of one table, or else of all dates."""
        if name is None:
            return max(self._since(own) for table in self.cells for own in self.moments(table))
        columns = [self.times(name, column).minutes for column in self.cells[name]]
        return np.nan_to_num(np.concatenate(columns), posinf=0).max(initial=0)

    def doubt(self) -> tuple[int, bool, int, float]:
        """Dates that do not exist; trips that lie weeks apart; tables of other days; all days."""
        none = sum(own.count(None) for table in self.cells.values() for own in table.values())
        spans = [[*map(self._since, self.moments(name))] for name in self.cells]
        misses = sum(max(own) < 0 or min(own) >= self.end for own in spans if own)
        every = [minute for own in spans for minute in own] or [0]
        return none, self.latest(self._lead) > MAX_DAYS * DAY, misses, max(every) - min(every)

    def agrees_with(self, other: _Reading) -> bool:
        def near(reading: _Reading, name: str, column: str) -> np.ndarray:
            return np.nan_to_num(reading.times(name, column).minutes).clip(0, self.end + DAY)

        columns = [(name, column) for name, own in self.cells.items() for column in own]
        return all((near(self, *at) == near(other, *at)).all() for at in columns)


def _offsets(moments: Any) -> set[float]:
    return {moment.utcoffset() / _MINUTE for moment in moments if moment.tzinfo}


def _cells(table: Table, columns: Sequence[str], name: str, notes: list[str]) -> Cells:
    """A table's columns together show what a bare number or a date in 1900 stands for."""
    cells = {column: list(map(parse, table.cells(column).tolist())) for column in columns}
    _take_off_epochs(table, cells)
    bare = {}
    for column, parsed in cells.items():
        if rows := [row for row, value in enumerate(parsed) if value is Ellipsis]:
            bare[column] = rows, some_rows(table, rows).numbers(column)
    unit = _unit_of_bare_numbers(table, bare, name, notes)
    for column, (rows, values) in bare.items():
        for row, value in zip(rows, values, strict=True):
            cells[column][row] = round(86400 * value) / 60 if unit == DAY and value < 3 else value
            if _SERIALS[0] <= value < math.inf:
                cells[column][row] = _SERIAL_EPOCH + dt.timedelta(seconds=round(86400 * value))
    return cells


def _take_off_epochs(table: Table, cells: Cells) -> None:
    """Programs put a time with no date on the first day of their calendar."""

    def is_early(value: Any) -> bool:
        return isinstance(value, dt.datetime) and (
            value.year <= 1900 or (value.year in (1904, 1970) and value.timetuple().tm_yday < 4)
        )

    days = {value.date() for own in cells.values() for value in own if is_early(value)}
    starts = [v for v in next(iter(cells.values())) if v == v]
    is_sheet = table.from_file and not table.delimiter
    epoch = dt.datetime(1899, 12, 31)  # Excel's day 1 is 1 January 1900
    if days and min(days) == _SERIAL_EPOCH.date():
        epoch = _SERIAL_EPOCH
    elif days and min(days).year == 1900 and all(map(is_early, starts)) and not is_sheet:
        epoch = dt.datetime(1900, 1, 1)  # and that is pandas's day 0
    for own in cells.values() if days else ():
        for row, value in enumerate(own):
            if is_early(value):
                zero = epoch if value.year <= 1900 else dt.datetime(value.year, 1, 1)
                late = (value.replace(tzinfo=None) - zero) / _MINUTE
                own[row] = late if late >= 0 else late % DAY


def _unit_of_bare_numbers(
    table: Table, bare: dict[str, tuple[list[int], np.ndarray]], name: str, notes: list[str]
) -> float:
    """In minutes. Numbers below 1 show a spreadsheet's days, and large numbers are its dates."""

    def fail(value: float, problem: str) -> None:
        column, (rows, values) = next(item for item in bare.items() if value in item[1][1])
        table.fail(rows[values.tolist().index(value)], column, f"{value:.12g} {problem} {_FORMS}")

    every = np.concatenate([[], *(values[np.isfinite(values)] for _, values in bare.values())])
    small, large = every[every < _SERIALS[0]], every[every >= _SERIALS[0]]
    if len(large):
        is_whole, is_span = not (large % 1).any(), name in ("sites", "tariffs")
        is_round = is_whole and (not is_span or not (large % 60).any())
        outside = (
            large.max() > (1e6 if not is_whole else _SERIALS[2]) or small.max(initial=0) > 3000
        )
        if is_round or outside or (is_whole and large.min() < _SERIALS[1]):
            fail(large.max(), "is too large for minutes. Is it seconds?")
        if large.min() < _SERIALS[1]:
            warn(f"{table.name}: took {large.min():g} for a date. Is it seconds?", notes)
    if not small.any():
        return 1.0
    if small.max() < 3 and ((small > 0) & (small < 1)).any() and not table.attrs.get("minutes"):
        if small.max() >= 1.5 and not (small % 0.25).any():
            problem = f"took times such as {small.max():g} for a spreadsheet's days, and not hours."
            warn(f"{table.name}: {problem} {_FORMS}", notes)
        return DAY
    if table.from_file and small.max() <= 48:
        fail(small.max(), "could be hours or minutes.")
    like_hours = 0 < small.max() <= 36 and (name != "trips" or small.min() >= 3)
    like_seconds = name in ("trips", "stays") and small.min() > 3 * DAY
    if table.from_file or ((like_hours or like_seconds) and not table.attrs.get("minutes")):
        warn(
            f"{table.name}: took times such as {small.max():g} for minutes from midnight, and not "
            "for hours or seconds.",
            notes,
        )
    return 1.0
