"""Trips that cannot be made even on an empty network, and why."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ocev.errors import InfeasibleError
from ocev.support import machine
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes

_MAX_NAMED = 5  # trips that a message spells out
_GAPS_LOCATED = 50  # finding a battery's gap takes a search for each trip


def impossible_trips(passes: Passes) -> pd.DataFrame:
    """The rows of the trips table that no vehicle could make.

    `reason` is "no road", "horizon", "battery" or "closures"; `needs` is the horizon, or the
    `latest`, that would do; `detail` says it in words.
    """
    expansion = passes.expansion
    failed = np.flatnonzero(np.isinf(passes.cheapest(expansion.cost)))
    rows = np.flatnonzero(np.isin(expansion.trip_of_row, failed))
    columns = ["reason", "needs", "detail"]
    if not len(rows):
        return pd.DataFrame(columns=columns)
    trips, network = expansion.scenario.trips.iloc[rows], _StaticNetwork(expansion)
    found = pd.DataFrame(map(network.explain, trips.to_dict("records")), trips.index, columns)
    return trips[["origin", "destination", "charge", "vehicles"]].join(found).rename_axis("trip")


def require_possible_trips(passes: Passes, explained: bool = True) -> np.ndarray:
    """Each trip's least cost on an empty network. Raises if some trip has none."""
    least = passes.cheapest(passes.expansion.cost)
    if np.isfinite(least).all():
        return least
    if not explained:
        raise InfeasibleError("A trip cannot be made, even on an empty network.", "trip")
    trips = impossible_trips(passes)
    lines = [
        f"Trips, row {row} ({trip['origin']} → {trip['destination']}, charge {trip['charge']}): "
        + trip["detail"]
        for row, trip in trips.head(_MAX_NAMED).to_dict("index").items()
    ]
    if len(trips) > _MAX_NAMED:
        lines.append(f"And {len(trips) - _MAX_NAMED:,} more: see the error's table `trips`.")
    if len(trips) > 1 and (trips["reason"] == "horizon").all():
        lines.append(f"Together they need until step {trips['needs'].max():.0f}.")
    count = "A trip" if len(trips) == 1 else f"{len(trips):,} trips"
    head = f"{count} cannot be made, even on an empty network."
    raise InfeasibleError("\n".join([head, *lines]), "trip", trips)


