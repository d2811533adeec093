"""A day's own tables, its trips and its chargers, checked cell by cell and given defaults."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from ocev.fleet import tables, times
from ocev.fleet.tables import NAME, POSITIVE, finish, reference, shared_columns, typed
from ocev.fleet.times import DAY, MAX_DAYS
from ocev.model.schema import Column, read_column
from ocev.model.table import Required, Table
from ocev.places.columns import places
from ocev.places.network import Network

REQUIRED: dict[str, Required] = {
    "trips": [("depart", "departure")],
    "chargers": ["plugs", ("kw", "power_kw")],
    "vehicle_types": ["type", "battery_kwh", "kwh_per_km"],
    **tables.REQUIRED,
}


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
            "id": typed(ids),
            "vehicle": typed(np.where(vehicles == "", ids, vehicles)),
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
