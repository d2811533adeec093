"""`read_gtfs`: one day's trips of a feed, each with its ends, its times and its length."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, suggestion, warn
from ocev.model.schema import Column, read_column
from ocev.model.table import Table, label
from ocev.support import sizes
from ocev.support.files import PathLike
from ocev_fleet.blocks.gtfs.feed import Feed, numbers
from ocev_fleet.blocks.gtfs.service import Services, as_date
from ocev_fleet.blocks.tables import MAX_TRIPS
from ocev_fleet.common import times
from ocev_fleet.common.dates import Dates
from ocev_fleet.places import geometry

BUSES = [3, *range(200, 300), *range(700, 800)]
_WINDING = 1.1  # how much longer a bus's way is than straight lines between its stops
_UNITS_KM = np.array([1, 1e-3, 1.609344, 0.3048e-3])  # km, metres, miles and feet


def read_gtfs(
    feed: PathLike,
    date: Any = None,
    *,
    routes: Any = None,
    agency: Any = None,
    route_types: Any = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The trips of one service day of a GTFS feed, as `Timetable` takes them.

    Parameters
    ----------
    feed
        A zip or a folder.
    date
        As in "2030-05-01". By default a typical weekday, which a `DataWarning` names. Either way
        it is in the result's ``attrs["date"]``.
    routes, agency
        Only these: one or several ids or names.
    route_types
        By default those of buses, unless `routes` are named.

    Returns
    -------
    id, origin, destination, depart, arrive, km, route, block, and the longitude and latitude of
    both ends. Times are minutes. Each run of a trip in frequencies.txt has the id "trip@hh:mm:ss".
    """
    files, day = Feed(feed, encoding), as_date(date)
    if date is not None and day is None:
        raise ScenarioError(f"{date!r} is not a date. Write it as 2030-05-01.")
    table = files.table(
        "trips.txt", ["trip_id", "route_id", "service_id"], ["block_id", "shape_id"]
    )
    trips = pd.DataFrame({name: table.labels(name + "_id") for name in ("route", "service")})
    trips["id"] = read_column(table, "trip_id", Column("text"))
    trips["block"], trips["shape"] = table.labels("block_id"), table.labels("shape_id")
    distinct = ~trips.duplicated().to_numpy()
    table.refuse(distinct & trips["id"].duplicated().to_numpy(), "trip_id", "is listed twice.")
    trips = trips[distinct & _on_chosen_routes(files, table, routes, agency, route_types)]
    runs, every = _runs(files), table.labels("trip_id")
    _warn_of_strays("frequencies.txt", runs["id"], every)
    counts = trips["id"].map(runs.groupby("id")["count"].sum()).fillna(1).astype(int)
    services = Services(files, counts.groupby(trips["service"]).sum())
    if day is None:
        day = services.typical()
        warn(f"{files.path.name}: took {day:%A} {day}, a typical day. Pass a date for another.")
    trips = trips[trips["service"].isin(services.on(day))]
    sizes.require_at_most(counts[trips.index].sum(), 10 * MAX_TRIPS, f"{day}", "trips")
    trips = trips.merge(_ends(files, trips["id"], every), on="id")
    trips = _repeated(trips.assign(km=_lengths(files, trips)), runs)
    ends = [f"{end}_{axis}" for end in ("origin", "destination") for axis in ("lon", "lat")]
    trips = trips[
        ["id", "origin", "destination", "depart", "arrive", "km", "route", "block", *ends]
    ]
    trips = trips.sort_values(["depart", "arrive"], kind="stable").reset_index(drop=True)
    trips.attrs["date"] = day.isoformat()
    return trips


def _on_chosen_routes(feed: Feed, trips: Table, routes: Any, agency: Any, types: Any) -> np.ndarray:
    names = ["route_id", "route_short_name", "route_long_name"]
    table = feed.table("routes.txt", ["route_id", "route_type"], [*names, "agency_id"])
    kinds = read_column(table, "route_type", Column("whole"))
    chosen = np.ones(len(table), bool) if routes is None else _named(table, names, routes, "route")
    if agency is not None:
        agencies = feed.table("agency.txt", ["agency_name"], ["agency_id"])
        own = _named(agencies, ["agency_id", "agency_name"], agency, "agency")
        chosen &= own.all() | np.isin(table.labels("agency_id"), agencies.labels("agency_id")[own])
    if types is not None or routes is None:
        wanted = _several(BUSES if types is None else types)
        chosen &= np.isin(kinds.astype(str), wanted)
    kept = chosen[trips.lookup("route_id", table.labels("route_id"), "route of routes.txt")]
    if not kept.any():
        raise ScenarioError(
            f"{feed.path.name} has no trips on {'bus' if types is None else 'such'} routes. Its "
            f"route types are {', '.join(map(str, np.unique(kinds)))}: name those to take."
        )
    return kept


