"""Turning minutes and kWh into whole steps and levels without wrecking the trips.

Rounding each link on its own piles errors up along a route: short links all become one step, or no
level. Here each link is still rounded up or down, but whichever way keeps the trips' totals right.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ocev.model import positions
from ocev.support.machine import require_memory
from ocev_fleet.places.network import Network

AIM = 0.06  # the error at which a default resolution is fine enough
_MAX_STEPS, _MAX_LEVELS = 200, 60  # that a default splits the usual trip into
_LEVELS = (20, 4000)  # the fewest and the most that a default gives a battery
_LEVELS_FOR_PLUGS = 400  # up to which a default goes finer for the sake of slow plugs
_SWEEPS = 5


class Router:
    """Quickest routes under the `through` rule, on the links that are open."""

    def __init__(self, network: Network) -> None:
        through = network.nodes["through"].to_numpy(bool)
        self.size = 2 * len(through)  # a node that may not be passed is entered at a second copy
        self.entry = np.arange(len(through)) + len(through) * ~through
        self.tail, head = positions.ends(network.nodes, network.links)
        self.head = self.entry[head]
        self.open = np.flatnonzero(network.links["capacity_per_hour"].to_numpy() > 0)

    def routes(
        self, times: np.ndarray, origins: np.ndarray, destinations: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """A (trips, links) matrix of each trip's quickest route, and which trips have one."""
        order = self.open[np.argsort(times[self.open], kind="stable")]
        keys, first = np.unique(self.head[order] * self.size + self.tail[order], return_index=True)
        links = order[first]  # the quickest of parallel links
        entries = times[links] + 1e-9, (self.head[links], self.tail[links])
        reverse = sparse.csr_array(entries, shape=(self.size, self.size))
        goals, goal = np.unique(self.entry[destinations], return_inverse=True)
        require_memory(
            12.0 * len(goals) * self.size,
            f"the routes to {len(goals):,} destinations",
            "Keep fewer destinations.",
        )
        distance, onward = csgraph.dijkstra(reverse, indices=goals, return_predecessors=True)
        found = np.isfinite(distance[goal, origins]) | (origins == destinations)
        trips = np.flatnonzero(found & (origins != destinations))
        at, rows, columns = origins[trips], [trips[:0]], [trips[:0]]
        while len(trips):
            then = onward[goal[trips], at].astype(np.int64)
            rows.append(trips)
            columns.append(links[np.searchsorted(keys, then * self.size + at)])
            going = then != goals[goal[trips]]
            trips, at = trips[going], then[going]
        where = np.concatenate(rows), np.concatenate(columns)
        shape = len(origins), len(times)
        return sparse.csr_array((np.ones(len(where[0])), where), shape=shape), found


@dataclass(frozen=True)
class Rounded:
    unit: float
    counts: np.ndarray  # by link
    error: float


@dataclass(frozen=True)
class Trips:
    """The trips against which rounding is judged: their ends, vehicles and unrounded routes."""

    router: Router
    origins: np.ndarray
    destinations: np.ndarray
    vehicles: np.ndarray
    routes: sparse.csr_array

    def steps(self, minutes: np.ndarray, unit: float | None) -> Rounded:
        """The error is that of the quickest trip on the rounded network, whatever its route."""

        def at(unit: float) -> Rounded:
            counts = self._fitted(minutes / unit, 1)
            routes, _ = self.router.routes(counts, self.origins, self.destinations)
            return Rounded(
                unit, counts, self._error(unit * (routes @ counts), self.routes @ minutes)
            )

        return at(unit) if unit else _first_good(map(at, self._units(minutes, _MAX_STEPS)))

    def levels(
        self,
        kwh: np.ndarray,
        unit: float | None,
        battery: float,
        charging: Callable[[float], float],
        slowest: float,
    ) -> Rounded:
        """The error is that along the unrounded quickest route.

        A default is fine enough for the `charging` error too, if any within reach is, and for the
        `slowest` plug, which gains so many kWh in a step, to gain a level.
        """

        def at(unit: float) -> Rounded:
            counts = self._fitted(kwh / unit, 0)
            return Rounded(
                unit, counts, self._error(unit * (self.routes @ counts), self.routes @ kwh)
            )

        largest, smallest = (battery / count for count in _LEVELS)
        units = [u for u in self._units(kwh, _MAX_LEVELS) if smallest <= u <= largest]
        units = units or [float(np.clip(next(self._units(kwh, _MAX_LEVELS)), smallest, largest))]
        if unit:
            return at(unit)
        finer = [u for u in self._units(kwh, 10**6) if battery / _LEVELS_FOR_PLUGS <= u < units[-1]]
        suited = [u for u in units if u <= 1.25 * slowest] or [
            u for u in finer if u <= 1.25 * slowest
        ]
        units = suited or units
        fine_enough = [unit for unit in units if charging(unit) <= AIM]
        return _first_good(map(at, fine_enough or units))

    def _units(self, amounts: np.ndarray, most: int) -> Iterator[float]:
        """Round numbers, from coarse to fine."""
        usual = float(np.average(self.routes @ amounts, weights=self.vehicles)) or 1.0
        for power in range(int(np.log10(usual)) + 1, -12, -1):
            for digits in (7.5, 6, 5, 4, 3, 2.5, 2, 1.5, 1.25, 1):
                if usual / most <= (unit := float(f"{digits}e{power}")) <= usual / 6:
                    yield unit

    def _error(self, rounded: np.ndarray, true: np.ndarray) -> float:
        """The vehicles' mean absolute error, as a share of their mean trip."""
        total = (self.vehicles * true).sum()
        return float((self.vehicles * np.abs(rounded - true)).sum() / total) if total else 0.0

    def _fitted(self, amounts: np.ndarray, least: int) -> np.ndarray:
        """Coordinate descent on the vehicles' squared error, each link rounded up or down."""
        low, high = (
            np.maximum(np.floor(amounts + 1e-9), least),
            np.maximum(np.ceil(amounts - 1e-9), least),
        )
        counts = np.maximum(np.round(amounts), least)
        by_link, miss = self.routes.tocsc(), self.routes @ (counts - amounts)
        free = np.flatnonzero((low < high) & (np.diff(by_link.indptr) > 0))
        free = free[np.argsort(-np.abs(counts - amounts)[free], kind="stable")]
        for _ in range(_SWEEPS):
            for link in free:
                trips = by_link.indices[by_link.indptr[link] : by_link.indptr[link + 1]]
                change = 1 if counts[link] == low[link] else -1
                if (self.vehicles[trips] * (2 * change * miss[trips] + 1)).sum() < -1e-9:
                    counts[link] += change
                    miss[trips] += change
        return counts.astype(np.int64)


def _first_good(candidates: Iterator[Rounded]) -> Rounded:
    tried = []
    for candidate in candidates:
        if candidate.error <= AIM:
            return candidate
        tried.append(candidate)
    return min(tried, key=lambda candidate: candidate.error)
