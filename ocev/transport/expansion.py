"""A scenario as a charge-expanded network: see `graph.py` for the words.

A *place* is a node, except that a node which may not be passed is two places: roads leave one and
enter the other.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from ocev.errors import ScenarioError
from ocev.model.scenario import Scenario
from ocev.support import machine
from ocev.transport.graph import GOAL, MAX_STEPS_OR_LEVELS, TRIP, build_graph
from ocev.transport.limits import Limits

_BYTES_PER_ARC_STEP = 300  # costs, weights, flows, prices, capacities and the usage matrix
_BYTES_PER_USE = 40  # an entry of the usage matrix, for each further step that a plug is held
_BYTES_PER_CELL = 8  # a band


class Expansion:
    """A scenario as arcs, limits and commodities.

    Attributes
    ----------
    graph, goals, trips
        What the kernels walk. There is a goal for each commodity, and the trips are in their order.
    cost, arrival_cost
        By arc-step, infinite where the move is closed or would not end in time; and by charge.
    usage, supply
        A sparse matrix of arc-steps by slots, and what each slot offers.
    stay
        By limit: for about how many steps a vehicle holds it.
    memory
        In bytes, less the messages and the chains.
    entry
        The place at which roads enter each node. They leave the place of its own number.
    move
        The move of each arc, numbered as in `Limits`.
    trip_of_row
        Equal rows of the trips table are added up. This is where each went, or −1 if it is empty.
    """

    def __init__(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            hint = " Pass its `scenario`." if hasattr(scenario, "scenario") else ""
            raise ScenarioError(f"Expected a Scenario, not a {type(scenario).__name__}.{hint}")
        self.scenario = scenario
        nodes = scenario.nodes
        self._index = pd.Index(nodes["node"])
        zones = np.flatnonzero(~nodes["through"].to_numpy())
        self.node_of_place = np.concatenate([np.arange(len(nodes)), zones])
        self.entry = np.arange(len(nodes))
        self.entry[zones] = len(nodes) + np.arange(len(zones))
        self._form_commodities()
        moves = len(scenario.roads) + len(scenario.stations) + int((nodes["parking"] > 0).sum())
        self._require_memory(moves)
        self.limits = Limits(scenario)
        self.supply, self.stay = self.limits.supply, np.ones(self.limits.count)
        rates = scenario.stations["rate"].to_numpy()
        self.stay[self.limits.of("station")] = scenario.max_charge / 3 / rates
        self._build_arcs()
        self._build_usage()
        self.arrival_cost = scenario.arrival_weight * np.arange(scenario.max_charge, -1.0, -1)

    def node_numbers(self, labels: pd.Series) -> np.ndarray:
        return self._index.get_indexer(pd.Index(labels))

    def typical_cost(self) -> float:
        """The median cost of the moves that cost anything, or 0."""
        cost = self.limits.move_cost[-1]
        return float(np.median(cost[cost > 0])) if (cost > 0).any() else 0.0

    def natural_epsilon(self) -> float:
        """An ε at which prices are easy to find from nothing: half a typical unit of cost."""
        per_level = self.scenario.arrival_weight if self.scenario.max_charge else 0
        return 0.5 * (max(self.typical_cost(), per_level) or 1)

    def priced(self, prices: np.ndarray, weight: float = 1) -> np.ndarray:
        """`weight` × the cost of each arc-step, plus the prices of the slots that it uses."""
        cost = weight * self.cost if weight else np.where(np.isinf(self.cost), np.inf, 0.0)
        return cost + self.usage @ prices

    def _require_memory(self, arcs: int) -> None:
        steps, levels = self.scenario.horizon + 1, self.scenario.max_charge + 1
        cells = len(self.goals) * len(self.node_of_place)
        held = int(np.minimum(self.scenario.stations["charge_steps"] - 1, steps).sum())
        self.memory = steps * (
            arcs * _BYTES_PER_ARC_STEP + cells * _BYTES_PER_CELL + held * _BYTES_PER_USE
        )
        destinations = len(np.unique(self.goals["destination"]))
        what = f"{steps:,} steps of {arcs:,} moves and {destinations:,} destinations"
        if len(self.goals) > destinations:
            what += f", whose deadlines, reserves and charges make {len(self.goals):,} messages"
        machine.require_memory(self.memory, what)
        if max(steps, levels) > MAX_STEPS_OR_LEVELS:
            raise ScenarioError(
                f"horizon and max_charge must be below {MAX_STEPS_OR_LEVELS:,}, whatever the "
                "memory. Coarsen the scenario: take longer steps or larger levels."
            )

    def _form_commodities(self) -> None:
        trips, horizon = self.scenario.trips, self.scenario.horizon
        used = np.flatnonzero(trips["vehicles"] > 0)
        keys = np.column_stack(
            [
                self.node_numbers(trips["destination"]),
                np.fmin(trips["latest"].to_numpy(), horizon),
                trips["reserve"],
                trips["charge"],
                self.node_numbers(trips["origin"]),
                np.clip(trips["earliest"].to_numpy(), 1, horizon + 1),
            ]
        )
        keys, merged = np.unique(keys[used].astype(np.int64), axis=0, return_inverse=True)
        self.trip_of_row = np.full(len(trips), -1)
        self.trip_of_row[used] = merged.ravel()
        self.trips = np.zeros(len(keys), TRIP)
        self.trips["charge"], self.trips["origin"], self.trips["earliest"] = keys[:, 3:].T
        self.trips["vehicles"] = np.bincount(merged.ravel(), trips["vehicles"].to_numpy()[used])

        # Charges further apart than a vehicle can drive would only share a band full of zeros.
        roads = self.scenario.roads
        drain = roads["energy"].abs().sum() / max(roads["steps"].sum(), 1)
        gap = np.diff(keys[:, :4], axis=0, prepend=-1)
        other_goal, far_charge = gap[:, :3].any(axis=1), gap[:, 3] > max(64, drain * horizon)
        first = np.flatnonzero(other_goal | far_charge)
        self.goals = np.zeros(len(first), GOAL)
        self.goals["destination"], self.goals["latest"], self.goals["reserve"] = keys[first, :3].T
        self.goals["entry"] = self.entry[keys[first, 0]]
        self.goals["first_trip"] = first
        self.goals["end_trip"] = np.append(first[1:], len(keys))[: len(first)]

    def _build_arcs(self) -> None:
        top, horizon = self.scenario.max_charge, self.scenario.horizon
        table = np.concatenate([self._road_arcs(), self._standing_arcs()])
        table = table[np.argsort(table[:, 1], kind="stable")]
        self._require_memory(len(table))
        self.move, self.tail, self.head, self.steps, self.shift, self.low, self.high = table.T
        places = len(self.node_of_place)
        self.graph = build_graph(table[:, 1:], places=places, horizon=horizon, levels=top + 1)

    def _road_arcs(self) -> np.ndarray:
        """Rows of (move, tail, head, steps, shift, low, high)."""
        roads, top = self.scenario.roads, self.scenario.max_charge
        energy = roads["energy"].to_numpy()
        tail, head = self.node_numbers(roads["from"]), self.entry[self.node_numbers(roads["to"])]
        low, high = np.maximum(energy, 0), top + 1 + np.minimum(energy, 0)
        table = np.column_stack([roads.index, tail, head, roads["steps"], -energy, low, high])
        overflowing = [
            (*table[road, :4], top - charge, charge, charge + 1)
            for road in np.flatnonzero(energy < 0)
            for charge in range(max(high[road], 0), top + 1)
        ]
        return np.concatenate([table[low < high], np.array(overflowing, np.int64).reshape(-1, 7)])

    def _standing_arcs(self) -> np.ndarray:
        """The same for charging and parking, at both places of a node that has two."""
        stations, top = self.scenario.stations, self.scenario.max_charge
        curves = self.scenario.curves.sort_values("charge")
        points = {name: c[["charge", "rate"]].to_numpy() for name, c in curves.groupby("curve")}
        pieces: list[tuple] = []
        at = self.node_numbers(stations["node"])
        settings = stations["rate"], stations["curve"], stations["charge_steps"]
        for move, node, rate, curve, steps in zip(
            self.limits.of("station"), at, *settings, strict=True
        ):
            gain = np.full(top + 1, rate)
            for charge, slower in points.get(curve, ()):
                gain[charge:] = slower
            gain = np.minimum(gain, np.arange(top, -1, -1))
            starts = np.flatnonzero(np.diff(gain, prepend=-1))
            for low, high in zip(starts, [*starts[1:], top + 1], strict=True):
                if gain[low] > 0:
                    pieces.append((move, node, steps, gain[low], low, high))
        pieces += [(m, self.limits.row[m], 1, 0, 0, top + 1) for m in self.limits.of("parking")]
        arcs = [
            (move, place, place, *rest)
            for move, node, *rest in pieces
            for place in sorted({node, self.entry[node]})
        ]
        return np.array(arcs, np.int64).reshape(-1, 7)

    def _build_usage(self) -> None:
        limits, horizon = self.limits, self.scenario.horizon
        step = np.arange(horizon + 1, dtype=np.int32)[:, None]
        by_move = limits.shares[np.argsort(limits.shares[:, 0], kind="stable")]
        bounds = np.searchsorted(by_move[:, 0], np.arange(limits.move_cost.shape[1] + 1))
        counts = np.diff(bounds)[self.move]
        starts = np.cumsum(counts) - counts
        offsets = np.repeat(bounds[self.move] - starts, counts)
        entries = by_move[offsets + np.arange(counts.sum())]  # each arc's shares, arc after arc
        limit, delay = entries[:, 1].astype(np.int32), np.minimum(entries[:, 2], horizon)
        slots = np.minimum(step + delay.astype(np.int32), horizon) * limits.count + limit
        pointers = np.append(step * len(entries) + starts.astype(np.int32), np.int32(slots.size))
        self.usage = sparse.csr_array(
            (np.tile(entries[:, 3], horizon + 1), slots.ravel(), pointers),
            shape=((horizon + 1) * len(self.move), (horizon + 1) * limits.count),
        )
        charging = limits.kind[self.move] == "station"
        cost = limits.move_cost.take(self.move, axis=1) * np.where(charging, self.shift, 1)
        cost[(step == 0) | (step + self.steps > horizon)] = np.inf
        self.cost = cost.ravel()
        if (closed := limits.supply.capacity == 0).any():
            self.cost[self.usage @ closed > 0] = np.inf