def _several(values: Any) -> list[str]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    return [label(value) for value in (values if many else [values])]


def _named(table: Table, columns: list[str], wanted: Any, kind: str) -> np.ndarray:
    """The rows that have these ids, or else these names."""
    cells, found = np.array([table.labels(c) for c in columns]), np.zeros(len(table), bool)
    for name in _several(wanted):
        matches = cells == name
        if not matches.any():
            known = [cell for cell in dict.fromkeys(cells.T.ravel()) if cell]
            hint = suggestion(name, known) or f" It has {listed(known)}."
            raise ScenarioError(f"{table.name} has no {kind} {name!r}.{hint}")
        found |= matches[matches.any(axis=1).argmax()]
    return found


def _minutes(table: Table, *columns: str) -> np.ndarray:
    """The first of these columns that is not blank."""
    minutes = np.full(len(table), np.nan)
    dates = Dates({"trips": table}, {"trips": columns}, [])
    for column in columns:
        minutes = np.where(np.isnan(minutes), dates.read("trips", column).minutes, minutes)
    return minutes


def _runs(feed: Feed) -> pd.DataFrame:
    """frequencies.txt. With or without `exact_times`, buses leave from its start until its end."""
    columns = ["trip_id", "start_time", "end_time", "headway_secs"]
    table = feed.table("frequencies.txt", columns, needed=False)
    runs = pd.DataFrame({name: np.round(60 * _minutes(table, name)) for name in columns[1:3]})
    for name in runs:
        table.refuse(runs[name].isna().to_numpy(), name, "is missing a time.")
    span = (runs["end_time"] - runs["start_time"]).to_numpy()
    table.refuse(span < 0, "end_time", "is before start_time. Write 1:10 at night as 25:10:00.")
    runs["headway"] = read_column(table, "headway_secs", Column("real", least=1))
    runs["count"] = np.maximum(np.ceil(span / runs["headway"]), 1).astype(int)
    return runs.assign(id=table.labels("trip_id")).drop_duplicates()


