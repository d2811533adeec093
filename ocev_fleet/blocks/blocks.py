"""`Blocks`: which bus drives which trip, and where it charges. And its folder on disk."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model.bundle import Bundle
from ocev.model.schema import LARGEST, Column, read_column
from ocev.model.table import Table
from ocev.support.files import PathLike, as_path, together, write_csv, write_settings
from ocev.support.summary import Summarised, amount
from ocev_fleet.blocks.night import night
from ocev_fleet.blocks.timetable import Timetable, require_timetable
from ocev_fleet.common.tables import NAME, typed
from ocev_fleet.power.stays import Demand, Fleet

FORMAT = 1
COLUMNS = {
    "trips": ["id", "vehicle", "type", "depot", "depart_kwh", "arrive_kwh"],
    "stops": ["vehicle", "charger", "start_minute", "end_minute", "kwh"],
}
_COUNTS = ("fewest_vehicles", "without_batteries")
_FIGURES = ("cost", "lower_bound", "empty_km")
_BLOCKS = Bundle(
    kind="blocks",
    version=FORMAT,
    tables={"trips": COLUMNS["trips"][:4], "stops": COLUMNS["stops"]},
    needed=("trips", "stops"),
    settings=dict.fromkeys(_COUNTS + _FIGURES, float),
    suffixes=(".csv", ".xlsx"),  # a feed's trips.txt may lie beside them
)


@dataclass(frozen=True, repr=False, eq=False)
class Blocks(Summarised, Fleet):
    """What each bus does. Made by `plan_blocks` and `read_blocks`.

    Attributes
    ----------
    trips
        id, vehicle, type, depot, depart_kwh, arrive_kwh. A diesel bus has no kWh.
    stops
        vehicle, charger, start_minute, end_minute, kwh: the charging between leaving the depot and
        coming home.
    fewest_vehicles, lower_bound
        No plan has fewer buses, and none costs less.
    without_batteries
        The fewest buses, were range no limit.
    cost, empty_km
        Each bus's `day_cost`, plus its `km_cost` for all of its km; and the km outside trips.
    """

    timetable: Timetable = field(kw_only=True)
    trips: pd.DataFrame
    stops: pd.DataFrame
    fewest_vehicles: int
    without_batteries: int
    cost: float
    lower_bound: float
    empty_km: float

    @property
    def vehicles(self) -> int:
        return int(self.trips["vehicle"].nunique())

    @together()
    def write(self, folder: PathLike) -> None:
        """Write trips.csv, stops.csv, and the figures as blocks.toml."""
        folder = output_folder(folder)
        for name in ("stops", "trips"):
            write_csv(getattr(self, name), folder / f"{name}.csv")
        figures: dict[str, Any] = {name: int(getattr(self, name)) for name in _COUNTS}
        figures |= {name: float(getattr(self, name)) for name in _FIGURES}
        write_settings(folder / "blocks.toml", FORMAT, figures)

    def _demand(self, sites: Any, tariffs: Any) -> Demand:
        given = {"sites": sites, "tariffs": tariffs}
        changed = {name: table for name, table in given.items() if table is not None}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Nothing uses the site")  # the night may
            timetable = self.timetable.replace(**changed) if changed else self.timetable
        return night(timetable, self.trips, self.stops)

    def _facts(self) -> dict[str, str]:
        by_type = self.trips.groupby("type", sort=False)["vehicle"].nunique()
        types = ", ".join(f"{count:,} {name}" for name, count in by_type.items())
        return {
            "buses needed": f"{self.vehicles:,}" + f" ({types})" * (len(by_type) > 1),
            "proven minimum": f"{self.fewest_vehicles:,}",
            "without batteries": f"{self.without_batteries:,}",
            "empty km": f"{self.empty_km:,.0f}",
            "charging": f"{len(self.stops):,} stops, {self.stops['kwh'].sum():,.0f} kWh",
            "cost": f"{amount(self.cost, 0)}; no plan is below {amount(self.lower_bound, 0)}",
        }


def output_folder(path: PathLike) -> Path:
    folder = as_path(path)
    is_other = (folder / "trips.csv").exists() and not (folder / "stops.csv").exists()
    others = ("depots.csv", "routes.csv", "stop_times.txt")  # a timetable, a schedule, a feed
    if is_other or any((folder / name).exists() for name in others):
        raise ScenarioError(f"{folder} holds other trips, which would be lost. Take another.")
    return folder


def read_blocks(folder: PathLike, timetable: Timetable) -> Blocks:
    """Open a folder that `Blocks.write` wrote for this timetable."""
    tables, figures, where = _BLOCKS.read(folder, None)
    if absent := [name for name in _COUNTS + _FIGURES if name not in figures]:
        raise ScenarioError(f"{where or folder} does not give {absent[0]}, as blocks.toml must.")
    known = {
        "id": require_timetable(timetable).trips["id"],
        "type": timetable.vehicle_types["type"],
        "depot": timetable.depots["depot"],
        "charger": timetable.chargers["charger"],
        "vehicle": pd.Series(typed(pd.unique(read_column(tables["trips"], "vehicle", NAME)))),
    }
    frames = {
        name: pd.DataFrame({column: _column(tables[name], column, known) for column in columns})
        for name, columns in COLUMNS.items()
    }
    figures |= {name: int(figures[name]) for name in _COUNTS}
    return Blocks(timetable=timetable, **frames, **figures)


def _column(table: Table, column: str, known: dict[str, pd.Series]) -> Any:
    if column not in known:
        default = np.nan if column.endswith("_kwh") else None
        return read_column(table, column, Column("real", default, least=-LARGEST))
    read_column(table, column, NAME)
    return known[column].to_numpy()[table.lookup(column, known[column].tolist(), column)]
