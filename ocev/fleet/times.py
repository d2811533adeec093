"""Times as people write them, as minutes from the first midnight, and back."""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocev.errors import ScenarioError, warn
from ocev.model.table import Table, label

DAY = 1440.0
MAX_DAYS = 14
_CLOCK = re.compile(
    r"(\d{1,3})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)?(?: uhr)?"
)
_DURATION = re.compile(r"(\d+) days?,? (\d.*)")  # as pandas writes 25:10
_LOCAL_DATE = re.compile(r"(\d{1,4})([./ -])(\d\d?|[a-z]{3,9})\2(\d{1,4})(?:,? (\d\d?:.*))?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SERIAL_EPOCH, _LEAST_SERIAL = dt.datetime(1899, 12, 30), 25_000  # a spreadsheet's dates
_FORMS = "Write it as 7:05, 07:05:30, 7:05 AM, 25:10 or 2030-05-01T07:05."


@dataclass(frozen=True)
class Times:
    """A column of times. Those with a date wait for the day's first midnight to be known."""

    minutes: np.ndarray  # NaN where blank or dated
    dated: dict[int, dt.datetime]

    def since(self, midnight: dt.datetime | None) -> np.ndarray:
        minutes = self.minutes.copy()
        for row, moment in self.dated.items():
            start = midnight or first_midnight([self])
            assert start is not None
            if (moment.tzinfo is None) != (start.tzinfo is None):
                moment = moment.replace(tzinfo=start.tzinfo)
            minutes[row] = (moment - start) / dt.timedelta(minutes=1)
        return minutes


def first_midnight(columns: list[Times]) -> dt.datetime | None:
    moments = [moment for column in columns for moment in column.dated.values()]
    if not moments:
        return None
    first = min(moments, key=lambda moment: moment.replace(tzinfo=None))
    return first.replace(hour=0, minute=0, second=0, microsecond=0)


def read_times(table: Table, *columns: str) -> list[Times]:
    """The columns are read together, as together they show what a bare number stands for."""
    given = {column: table.cells(column).tolist() for column in columns}
    cells = {column: [_parse(cell, True) for cell in own] for column, own in given.items()}
    if any(isinstance(cell, str) and "/" in cell for own in given.values() for cell in own):
        other = {column: [_parse(cell, False) for cell in own] for column, own in given.items()}
        cells = min(cells, other, key=_implausibility)
    bare = {}
    for column, parsed in cells.items():
        table.refuse(np.array([p is None for p in parsed]), column, f"is not a time. {_FORMS}")
        if rows := [row for row, value in enumerate(parsed) if value is Ellipsis]:
            bare[column] = rows, table.only(rows).numbers(column)
    unit = _unit_of_bare_numbers(table, bare)
    for column, (rows, values) in bare.items():
        for row, value in zip(rows, values, strict=True):
            cells[column][row] = value * unit
            if _LEAST_SERIAL <= value < 1e6:
                cells[column][row] = _SERIAL_EPOCH + dt.timedelta(seconds=round(86400 * value))
            elif unit == DAY:
                cells[column][row] = round(86400 * value) / 60
    return [
        Times(
            np.array([math.nan if isinstance(v, dt.datetime) else v for v in parsed], float),
            {row: value for row, value in enumerate(parsed) if isinstance(value, dt.datetime)},
        )
        for parsed in cells.values()
    ]


def _implausibility(cells: dict[str, list[Any]]) -> tuple[int, int]:
    """Is 3/2 in March or in February? The right reading keeps the dates together."""
    every = [value for parsed in cells.values() for value in parsed]
    days = [value.toordinal() for value in every if isinstance(value, dt.datetime)] or [0]
    return sum(value is None for value in every), max(days) - min(days)


def _local_date(text: str, day_first: bool) -> Any:
    """A date and time as a spreadsheet saves them, or None."""
    if not (found := _LOCAL_DATE.fullmatch(text)):
        return None
    first, mark, second, last, rest = found.groups()
    second = _MONTHS.index(second[:3]) + 1 if second[:3] in _MONTHS else second
    if len(first) == 4:
        parts = first, second, last
    else:
        by_day = day_first or mark != "/" or isinstance(second, int)
        parts = (last, second, first) if by_day else (last, first, second)
    minutes = _parse(rest or "0:00", day_first)
    try:
        year, month, day = map(int, parts)
        return dt.datetime(year + 2000 * (year < 100), month, day) + dt.timedelta(minutes=minutes)
    except (ValueError, TypeError):
        return None


def _unit_of_bare_numbers(table: Table, bare: dict[str, tuple[list[int], np.ndarray]]) -> float:
    """In minutes. Small fractions are a spreadsheet's days, and other numbers are minutes."""
    small = np.concatenate([[], *(values[values < _LEAST_SERIAL] for _, values in bare.values())])
    if not small.any():
        return 1.0
    if small.max() < 3 and ((small % 1 > 0).any() or table.from_file):
        return DAY
    if table.from_file and small.max() <= 48:
        column, (rows, values) = max(bare.items(), key=lambda item: item[1][1].max())
        problem = f"{values.max():g} could be hours or minutes. {_FORMS}"
        table.fail(rows[values.argmax()], column, problem)
    if table.from_file:
        warn(f"{table.name}: took times such as {small.max():g} for minutes from midnight.")
    return 1.0


def _parse(cell: Any, day_first: bool) -> Any:
    """Minutes, a date and time, NaN for a blank, ... for a bare number, or else None."""
    if not (text := " ".join(label(cell).lower().split())) or text in ("nat", "n/a", "nan"):
        return math.nan
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(minutes=1)
    if isinstance(cell, numbers.Real) or re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?|inf", text):
        return None if isinstance(cell, bool) else ...
    days = _DURATION.fullmatch(text)
    if clock := _CLOCK.fullmatch(days[2] if days else text):
        hours, minutes, half = int(clock[1]), int(clock[2] or 0), clock[4]
        seconds = float((clock[3] or "0").replace(",", "."))
        if max(minutes, seconds) >= 60 or (half and not 1 <= hours <= 12):
            return None
        hours = hours % 12 + 12 * (half == "p") if half else hours
        return DAY * int(days[1] if days else 0) + 60 * hours + minutes + seconds / 60
    try:
        moment = dt.datetime.fromisoformat(re.sub(r"[ t](\d:)", r" 0\1", text).upper())
    except ValueError:
        return _local_date(text, day_first)
    if moment.year > 1900:
        return moment
    # A spreadsheet's time past 24:00 comes as a date at the start of its calendar.
    late = (moment - dt.datetime(1899, 12, 31, tzinfo=moment.tzinfo)) / dt.timedelta(minutes=1)
    return late if late >= 0 else late % DAY


def clock(minutes: float, exact: bool = False) -> str:
    """As 07:05 or 25:10. An `exact` one has seconds and their fraction, where there are any."""
    if not math.isfinite(minutes):
        return ""
    if minutes < -0.5:
        return "-" + clock(-minutes, exact)
    whole, micro = divmod(
        round(minutes * 60e6) if exact else round(minutes) * 60_000_000, 60_000_000
    )
    seconds = f":{micro / 1e6:09.6f}".rstrip("0").rstrip(".") if micro else ""
    return f"{whole // 60:02}:{whole % 60:02}{seconds}"


def read_hours(name: str, hours: Any) -> tuple[float, float]:
    """A setting such as "22:00-6:00", as its start and its later end. None is 0 and 0."""
    if hours is None:
        return 0.0, 0.0
    parts = re.split(r"[-–—]|\bto\b", hours) if isinstance(hours, str) else hours
    texts = [label(part) for part in parts] if isinstance(parts, list | tuple) else []
    ends = [_parse(text + ":00" * text.isdigit(), True) for text in texts]
    if len(ends) != 2 or not all(isinstance(end, float) and 0 <= end <= DAY for end in ends):
        raise ScenarioError(f"{name} must be two times of day, as in '22:00-6:00', not {hours!r}.")
    return ends[0] % DAY, ends[0] % DAY + ((ends[1] - ends[0]) % DAY or DAY)
