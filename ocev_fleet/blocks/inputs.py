"""From the few figures that a notebook or a command is given to a timetable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError
from ocev.support.files import shipped
from ocev_fleet.blocks.timetable import Timetable

MADE_UP = shipped("data") / "made_up_feed"


def one_depot(
    trips: pd.DataFrame,
    depot: Sequence[float],
    battery_kwh: float,
    kwh_per_km: float,
    floor_kwh: float = 0,
    chargers: Sequence[Sequence[float]] = (),
    night_kw: float | None = None,
    **more: Any,
) -> Timetable:
    """With one type of bus. `depot` is (lon, lat), and each charger (lon, lat, plugs, kW)."""
    bus = {"battery_kwh": battery_kwh, "floor_kwh": floor_kwh, "kwh_per_km": kwh_per_km}
    return Timetable(
        trips,
        _table("The depot", [depot], ["lon", "lat"]).assign(night_kw=night_kw),
        pd.DataFrame([{"type": "electric", **bus}]),
        _table("A charger", chargers, ["lon", "lat", "plugs", "kw"]),
        **more,
    )


def _table(what: str, rows: Sequence[Any], columns: list[str]) -> pd.DataFrame:
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != len(columns):
            raise ScenarioError(
                f"{what} takes {len(columns)} numbers, {', '.join(columns)}: not {row}."
            )
    return pd.DataFrame(list(rows), columns=columns)


def busiest_termini(trips: pd.DataFrame, count: int) -> list[list[float]]:
    """The longitude and latitude of the places at which the most trips end."""
    ends = trips[["destination_lon", "destination_lat"]].value_counts(sort=False).sort_index()
    return [list(xy) for xy in ends.sort_values(ascending=False, kind="stable").index[:count]]
