"""A road network in physical units."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ocev.city import geometry
from ocev.support.summary import Summarised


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
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    demand: pd.DataFrame = field(default_factory=no_demand)
    geographic: bool = False
    notes: tuple[str, ...] = ()

    def _facts(self) -> dict[str, str]:
        demand = f"{self.demand['vehicles'].sum():,.0f} vehicles in {len(self.demand):,} pairs"
        return {
            "nodes": f"{len(self.nodes):,}",
            "links": f"{len(self.links):,}, {self.links['length_km'].sum():,.0f} km in all",
            "demand": demand if len(self.demand) else "none",
            **{f"note {number}": note for number, note in enumerate(self.notes, 1)},
        }


def drivable(network: Network) -> np.ndarray:
    """The nodes that a car can reach and pass on from: the largest strongly connected part."""
    through = network.nodes["through"].to_numpy(bool)
    tail, head = geometry.ends(network.nodes, network.links)
    usable = through[tail] & through[head] & (network.links["capacity_per_hour"].to_numpy() > 0)
    entries = np.ones(usable.sum()), (tail[usable], head[usable])
    graph = sparse.csr_array(entries, shape=(len(through),) * 2)
    _, part = csgraph.connected_components(graph, connection="strong")
    sizes = np.bincount(part)
    if sizes.max() > 1:
        return part == sizes.argmax()
    return np.isin(np.arange(len(through)), [tail, head])  # a network with no way round
