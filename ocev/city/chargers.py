"""Charger lists: a table of coordinates, plugs and kW, or an export of the US DOE's AFDC."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import spatial

from ocev.city import geometry
from ocev.city.network import Network, drivable
from ocev.errors import ScenarioError
from ocev.model import schema
from ocev.model.table import Table
from ocev.model.table_files import read_table
from ocev.support.files import PathLike
from ocev.support.summary import Summarised

_X = ("longitude", "lon", "lng", "long", "x", "x_coord")
_Y = ("latitude", "lat", "y", "y_coord")
_PORTS = {
    "level1": ("ev_level1_evse_num",),
    "level2": ("ev_level2_evse_num",),
    "dc_fast": ("ev_dc_fast_count", "ev_dc_fast_num"),
}
_PORT_KW = {"level1": 1.9, "level2": 7.2, "dc_fast": 50.0}  # assumed: the export has no kW


@dataclass(frozen=True, repr=False, eq=False)
class Chargers(Summarised):
    """`stations` has name, node, plugs, kw and distance_km; `too_far` those beyond the limit."""

    stations: pd.DataFrame
    too_far: pd.DataFrame
    notes: tuple[str, ...]

    def _facts(self) -> dict[str, str]:
        return {
            "stations": f"{len(self.stations):,}, with {self.stations['plugs'].sum():,.0f} plugs",
            **{f"note {number}": note for number, note in enumerate(self.notes, 1)},
        }


def read_chargers(
    source: PathLike | pd.DataFrame,
    network: Network,
    *,
    max_distance_km: float = 0.5,
    port_kw: Mapping[str, float] | None = None,
    private: bool = False,
    encoding: str | None = None,
) -> Chargers:
    """Read chargers, and snap each to the nearest node that a car can drive to and away from.

    Parameters
    ----------
    source
        A file or DataFrame with longitude and latitude (or x and y), `plugs` and `kw`; or an AFDC
        export, of which the open electric stations are kept.
    max_distance_km
        Chargers further than this from any node go to the result's `too_far`.
    port_kw, private
        For AFDC: the kW of "level1", "level2" and "dc_fast" ports; whether to keep private ones.
    """
    limit = (
        max_distance_km
        if max_distance_km == np.inf
        else schema.number("max_distance_km", max_distance_km)
    )
    if isinstance(source, str | os.PathLike):
        table = read_table(Path(source), [_X, _Y], encoding)
    else:
        table = Table("chargers", pd.DataFrame(source))
    notes: list[str] = []
    afdc = any(table.find(*names) for names in _PORTS.values())
    found = _afdc(table, port_kw or {}, private, notes) if afdc else _plain(table)
    rows = found["row"].to_numpy()
    used = np.isin(np.arange(len(table)), rows)
    for axis, names, most in (("x", _X, 180), ("y", _Y, 90)):
        column = _needed(table, names)
        values = table.numbers(column)
        table.refuse(used & ~np.isfinite(values), column, "is missing a number. Fill it in.")
        if network.geographic:
            table.refuse(
                used & (np.abs(values) > most),
                column,
                f"is not a {names[0]}, as the network's are.",
            )
        found[axis] = values[rows]
    if not network.geographic and table.spelt.get(_X[0], table.find(*_X)) not in ("x", "x_coord"):
        raise ScenarioError(
            f"{table.name} is in longitude and latitude, but the network's coordinates are not. "
            "Give the chargers' x and y in the network's own system."
        )
    found["name"] = table.labels(table.find("name", "station_name") or "name")[rows]
    found["row"] = np.asarray(table.rows, dtype=int)[rows]
    found["node"], found["distance_km"] = _snap(found[["x", "y"]].to_numpy(float), network)
    found = found[["name", "node", "plugs", "kw", "distance_km", "x", "y", "row"]]
    far = found["distance_km"] > limit
    if far.any():
        notes.append(
            f"Left out {far.sum():,} further than {limit:g} km from any road node: see `too_far`."
        )
    return Chargers(
        found[~far].reset_index(drop=True), found[far].reset_index(drop=True), tuple(notes)
    )


def _needed(table: Table, names: tuple[str, ...]) -> str:
    if (column := table.find(*names)) is None:
        raise ScenarioError(
            f"{table.name} has no column {names[0]!r} (or {', '.join(names[1:])}). Add it."
        )
    return column


def _plain(table: Table) -> pd.DataFrame:
    plugs = _needed(table, ("plugs", "ports", "connectors", "count"))
    power = _needed(table, ("kw", "power_kw", "power_(kw)", "power"))
    found = pd.DataFrame({"row": np.arange(len(table))})
    found["plugs"] = schema.read_column(table, plugs, schema.Column("whole"))
    found["kw"] = schema.read_column(table, power, schema.Column("real"))
    table.refuse(found["kw"].to_numpy() == 0, power, "must be above 0.")
    return found


def _afdc(
    table: Table, port_kw: Mapping[str, float], private: bool, notes: list[str]
) -> pd.DataFrame:
    """A row for each kind of port at each station that the fleet could use."""
    if unknown := set(port_kw) - set(_PORT_KW):
        raise ScenarioError(f"port_kw knows {', '.join(_PORT_KW)}, but not {min(unknown)!r}.")
    kw = {
        kind: schema.number(f"port_kw[{kind!r}]", port_kw.get(kind, usual), above=True)
        for kind, usual in _PORT_KW.items()
    }
    ports = {
        kind: schema.read_column(table, table.find(*names) or names[0], schema.Column("whole", 0))
        for kind, names in _PORTS.items()
    }

    def words(*names: str) -> pd.Series:
        return pd.Series(
            [text.lower() for text in table.labels(table.find(*names) or names[0])], dtype=str
        )

    keep = np.ones(len(table), bool)
    for why, unwanted in {
        "sell another fuel": ~words("fuel_type_code").isin(["elec", ""]),
        "are planned or closed": ~words("status_code").isin(["e", ""]),
        "are private": words("access_code", "groups_with_access_code").str.startswith("private")
        & (not private),
        "list no port": sum(ports.values()) == 0,
    }.items():
        if count := int((keep & unwanted).sum()):
            notes.append(f"Left out {count:,} stations that {why}.")
        keep = keep & ~np.asarray(unwanted)
    notes.append(
        "The export has no kW. Assumed " + ", ".join(f"{kw[k]:g} for {k}" for k in kw) + "."
    )
    parts = [
        pd.DataFrame({"row": np.arange(len(table)), "plugs": plugs, "kw": kw[kind]})[
            keep & (plugs > 0)
        ]
        for kind, plugs in ports.items()
    ]
    return pd.concat(parts).sort_values("row", kind="stable").reset_index(drop=True)


def _snap(xy: np.ndarray, network: Network) -> tuple[np.ndarray, np.ndarray]:
    nodes = network.nodes[drivable(network)].dropna(subset=["x", "y"])
    if nodes.empty:
        raise ScenarioError(
            "The network has no coordinates. Give to_scenario a table of node, plugs and kw."
        )
    places = nodes[["x", "y"]].to_numpy(float)
    if network.geographic:
        xy, places, scale = geometry.on_sphere(xy), geometry.on_sphere(places), 1.0
    else:
        scale = _km_per_unit(network)
    distance, nearest = spatial.KDTree(places).query(xy)
    return nodes["node"].to_numpy()[nearest], distance * scale


def _km_per_unit(network: Network) -> float:
    """The scale of coordinates that are not degrees, from the links' own lengths."""
    xy = network.nodes[["x", "y"]].to_numpy(float)
    tail, head = geometry.ends(network.nodes, network.links)
    straight, length = (
        np.linalg.norm(xy[tail] - xy[head], axis=1),
        network.links["length_km"].to_numpy(),
    )
    usable = (straight > 0) & (length > 0)
    return float(np.median(length[usable] / straight[usable])) if usable.any() else 1.0
