"""Units of length, time and speed, and the check of lengths against coordinates."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model.schema import Column, read_column
from ocev.tables.table import Table
from ocev_fleet.places.geometry import on_sphere

KILOMETRES = {"m": 1e-3, "km": 1.0, "ft": 0.0003048, "mi": 1.609344}
MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "km": r"kms?|kilomet(er|re)s?",
    "ft": r"ft|f(oo|ee)t",
    "mi": r"mi|miles?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
}
_SPEEDS = {
    "mph": 1.609344,
    "kph": 1.0,
    "kmh": 1.0,
    "kmph": 1.0,
    "knots": 1.852,
    "mps": 3.6,
    "fps": 1.09728,
}
_WINDING = (0.6, 1.55)  # the usual link's length over the distance between its ends


def parse(text: str, known: dict[str, float]) -> str | None:
    return next((u for u in known if re.fullmatch(_SPELLINGS[u], text.strip().lower())), None)


def argument(name: str, given: object, known: dict[str, float]) -> str | None:
    unit = parse(str(given), known)
    if given is not None and unit is None:
        raise ScenarioError(f"{name} must be one of {', '.join(known)}, not {given!r}.")
    return unit


def speed(text: str) -> float | None:
    """A unit of speed such as "mph" or "m/s", in km/h."""
    text = " ".join(text.lower().replace("_", " ").split())
    distance, _, time = re.sub(r"\bper\b", "/", text).partition("/")
    above, below = parse(distance, KILOMETRES), parse(time, MINUTES)
    return KILOMETRES[above] * 60 / MINUTES[below] if above and below else _SPEEDS.get(text)


def split_unit(text: str) -> tuple[str, str]:
    """A cell such as "25 mph" as its number and its unit. Any other text is all number."""
    found = re.fullmatch(r"([\d.,]++)\s*+([a-z][a-z/ .]*)", text.strip(), re.IGNORECASE)
    return (found[1], found[2].rstrip(". ")) if found else (text, "")


def read_with_units(
    table: Table, column: str, factor: Callable[[str], float | None]
) -> tuple[np.ndarray, np.ndarray]:
    """A column's numbers, and the `factor` of each cell's own unit, or NaN where it has none."""
    cells = table.cells(column)
    parts = {cell: split_unit(cell) for cell in set(cells) if isinstance(cell, str)}
    factors = {cell: known for cell, (_, unit) in parts.items() if unit and (known := factor(unit))}
    if factors:
        bare = [parts[cell][0] if cell in factors else cell for cell in cells]
        frame = pd.DataFrame({column: bare}, dtype=object)
        table = Table(table.name, frame, list(table.rows), table.delimiter)
    numbers = read_column(table, column, Column("real", np.nan, infinite=True))
    return numbers, np.array([factors.get(cell, np.nan) for cell in cells], float)


def length(text: str) -> float | None:
    """A unit of length in km."""
    return KILOMETRES.get(parse(text, KILOMETRES) or "")


def plausible(
    lengths: np.ndarray, starts: np.ndarray, ends: np.ndarray, geographic: bool
) -> dict[str, float] | None:
    """The units that links' lengths could be in, each with how much longer than straight that
    makes the usual link. None where the coordinates cannot tell.
    """
    if geographic:
        starts, ends = on_sphere(starts), on_sphere(ends)
    straight = np.linalg.norm(starts - ends, axis=1)
    usable = (straight > 0) & (lengths > 0) & np.isfinite(lengths)
    # Projected coordinates run into the tens of thousands, in metres or in feet.
    if not usable.any() or not (geographic or np.nanmax(np.abs(starts)) > 2e4):
        return None
    ratio = float(np.median(lengths[usable] / straight[usable]))
    scales = [1.0] if geographic else [KILOMETRES["m"], KILOMETRES["ft"]]
    winding = [(unit, ratio * km / scale) for unit, km in KILOMETRES.items() for scale in scales]
    return {unit: times for unit, times in winding if _WINDING[0] <= times <= _WINDING[1]}
