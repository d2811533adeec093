"""A timetable's places, and the empty drives between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocev.errors import listed, suggestion, warn
from ocev.support import machine
from ocev.tables.table import Table, folded, label
from ocev_fleet.blocks.tables import coordinates_of
from ocev_fleet.day.legs import Legs
from ocev_fleet.places import crs, geometry
from ocev_fleet.places.columns import BESIDE_KM, MAX_SNAP_KM
from ocev_fleet.places.network import Network
from ocev_fleet.places.snapping import snap

SAME_PLACE_KM = 0.25
_ELSEWHERE_KM = 1000.0
_BYTES_PER_PAIR = 80
_USES = {"origin": "trips", "destination": "trips", "depot": "depots", "charger": "chargers"}


class Drives(NamedTuple):
    """`minutes` and `km` are from place to place, and infinite where there is no way."""

    origin: np.ndarray  # by trip: a place
    destination: np.ndarray
    depot: np.ndarray  # by depot
    charger: np.ndarray
    minutes: np.ndarray
    km: np.ndarray


class NamedPlaces:
    """Every place that the tables name, by its id or else by its coordinates.

    `given` has the tables as the user gave them, to say where a fault is, and `read` as checked.
    """

    def __init__(self, given: dict[str, Table], read: dict[str, pd.DataFrame]) -> None:
        self._given, self._deadheads, parts = given, read["deadheads"], []
        for use, table in _USES.items():
            column = use if table == "trips" else "place"
            part = read[table][[column, *coordinates_of(column)]]
            part = part.set_axis(["name", "lon", "lat"], axis=1).astype({"name": object})
            parts.append(part.assign(use=use, column=column, row=np.arange(len(part))))
        self._uses = uses = pd.concat([part for part in parts if len(part)], ignore_index=True)
        keys = [name or (lon, lat) for name, lon, lat in uses[["name", "lon", "lat"]].to_numpy()]
        uses["place"] = pd.factorize(pd.Series(keys, dtype=object))[0]
        first = uses.groupby("place")[["name", "lon", "lat"]].first()
        self.names, self.xy = first["name"].to_numpy(object), first[["lon", "lat"]].to_numpy(float)
        apart = geometry.great_circle_km(uses[["lon", "lat"]].to_numpy(), self.xy[uses["place"]])
        self._refuse(apart > SAME_PLACE_KM, "is given two positions, over 250 m apart.")
        placed = ~np.isnan(self.xy[:, 0])
        if len(termini := self.xy[placed & (first.index <= self.of("destination").max())]):
            nearest = [geometry.great_circle_km(xy, termini).min() for xy in self.xy]
            far = (np.array(nearest) > _ELSEWHERE_KM)[uses["place"]]
            self._refuse(far, "is over 1,000 km from every trip. Are lon and lat swapped?", True)

    def of(self, use: str) -> np.ndarray:
        return self._uses["place"].to_numpy()[self._uses["use"] == use]

    def _refuse(self, bad: np.ndarray, problem: str, position: bool = False) -> None:
        """Fail at the first of these uses of a place."""
        for use in self._uses[bad].head(1).itertuples():
            column = coordinates_of(use.column)[0] if position else use.column
            named = repr(use.name) if use.name else f"{use.lon:g}, {use.lat:g}"
            self._given[_USES[use.use]].fail(use.row, column, f"the place {named} {problem}")

    def drives(self, network: Network | None, detour: float, kmh: float, notes: list) -> Drives:
        """From the deadheads, else from the network, else from the great circle."""
        count = len(self.names)
        what = f"the empty drives between {count:,} places"
        machine.require_memory(_BYTES_PER_PAIR * count**2, what, "Join stops that lie together.")
        km = geometry.great_circle_km(self.xy[:, None], self.xy)
        beside = km <= BESIDE_KM
        km = np.nan_to_num(np.where(km < SAME_PLACE_KM, 0, detour * km), nan=np.inf)
        minutes, known = 60 * km / kmh, ~np.isnan(self.xy[:, 0])
        if network is not None:
            nodes = self._nodes(network, notes)
            on = np.flatnonzero(nodes >= 0)
            starts, ends = (nodes[at].ravel() for at in np.meshgrid(on, on, indexing="ij"))
            found = Legs(network, 1.0).between(starts, ends, 0).reshape(len(on), len(on), 2)
            minutes[np.ix_(on, on)], km[np.ix_(on, on)] = found[..., 0], found[..., 1]
            minutes[beside] = km[beside] = 0  # whichever nodes they are nearest to
            known[on] = True
        np.fill_diagonal(minutes, 0)
        np.fill_diagonal(km, 0)
        rows, number = self._deadheads, {name: n for n, name in enumerate(self.names) if name}
        tail, head = (rows[end].map(number).fillna(-1).to_numpy(int) for end in ("from", "to"))
        used = (tail >= 0) & (head >= 0)
        for matrix, column in ((minutes, "minutes"), (km, "km")):
            matrix[tail[used], head[used]] = rows[column][used]
        known[tail[used]] = known[head[used]] = True
        self._tell_of_strays(known, notes)
        return Drives(**{use: self.of(use) for use in _USES}, minutes=minutes, km=km)

    def _nodes(self, network: Network, notes: list[str]) -> np.ndarray:
        """By place, the node nearest to its coordinates, or else that of its id, or else −1."""
        ids = pd.Index([label(node) for node in network.nodes["node"]])
        nodes, placed = ids.get_indexer(self.names), ~np.isnan(self.xy[:, 0])
        if placed.any():
            far = np.zeros(len(nodes))
            near, far[placed], _ = snap(self.xy[placed], crs.DEGREES, network, "timetable", notes)
            problem = f"is over {MAX_SNAP_KM:g} km from the network."
            self._refuse((far > MAX_SNAP_KM)[self._uses["place"]], problem, True)
            nodes[placed] = ids.get_indexer([label(node) for node in near])
        return nodes

    def _tell_of_strays(self, known: np.ndarray, notes: list[str]) -> None:
        """A mistyped id would cut a place off from the others."""
        uses, listed_names = self._uses, {*self._deadheads["from"], *self._deadheads["to"]}
        known[self.of("origin")] = known[self.of("destination")] = True
        for place in np.flatnonzero(~known)[:1]:
            hint = suggestion(self.names[place], {*self.names[known], *listed_names})
            problem = f"has no coordinates, and no trip or empty drive leads there.{hint}"
            self._refuse((uses["place"] == place).to_numpy(), problem)
        if strays := sorted(listed_names - set(self.names)):
            warn(f"deadheads: no trip, depot or charger is at {listed(strays)}.", notes)
        names = pd.Series(self.names[np.isnan(self.xy[:, 0])], dtype=object)
        if len(alike := names[names.map(folded).duplicated(keep=False)]):
            warn(f"{listed(alike)} differ only in case or spaces, and are separate places.", notes)
