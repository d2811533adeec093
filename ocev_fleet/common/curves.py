"""The power that a vehicle draws at a charger, by its state of charge."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

# From `kwh` up, a vehicle draws `kw`; getting there from empty takes `minutes`. The last has no kw.
PIECE = np.dtype([("kwh", "f8"), ("kw", "f8"), ("minutes", "f8")])


def pieces(curves: pd.DataFrame, vehicle: Any, kw: float, curve: str) -> np.ndarray:
    """For a row of the vehicle types, at a charger with this `kw` and `curve`, if it has one."""
    own = [
        curves[curves["curve"] == name].sort_values("from_percent")[["from_percent", "kw"]].values
        for name in (vehicle.curve, curve)
        if name
    ]
    percent = np.unique(np.concatenate([[0, 100], *(rows[:, 0] for rows in own)]))
    power = np.where(percent < 100, min(kw, vehicle.max_kw), 0.0)
    for rows in own:
        limits = np.append(np.inf, rows[:, 1])
        power = np.minimum(power, limits[np.searchsorted(rows[:, 0], percent, "right")])
    changes = np.flatnonzero(np.diff(power, prepend=np.nan))
    found = np.zeros(len(changes), PIECE)
    found["kwh"], found["kw"] = percent[changes] * vehicle.battery_kwh / 100, power[changes]
    found["minutes"][1:] = np.cumsum(60 * np.diff(found["kwh"]) / found["kw"][:-1])
    return found


def piece_table(curves: pd.DataFrame, types: pd.DataFrame, chargers: pd.DataFrame) -> np.ndarray:
    """`pieces` by type and charger, each padded with its last."""
    pairs = list(zip(chargers["kw"], chargers["curve"], strict=True))
    kinds = {pair: number for number, pair in enumerate(dict.fromkeys(pairs))}
    table = padded((pieces(curves, v, *pair) for v in types.itertuples() for pair in kinds), PIECE)
    table = table.reshape(len(types), len(kinds), table.shape[1])
    return np.ascontiguousarray(table[:, [kinds[pair] for pair in pairs]])


def padded(rows: Iterable[np.ndarray], kind: np.dtype) -> np.ndarray:
    """As one array, in which each row repeats its last record."""
    rows = list(rows)
    table = np.zeros((len(rows), max(map(len, rows), default=1)), kind)
    for number, row in enumerate(rows):
        table[number] = row[np.minimum(np.arange(table.shape[1]), len(row) - 1)]
    return table
