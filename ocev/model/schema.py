"""The columns of a scenario's tables, and the checks that each cell must pass on its own."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocev.errors import ScenarioError, closest
from ocev.tables.table import Table

LARGEST = 1e15  # beyond this a float no longer counts in ones


@dataclass(frozen=True)
class Column:
    """`default` is None for a required column. `blank` lets single cells take the default.

    A cell such as n/a is refused, unless the default too stands for a value that is `unknown`.
    """

    kind: str  # node, text, flag, whole or real
    default: Any = None
    least: float = 0
    blank: bool = True
    infinite: bool = False
    unknown: bool = False


_NODE = Column("node")
_LIMIT = Column("real", math.inf, infinite=True)
_COST = Column("real", 1.0, blank=False)
_SPAN = {"first": Column("whole", 1), "last": Column("real", math.nan)}

TABLES: dict[str, dict[str, Column]] = {
    "roads": {
        "from": _NODE,
        "to": _NODE,
        "capacity": _LIMIT,
        "steps": Column("whole", 1, least=1, blank=False),
        "energy": Column("whole", 1, least=-LARGEST, blank=False),
        "cost": _COST,
        "congestion": Column("real", 0.0),
        "exponent": Column("real", 4.0),
    },
    "stations": {
        "node": _NODE,
        "capacity": _LIMIT,
        "rate": Column("whole", 1, least=1, blank=False),
        "cost": _COST,
        "curve": Column("text", ""),
        "feeder": Column("text", ""),
        "power": Column("real", math.nan, unknown=True),
        "charge_steps": Column("whole", 1, least=1),
    },
    "trips": {
        "origin": _NODE,
        "destination": _NODE,
        "charge": Column("whole"),
        "vehicles": Column("real"),
        "earliest": Column("whole", 1),
        "latest": Column("real", math.nan, least=1),
        "reserve": Column("whole", 0),
    },
    "nodes": {
        "node": _NODE,
        "x": Column("real", math.nan, least=-LARGEST, unknown=True),
        "y": Column("real", math.nan, least=-LARGEST, unknown=True),
        "through": Column("flag", True),
        "capacity": _LIMIT,
        "parking": Column("real", 0.0, infinite=True),
        "parking_cost": Column("real", 0.0),
    },
    "curves": {"curve": Column("text"), "charge": Column("whole"), "rate": Column("whole")},
    "changes": {
        "table": Column("text"),
        "row": Column("whole"),
        **_SPAN,
        "capacity": Column("real", math.nan, infinite=True),
        "cost": Column("real", math.nan),
    },
    "feeders": {"feeder": Column("text"), "limit": Column("real", infinite=True), **_SPAN},
}

SETTINGS = ("max_charge", "horizon", "arrival_weight", "geographic")

# Blank means "to the horizon", so these are held as floats, but they count steps.
_WHOLE_OR_BLANK = {"latest", "last"}
# Written out even where they hold only the default.
CORE = {"roads": 6, "stations": 4, "trips": 4, "nodes": 1}
# Words that resemble an optional column without being a slip of the pen.
_UNRELATED = {
    "date",
    "state",
    "route",
    "rating",
    "coast",
    "post",
    "host",
    "list",
    "owner",
    "marking",
}


def required(name: str) -> list[str]:
    return [column for column, spec in TABLES[name].items() if spec.default is None]


def clean(name: str, table: Table) -> dict[str, np.ndarray]:
    """Check a table and fill in its defaults. Columns that ocev does not know are kept, last."""
    known = TABLES[name]
    absent = [column for column in known if column not in table]
    extra = [column for column in table.columns if column not in known]
    refuse_misspelt(table, extra, absent)
    for column in required(name):
        if column in absent and len(table):
            raise ScenarioError(f"{table.name} has no column {column!r}. Add it.")
    columns = {column: read_column(table, column, spec) for column, spec in known.items()}
    for column in extra:
        cells = table.frame.iloc[:, table.columns[column]]
        columns[str(cells.name)] = cells.to_numpy(copy=True)
    return columns


def refuse_misspelt(table: Table, extra: list[str], absent: list[str]) -> None:
    for column in extra:
        if meant := misspelling(column, absent):
            raise ScenarioError(
                f"{table.name}, {table.header}, column {column!r}: did you mean {meant!r}? "
                "Correct it, or give the column a name less like it."
            )
    table.warn_of_longer(extra)


def misspelling(column: str, absent: list[str]) -> str | None:
    if column in _UNRELATED:
        return None
    bare = column.split("(")[0].split("[")[0].strip("_*:.")  # as in "capacity (veh)"
    swapped = (name for name in absent if len(name) > 3 and sorted(name) == sorted(bare))
    similar = [name for name in absent if abs(len(name) - len(bare)) <= 2]
    return next(swapped, None) or closest(bare, similar)


def read_column(table: Table, column: str, spec: Column) -> np.ndarray:
    if column not in table and spec.default is not None:
        dtype = {"text": object, "flag": bool, "whole": np.int64, "real": float}[spec.kind]
        return np.full(len(table), spec.default, dtype)
    if column not in table and len(table):
        table.lacks(column)
    if spec.kind == "flag":
        return table.flags(column, spec.default)
    if spec.kind in ("node", "text"):
        labels = table.ids(column)
        if spec.default is None:
            table.refuse(labels == "", column, "is missing a name. Fill it in.")
        return labels
    values = table.numbers(column)
    blank = np.isnan(values)
    if spec.default is None or not (spec.blank or (table.from_file and blank.all())):
        table.refuse(blank, column, "is missing a number. Fill it in.")
    if blank.any() and not spec.unknown:
        problem = "is not known. Give a number, or leave the cell empty to take the default."
        table.refuse(blank & (table.labels(column) != ""), column, problem)
    lowest = "must not be negative." if spec.least == 0 else f"must be at least {spec.least:g}."
    table.refuse(values < spec.least, column, lowest)
    too_large = (values > LARGEST) & ~(spec.infinite & np.isinf(values))
    table.refuse(too_large, column, f"must be finite, and at most {LARGEST:g}.")
    if spec.kind == "whole" or column in _WHOLE_OR_BLANK:
        table.refuse(~blank & (values != np.round(values)), column, "must be a whole number.")
    if blank.any():
        values[blank] = spec.default
    return values.astype(np.int64) if spec.kind == "whole" else values


def number(name: str, value: Any, least: float = 0, above: bool = False) -> float:
    """Check a setting that must be a finite number of at least, or `above`, `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ScenarioError(f"{name} must be a number, not {value!r}.")
    checked = float(value) if value < 1e300 else math.inf
    if not least <= checked <= LARGEST or (above and checked == least):
        bound = "above" if above else "at least"
        raise ScenarioError(f"{name} must be finite and {bound} {least:g}, not {value}.")
    return checked


def whole(name: str, value: object, least: int = 0) -> int:
    checked = number(name, value, least)
    if not checked.is_integer():
        raise ScenarioError(f"{name} must be a whole number, not {value}.")
    return int(checked)
