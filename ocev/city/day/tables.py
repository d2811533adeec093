"""The tables of a day, each checked cell by cell and given its defaults."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ocev.city import crs
from ocev.city.day import times
from ocev.city.day.times import DAY, MAX_DAYS
from ocev.city.fleet import node_rows
from ocev.city.network import Network
from ocev.city.snapping import snap
from ocev.errors import ScenarioError, warn
from ocev.model.schema import LARGEST, Column, misspelling, read_column
from ocev.model.table import Required, Table, all_whole

MAX_SNAP_KM = 5.0
REQUIRED: dict[str, Required] = {
    "trips": [("depart", "departure")],
    "chargers": ["plugs", ("kw", "power_kw")],
    "vehicle_types": ["type", "battery_kwh", "kwh_per_km"],
    "curves": ["curve", "from_percent", "kw"],
    "sites": ["site", "limit_kw"],
    "tariffs": ["tariff", "price_per_kwh"],
}
NAME, OPTIONAL_NAME = Column("text"), Column("text", "")
POSITIVE = Column("real", least=1e-6)
_FAR_KM = 0.5
_AXES = (("lon", "longitude", "lng"), ("lat", "latitude")), (("x",), ("y",))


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


def places(table: Table, column: str, network: Network, notes: list[str]) -> np.ndarray:
    """Node ids, from the column itself, or else from coordinates such as `origin_lon`."""
    ids, named = network.nodes["node"].to_numpy(), table.labels(column) != ""
    prefix = "" if column == "node" else column + "_"
    pairs = [[table.find(*(prefix + name for name in axis)) for axis in axes] for axes in _AXES]
    given = [(pair, system) for pair, system in zip(pairs, (crs.DEGREES, None), strict=True)]
    given = [(pair, system) for pair, system in given if None not in pair]
    table.skip(*(name for pair in pairs for name in pair if name))
    if named.all() or not given:
        return ids[node_rows(network, table, column)]
    (x, y), system = given[0]
    assert x and y
    rest = table.only(np.flatnonzero(~named).tolist())
    xy = np.column_stack([read_column(rest, c, Column("real", least=-LARGEST)) for c in (x, y)])
    nodes, km, _ = snap(xy, system, network, table.name, notes)
    if (km > MAX_SNAP_KM).any():
        far = int(km.argmax())
        problem = f"the place is {km[far]:,.1f} km from the nearest node of the network."
        rest.fail(far, x, f"{problem} Correct it, or use a network that covers it.")
    if (km > _FAR_KM).any():
        count = (km > _FAR_KM).sum()
        warn(f"{table.name}: {count:,} places moved up to {km.max():.1f} km to a node.", notes)
    found = ids[table.lookup(column, ids.tolist(), "node of the network")]
    found[~named] = nodes
    return found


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


def chargers(
    table: Table, network: Network, known: dict[str, pd.Series], notes: list[str]
) -> pd.DataFrame:
    """`known` has the names of the curves, sites and tariffs."""
    frame = pd.DataFrame(
        {
            "node": places(table, "node", network, notes),
            "plugs": read_column(table, "plugs", Column("whole")),
            "kw": read_column(table, "kw", POSITIVE),
            **shared_columns(table, known),
        }
    )
    table.skip("distance_km", "row")  # these are read_chargers' own
    finish(table, list(known), notes)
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
    spec = Column("real", least=-LARGEST) if name == "tariff" else Column("real", infinite=True)
    frame = pd.DataFrame({name: read_column(table, name, NAME)})
    frame[value] = read_column(table, value, spec)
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
    finish(table, [], notes)
    if dated.any() and not (dated & (end > 0) & (start < MAX_DAYS * DAY)).any():
        warn(f"{table.name}: none of its dates falls on the days of the trips.", notes)
    start, end = (np.clip(values, 0, (MAX_DAYS + 7) * DAY) for values in (start, end))
    return frame.assign(**{"from": start, "to": end, "daily": daily})[end > start].reset_index(
        drop=True
    )


def trips(
    table: Table, network: Network, types: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, dt.datetime | None]:
    """Also returns the first midnight, if the times have dates."""
    numbers = np.array([str(row + 1) for row in range(len(table))], dtype=object)
    ids = read_column(table, "id", NAME) if "id" in table else numbers
    table.refuse(pd.Index(ids).duplicated(), "id", "is listed twice.")
    vehicles = table.ids("vehicle")
    clash = (vehicles == "") & np.isin(ids, vehicles[vehicles != ""])
    table.refuse(clash, "vehicle", "would go by the trip's id, which is another vehicle. Name it.")
    frame = pd.DataFrame(
        {
            "id": _typed(ids),
            "vehicle": _typed(np.where(vehicles == "", ids, vehicles)),
            "origin": places(table, "origin", network, notes),
            "destination": places(table, "destination", network, notes),
            "type": reference(table, "type", types["type"], "vehicle_types"),
        }
    )
    frame["depart"], frame["arrive_by"], midnight = _schedule(table)
    for column, default in (("start_kwh", np.nan), ("reserve_kwh", 0.0), ("dwell_minutes", 0.0)):
        frame[column] = read_column(table, column, Column("real", default))
    table.refuse(
        frame["dwell_minutes"].to_numpy() > DAY * MAX_DAYS, "dwell_minutes", "is too long."
    )
    _check_duties(table, frame, types)
    finish(table, list(frame.columns), notes)
    return frame, midnight


def _typed(labels: np.ndarray) -> Any:
    return labels.astype(np.int64) if all_whole(labels) else labels


def _schedule(table: Table) -> tuple[np.ndarray, np.ndarray, dt.datetime | None]:
    first, last = times.read_times(table, "depart", "arrive_by")
    midnight = times.first_midnight([first]) or times.first_midnight([last])
    depart, arrive_by = first.since(midnight), last.since(midnight)
    for row in set(first.dated) - set(last.dated):  # a clock time is on the day of departure
        arrive_by[row] += DAY * (depart[row] // DAY)
    arrive_by[np.isposinf(arrive_by)] = np.nan
    table.refuse(np.isnan(depart), "depart", "is missing a time. Fill it in.")
    for column, minutes in (("depart", depart), ("arrive_by", arrive_by)):
        outside = (minutes < 0) | (minutes > MAX_DAYS * DAY)
        table.refuse(outside, column, f"is not within {MAX_DAYS} days from the first midnight.")
    advice = "is before 'depart'. Write a time after midnight as in 25:10."
    table.refuse(arrive_by < depart, "arrive_by", advice)
    return depart, arrive_by, midnight


def in_duty_order(trips: pd.DataFrame) -> np.ndarray:
    """The rows by vehicle, then by `depart`, then as they stand."""
    return np.lexsort((trips["depart"], pd.factorize(trips["vehicle"])[0]))


def _check_duties(table: Table, frame: pd.DataFrame, types: pd.DataFrame) -> None:
    """Also fills in each duty's type, and a full battery at its start."""
    named = frame["type"].where(frame["type"] != "").groupby(frame["vehicle"]).transform("first")
    only = types["type"].iloc[0] if len(types) == 1 else ""
    frame["type"] = np.where(
        frame["type"] != "", frame["type"], np.where(named.isna(), only, named)
    )
    if "type" not in table and (frame["type"] == "").any():
        table.lacks("type")
    table.refuse((frame["type"] == "").to_numpy(), "type", "is missing a name. Fill it in.")
    battery = frame["type"].map(types.set_index("type")["battery_kwh"]).to_numpy(float)
    for name in ("start_kwh", "reserve_kwh"):
        above = frame[name].to_numpy() > battery
        table.refuse(above, name, "is more than the battery of its type holds.")

    order = in_duty_order(frame)
    column = {name: frame[name].to_numpy() for name in frame}
    follows = np.zeros(len(frame), bool)
    for before, row in zip(order.tolist(), order[1:].tolist(), strict=False):
        if column["vehicle"][before] != column["vehicle"][row]:
            continue
        follows[row] = True
        last = f"vehicle {column['vehicle'][row]}'s trip before, in row {table.rows[before]},"
        if column["origin"][row] != column["destination"][before]:
            ends = column["origin"][row], column["destination"][before]
            table.fail(row, "origin", f"it begins at {ends[0]}, but {last} ends at {ends[1]}.")
        if column["type"][row] != column["type"][before]:
            table.fail(row, "type", f"{last} has the type {column['type'][before]!r}.")
        if not np.isnan(column["start_kwh"][row]):
            table.fail(row, "start_kwh", f"charge carries over from {last} so leave it blank.")
    frame["start_kwh"] = np.where(
        ~follows & np.isnan(column["start_kwh"]), battery, column["start_kwh"]
    )
