"""How the itineraries of a solution begin, and what they add up to, trip by trip.

Every road here takes one step and one level, and every station gives one level in one step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ocev.transport.expansion import Expansion
from ocev.transport.passes import Detail, Passes
from ocev.transport.solution import Solution
from ocev.transport.traffic import Traffic, traffic


class Itineraries(Passes):
    """Use it in a `with` block. A move is a row of the roads, or after those of the stations."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(Expansion(solution.scenario))
        self.solution, self.rows = solution, solution.scenario.trips
        self._followed: set[int] = set()  # rows, whose details add up to `_so_far`
        self._so_far: list[Any] = [0] * len(fields(Detail))
        if solution.epsilon:
            cost = self.expansion.priced(solution.raw.prices.ravel())
            self.weights = self.weigh(cost, solution.epsilon)

    def traffic(self, row: int) -> Traffic:
        """Of one row of the trips table. Its `charges` are whole in the first and last steps."""
        if not self.solution.epsilon:
            return self.solution.traffic(trips=[row])
        vehicles = np.zeros(len(self.trips))
        vehicles[self.expansion.trip_of_row[row]] = self.rows["vehicles"][row]
        detail = self.detail(self.weights, vehicles, counted=None)
        if row not in self._followed:
            self._followed.add(row)
            self._so_far = list(map(np.add, self._so_far, vars(detail).values()))
        return traffic(self.expansion, detail)

    def fleet(self, priced: bool = True) -> Traffic:
        """Of all trips. With nothing `priced`, it is as if no limit bound. Only for ε > 0.

        Its `charges` too are whole only in the first and last steps.
        """
        cost, epsilon = self.expansion.cost, self.solution.epsilon
        if priced and len(self._followed) == np.count_nonzero(self.rows["vehicles"]) > 0:
            return traffic(self.expansion, Detail(*self._so_far))
        weights = self.weights if priced else self.weigh(cost, epsilon)
        return traffic(self.expansion, self.detail(weights, self.trips["vehicles"], counted=None))

    def only_prices_limit(self) -> bool:
        """Whether dropping the prices just lifts the capacities of roads and stations."""
        limits = self.expansion.limits
        others = set(limits.kind) - {"road", "station"} or len(limits.scenario.changes)
        return bool(limits.capacity.all() and not limits.supply.scale.any() and not others)

    def shares_beginning(self, row: int, *openings: Sequence[np.ndarray]) -> list[float]:
        """For each opening, the share of a trip's vehicles whose first moves are those it allows.

        An opening has a mask for each move, which marks roads alone, or stations alone.
        """
        trip = self.expansion.trip_of_row[row]
        if not self.solution.epsilon:
            return [self._listed_share(trip, allowed) for allowed in openings]
        ends = [self._open(trip, allowed) for allowed in openings]
        ways_there, places, charges = (np.hstack(part) for part in zip(*ends, strict=True))
        shares = np.exp(ways_there + self.onward(self.weights, trip, places, charges)).sum(axis=0)
        opening = np.repeat(np.arange(len(ends)), [len(own[1]) for own in ends])
        return np.bincount(opening, shares, len(ends)).astype(float).tolist()

    def _open(self, trip: int, allowed: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """After those moves: the log weight of the ways by step and place, places and charges."""
        expansion, steps = self.expansion, self.graph.horizon + 1
        logs = self.weights.arcs[1].reshape(steps, -1)
        origin, charge, earliest, _ = self.trips[trip].tolist()
        places, ways_there = np.array([origin]), np.full((steps, 1), -np.inf)
        ways_there[earliest:] = 0
        for moves in allowed:
            arcs = np.flatnonzero(np.isin(expansion.tail, places, kind="table"))
            in_range = (expansion.low[arcs] <= charge) & (charge < expansion.high[arcs])
            arcs = arcs[in_range & moves[expansion.move[arcs]]]
            along = ways_there[:-1, np.searchsorted(places, expansion.tail[arcs])] + logs[:-1, arcs]
            places, head = np.unique(expansion.head[arcs], return_inverse=True)
            ways_there = np.full((steps, len(places)), -np.inf)
            np.logaddexp.at(ways_there[1:].T, head, along.T)
            charge += expansion.shift[arcs[:1]].sum()
        return ways_there, places, np.full(len(places), charge)

    def _listed_share(self, trip: int, allowed: Sequence[np.ndarray]) -> float:
        listed, moves = (self.solution.raw.tables[name] for name in ("itineraries", "moves"))
        own = listed[self.expansion.trip_of_row[listed["trip"].to_numpy(int)] == trip]
        stations = (moves["action"] == "charge") * len(self.solution.scenario.roads)
        made = pd.Series(moves["row"] + stations).groupby(moves["vehicle"]).agg(list)
        begins = [
            len(own_moves := made.get(number, [])) >= len(allowed)
            and all(marked[move] for marked, move in zip(allowed, own_moves, strict=False))
            for number in own.index
        ]
        return float(own["vehicles"][begins].sum() / own["vehicles"].sum())
