"""A day's schedule, and its folder on disk."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.model import positions
from ocev.model.schema import LARGEST, Column, read_column
from ocev.support.files import PathLike, as_csv, as_path
from ocev.support.summary import Summarised, amount
from ocev.tables import outputs
from ocev.tables.bundle import Bundle
from ocev.tables.table import Table
from ocev_fleet.common.folders import as_toml, with_trips
from ocev_fleet.day.day import Day
from ocev_fleet.places import crs, geometry

FORMAT = 2  # 1 has no draws
# What `ocev site` writes beside a schedule, and what `Power.write` does.
COMPANIONS = ("new_chargers.csv", "all_chargers.csv", "day_*/*", "power_*.csv")
_FIGURES = ("mean_minutes", "energy_cost", "cost", "lower_bound")
_SCHEDULE = Bundle(
    kind="schedule",
    version=FORMAT,
    tables={
        "trips": ["id", "served"],
        "stops": ["id", "node", "kw", "start_minute", "end_minute", "kwh"],
        "draws": ["id", "start_minute", "end_minute", "kw"],
        "routes": ["id", "minute", "from", "to"],
    },
    needed=("trips", "stops", "routes"),
    settings=dict.fromkeys(_FIGURES, float),
)
_COLUMNS = (
    *("id", "vehicle", "served", "reason", "leave_minute", "arrive_minute", "minutes"),
    *("queue_minutes", "km", "charged_kwh", "arrive_kwh", "node", "kw", "start_minute"),
    *("end_minute", "kwh", "curve", "site", "tariff", "minute", "from", "to"),
)
_DRAWS = ["id", "vehicle", "start_minute", "end_minute", "kw"]
_ORDERS = {"draws": _DRAWS}
_NAMES = ("id", "vehicle", "node", "from", "to")
_TEXTS = ("reason", "curve", "site", "tariff")


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(Summarised):
    """What each vehicle does on a day. Made by `plan_day` and `read_schedule`.

    Attributes
    ----------
    trips
        id, vehicle, served, reason, leave_minute, arrive_minute, minutes, queue_minutes, km,
        charged_kwh, arrive_kwh. A `reason` begins with "Proven" or "Not proven".
    stops
        id, vehicle, node, kw, start_minute, end_minute, kwh. `id` is the trip that the stop is part
        of, or precedes, and `kw` is the charger's.
    draws
        id, vehicle, start_minute, end_minute, kw: the power of the stops that are managed, under a
        limit, in unstaffed hours or for a lower bill. A stop with no rows here draws all that it
        may.
    routes
        id, vehicle, minute, from, to: each link in order, with the minute of entering it.
    mean_minutes
        Over the trips that are served.
    energy_cost, cost
        In the tariffs' money; and the trips' minutes plus that money over `minute_value`.
    lower_bound
        No schedule that serves the same trips costs less.
    """

    day: Day = field(kw_only=True)
    trips: pd.DataFrame
    stops: pd.DataFrame
    routes: pd.DataFrame
    mean_minutes: float
    energy_cost: float
    cost: float
    lower_bound: float
    draws: pd.DataFrame = field(kw_only=True, default_factory=lambda: pd.DataFrame(columns=_DRAWS))

    @property
    def gap(self) -> float:
        """The share of the cost that a better schedule could save, at most."""
        return (self.cost - self.lower_bound) / abs(self.cost) if self.cost else 0.0

    def write(self, folder: PathLike) -> None:
        """Write a CSV for each table, the figures as schedule.toml, and routes.geojson."""
        outputs.write(self.as_output(as_path(folder)))

    def as_output(self, folder: Path) -> outputs.Output:
        """What `write` puts into a folder."""
        tables = "routes", "draws", "stops", "trips"
        files = {f"{name}.csv": as_csv(getattr(self, name)) for name in tables}
        files["routes.geojson"] = json.dumps(self._geojson()).encode()
        figures = {name: float(getattr(self, name)) for name in _FIGURES}
        files["schedule.toml"] = as_toml(FORMAT, figures)
        return with_trips(folder, "schedule", files, outdates=COMPANIONS)

    def _geojson(self) -> dict[str, Any]:
        """A line for each trip that is driven, in longitude and latitude if those can be had."""
        network = self.day.network
        xy, in_degrees = network.nodes[["x", "y"]].to_numpy(float), network.geographic
        if network.crs and not in_degrees:
            try:
                xy, in_degrees = crs.transform(xy, network.crs, crs.DEGREES), True
            except ScenarioError as error:
                warn(f"routes.geojson keeps the network's own coordinates. {error}")
        tail, head = positions.ends(network.nodes, self.routes)
        trips = self.trips.set_index("id").drop(columns=["served", "reason"]).to_dict("index")
        features = []
        for name, rows in self.routes.groupby("id", sort=False).indices.items():
            points = xy[np.append(tail[rows], head[rows[-1]])].round(7)
            points = points[np.isfinite(points).all(axis=1)]
            line = geometry.line_geojson(points, in_degrees) if len(points) > 1 else None
            name = name.item() if isinstance(name, np.generic) else name
            properties = {"id": name, **trips[name]}
            features.append({"type": "Feature", "geometry": line, "properties": properties})
        return {"type": "FeatureCollection", "features": features}

    def _facts(self) -> dict[str, str]:
        served = int(self.trips["served"].sum())
        return {
            "trips served": f"{served:,} of {len(self.trips):,}",
            "mean minutes": f"{self.mean_minutes:,.1f}",
            "charging": f"{len(self.stops):,} stops, {self.stops['kwh'].sum():,.0f} kWh",
            "energy cost": amount(self.energy_cost, 0 if self.energy_cost > 100 else 2),
            "cost": f"{self.cost:,.0f} minutes, within {self.gap:.1%} of the best possible",
        }


def read_schedule(folder: PathLike, day: Day) -> Schedule:
    """Open a folder that `Schedule.write` wrote for this day, with this or any earlier release."""
    tables, figures, where = _SCHEDULE.read(folder, None)
    if absent := [name for name in _FIGURES if name not in figures]:
        raise ScenarioError(f"{where or folder} does not give {absent[0]}, as schedule.toml must.")
    known = {"id": day.trips["id"], "vehicle": day.trips["vehicle"]}
    known |= dict.fromkeys(["node", "from", "to"], day.network.nodes["node"])
    frames = {
        name: pd.DataFrame(
            {c: _column(table, c, known) for c in _ORDERS.get(name, _COLUMNS) if c in table}
        )
        for name, table in tables.items()
    }
    return Schedule(day=day, **frames, **figures)


def _column(table: Table, column: str, known: dict[str, pd.Series]) -> Any:
    if column in _NAMES:
        names = known[column].unique()
        read_column(table, column, Column("text"))
        return names[table.lookup(column, names.tolist(), f"{column} of the day")]
    if column == "served":
        return table.flags(column, False)
    if column in _TEXTS:
        return table.labels(column)
    return read_column(table, column, Column("real", np.nan, least=-LARGEST))
