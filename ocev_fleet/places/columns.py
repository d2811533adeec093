"""A table's column of places, as ids or as coordinates, put on the nodes of a network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import spatial

from ocev.errors import warn
from ocev.model.schema import LARGEST, Column, read_column
from ocev.tables.table import Table
from ocev_fleet.common.columns import first_column, skip, some_rows
from ocev_fleet.places import crs
from ocev_fleet.places.network import Network
from ocev_fleet.places.snapping import in_km, in_system_of, snap

MAX_SNAP_KM = 5.0
BESIDE_KM = 0.03
_FAR_KM, _SAME_STOP_KM = 0.5, 0.25
_AXES = (("lon", "longitude", "lng"), ("lat", "latitude")), (("x",), ("y",))


def node_rows(network: Network, table: Table, column: str) -> np.ndarray:
    read_column(table, column, Column("node"))
    return table.lookup(column, network.nodes["node"].tolist(), "node of the network")


class Places(NamedTuple):
    """Each row's node. A *fix* is a place given by coordinates, which are never quite exact."""

    nodes: np.ndarray
    points: np.ndarray  # in km: of the fix, or else of the node
    is_fix: np.ndarray

    def is_near(self, row: int, other: Places, other_row: int) -> bool:
        km = np.linalg.norm(self.points[row] - other.points[other_row])
        return bool(self.is_fix[row] | other.is_fix[other_row]) and bool(km <= _SAME_STOP_KM)

    def beside(self, others: Places) -> Places:
        """With each fix that is beside one of the others at that one's node."""
        known, fixes = np.flatnonzero(np.isfinite(others.points).all(axis=1)), self.is_fix
        if not (len(known) and fixes.any()):
            return self
        km, nearest = spatial.KDTree(others.points[known]).query(self.points[fixes])
        nodes = self.nodes.copy()
        nodes[fixes] = np.where(km <= BESIDE_KM, others.nodes[known[nearest]], nodes[fixes])
        return self._replace(nodes=nodes)


def locate(table: Table, column: str, network: Network, notes: list[str]) -> Places:
    """Node ids, from the column itself, or else from coordinates such as `origin_lon`."""
    ids, named = network.nodes["node"].to_numpy(), table.labels(column) != ""
    prefix = "" if column == "node" else column + "_"
    pairs = [
        [first_column(table, *(prefix + name for name in axis)) for axis in axes] for axes in _AXES
    ]
    given = [(pair, system) for pair, system in zip(pairs, (crs.DEGREES, None), strict=True)]
    given = [(pair, system) for pair, system in given if None not in pair]
    skip(table, *(name for pair in pairs for name in pair if name))
    own = network.nodes[["x", "y"]].to_numpy(float)
    if named.all() or not given:
        rows = node_rows(network, table, column)
        return Places(ids[rows], in_km(network, own[rows]), np.zeros(len(table), bool))
    (x, y), system = given[0]
    assert x and y
    rest = some_rows(table, np.flatnonzero(~named).tolist())
    xy = np.column_stack([read_column(rest, c, Column("real", least=-LARGEST)) for c in (x, y)])
    nodes, km, xy = snap(xy, system, network, table.name, notes)
    if (km > MAX_SNAP_KM).any():
        far = int(km.argmax())
        problem = f"the place is {km[far]:,.1f} km from the nearest node of the network."
        rest.fail(far, x, f"{problem} Correct it, or use a network that covers it.")
    if (km > _FAR_KM).any():
        count = (km > _FAR_KM).sum()
        warn(f"{table.name}: {count:,} places moved up to {km.max():.1f} km to a node.", notes)
    rows = table.lookup(column, ids.tolist(), "node of the network")
    found, points = ids[rows], own[rows]
    found[~named], points[~named] = nodes, in_system_of(network, xy, system, table.name)
    return Places(found, in_km(network, points), ~named)
