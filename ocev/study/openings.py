"""How the itineraries of a solution begin, and what they add up to, trip by trip."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocev.transport.expansion import Expansion
from ocev.transport.kernels.detail import add_ends
from ocev.transport.kernels.layout import PLAIN, Weights, Work, release
from ocev.transport.kernels.messages import both_ways
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution
from ocev.transport.traffic import Traffic

# The first moves of an itinerary, as a mask of the moves that may come first, one of those that may
# come second, and so on. A mask is over the roads and then the stations: no opening parks.
Opening = Sequence[np.ndarray]
_PARKING = -1  # `Itineraries.of_trip` gives each mask a last entry, false, for all the bays


class Totals(NamedTuple):
    """What the measures need of some vehicles. It is far quicker to find than their `Traffic`."""

    entering: np.ndarray  # vehicles, by step and road
    gained: np.ndarray  # levels, by station
    waiting: np.ndarray  # vehicles that have not yet left, by step
    arrived: np.ndarray  # vehicles, by their charge on arrival

    @classmethod
    def of(cls, traffic: Traffic) -> Totals:
        return cls(
            entering=traffic.entering.to_numpy(),
            gained=traffic.gained.to_numpy().sum(axis=0),
            waiting=traffic.waiting.to_numpy().sum(axis=1),
            arrived=traffic.charges.to_numpy()[-1],
        )

    def plus(self, other: Totals) -> Totals:
        return Totals(*map(np.add, self, other))


NOBODY = Totals(*np.zeros((4, 1)))  # where a sum begins


class Itineraries(Passes):
    """Use it in a `with` block."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(Expansion(solution.scenario))
        self.solution, self._vehicles = solution, solution.scenario.trips["vehicles"].to_numpy()
        if solution.epsilon:
            cost = self.expansion.priced(solution.raw.prices.ravel())
            self._weights = self.weigh(cost, solution.epsilon)

    def of_trip(self, row: int, *openings: Opening) -> tuple[Totals, list[float]]:
        """A row of the trips table: its totals, and the share that begins with each opening."""
        trip = self.expansion.trip_of_row[row]
        openings = tuple([np.append(mask, False) for mask in each] for each in openings)
        if not self.solution.epsilon:
            shares = [self._listed_share(trip, opening) for opening in openings]
            return Totals.of(self.solution.traffic(trips=[row])), shares
        alone = self.trips.copy()
        alone["vehicles"] = self._vehicles[row] * (np.arange(len(alone)) == trip)
        number = int(np.searchsorted(self.commodities["end_trip"], trip, side="right"))
        with self._visit(number) as (*_, work):
            totals, log_sums = self._follow(number, alone, self._weights, work)
            logs = [self._log_weights(trip, each, self.modes[number], work) for each in openings]
        return totals, [float(np.exp(each - log_sums[trip]).sum()) for each in logs]

    def unlimited(self) -> Totals | None:
        """The fleet's totals, were roads and stations to have no capacities.

        That is the same as having no prices, unless ε is 0, a road is congested or closed, or there
        are other limits. In those cases this is None.
        """
        limits = self.expansion.limits
        others = set(limits.kind) - {"road", "station"} or len(limits.scenario.changes)
        is_plain = limits.capacity.all() and not limits.supply.scale.any() and not others
        if not (is_plain and self.solution.epsilon):
            return None
        weights, totals = self.weigh(self.expansion.cost, self.solution.epsilon), NOBODY
        for number in range(len(self.commodities)):
            with self._visit(number) as (*_, work):
                totals = totals.plus(self._follow(number, self.trips, weights, work)[0])
        return totals

    def _follow(
        self, number: int, trips: np.ndarray, weights: Weights, work: Work
    ) -> tuple[Totals, np.ndarray]:
        """Fill the messages of a commodity. Returns its totals, and its trips' log sums."""
        graph, expansion, limits = self.graph, self.expansion, self.expansion.limits
        cells, log_sums, sound = self.cells[number], np.empty(len(trips)), False
        given = graph, weights, self.commodities[number], trips, cells, work, log_sums
        while not sound:
            release(graph, cells, work)
            flows = np.zeros((graph.horizon + 1, graph.width))
            self.modes[number], sound, *_ = both_ways(self.modes[number], *given, flows.ravel())
        leaving, arriving = np.zeros((len(trips), len(flows))), np.zeros((len(flows), graph.levels))
        add_ends(self.modes[number], *given, np.ones(graph.levels), leaving, arriving)
        loads = (expansion.usage.T @ flows.ravel()).reshape(len(flows), -1)
        gained = np.bincount(expansion.move, flows.sum(axis=0) * expansion.shift, limits.count)
        left = leaving.sum(axis=0)
        totals = Totals(
            entering=loads[:, : len(limits.of("road"))],
            gained=gained[limits.of("station")],
            waiting=left[::-1].cumsum()[::-1] - left,
            arrived=arriving.sum(axis=0),
        )
        return totals, log_sums

    def _log_weights(self, trip: int, opening: Opening, mode: int, work: Work) -> np.ndarray:
        """Of the itineraries with an opening, by the state in which that ends."""
        ways_there, places, charges = self._open(trip, opening)
        band = work.bands.reshape(-1, self.graph.places)[: len(ways_there), places]
        stored = (band["low"] <= charges) & (charges < band["high"])
        onward = work.backward[(band["base"] + charges)[stored]]
        with np.errstate(divide="ignore"):
            return ways_there[stored] + (np.log(onward) if mode == PLAIN else onward)

    def _open(self, trip: int, opening: Opening) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log weight of the ways through an opening, by the step and the pair where they end.

        Also returns the pairs, as their places and their charges.
        """
        expansion, levels, steps = self.expansion, self.graph.levels, self.graph.horizon + 1
        logs, step = self._weights.arcs[1].reshape(steps, -1), np.arange(steps)[:, None]
        origin, charge, earliest, _ = self.trips[trip].tolist()
        places, charges = np.array([origin]), np.array([charge])
        ways_there = np.where(step >= earliest, 0, -np.inf)
        for moves in opening:
            is_there = np.zeros(self.graph.places, bool)
            is_there[places] = True
            near = np.flatnonzero(is_there[expansion.tail])
            near = near[moves.take(expansion.move[near], mode="clip")]  # the bays are numbered last
            leaves = expansion.tail[near] == places[:, None]
            leaves &= expansion.low[near] <= charges[:, None]
            leaves &= charges[:, None] < expansion.high[near]
            pairs, nth = leaves.nonzero()
            arcs = near[nth]
            ends = expansion.head[arcs] * levels + charges[pairs] + expansion.shift[arcs]
            ends, end = np.unique(ends, return_inverse=True)
            along = ways_there[:, pairs] + logs[:, arcs]
            later = np.minimum(step + expansion.steps[arcs], steps - 1)  # those past it weigh 0
            ways_there = np.full((steps, len(ends)), -np.inf)
            np.logaddexp.at(ways_there.ravel(), (later * len(ends) + end).ravel(), along.ravel())
            places, charges = np.divmod(ends, levels)
        return ways_there, places, charges

    def _listed_share(self, trip: int, opening: Opening) -> float:
        listed, moves = (self.solution.raw.tables[name] for name in ("itineraries", "moves"))
        own = listed[self.expansion.trip_of_row[listed["trip"].to_numpy(int)] == trip]
        stations = (moves["action"] == "charge") * len(self.solution.scenario.roads)
        numbers = (moves["row"] + stations).mask(moves["action"] == "park", _PARKING)
        made = numbers.groupby(moves["vehicle"]).agg(list)
        begins = [
            len(own_moves := made.get(number, [])) >= len(opening)
            and all(mask[move] for mask, move in zip(opening, own_moves, strict=False))
            for number in own.index
        ]
        return float(own["vehicles"][begins].sum() / own["vehicles"].sum())
