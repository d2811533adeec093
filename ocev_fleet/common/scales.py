"""Figures that are so large or so small that they are likely to be in another unit."""

from __future__ import annotations

import numpy as np

from ocev.errors import warn
from ocev.tables.table import Table
from ocev_fleet.common.columns import is_read

MAX_KW = 1500  # of one plug
_KEPT = "It was read as it stands."
# By column, the most that is usual, and the unit that more is likely to be in.
_MOST = {
    **dict.fromkeys(["kw", "max_kw", "night_kw"], (MAX_KW, "watts")),
    **dict.fromkeys(["limit_kw", "base_kw"], (40_000, "watts")),
    **dict.fromkeys(["kwh", "battery_kwh", "start_kwh", "reserve_kwh", "floor_kwh"], (2500, "Wh")),
    "kwh_per_km": (8, "Wh, or for 100 km"),
    "kwh_per_hour": (200, "Wh"),
    "km": (1500, "metres"),
}
# By column, what it is likely to be if no cell is above 1.
_SMALL = {
    **dict.fromkeys(["start_kwh", "reserve_kwh", "floor_kwh", "kwh"], "a share of the battery"),
    **dict.fromkeys(["kw", "max_kw", "limit_kw"], "in MW, or a share"),
}


def warn_of_scales(table: Table, notes: list[str]) -> None:
    """They are read as they stand: a user may mean them, and a stored table must not change."""
    for column in _MOST:
        if is_read(table, column):
            values, (most, unit) = table.numbers(column), _MOST[column]
            highest = values[np.isfinite(values)].max(initial=0)
            said = f"{table.name}, column {table.spelt.get(column, column)!r}: {highest:,.10g}"
            if highest > most:
                warn(f"{said} is very much. Is it in {unit}? {_KEPT}", notes)
            elif column in _SMALL and 0 < highest <= 1 and ((values > 0) & (values < 1)).any():
                warn(f"{said} is its highest. Is it {_SMALL[column]}? {_KEPT}", notes)
