"""How the itineraries of a solution begin, and what they add up to, trip by trip.

Every road here takes one step and one level, and every station gives one level in one step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ocev.transport.expansion import Expansion
from ocev.transport.kernels.layout import Weights
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution
from ocev.transport.traffic import Traffic, traffic


class Itineraries(Passes):
    """Use it in a `with` block. A move is a row of the roads, or after those of the stations."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(Expansion(solution.scenario))
        self.solution, self.rows = solution, solution.scenario.trips
        if solution.epsilon:
            cost = self.expansion.priced(solution.raw.prices.ravel())
            self.weights = self.weigh(cost, solution.epsilon)

    def traffic(self, row: int) -> Traffic:
        """Of one row of the trips table."""
        if not self.solution.epsilon:
            return self.solution.traffic(trips=[row])
        vehicles = np.zeros(len(self.trips))
        vehicles[self.expansion.trip_of_row[row]] = self.rows["vehicles"][row]
        return self._traffic(self.weights, vehicles)

    def fleet(self, priced: bool = True) -> Traffic:
        """Of all trips. With nothing `priced`, it is as if no limit bound. Only for ε > 0."""
        cost, epsilon = self.expansion.cost, self.solution.epsilon
        weights = self.weights if priced else self.weigh(cost, epsilon)
        return self._traffic(weights, self.trips["vehicles"])

    def _traffic(self, weights: Weights, vehicles: np.ndarray) -> Traffic:
        every_charge = np.ones(self.graph.levels, bool)
        return traffic(self.expansion, self.detail(weights, vehicles, every_charge))

    def only_prices_limit(self) -> bool:
        """Whether dropping the prices just lifts the capacities of roads and stations."""
        limits = self.expansion.limits
        others = set(limits.kind) - {"road", "station"} or len(limits.scenario.changes)
        return bool(limits.capacity.all() and not limits.supply.scale.any() and not others)

    def share_beginning(self, row: int, allowed: Sequence[np.ndarray]) -> float:
        """The share of a trip's vehicles whose first moves are, one by one, among the `allowed`.

        Each of those marks roads alone, or stations alone.
        """
        trip = self.expansion.trip_of_row[row]
        if not self.solution.epsilon:
            return self._listed_share(trip, allowed)
        expansion, steps = self.expansion, self.graph.horizon + 1
        logs = self.weights.arcs[1].reshape(steps, -1)
        origin, charge, earliest, _ = self.trips[trip].tolist()
        ways_there = np.full((steps, self.graph.places), -np.inf)  # by step and place
        ways_there[earliest:, origin] = 0
        for moves in allowed:
            usable = (expansion.low <= charge) & (charge < expansion.high)
            usable &= np.isfinite(ways_there).any(axis=0)[expansion.tail]
            arcs = np.flatnonzero(moves[expansion.move] & usable)
            if not len(arcs):
                return 0.0
            along = ways_there[:-1, expansion.tail[arcs]] + logs[:-1, arcs]
            ways_there = np.full(ways_there.shape, -np.inf)
            np.logaddexp.at(ways_there[1:].T, expansion.head[arcs], along.T)
            charge += expansion.shift[arcs[0]]
        places = np.flatnonzero(np.isfinite(ways_there).any(axis=0))
        whole = ways_there[:, places] + self.onward(self.weights, trip, places, charge)
        return float(np.exp(logsumexp(whole))) if np.isfinite(whole).any() else 0.0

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