class _StaticNetwork:
    """The network with time left out: a move counts as open if it ever is."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self.scenario = expansion, expansion.scenario
        limits, roads = expansion.limits, expansion.scenario.roads
        move, limit = limits.shares[:, :2].astype(int).T
        shut = (limits.capacity[1:] == 0).all(axis=0)
        shut |= (limits.capacity[1:-1] == 0).all(axis=0) & (self.scenario.horizon > 1)
        self.open = np.bincount(move, shut[limit], limits.move_cost.shape[1]) == 0
        self.varies = bool((limits.capacity[1:, ~shut] == 0).any())
        roads = roads[self.open[: len(roads)]]
        self.tail = expansion.node_numbers(roads["from"])
        self.head = expansion.entry[expansion.node_numbers(roads["to"])]
        self.energy, self.duration = roads["energy"].to_numpy(), roads["steps"].to_numpy()
        self.places, self.levels = expansion.graph.places, expansion.graph.levels
        self.names = self.scenario.nodes["node"].to_numpy()[expansion.node_of_place]
        self.number = {name: n for n, name in enumerate(self.scenario.nodes["node"].tolist())}
        self.connected = cache(self._connected)
        self.steps = cache(self._steps)
        self.gaps = 0

    def explain(self, trip: dict) -> tuple[str, float, str]:
        origin, end = self.number[trip["origin"]], self.number[trip["destination"]]
        if not self.connected(end)[origin]:
            zones = "" if self.places == len(self.number) else ", or `through` at a node between"
            return "no road", np.nan, f"no road leads there. Add or open a road{zones}."
        steps = self.steps(end, trip["reserve"], trip["charge"])[origin]
        if np.isinf(steps):
            self.gaps += 1
            where = self._gap(origin, end, trip) if self.gaps <= _GAPS_LOCATED else ""
            advice = self._enough_charge(origin, end, trip) if self.gaps <= _GAPS_LOCATED else ""
            return "battery", np.nan, f"the battery cannot bridge a gap{where}.{advice}"
        needs, horizon = max(trip["earliest"], 1) + int(steps), self.scenario.horizon
        if needs <= np.fmin(trip["latest"], horizon):
            detail = "every way there meets a closure. Shorten one, or allow the trip more steps."
            return "closures", np.nan, detail
        enough = "or more is needed" if self.varies else "would do"
        if trip["latest"] < needs:
            also = ", with a horizon as long" if horizon < needs else ""
            detail = f"`latest` is too early at {trip['latest']:.0f}; {needs} {enough}{also}."
        else:
            detail = f"the horizon of {horizon} is too short; a horizon of {needs} {enough}."
        return "horizon", needs, detail

    def _enough_charge(self, origin: int, end: int, trip: dict) -> str:
        """A remedy that works: the charge, and all else that it takes, to drive without a stop."""
        used, steps = np.full((2, self.places), np.inf)  # by a quickest route
        used[origin] = steps[origin] = 0
        while len(better := np.flatnonzero(steps[self.tail] + self.duration < steps[self.head])):
            better = better[np.unique(self.head[better], return_index=True)[1]]
            tail, head = self.tail[better], self.head[better]
            steps[head] = steps[tail] + self.duration[better]
            used[head] = used[tail] + np.maximum(self.energy[better], 0)
        last = min(end, self.expansion.entry[end], key=lambda place: steps[place])
        charge, until = used[last] + trip["reserve"], max(trip["earliest"], 1) + steps[last]
        short = {
            "max_charge": (self.scenario.max_charge, charge),
            "horizon": (self.scenario.horizon, until),
            "latest": (trip["latest"], until),
        }
        also = [f"a `{name}` of {need:.0f}" for name, (has, need) in short.items() if has < need]
        wanted = " with ".join(filter(None, [f"a `charge` of {charge:.0f}", " and ".join(also)]))
        unless = ", unless a closure is in the way" if self.varies else ""
        return f" To drive there without charging, {wanted} would do{unless}."

    def _connected(self, end: int) -> np.ndarray:
        """The places from which roads lead to a node."""
        entries = np.ones(len(self.tail)), (self.head, self.tail)
        reverse = sparse.csr_array(entries, shape=(self.places, self.places))
        ends = [end, self.expansion.entry[end]]
        return np.isfinite(csgraph.dijkstra(reverse, indices=ends, min_only=True))

    @cached_property
    def _reverse(self) -> sparse.csr_array:
        """The graph on (place, charge), backwards, weighted by steps."""
        e = self.expansion
        arcs = np.flatnonzero(self.open[e.move])
        arcs = arcs[np.argsort(e.steps[arcs], kind="stable")]
        widths = (e.high - e.low)[arcs]
        machine.require_memory(64.0 * widths.sum(), "explaining its impossible trips")
        arc = np.repeat(arcs, widths)
        charge = e.low[arc] + np.arange(len(arc)) - np.repeat(np.cumsum(widths) - widths, widths)
        size = self.places * self.levels
        before = e.tail[arc] * self.levels + charge
        after = e.head[arc] * self.levels + charge + e.shift[arc]
        quickest = np.unique(after * size + before, return_index=True)[1]  # of parallel arcs
        entries = e.steps[arc][quickest].astype(float), (after[quickest], before[quickest])
        return sparse.csr_array(entries, shape=(size, size))

    def _steps(self, end: int, reserve: int, charge: int) -> np.ndarray:
        """The fewest steps to a node from each place, starting with `charge`."""
        ends = np.array([end, self.expansion.entry[end]])[:, None] * self.levels
        sinks = np.unique(ends + np.arange(reserve, self.levels))
        steps = csgraph.dijkstra(self._reverse, indices=sinks, min_only=True)
        return steps[charge :: self.levels].copy()

    def _gap(self, origin: int, end: int, trip: dict) -> str:
        """The narrowest miss between a place where the vehicle can fill up and the next one."""
        e = self.expansion
        start = origin * self.levels + trip["charge"]
        states = csgraph.breadth_first_order(self._reverse.T, start, return_predecessors=False)
        most = np.full(self.places, -1)
        np.maximum.at(most, *np.divmod(states, self.levels))
        stations = np.unique(e.tail[self.open[e.move] & (e.limits.kind[e.move] == "station")])
        useful = self.connected(end)
        need, goal = np.full(self.places, np.inf), np.arange(self.places)
        need[stations[(most[stations] < 0) & useful[stations]]] = 0
        need[[end, e.entry[end]]] = np.minimum(need[[end, e.entry[end]]], trip["reserve"])
        for _ in range(self.places):
            by_road = np.maximum(need[self.head] + self.energy, 0)
            better = np.flatnonzero(by_road < need[self.tail])
            if not len(better):
                break
            better = better[np.argsort(-by_road[better], kind="stable")]
            need[self.tail[better]], goal[self.tail[better]] = (
                by_road[better],
                goal[self.head[better]],
            )
        bases = np.append(origin, stations[most[stations] >= 0])
        have = np.where(np.isin(bases, stations), most[bases], trip["charge"])
        best = np.argmin(need[bases] - have)
        base = bases[best]
        what = "the destination" if e.node_of_place[goal[base]] == end else "the station at"
        reserve = " with the reserve" if what == "the destination" and trip["reserve"] else ""
        return (
            f" between {self.names[base]} and {what} {self.names[goal[base]]}, which takes "
            f"{need[base]:.0f} levels{reserve} where the vehicle has at most {have[best]}"
        )
