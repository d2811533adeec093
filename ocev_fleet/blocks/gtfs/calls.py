"""stop_times.txt: when each trip starts and ends, and which stops it calls at."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, warn
from ocev.model.schema import Column, read_column
from ocev.tables.table import Table
from ocev_fleet.blocks.gtfs.columns import degrees, in_sequence, minutes_in, warn_of_strays
from ocev_fleet.blocks.gtfs.feed import Feed, numbers
from ocev_fleet.common import times
from ocev_fleet.common.columns import some_rows

_CLOCKS = ["departure_time", "arrival_time"]
_ROUNDING = 1.0  # minutes: feeds give some times to the second, and others to the minute
# A row with one of these is served on request, within a zone or a window of time.
_FLEXIBLE = [
    "location_id",
    "location_group_id",
    "start_pickup_drop_off_window",
    "end_pickup_drop_off_window",
]


def read_calls(feed: Feed, wanted: pd.Series, every: np.ndarray) -> pd.DataFrame:
    """A row for each `wanted` trip that has times. `every` lists all the trips of the feed.

    Besides its ends, it has `stops`, their positions in order, and `stated`, its length by
    shape_dist_traveled.
    """
    optional = ["stop_id", *_CLOCKS, "shape_dist_traveled", *_FLEXIBLE]
    table = feed.table("stop_times.txt", ["trip_id", "stop_sequence"], optional)
    timed = table.labels("trip_id")[_has(table, _CLOCKS)]
    warn_of_strays(table.name, timed, every)
    table, first, last = in_sequence(table, "trip_id", "stop_sequence", wanted[wanted.isin(timed)])
    if _has(table, _FLEXIBLE).any():
        table, first, last = in_sequence(_fixed(table), "trip_id", "stop_sequence", wanted)
    starts, finishes = some_rows(table, first.tolist()), some_rows(table, last.tolist())
    found = pd.DataFrame({"id": starts.labels("trip_id")})
    if found.empty:
        raise ScenarioError("stop_times.txt has no times for any trip of that day.")
    if len(lost := wanted[~wanted.isin(found["id"])]):
        warn(f"Left out {len(lost):,} trips without two stops and their times: {listed(lost, 3)}.")
    found["depart"], found["arrive"] = (
        minutes_in(starts, *_CLOCKS),
        minutes_in(finishes, *_CLOCKS[::-1]),
    )
    starts.refuse(found["depart"].isna().to_numpy(), _CLOCKS[0], "is a trip's first, and blank.")
    finishes.refuse(found["arrive"].isna().to_numpy(), _CLOCKS[1], "is a trip's last, and blank.")
    if (wraps := found["arrive"] < found["depart"] - times.DAY / 2).any():
        warn(f"stop_times.txt: took {wraps.sum():,} trips to end after midnight, as in 24:10:00.")
        found["arrive"] += times.DAY * wraps
    early = (found["arrive"] < found["depart"]).to_numpy()
    finishes.refuse(early, _CLOCKS[1], "is before the trip's first departure.")
    _require_within_ends(table, found, last)

    names, xy, guessed = _stops(feed, table)
    for end, at in (("origin", first), ("destination", last)):
        found[end], found[[f"{end}_lon", f"{end}_lat"]] = names[at], guessed[at]
    stated = [numbers(end, "shape_dist_traveled") for end in (starts, finishes)]
    stops = pd.Series([xy[a : b + 1] for a, b in zip(first, last, strict=True)], dtype=object)
    return found.assign(stops=stops, stated=stated[1] - np.nan_to_num(stated[0]))


def _require_within_ends(calls: Table, trips: pd.DataFrame, last: np.ndarray) -> None:
    """A stop that is served before the first or after the last shows that those are no ends."""
    ends = trips.set_index("id").reindex(calls.labels("trip_id"))
    depart, arrive = ends["depart"].to_numpy(), ends["arrive"].to_numpy()
    is_middle = np.ones(len(calls), bool)
    is_middle[last] = False
    is_middle[1:] &= ends.index[1:] == ends.index[:-1]
    is_middle[0] = False
    for column in _CLOCKS:
        codes, cells = pd.factorize(calls.cells(column), use_na_sentinel=False)
        minutes = np.array([m if isinstance(m, float) else np.nan for m in map(times.parse, cells)])
        late = (minutes[codes] - depart + _ROUNDING) % times.DAY  # a feed may write 24:10 as 0:10
        problem = "is not between the times of its trip's first and last stop_sequence."
        calls.refuse(is_middle & (late > arrive - depart + 2 * _ROUNDING), column, problem)


def _has(table: Table, columns: list[str]) -> np.ndarray:
    """The rows in which one of these columns is filled in."""
    filled = [(table.cells(name) != "").to_numpy() for name in columns if name in table]
    return np.any([np.zeros(len(table), bool), *filled], axis=0)


def _fixed(table: Table) -> Table:
    """Of each trip with flexible rows, only the other rows from its first time to its last."""
    ids, is_flexible = pd.Series(table.labels("trip_id")), _has(table, _FLEXIBLE)
    is_timed = pd.Series(_has(table, _CLOCKS) & ~is_flexible)
    is_between = is_timed.groupby(ids).cummax() & is_timed[::-1].groupby(ids).cummax()
    flexible = ids[is_flexible].unique()
    warn(
        f"stop_times.txt: {len(flexible):,} trips also serve zones or stops on request: "
        f"{listed(flexible, 3)}. Only the way between their timed stops is counted."
    )
    kept = ~ids.isin(flexible) | (is_between.sort_index() & ~is_flexible)
    return some_rows(table, np.flatnonzero(kept).tolist())


def _stops(feed: Feed, calls: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each call's stop, its position or NaN, and that position with a guess in place of NaN."""
    stops = feed.table("stops.txt", ["stop_id", "stop_lon", "stop_lat"])
    read_column(calls, "stop_id", Column("text"))
    rows = calls.lookup("stop_id", stops.labels("stop_id"), "stop of stops.txt")
    used, stop = np.unique(rows, return_inverse=True)
    xy, names = (
        degrees(some_rows(stops, used.tolist()), "stop_")[stop],
        stops.labels("stop_id")[rows],
    )
    if not (is_lost := np.isnan(xy[:, 0])).any():
        return names, xy, xy
    trips = calls.labels("trip_id")
    beside = pd.DataFrame(xy).groupby(trips).ffill().groupby(trips).bfill()
    guessed = beside.groupby(stop).transform("first").to_numpy()
    problem = "is at 0, 0, as are all the stops of its trips. Give its position."
    some_rows(stops, rows.tolist()).refuse(np.isnan(guessed[:, 0]), "stop_id", problem)
    lost = pd.unique(names[is_lost])
    warn(
        f"stops.txt: {len(lost):,} stops are at 0, 0, which is no position: {listed(lost, 3)}. "
        "Each is taken to be at the stop that a trip serves next to it."
    )
    return names, xy, guessed
