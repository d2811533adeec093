"""Blocks for people to read: a row for each bus, and the trips in the order of their driving."""

from __future__ import annotations

import pandas as pd

from ocev_fleet.blocks.replay import BusDay
from ocev_fleet.blocks.timetable import Timetable
from ocev_fleet.common.times import clock

_OF_A_TRIP = ["id", "route", "depart", "arrive", "origin", "destination"]


def by_bus(timetable: Timetable, days: list[BusDay], needed_kwh: dict[str, float]) -> pd.DataFrame:
    """`needed_kwh` is the battery that each kept block needs."""
    rows = [
        {
            "vehicle": bus.vehicle,
            "type": bus.kind["type"],
            "depot": bus.depot["depot"],
            "routes": ", ".join(dict.fromkeys(t["route"] for t in bus.trips if t["route"])),
            "pull_out": bus.pull_out,
            "pull_in": bus.pull_in,
            "km": bus.km,
            "empty_km": bus.empty_km,
            "kwh": bus.kind["battery_kwh"] + bus.charged_kwh - bus.kwh,
            "charged_kwh": bus.charged_kwh,
            "lowest_kwh": bus.lowest_kwh,
        }
        for bus in days
    ]
    table = pd.DataFrame(rows)
    if timetable.keep_blocks:
        table["block"] = [bus.trips[0]["block"] for bus in days]
        table["battery_needed_kwh"] = table["block"].map(needed_kwh).astype(float)
    return table.sort_values("vehicle", ignore_index=True)


def by_bus_and_time(timetable: Timetable, trips: pd.DataFrame) -> pd.DataFrame:
    """The blocks' trips, with each one's route, times and stops."""
    table = trips.drop(columns=_OF_A_TRIP[1:], errors="ignore").merge(timetable.trips[_OF_A_TRIP])
    table = table.sort_values(["vehicle", "depart", "arrive"], kind="stable")
    return on_the_clock(table, "depart", "arrive")


def on_the_clock(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """With these columns of minutes as times such as 25:10, to the second."""
    return table.assign(
        **{name: [clock(round(60 * m) / 60, exact=True) for m in table[name]] for name in columns}
    )
