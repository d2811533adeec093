"""A road network in physical units."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ocev.errors import ScenarioError
from ocev.model import positions
from ocev.model.schema import LARGEST, Column, read_column
from ocev.support.summary import Summarised
from ocev.tables.reading import as_table
from ocev.tables.table import heading
from ocev_fleet.common.columns import warn_unread

_COORDINATE = Column("real", np.nan, least=-LARGEST)
_NODE_COLUMNS = {"x": _COORDINATE, "y": _COORDINATE, "through": Column("flag", True)}
_LINK_COLUMNS = {
    "length_km": Column("real"),
    "minutes": Column("real"),
    "capacity_per_hour": Column("real", np.inf, infinite=True),
    "b": Column("real", np.nan, infinite=True),
    "power": Column("real", np.nan, infinite=True),
}


def no_demand() -> pd.DataFrame:
    return pd.DataFrame({"origin": [], "destination": [], "vehicles": []})


@dataclass(frozen=True, repr=False, eq=False)
class Network(Summarised):
    """What `read_network` returns, and `to_scenario` takes.

    Attributes
    ----------
    nodes
        node, x, y, through.
    links
        One-way: from, to, length_km, minutes, capacity_per_hour (infinite where none is known).
        From TNTP also b and power, the terms of its delay function.
    demand
        origin, destination, vehicles.
    geographic
        Whether x and y are longitude and latitude.
    notes
        What was left out, and what was assumed.
    crs
        The system of x and y, such as "EPSG:32632", if it is known.
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    demand: pd.DataFrame = field(default_factory=no_demand)
    geographic: bool = False
    notes: tuple[str, ...] = ()
    crs: str | None = None

    def _facts(self) -> dict[str, str]:
        demand = f"{self.demand['vehicles'].sum():,.0f} vehicles in {len(self.demand):,} pairs"
        return {
            "nodes": f"{len(self.nodes):,}",
            "links": f"{len(self.links):,}, {self.links['length_km'].sum():,.0f} km in all",
            "demand": demand if len(self.demand) else "none",
            **{f"note {number}": note for number, note in enumerate(self.notes, 1)},
        }


def checked(network: Network, notes: list[str] | None = None) -> Network:
    """A network with its defaults filled in. One made by hand gets the checks of one from files."""
    if not isinstance(network, Network):
        raise ScenarioError(
            f"Expected a Network, not a {type(network).__name__}. Pass what read_network returns."
        )
    nodes = as_table("The network's nodes", network.nodes, ["node"])
    ids = read_column(nodes, "node", Column("node"))
    nodes.refuse(pd.Index(ids).duplicated(), "node", "is listed twice.")
    names = nodes.cells("node").to_numpy()
    places = {name: read_column(nodes, name, spec) for name, spec in _NODE_COLUMNS.items()}
    links = as_table("The network's links", network.links, ["from", "to", "length_km", "minutes"])
    roads = {}
    for end in ("from", "to"):
        read_column(links, end, Column("node"))
        roads[end] = names[links.lookup(end, ids, "node of the network")]
    for name, spec in _LINK_COLUMNS.items():
        if name in links or name == "capacity_per_hour":
            roads[name] = read_column(links, name, spec)
    warn_unread(links, notes)
    other = nodes.frame.drop(columns=[c for c in nodes.frame if heading(c) in ("node", *places)])
    kept = pd.DataFrame({"node": names, **places}).join(other.reset_index(drop=True))
    return replace(network, nodes=kept, links=pd.DataFrame(roads))


def drivable(network: Network) -> np.ndarray:
    """The nodes that a car can reach and pass on from: the largest strongly connected part."""
    through = network.nodes["through"].to_numpy(bool)
    tail, head = positions.ends(network.nodes, network.links)
    usable = through[tail] & through[head] & (network.links["capacity_per_hour"].to_numpy() > 0)
    entries = np.ones(usable.sum()), (tail[usable], head[usable])
    graph = sparse.csr_array(entries, shape=(len(through),) * 2)
    _, part = csgraph.connected_components(graph, connection="strong")
    sizes = np.bincount(part)
    if sizes.max() > 1:
        return part == sizes.argmax()
    return np.isin(np.arange(len(through)), [tail, head])  # a network with no way round
