"""Curves, vehicle types, sites and tariffs, each checked cell by cell and given its defaults."""

from __future__ import annotations

import datetime as dt
import os
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.fleet import times
from ocev.fleet.times import DAY, MAX_DAYS
from ocev.model.schema import LARGEST, Column, misspelling, read_column
from ocev.model.table import Hint, Required, Table, all_whole
from ocev.model.table_files import as_table

REQUIRED: dict[str, Required] = {
    "curves": ["curve", "from_percent", "kw"],
    "sites": ["site", Hint(["limit_kw"])],
    "tariffs": ["tariff", "price_per_kwh"],
}
NAME = Column("text")
POSITIVE = Column("real", least=1e-6)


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
    for column in table.unread():
        bare = [name for name in absent if column.lower() == name.rpartition("_")[0]]
        if meant := (bare[0] if bare else misspelling(column.lower(), absent)):
            raise ScenarioError(
                f"{table.name}, {table.header}, column {column!r}: did you mean {meant!r}? "
                "Correct it, or give the column a name less like it."
            )
    table.warn_unread(notes)


def reference(table: Table, column: str, known: pd.Series, source: str) -> np.ndarray:
    """A column of names from another table, spelt as there; empty where it is blank."""
    names = known.unique().tolist()
    rows = table.lookup(column, names, f"{column}: the {source} table does not list it")
    return np.array([*names, ""], dtype=object)[rows]


def curves(table: Table, notes: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(
        {
            "curve": read_column(table, "curve", NAME),
            "from_percent": read_column(table, "from_percent", Column("real")),
            "kw": read_column(table, "kw", Column("real")),
        }
    )
    percent = frame["from_percent"]
    table.refuse(percent.to_numpy() > 100, "from_percent", "must be at most 100.")
    twice = frame.duplicated(["curve", "from_percent"]).to_numpy()
    table.refuse(twice, "from_percent", "is listed twice for its curve.")
    highest = percent.groupby(frame["curve"]).transform("max")
    stalls = (frame["kw"] == 0) & (percent < highest)
    table.refuse(stalls.to_numpy(), "kw", "stops the charging, so it must be its curve's last row.")
    if len(frame) and 0 < percent.max() < 1:
        warn(f"{table.name}: from_percent is below 1 throughout. It runs from 0 to 100.", notes)
    finish(table, [], notes)
    return frame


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


def spans(
    table: Table, name: str, value: str, midnight: dt.datetime | None, notes: list[str]
) -> pd.DataFrame:
    """Sites or tariffs. A row is `daily` unless it has a date, or begins at 24:00 or later."""
    more = ["base_kw", "demand_charge"] * (name == "site")
    given = [column for column in more if column in table]
    limit = Column("real", np.inf if given else None, infinite=True)
    spec = Column("real", least=-LARGEST) if name == "tariff" else limit
    frame = pd.DataFrame({name: read_column(table, name, NAME)})
    frame[value] = read_column(table, value, spec)
    for column in given:
        frame[column] = read_column(table, column, Column("real", 0.0))
    if "demand_charge" in given:
        charge = frame["demand_charge"]
        differs = (charge > 0) & (charge < charge.groupby(frame[name]).transform("max"))
        table.refuse(differs.to_numpy(), "demand_charge", "differs from another of its site's.")
    first, last = times.read_times(table, "from", "to")
    midnight = midnight or times.first_midnight([first, last])
    start, end = np.nan_to_num(first.since(midnight)), last.since(midnight)
    dated = np.isin(np.arange(len(table)), list(first.dated))
    day = np.floor(start / DAY) * DAY
    on_clock = ~np.isin(np.arange(len(table)), list(last.dated))
    end = np.where(np.isnan(end), day + DAY, end + day * (on_clock & (end <= DAY)))
    end += DAY * (on_clock & (end <= start))  # over midnight
    table.refuse(~(end > start), "to", "must be after 'from'.")
    table.refuse(~dated & ~(np.isfinite(start) & (start >= 0)), "from", "must not be negative.")
    daily = table.flags("daily", True) & ~dated & (start < DAY)
    finish(table, [value, *more], notes)
    if dated.any() and not (dated & (end > 0) & (start < MAX_DAYS * DAY)).any():
        warn(f"{table.name}: none of its dates falls on the days of the trips.", notes)
    start, end = (np.clip(values, 0, (MAX_DAYS + 7) * DAY) for values in (start, end))
    return frame.assign(**{"from": start, "to": end, "daily": daily})[end > start].reset_index(
        drop=True
    )


def warn_of_lookalikes(kind: str, listed: pd.Series, used: set[str], notes: list[str]) -> None:
    """A mistyped name would take a row from its curve, site or tariff."""
    letters = {re.sub(r"\W", "", name).casefold(): name for name in sorted(used)}
    for name in sorted(set(listed) - used):
        if meant := letters.get(re.sub(r"\W", "", unicodedata.normalize("NFKC", name)).casefold()):
            warn(f"Nothing uses the {kind} {name!r}. Did you mean {meant!r}?", notes)


def warn_of_gaps(tariffs: pd.DataFrame, notes: list[str]) -> None:
    for name, rows in tariffs[tariffs["daily"]].groupby("tariff", sort=False):
        ends = (rows["to"].to_numpy()[:, None] + 1e-6) % times.DAY
        covered = (ends - rows["from"].to_numpy()) % times.DAY < (
            rows["to"] - rows["from"]
        ).to_numpy()
        if len(gaps := np.flatnonzero(~covered.any(axis=1))):
            start = times.clock(ends[gaps[0], 0])
            warn(f"The tariff {name!r} has no price just after {start}. It counts as 0.", notes)
