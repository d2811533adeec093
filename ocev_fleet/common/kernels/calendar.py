"""Booking plugs and power: step functions of time, one to a row."""

from __future__ import annotations

import contextlib
import math
import mmap
from typing import NamedTuple

import numpy as np

from ocev_fleet.common.kernels.bundles import bundle
from ocev_fleet.common.kernels.compile import helper, kernel


@bundle
class Calendar(NamedTuple):
    """What is left of each charger's plugs, and after those of each site's watts, over time.

    `room[r, j]` holds from `times[r, j]` until the next of the row's `size[r]` times.
    """

    times: np.ndarray
    room: np.ndarray
    size: np.ndarray


def new_calendar(rows: list[tuple[list[float], list[int]]], bookings: int) -> Calendar:
    """From each row's times and room, with space for so many bookings in any one row."""
    shape = len(rows), 2 * bookings + 8 + max((len(times) for times, _ in rows), default=0)
    arrays = (_sparsely_used(shape, kind) for kind in (np.float64, np.int64))
    calendar = Calendar(next(arrays), next(arrays), np.zeros(len(rows), np.int64))
    for row, (times, room) in enumerate(rows):
        calendar.size[row] = len(times)
        calendar.times[row, : len(times)], calendar.room[row, : len(times)] = times, room
    return calendar


def _sparsely_used(shape: tuple[int, int], kind: type) -> np.ndarray:
    """An array that takes memory only where it is written. NumPy's own takes 2 MB at a time."""
    count = shape[0] * shape[1]
    pages = mmap.mmap(-1, max(count * np.dtype(kind).itemsize, 1), access=mmap.ACCESS_COPY)
    with contextlib.suppress(AttributeError, OSError):  # only Linux has huge pages to refuse
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, kind, count).reshape(shape)


@helper
def step_at(calendar: Calendar, row: int, time: float) -> int:
    low, high = 0, calendar.size[row]
    while high - low > 1:
        middle = (low + high) // 2
        if calendar.times[row, middle] <= time:
            low = middle
        else:
            high = middle
    return low


@helper
def free_until(calendar: Calendar, row: int, start: float, amount: int, horizon: float) -> float:
    """How long from `start` there is room for an amount, looking no further than `horizon`."""
    for at in range(step_at(calendar, row, start), calendar.size[row]):
        if calendar.times[row, at] >= horizon:
            break
        if calendar.room[row, at] < amount:
            return max(calendar.times[row, at], start)
    return math.inf


@helper
def free_from(calendar: Calendar, row: int, start: float, amount: int) -> float:
    """The first time from `start` at which there is room for an amount."""
    for at in range(step_at(calendar, row, start), calendar.size[row]):
        if calendar.room[row, at] >= amount:
            return max(calendar.times[row, at], start)
    return math.inf


@kernel
def take(calendar: Calendar, row: int, start: float, end: float, amount: int) -> None:
    """A negative amount gives room back."""
    if end <= start:
        return
    first = _split(calendar, row, start)
    last = _split(calendar, row, end)
    for at in range(first, last):
        calendar.room[row, at] -= amount
    _merge(calendar, row, last)
    _merge(calendar, row, first)


@helper
def _split(calendar: Calendar, row: int, time: float) -> int:
    at = step_at(calendar, row, time)
    if calendar.times[row, at] == time:
        return at
    for later in range(calendar.size[row], at, -1):
        calendar.times[row, later] = calendar.times[row, later - 1]
        calendar.room[row, later] = calendar.room[row, later - 1]
    calendar.times[row, at + 1] = time
    calendar.size[row] += 1
    return at + 1


@helper
def _merge(calendar: Calendar, row: int, at: int) -> None:
    if calendar.room[row, at] == calendar.room[row, at - 1]:
        calendar.size[row] -= 1
        for later in range(at, calendar.size[row]):
            calendar.times[row, later] = calendar.times[row, later + 1]
            calendar.room[row, later] = calendar.room[row, later + 1]
