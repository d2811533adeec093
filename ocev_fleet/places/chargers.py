"""`read_chargers`: a list of chargers, in any format that ocev knows, put on a network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.model import schema
from ocev.support.summary import Summarised
from ocev_fleet.common.columns import skip, warn_unread
from ocev_fleet.places import crs as systems
from ocev_fleet.places.formats.charger_lists import ChargerList
from ocev_fleet.places.network import Network, checked
from ocev_fleet.places.snapping import snap

_USUAL_KW = {"level1": 1.9, "level2": 7.2, "dc_fast": 50.0}
_COLUMNS = ["name", "node", "plugs", "kw", "distance_km", "x", "y", "row"]
_CARRIED = ("curve", "site", "tariff")  # a day's chargers may have these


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
    source: Any,
    network: Network,
    *,
    max_distance_km: float = 0.5,
    port_kw: Mapping[str, float] | None = None,
    private: bool = False,
    encoding: str | None = None,
    crs: str | int | None = None,
) -> Chargers:
    """Read chargers, and snap each to the nearest node that a car can drive to and away from.

    Parameters
    ----------
    source
        A file or DataFrame with longitude and latitude (or x and y, or node), `plugs` and `kw`;
        GeoJSON points; or one of the published lists in docs/networks.md, of which the open
        stations are kept.
    max_distance_km
        Chargers further than this from any node go to the result's `too_far`.
    port_kw
        The kW of "level1", "level2" and "dc_fast" plugs, where a published list gives none.
    private
        Whether to keep the stations that a published list calls private.
    crs
        The system of `x` and `y`, if it is not the network's.
    """
    if max_distance_km != np.inf:
        schema.number("max_distance_km", max_distance_km)
    network = checked(network)
    listing = ChargerList(source, _usual_kw(port_kw or {}), private, encoding)
    found, table, notes = listing.plugs, listing.table, listing.notes
    rows = found["row"].to_numpy()
    if "node" in found:
        nodes = network.nodes.iloc[table.lookup("node", network.nodes["node"], "node")[rows]]
        found = found.assign(**nodes[["node", "x", "y"]].reset_index(drop=True), distance_km=0.0)
    else:
        xy = found[["x", "y"]].to_numpy(float)
        system = systems.tidy(crs) or listing.system or _guess_system(xy, network, table.name)
        found["node"], found["distance_km"], found[["x", "y"]] = snap(
            xy, system, network, table.name, notes
        )
    found["row"] = np.asarray(table.rows, dtype=int)[rows]
    found = found[_COLUMNS].copy()
    if listing.is_plain:
        for column in (column for column in _CARRIED if column in table):
            found[column] = table.labels(column)[rows]
        skip(table, "node", "distance_km", "row")
        warn_unread(table, notes)
    else:
        notes.append("Of this list, only places, plugs, power, status and access were read.")

    far = (found["distance_km"] > max_distance_km).to_numpy()
    notes.insert(0, f"Read {table.name} as {listing.format.name}: {_totals(found)}.")
    if far.any():
        text = (
            f"Left out {_totals(found[far])} further than {max_distance_km:g} km from any road "
            f"node: see `too_far`."
        )
        if far.all():
            nearest = found["distance_km"].min()
            warn(f"{text} That is all of them: the nearest is {nearest:,.1f} km away.", notes)
        else:
            notes.append(f"{text} That leaves {_totals(found[~far])}.")
    stations, too_far = (found[kept].reset_index(drop=True) for kept in (~far, far))
    return Chargers(stations, too_far, tuple(notes))


def _usual_kw(given: Mapping[str, float]) -> dict[str, float]:
    if unknown := set(given) - set(_USUAL_KW):
        raise ScenarioError(f"port_kw knows {', '.join(_USUAL_KW)}, but not {min(unknown)!r}.")
    return {
        level: schema.number(f"port_kw[{level!r}]", given.get(level, usual), above=True)
        for level, usual in _USUAL_KW.items()
    }


def _guess_system(xy: np.ndarray, network: Network, name: str) -> str | None:
    """Columns x and y are in the network's system, unless their size rules that out."""
    small = (np.abs(xy) <= 180).all(axis=1)
    if network.geographic and len(xy) and not small.any():
        raise ScenarioError(
            f"{name}: x and y are not longitude and latitude, as the network's are. Pass crs=."
        )
    own = np.abs(network.nodes[["x", "y"]].dropna().to_numpy(float))
    is_projected = len(own) > 0 and own.max(axis=1).min() > 1e4
    return systems.DEGREES if is_projected and small.all() else None


def _totals(found: pd.DataFrame) -> str:
    sites = len(found[["x", "y", "node"]].drop_duplicates())
    kw = (found["plugs"] * found["kw"]).sum()
    return f"{sites:,} sites with {found['plugs'].sum():,} plugs and {kw:,.0f} kW"
