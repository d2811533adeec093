"""Beside the agency's own feed: how its blocks would fare, and its trips.txt with ours."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ocev.support.files import PathLike
from ocev_fleet.blocks.blocks import Blocks
from ocev_fleet.blocks.gtfs.feed import Feed
from ocev_fleet.blocks.problem import NO_WAY
from ocev_fleet.blocks.setting import Setting
from ocev_fleet.blocks.timetable import Timetable
from ocev_fleet.common.periods import level


def own_blocks(timetable: Timetable) -> pd.DataFrame:
    """By `block` of the trips: start, end, and whether some electric bus `fits` it on one charge.

    That is from its depot and back. The agency's times are taken as they are, however tight.
    """
    setting, found = Setting(timetable), {}
    p, names = setting.problem, timetable.trips["block"].iloc[setting.rows]
    for name, rows in names.groupby(names.to_numpy(), sort=False).indices.items():
        trips, fits = p.trips[rows], False
        for commodity in p.commodities[p.commodities["electric"] > 0]:
            depot = commodity["place"]
            empty = p.drives[[depot, *trips["destination"]], [*trips["origin"], depot]]
            kwh = (
                commodity["kwh_per_km"] * empty["km"]
                + commodity["kwh_per_minute"] * empty["minutes"]
            )
            kwh = kwh.sum() + p.kwh[commodity["type"], rows].sum()
            fits |= kwh <= commodity["usable"] + 1e-7 and empty["km"].max() < NO_WAY
        found[name] = trips["depart"][0], trips["arrive"].max(), bool(fits)
    found.pop("", None)
    return pd.DataFrame(found.values(), list(found), ["start", "end", "fits"])


def verdict(timetable: Timetable) -> str:
    """A sentence or two on `own_blocks`."""
    own, trips = own_blocks(timetable), timetable.trips
    if own.empty:
        return "The trips have no blocks of the agency's own to compare with."
    at_once = level(own["start"], own["end"]).max()
    text = (
        f"Of the agency's own {len(own):,} blocks, one such bus could drive {own['fits'].sum():,} "
        f"unchanged, on one charge. Up to {at_once:,.0f} are out at once."
    )
    outside = np.count_nonzero(trips["block"] == "")
    return text + f" {outside:,} trips are in none." * bool(outside)


def new_trips_txt(feed: PathLike, blocks: Blocks, encoding: str | None = None) -> tuple[str, int]:
    """The feed's trips.txt with our `block_id`s, and how many trips have no row of their own there.

    Those are runs of a frequency. Their row stays as it is, as do those of other days.
    """
    names = {str(trip): f"ocev-{bus}" for trip, bus in blocks.trips[["id", "vehicle"]].to_numpy()}
    files = Feed(feed, encoding)
    rows = set(files.table("trips.txt", ["trip_id"]).labels("trip_id"))
    return files.trips_with(names), len(set(names) - rows)
