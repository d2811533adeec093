"""Streets folded into legs: the ways between chargers, origins and destinations.

Roads have no limits on a day, so a leg is all that matters of them. Each has three variants: the
quickest, the shortest, and between them the best for a vehicle that must charge for every km.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ocev.model import positions
from ocev.support import machine
from ocev_fleet.day.kernels import heap, paths
from ocev_fleet.day.kernels.records import VARIANTS
from ocev_fleet.places.network import Network

TIE_BREAK = 1e-9  # of the other measure, between paths that are equally quick or equally short
Leg = tuple[bool, int, int, int]  # whether searched backward, variant, root node, other node


class Legs:
    """Nodes are rows of the network's nodes. `minutes_per_km` weighs the middle variant."""

    def __init__(self, network: Network, minutes_per_km: float) -> None:
        self.network, self.minutes_per_km = network, minutes_per_km
        self.weights = (1.0, TIE_BREAK), (1.0, max(minutes_per_km, TIE_BREAK)), (TIE_BREAK, 1.0)
        self.index = pd.Index(network.nodes["node"])
        tail, head = positions.ends(network.nodes, network.links)
        self._streets = self._by_node(tail, head), self._by_node(head, tail)
        self._local = threading.local()

    def _by_node(self, start: np.ndarray, end: np.ndarray) -> paths.Streets:
        links, nodes = self.network.links, self.network.nodes
        rows = np.flatnonzero(links["capacity_per_hour"].to_numpy() > 0)
        rows = rows[np.argsort(start[rows], kind="stable")]
        table = np.empty(len(rows), paths.LINK)
        table["other"], table["row"] = end[rows], rows
        table["minutes"], table["km"] = links[["minutes", "length_km"]].to_numpy(float)[rows].T
        first = np.searchsorted(start[rows], np.arange(len(nodes) + 1))
        return paths.Streets(first, table, np.array(nodes["through"], bool))

    def around(self, roots: np.ndarray, nodes: np.ndarray, backward: bool) -> np.ndarray:
        """(roots, nodes, variants, minutes and km): from each root, or `backward` to it."""
        size = 8.0 * len(roots) * len(nodes) * VARIANTS * 2
        what = f"the ways between {len(roots):,} chargers' nodes and {len(nodes):,} places"
        machine.require_memory(3 * size, what, "Keep fewer chargers.")
        table = np.empty((len(roots), len(nodes), VARIANTS, 2))

        def fill(row: int) -> None:
            for variant in range(VARIANTS):
                found = self._search(backward, variant, roots[row], nodes)
                table[row, :, variant, 0] = found["minutes"][nodes]
                table[row, :, variant, 1] = found["km"][nodes]

        with machine.pool() as pool:
            list(pool.map(fill, range(len(roots))))
        return table

    def between(self, starts: np.ndarray, ends: np.ndarray, variant: int) -> np.ndarray:
        """(pairs, minutes and km), with one search from each distinct start."""
        table = np.empty((len(starts), 2))

        def fill(pairs: np.ndarray) -> None:
            found = self._search(False, variant, starts[pairs[0]], ends[pairs])
            table[pairs, 0], table[pairs, 1] = (found[n][ends[pairs]] for n in ("minutes", "km"))

        with machine.pool() as pool:
            list(pool.map(fill, pd.Series(starts).groupby(starts).indices.values()))
        return table

    def links_of(self, legs: Iterable[Leg]) -> dict[Leg, np.ndarray]:
        """The rows of the links that each leg drives, by the same searches that measured it."""
        by_search = defaultdict(list)
        for leg in set(legs):
            by_search[leg[:3]].append(leg[3])
        found = {}

        def trace(search: tuple[bool, int, int]) -> None:
            backward, _, root = search
            reached = self._search(*search, np.array(by_search[search]))
            for node in by_search[search]:
                rows = self._local.rows[: paths.trace(reached, root, node, self._local.rows)]
                found[*search, node] = rows.copy() if backward else rows[::-1].copy()

        with machine.pool() as pool:
            list(pool.map(trace, by_search))
        return found

    def _search(self, backward: bool, variant: int, root: int, wanted: np.ndarray) -> np.ndarray:
        local, streets = self._local, self._streets[backward]
        if not hasattr(local, "reached"):
            local.reached = np.empty(len(self.index), paths.REACHED)
            local.queue = np.empty(len(streets.links) + 1, heap.ENTRY)
            local.rows = np.empty(len(self.index), np.int32)
        wanted = np.array(wanted, np.int64)
        paths.search(streets, int(root), *self.weights[variant], wanted, local.reached, local.queue)
        return local.reached
