"""A table's column of places, as ids or as coordinates, put on the nodes of a network."""

from __future__ import annotations

import numpy as np

from ocev.errors import warn
from ocev.model.schema import LARGEST, Column, read_column
from ocev.model.table import Table
from ocev.places import crs
from ocev.places.network import Network
from ocev.places.snapping import snap

MAX_SNAP_KM = 5.0
_FAR_KM = 0.5
_AXES = (("lon", "longitude", "lng"), ("lat", "latitude")), (("x",), ("y",))


def node_rows(network: Network, table: Table, column: str) -> np.ndarray:
    read_column(table, column, Column("node"))
    return table.lookup(column, network.nodes["node"].tolist(), "node of the network")


def places(table: Table, column: str, network: Network, notes: list[str]) -> np.ndarray:
    """Node ids, from the column itself, or else from coordinates such as `origin_lon`."""
    ids, named = network.nodes["node"].to_numpy(), table.labels(column) != ""
    prefix = "" if column == "node" else column + "_"
    pairs = [[table.find(*(prefix + name for name in axis)) for axis in axes] for axes in _AXES]
    given = [(pair, system) for pair, system in zip(pairs, (crs.DEGREES, None), strict=True)]
    given = [(pair, system) for pair, system in given if None not in pair]
    table.skip(*(name for pair in pairs for name in pair if name))
    if named.all() or not given:
        return ids[node_rows(network, table, column)]
    (x, y), system = given[0]
    assert x and y
    rest = table.only(np.flatnonzero(~named).tolist())
    xy = np.column_stack([read_column(rest, c, Column("real", least=-LARGEST)) for c in (x, y)])
    nodes, km, _ = snap(xy, system, network, table.name, notes)
    if (km > MAX_SNAP_KM).any():
        far = int(km.argmax())
        problem = f"the place is {km[far]:,.1f} km from the nearest node of the network."
        rest.fail(far, x, f"{problem} Correct it, or use a network that covers it.")
    if (km > _FAR_KM).any():
        count = (km > _FAR_KM).sum()
        warn(f"{table.name}: {count:,} places moved up to {km.max():.1f} km to a node.", notes)
    found = ids[table.lookup(column, ids.tolist(), "node of the network")]
    found[~named] = nodes
    return found