def _repeated(trips: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    each = trips.merge(runs, on="id")
    if each.empty:
        return trips
    each = each.loc[each.index.repeat(each["count"])]
    start = (each["start_time"] + each["headway"] * each.groupby(level=0).cumcount()) / 60
    clock = [(times.clock(minutes, exact=True) + ":00")[:8] for minutes in start]
    each["id"], each["block"] = each["id"] + "@" + clock, ""
    each["arrive"], each["depart"] = each["arrive"] - each["depart"] + start, start
    return pd.concat([trips[~trips["id"].isin(runs["id"])], each.drop_duplicates("id")])


def _in_sequence(table: Table, key: str, order: str, wanted: pd.Series) -> tuple[Table, Any, Any]:
    """The rows of the wanted trips or shapes, in order, with each one's first and last."""
    keys = table.labels(key)
    rows = np.flatnonzero(pd.Index(keys).isin(wanted))
    sequence = numbers(table.only(rows.tolist()), order)
    table.only(rows.tolist()).refuse(np.isnan(sequence), order, "is missing a number.")
    rows = rows[np.lexsort((sequence, pd.factorize(keys[rows])[0]))]
    changes = np.flatnonzero(keys[rows][1:] != keys[rows][:-1])
    first, last = np.append(0, changes + 1), np.append(changes, len(rows) - 1)
    return table.only(rows.tolist()), first[first < last], last[first < last]


def _along(xy: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The km of straight lines from each first point to its last."""
    so_far = np.append(0, np.cumsum(geometry.great_circle_km(xy[:-1], xy[1:])))
    return so_far[last] - so_far[first]


def _degrees(table: Table, prefix: str) -> np.ndarray:
    xy = np.column_stack([numbers(table, prefix + axis) for axis in ("lon", "lat")])
    for values, axis, most in zip(xy.T, ("lon", "lat"), (360, 90), strict=True):
        table.refuse(~(abs(values) <= most), prefix + axis, "is not a position in degrees.")
    return xy


def _warn_of_strays(file: str, named: Any, every: np.ndarray) -> None:
    if strays := sorted(set(named) - {"", *every}):
        warn(f"{file}: left out the rows of {listed(strays, 3)}, which trips.txt does not list.")


def _ends(feed: Feed, wanted: pd.Series, every: np.ndarray) -> pd.DataFrame:
    """By trip: its first and last stop, and two measures of its length."""
    clocks = ["departure_time", "arrival_time"]
    optional = [*clocks, "shape_dist_traveled"]
    table = feed.table("stop_times.txt", ["trip_id", "stop_id", "stop_sequence"], optional)
    timed = table.labels("trip_id")[(table.cells(clocks[0]) != "") | (table.cells(clocks[1]) != "")]
    _warn_of_strays(table.name, timed, every)
    table, first, last = _in_sequence(table, "trip_id", "stop_sequence", wanted[wanted.isin(timed)])
    starts, finishes = table.only(first.tolist()), table.only(last.tolist())
    found = pd.DataFrame({"id": starts.labels("trip_id")})
    if found.empty:
        raise ScenarioError("stop_times.txt has no times for any trip of that day.")
    if len(lost := wanted[~wanted.isin(found["id"])]):
        warn(f"Left out {len(lost):,} trips without two stops and their times: {listed(lost, 3)}.")
    found["depart"], found["arrive"] = _minutes(starts, *clocks), _minutes(finishes, *clocks[::-1])
    starts.refuse(found["depart"].isna().to_numpy(), clocks[0], "is a trip's first, and blank.")
    finishes.refuse(found["arrive"].isna().to_numpy(), clocks[1], "is a trip's last, and blank.")
    if (wraps := found["arrive"] < found["depart"] - times.DAY / 2).any():
        warn(f"stop_times.txt: took {wraps.sum():,} trips to end after midnight, as in 24:10:00.")
        found["arrive"] += times.DAY * wraps
    early = (found["arrive"] < found["depart"]).to_numpy()
    finishes.refuse(early, clocks[1], "is before the trip's first departure.")

    stops = feed.table("stops.txt", ["stop_id", "stop_lon", "stop_lat"])
    read_column(table, "stop_id", Column("text"))
    rows = table.lookup("stop_id", stops.labels("stop_id"), "stop of stops.txt")
    used, stop = np.unique(rows, return_inverse=True)
    xy, names = _degrees(stops.only(used.tolist()), "stop_")[stop], stops.labels("stop_id")[rows]
    for end, at in (("origin", first), ("destination", last)):
        found[end], found[[f"{end}_lon", f"{end}_lat"]] = names[at], xy[at]
    stated = [numbers(end, "shape_dist_traveled") for end in (starts, finishes)]
    return found.assign(
        straight=_along(xy, first, last), stated=stated[1] - np.nan_to_num(stated[0])
    )


def _lengths(feed: Feed, trips: pd.DataFrame) -> np.ndarray:
    """A trip's shape gives its km; else `shape_dist_traveled` does; else its stops do."""
    columns = ["shape_id", "shape_pt_sequence", "shape_pt_lon", "shape_pt_lat"]
    table = feed.table("shapes.txt", columns, needed=False)
    table, first, last = _in_sequence(table, "shape_id", "shape_pt_sequence", trips["shape"])
    shapes = _along(_degrees(table, "shape_pt_"), first, last)
    km = trips["shape"].map(pd.Series(shapes, table.labels("shape_id")[first])).to_numpy(float)
    straight, stated = trips["straight"].to_numpy(), trips["stated"].to_numpy()
    usable = (stated > 0) & (straight > 0)
    if usable.any():  # the reference fixes no unit: take the least that no straight line beats
        ratios = np.median(stated[usable] / straight[usable]) * _UNITS_KM
        unit = _UNITS_KM[np.argmin(np.where(ratios > 0.97, ratios, np.inf))]
        plausible = usable & (stated * unit > 0.9 * straight) & (stated * unit < 4 * straight)
        km = np.where(~(km > 0) & plausible, stated * unit, km)
    if (guessed := ~(km > 0)).any():
        warn(
            f"{feed.path.name}: {guessed.sum():,} trips have no shape. Each is taken to be "
            f"{_WINDING} times as long as the straight lines between its stops."
        )
    return np.where(guessed, _WINDING * straight, km)
