"""What several files of a feed have in common: times, sequences and positions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import listed, warn
from ocev.tables.table import Table
from ocev_fleet.blocks.gtfs.feed import numbers
from ocev_fleet.common.columns import some_rows
from ocev_fleet.common.dates import Dates
from ocev_fleet.places import geometry

_OFFSHORE_KM = 100


def minutes_in(table: Table, *columns: str) -> np.ndarray:
    """The first of these columns that is not blank."""
    minutes = np.full(len(table), np.nan)
    dates = Dates({"trips": table}, {"trips": columns}, [])
    for column in columns:
        minutes = np.where(np.isnan(minutes), dates.read("trips", column).minutes, minutes)
    return minutes


def in_sequence(table: Table, key: str, order: str, wanted: pd.Series) -> tuple[Table, Any, Any]:
    """The rows of the wanted trips or shapes, in order, with each one's first and last."""
    keys = table.labels(key)
    rows = np.flatnonzero(pd.Index(keys).isin(wanted))
    sequence = numbers(some_rows(table, rows.tolist()), order)
    some_rows(table, rows.tolist()).refuse(np.isnan(sequence), order, "is missing a number.")
    rows = rows[np.lexsort((sequence, pd.factorize(keys[rows])[0]))]
    changes = np.flatnonzero(keys[rows][1:] != keys[rows][:-1])
    first, last = np.append(0, changes + 1), np.append(changes, len(rows) - 1)
    return some_rows(table, rows.tolist()), first[first < last], last[first < last]


def degrees(table: Table, prefix: str) -> np.ndarray:
    """Longitudes and latitudes. Exports write 0, 0 for a position that they lack: that is NaN."""
    xy = np.column_stack([numbers(table, prefix + axis) for axis in ("lon", "lat")])
    for values, axis, most in zip(xy.T, ("lon", "lat"), (360, 90), strict=True):
        table.refuse(~(abs(values) <= most), prefix + axis, "is not a position in degrees.")
    is_zero = ~xy.any(axis=1)
    if (
        is_zero.any()
        and not (geometry.great_circle_km(xy[~is_zero], np.zeros(2)) < _OFFSHORE_KM).any()
    ):
        xy[is_zero] = np.nan
    return xy


def warn_of_strays(file: str, named: Any, every: np.ndarray) -> None:
    if strays := sorted(set(named) - {"", *every}):
        warn(f"{file}: left out the rows of {listed(strays, 3)}, which trips.txt does not list.")
