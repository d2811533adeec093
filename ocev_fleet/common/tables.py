"""What the tables of a day, a timetable and some stays have in common."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import DataWarning, ScenarioError, listed, warn
from ocev.model.schema import Column, misspelling, read_column
from ocev.tables.reading import as_table
from ocev.tables.table import Hint, Required, Table, all_whole, folded, heading
from ocev_fleet.common.columns import TOTALS, is_read, unread_columns, warn_unread
from ocev_fleet.common.scales import warn_of_scales

REQUIRED: dict[str, Required] = {
    "curves": ["curve", "from_percent", "kw"],
    "sites": ["site", Hint(["limit_kw"])],
    "tariffs": ["tariff", "price_per_kwh"],
}
NAME = Column("text")
POSITIVE = Column("real", least=1e-6)
_NAMING = ("vehicle", "block", "site")  # such names need not be listed in any table


def as_optional_table(name: str, source: Any, required: Any) -> Table:
    """As any other table, where None stands for one with no rows."""
    is_absent = source is None or (not isinstance(source, str | os.PathLike) and not len(source))
    return Table(name, pd.DataFrame()) if is_absent else as_table(name, source, required)


def typed(labels: np.ndarray) -> Any:
    """Ids as integers, if all of them are."""
    return labels.astype(np.int64) if all_whole(labels) else labels


def finish(table: Table, optional: list[str], notes: list[str]) -> None:
    """Refuse a column that looks like a misspelt one, and mention any other that was not read."""
    absent = [column for column in optional if column not in table]
    for column in unread_columns(table):
        bare = [name for name in absent if column.lower() == name.rpartition("_")[0]]
        if meant := (bare[0] if bare else misspelling(column.lower(), absent)):
            raise ScenarioError(
                f"{table.name}, {table.header}, column {column!r}: did you mean {meant!r}? "
                "Correct it, or give the column a name less like it."
            )
    warn_unread(table, notes)
    warn_of_scales(table, notes)
    if len(table) > 1 and any(heading(cell) in TOTALS for cell in table.frame.iloc[-1, :1]):
        warn(f"{table.name}: row {table.rows[-1]} looks like totals, but was read as a row.", notes)
    for column in (name for name in _NAMING if is_read(table, name)):
        warn_of_twins(table, column, notes)


def warn_of_twins(table: Table, column: str, notes: list[str] | None = None) -> None:
    """Names that differ only in case, spacing or leading zeros are rarely meant as two."""
    names = pd.Series(pd.unique(table.labels(column)), dtype=object)
    keys = names.map(lambda name: re.sub(r"[_-]|(?<!\d)0+(?=\d)", "", folded(name)))
    if len(twins := names[keys.duplicated(keep=False)].groupby(keys, sort=False)):
        pair = listed(next(iter(twins))[1])
        problem = f"{pair} count as different names. If they are one, spell them alike."
        warn(f"{table.name}, column {column!r}: {problem}", notes)


def reference(table: Table, column: str, known: pd.Series, source: str) -> np.ndarray:
    """A column of names from another table, spelt as there; empty where it is blank."""
    names = known.unique().tolist()
    rows = table.lookup(column, names, f"{column}: the {source} table does not list it")
    return np.array([*names, ""], dtype=object)[rows]


def vehicle_types(table: Table, known_curves: pd.Series, notes: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(
        {
            "type": read_column(table, "type", NAME),
            "battery_kwh": read_column(table, "battery_kwh", POSITIVE),
            "kwh_per_km": read_column(table, "kwh_per_km", Column("real")),
            "max_kw": read_column(table, "max_kw", Column("real", np.inf, 1e-6, infinite=True)),
            "curve": reference(table, "curve", known_curves, "curves"),
        }
    )
    table.refuse(frame["type"].duplicated().to_numpy(), "type", "is listed twice.")
    finish(table, ["max_kw", "curve"], notes)
    return frame


def shared_columns(table: Table, known: dict[str, pd.Series]) -> dict[str, np.ndarray]:
    """A charger's curve, site and tariff. With no limits at all, a site is only a name."""
    return {
        column: table.labels(column)
        if column == "site" and names.empty
        else reference(table, column, names, column + "s")
        for column, names in known.items()
    }


@contextmanager
def already_told(notes: Iterable[str]) -> Iterator[None]:
    """Within the block, these warnings are not given again."""
    with warnings.catch_warnings():
        for note in notes:
            warnings.filterwarnings("ignore", re.escape(note), DataWarning)
        yield
