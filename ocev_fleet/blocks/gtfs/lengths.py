"""A trip's km: from its shape, where that fits its stops, and else from the stops."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import distance

from ocev.errors import listed, warn
from ocev_fleet.blocks.gtfs.columns import degrees, in_sequence
from ocev_fleet.blocks.gtfs.feed import Feed, numbers
from ocev_fleet.common.columns import some_rows
from ocev_fleet.places import geometry

_WINDING = 1.1  # how much longer a bus's way is than straight lines between its stops
_SHORTEST = 0.9  # of those straight lines: a way cannot be shorter, even by imprecise positions
_UNITS_KM = np.array([1, 1e-3, 1.609344, 0.3048e-3])  # km, metres, miles and feet
_UNIT_SLACK = 0.1  # the share by which a stated length may differ from a measured one
_STRAIGHTEST, _MOST_WINDING = (
    0.97,
    4,
)  # of the straight lines: the usual way's least, any way's most
_END_KM = 1.0  # a shape may start or end so far from the trip's stop, as at a layover's loop
_HALF = 0.55  # of a shape: one way of a shape that goes out and back may be a little over half
_MUCH_LESS = 0.8
_BESIDE_KM = 0.3  # a stop so near to a shape lies on it
_STEP_KM, _MOST_STEPS = 0.02, 5000  # in which a shape is searched for its stops
_PER_KM = 0.01  # of two parts of a shape that fit the stops about as well, the shorter is taken


class Shape(NamedTuple):
    points: np.ndarray
    km: float
    stated: float  # its length by its own shape_dist_traveled, or NaN


def lengths(feed: Feed, trips: pd.DataFrame) -> np.ndarray:
    """A shape that fits a trip gives its km; else `shape_dist_traveled` does; else its stops do."""
    shapes = _shapes(feed, trips["shape"])
    patterns = trips["shape"] + " " + trips["stops"].map(lambda xy: xy.tobytes().hex())
    pattern, examples = pd.factorize(patterns)[0], trips[~patterns.duplicated()]
    measures = [
        _measure(shapes.get(shape), stops)
        for shape, stops in zip(examples["shape"], examples["stops"], strict=True)
    ]
    straight, whole, served, fits = np.array(measures, float)[pattern].T
    runs_whole = (fits > 0) & (served == whole)
    own = trips["shape"].map({name: shape.km / shape.stated for name, shape in shapes.items()})
    shown = own.astype(float).fillna((whole / trips["stated"]).where(runs_whole))
    stated = _stated_km(trips, straight, shown)
    is_stated = ~runs_whole & (stated > 0)
    # A shape may go on to a turning place or a depot, and then the bus drives all of it. But a trip
    # that serves much less of its shape than another does, or only about half, turns short.
    most = pd.Series(served).groupby(trips["shape"].to_numpy()).transform("max").to_numpy()
    turns_short = served < np.minimum(whole - _END_KM, np.maximum(_MUCH_LESS * most, _HALF * whole))
    is_misfit = (whole > 0) & (turns_short | (fits == 0)) & ~is_stated
    km = np.where(is_stated, stated, np.where(is_misfit, served, whole))
    if len(misfits := trips["id"][is_misfit]):
        warn(
            f"shapes.txt: the shapes of {len(misfits):,} trips do not run from their first stop to "
            f"their last: {listed(misfits, 3)}. Each is measured along its shape between the stops "
            f"that lie on it, and elsewhere as {_WINDING} times the straight lines."
        )
    if len(longer := trips["id"][(km > served + _END_KM) & ~is_stated]):
        warn(
            f"shapes.txt: the shapes of {len(longer):,} trips go on for over {_END_KM:g} km beyond "
            f"their end stops: {listed(longer, 3)}. That is counted, as the way to a turning place "
            "or a depot."
        )
    if (guessed := ~(km > 0)).any():
        warn(
            f"{feed.path.name}: {guessed.sum():,} trips have no shape. Each is taken to be "
            f"{_WINDING} times as long as the straight lines between its stops."
        )
    return np.where(guessed, _WINDING * straight, km)


def _stated_km(trips: pd.DataFrame, straight: np.ndarray, shown: pd.Series) -> np.ndarray:
    """Each trip's `shape_dist_traveled` in km, or NaN. GTFS fixes no unit for it.

    `shown` is the km in a unit, for the trips whose shapes show that. A trip takes the unit of its
    shape, its route or the feed, whichever first suits its stops. Where no shape shows one, it
    takes the least that the straight lines between stops allow.
    """
    stated, km = trips["stated"].where(trips["stated"] > 0), np.full(len(trips), np.nan)
    groups = trips["shape"].replace("", None), trips["route"], np.zeros(len(trips))
    least = _STRAIGHTEST * (straight / stated).where(straight > 0)
    for evidence, group in [*((shown, g) for g in groups), *((least, g) for g in groups[:0:-1])]:
        ratio = _UNITS_KM / evidence.groupby(group).transform("median").to_numpy(float)[:, None]
        suits = abs(ratio - 1) < _UNIT_SLACK if evidence is shown else ratio > 1
        found = stated.to_numpy() * np.where(suits, _UNITS_KM, np.inf).min(axis=1)
        is_plausible = (found > _SHORTEST * straight) & (found < _MOST_WINDING * straight)
        km = np.where(np.isnan(km) & is_plausible, found, km)
    return km


def _shapes(feed: Feed, wanted: pd.Series) -> dict[str, Shape]:
    """Those that have any length."""
    columns = ["shape_id", "shape_pt_sequence", "shape_pt_lon", "shape_pt_lat"]
    table = feed.table("shapes.txt", columns, ["shape_dist_traveled"], needed=False)
    table, first, last = in_sequence(table, "shape_id", "shape_pt_sequence", wanted)
    xy, names = degrees(table, "shape_pt_"), table.labels("shape_id")
    if (is_lost := np.isnan(xy[:, 0])).any():
        holed = listed(pd.unique(names[is_lost]), 3)
        warn(f"shapes.txt: skipped points at 0, 0, which is no position, in {holed}.")
        table = some_rows(table, np.flatnonzero(~is_lost).tolist())
        table, first, last = in_sequence(table, "shape_id", "shape_pt_sequence", wanted)
        xy, names = xy[~is_lost], names[~is_lost]
    so_far = np.append(0, np.cumsum(_hops(xy)))
    starts, ends = (
        numbers(some_rows(table, r.tolist()), "shape_dist_traveled") for r in (first, last)
    )
    return {
        names[a]: Shape(xy[a : b + 1], so_far[b] - so_far[a], stated if stated > 0 else np.nan)
        for a, b, stated in zip(first, last, ends - starts, strict=True)
        if so_far[b] > so_far[a]
    }


def _known(xy: np.ndarray) -> np.ndarray:
    return xy[~np.isnan(xy[:, 0])]


def _hops(xy: np.ndarray) -> np.ndarray:
    return geometry.great_circle_km(xy[:-1], xy[1:])


def _measure(shape: Shape | None, stops: np.ndarray) -> tuple[float, float, float, bool]:
    """The km of straight lines between the stops, of the whole shape, and of the part they serve.

    The last says whether the shape reaches both end stops, and is long enough for them all.
    """
    straight = _hops(_known(stops)).sum()
    if shape is None:
        return straight, np.nan, np.nan, False
    points, whole, _ = shape
    is_long = whole >= _SHORTEST * straight
    for ends in (points[[0, -1]], points[[-1, 0]]):  # one shape often serves both directions
        if is_long and not (geometry.great_circle_km(ends, stops[[0, -1]]) > _END_KM).any():
            return straight, whole, whole, True
    _, served, reaches = min(_along(way, _known(stops)) for way in (points, points[::-1]))
    return straight, whole, served, is_long and reaches and served <= whole


def _along(shape: np.ndarray, stops: np.ndarray) -> tuple[float, float, bool]:
    """Put the stops on the shape, in their order.

    Returns how badly they fit, the km from the first to the last, and whether both are near it.
    """
    so_far = np.append(0, np.cumsum(_hops(shape)))
    step = max(_STEP_KM, so_far[-1] / _MOST_STEPS)
    marks = np.append(np.arange(0, so_far[-1], step), so_far[-1])
    points = np.column_stack([np.interp(marks, so_far, x) for x in geometry.on_sphere(shape).T])
    off = distance.cdist(geometry.on_sphere(stops), points)
    # least[n, m]: how badly the stops up to n fit at best, if stop n is at mark m.
    least = off.copy()
    least[0] -= _PER_KM * marks
    least[-1] += _PER_KM * marks
    for n in range(1, len(stops)):
        least[n] += np.minimum.accumulate(least[n - 1])
    at = np.full(len(stops), least[-1].argmin())
    for n in reversed(range(len(stops) - 1)):
        at[n] = least[n, : at[n + 1] + 1].argmin()
    gaps, straight = off[np.arange(len(stops)), at], _hops(stops)
    is_on = gaps < _BESIDE_KM + step
    along = np.diff(marks[at])
    fits = is_on[:-1] & is_on[1:] & (along + step >= _SHORTEST * straight)
    return (
        least[-1].min(),
        np.where(fits, along, _WINDING * straight).sum(),
        gaps[[0, -1]].max() < _END_KM,
    )
