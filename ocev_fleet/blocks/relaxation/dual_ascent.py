"""The paper's Algorithm 1 for a timetable: prices at which each trip carries exactly one bus.

It differs from the paper's in two ways. Each iteration starts ahead of the last, by Nesterov's
momentum, and the empty drives that carry next to no flow are pruned.

Costs are in a `unit` of about one bus, and so is ε. There is a price for each trip, for each kWh of
a station's slot, and for each limit on buses. A trip's is negative: it is what the trip pays.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ocev.support import machine
from ocev_fleet.blocks.relaxation import expansion
from ocev_fleet.blocks.relaxation.kernels import messages
from ocev_fleet.blocks.relaxation.network import DEPOT, EventNetwork
from ocev_fleet.common.kernels.lanes import WIDTH
from ocev_fleet.common.kernels.records import NONE

# By a trip, for a limit on buses, and for a battery's worth of charge. More would overflow.
_MOST_PAID, _MOST_RENT, _MOST_FOR_CHARGE = 1.5, 0.5, 1.5
_TRIPS_A_BUS = 8  # a first guess
_MOST_HALVINGS = 3  # of the levels, at a large ε


class DualAscent:
    """With `counting`, a bus costs 1 and a km nothing. `tick` is called at each iteration.

    Attributes
    ----------
    prices, limits
        By trip, then by station and slot, then as `BusProblem.limits`.
    trend
        How much further the prices would move by ε = 0, were they linear in it.
    open_trips
        Those that still need a bus.
    """

    def __init__(self, network: EventNetwork, counting: bool, tick: Callable[[], None]) -> None:
        self._tick, self.tuning = tick, network.tuning
        self.network, self.counting, p = network, counting, network.problem
        n, capacity = len(p.trips), network.stations.capacity
        self.open_trips, self.epsilon = np.ones(n, bool), 1.0
        self.kwh_unit = network.stations.pieces["kw"].max(initial=1e-6) / 30
        self.limits = np.zeros(n + capacity.size + len(p.limits), messages.LIMIT)
        self.of_buses = slice(n + capacity.size, None)
        self.limits["capacity"] = [*np.ones(n), *capacity.ravel() / self.kwh_unit + 1e-9, *p.limits]
        self.limits["most"] = _MOST_FOR_CHARGE * self.kwh_unit / p.commodities["usable"].max()
        self.limits["least"][:n], self.limits["most"][:n] = -_MOST_PAID, _MOST_PAID
        self.limits["most"][self.of_buses] = _MOST_RENT
        self.prices, self.trend = np.zeros((2, len(self.limits)))
        self.day_cost = np.ones(len(p.commodities)) if counting else p.commodities["day_cost"]
        # Every plan pays at least this for a trip, so it is left out of the arcs.
        km_cost = 0.0 if counting else p.commodities["km_cost"].min()
        self.trip_cost = km_cost * p.trips["km"]
        self.unit = 1.0
        if not counting:
            alone = network.shortest[p.commodities["place"][:, None], p.trips["origin"]].min(axis=0)
            km = 4 * np.median(alone[alone < 1e9]) if (alone < 1e9).any() else 0.0
            extra = np.ptp(p.commodities["km_cost"]) * np.sort(p.trips["km"])[-20:].sum()
            self.unit = self.day_cost.max() + p.commodities["km_cost"].max() * km + extra or 1.0

    def kwh_and_cost(self, arcs: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
        """For a commodity, with costs in the unit."""
        kwh, cost = self.network.kwh_and_cost(arcs, self.network.problem.commodities[number])
        cost = np.where(np.isinf(cost), np.inf, 0.0) if self.counting else cost
        cost -= np.where(arcs["trip"] >= 0, self.trip_cost[arcs["trip"]], 0)
        return kwh, (cost + self.day_cost[number] * (arcs["start"] == DEPOT)) / self.unit

    def frozen(self) -> DualAscent:
        """A copy of the prices and limits as they stand, which a dive does not change."""
        other = copy.copy(self)
        other.prices, other.limits = self.prices.copy(), self.limits.copy()
        other.open_trips = self.open_trips.copy()
        return other

    def rents(self, prices: np.ndarray) -> np.ndarray:
        """By commodity, what a bus pays for its depot's limit and its type's."""
        commodities, own = self.network.problem.commodities, prices[self.of_buses]
        return own[commodities["depot_limit"]] + own[commodities["type_limit"]]

    def expand(self, levels: int) -> None:
        """Build the network anew, for the open trips and with so many levels of charge."""
        network, commodities = self.network, len(self.network.problem.commodities)
        self.arcs = arcs = expansion.in_order(network, np.flatnonzero(self.open_trips))
        self.levels, self._nodes = levels, len(np.unique([arcs["tail"], arcs["head"]]))
        size = self._nodes * commodities * levels + 2 * WIDTH
        what = f"{self.open_trips.sum():,} trips and {commodities:,} pairs of a depot and a type"
        machine.require_memory(32 * (size + len(arcs) * commodities), what, "Plan fewer at once.")
        self.ahead, self.behind = np.empty((2, size))
        kwh, cost = np.stack(
            [self.kwh_and_cost(arcs, number) for number in range(commodities)], axis=2
        )
        # Half of a bus is paid on coming home, so that the weights use both ends of their range.
        depot = 0.5 * ((arcs["end"] == DEPOT) * 1.0 - (arcs["start"] == DEPOT))
        self._cost = cost + depot[:, None] * self.day_cost / self.unit
        self.graph = expansion.by_charge(network, arcs, kwh, levels, self.limits, self.kwh_unit)

    def keep(self, kept: np.ndarray) -> None:
        """Only these arcs."""
        graph, self.arcs, self._cost = self.graph, self.arcs[kept], self._cost[kept]
        arcs, weight, used = graph.arcs[kept], graph.weight[kept], graph.used[kept]
        self.graph = graph._replace(arcs=arcs, weight=weight, used=used)

    def prune(self) -> None:
        """Drop the empty drives between trips and stations that carry the least flow."""
        flows, drives = self.flows(), (self.arcs["start"] >= 0) & (self.arcs["end"] >= 0)
        most = np.sort(flows[drives])[-self.tuning.drives_a_trip * self.open_trips.sum() :]
        self.keep(~drives | (flows >= max(most.min(initial=np.inf), 1e-6)))

    def _rows(self, message: np.ndarray) -> np.ndarray:
        return message[: -2 * WIDTH].reshape(self._nodes, -1, self.levels)

    @np.errstate(all="ignore")
    def buses(self, prices: np.ndarray) -> np.ndarray:
        """By commodity, at these prices. It leaves their backward message in `ahead`."""
        self.ahead[:] = 0
        self._rows(self.ahead)[-1] = 1
        messages.backward(self.graph, prices, self.ahead)
        return self._rows(self.ahead)[0, :, -1] * np.exp(-self.rents(prices) / self.epsilon)

    def _rescale(self, prices: np.ndarray, buses: np.ndarray) -> None:
        """The limits on buses, and then all others in the order of time."""
        commodities, own = self.network.problem.commodities, prices[self.of_buses]
        for limit in (commodities["depot_limit"], commodities["type_limit"]):
            load = np.bincount(limit, buses, len(own))[limit] + 1e-300
            room = self.limits["capacity"][self.of_buses][limit] + 1e-9
            new = np.clip(own[limit] + self.epsilon * np.log(load / room), 0, _MOST_RENT)
            buses, own[limit] = buses * np.exp((own[limit] - new) / self.epsilon), new
        self.behind[:] = 0
        self._rows(self.behind)[0, :, -1] = np.exp(-self.rents(prices) / self.epsilon)
        messages.forward(self.graph, prices, self.ahead, self.behind)

    def flows(self) -> np.ndarray:
        """By arc, of all commodities, after a call of `ascend`."""
        flows = np.zeros(len(self.arcs))
        messages.flows(self.graph, self.prices, self.ahead, self.behind, flows)
        return flows

    def worth(self, prices: np.ndarray) -> float:
        """What the open trips pay, less the worth of all that is limited."""
        counted = np.append(self.open_trips, np.ones(len(prices) - len(self.open_trips)))
        return -float((counted * self.limits["capacity"] * prices).sum())

    def _set_epsilon(self, epsilon: float) -> None:
        if epsilon != self.graph.epsilon:
            # Standing is two arcs, with and without charging. Each has half, or it would be a lure.
            stands = (self.arcs["tail"] > self.network.sink) & (self.arcs["start"] == NONE)
            weight = np.where(stands, 0.5, 1)[:, None] * np.exp(-self._cost / epsilon)
            self.graph, self.epsilon = self.graph._replace(weight=weight, epsilon=epsilon), epsilon

    def _dual(self, prices: np.ndarray, buses: np.ndarray) -> float:
        """The paper's (11). It is −inf where the weights overflow."""
        value = self.worth(prices) - self.epsilon * buses.sum()
        return value if np.isfinite(value) else -np.inf

    def _levelled(self, prices: np.ndarray, buses: float) -> np.ndarray:
        """With all trips' prices moved alike until about so many buses go out: a secant method.

        Otherwise the day's first trips would take up the whole error, and prices would swing.
        """
        prices, slope, last = prices.copy(), self.open_trips.sum() / buses, np.nan
        for _ in range(30):
            found = np.nan_to_num(self.buses(prices).sum(), nan=np.inf)
            miss = np.log(np.clip(found, 1e-300, 1e300) / buses)
            if abs(miss) < 1:
                break
            slope *= np.clip(np.nan_to_num(1 - miss / last, nan=1), 0.5, 10)
            prices[: len(self.open_trips)] += self.epsilon * miss / slope
            last = miss
        return prices

    @np.errstate(all="ignore")
    def ascend(self, epsilon: float, iterations: int) -> None:
        """With Nesterov's momentum, which starts anew whenever the dual falls."""
        self._set_epsilon(epsilon)
        before, best, run, trips = self.prices, -np.inf, 0, np.flatnonzero(self.open_trips)
        for _ in range(iterations):
            self._tick()
            start = self.prices + max(run - 1, 0) / (run + 2) * (self.prices - before)
            prices = np.clip(start, self.limits["least"], self.limits["most"])
            buses = self.buses(prices)
            value = self._dual(prices, buses)
            if run > 1 and value < best:
                run = 0
                continue
            if not buses.sum() < 1e3 * len(trips):
                self.prices, run = self._levelled(self.prices, len(trips) / _TRIPS_A_BUS), 0
                continue
            self._rescale(prices, buses)
            if not np.isfinite(prices).all():
                break
            before, self.prices, best, run = self.prices, prices, value, run + 1
            if run > 5 and abs(prices - start)[trips].mean() < self.tuning.tolerance * epsilon:
                break
        self.buses(self.prices)

    @np.errstate(all="ignore")
    def solve(self, epsilons: Sequence[float], levels: int, iterations: int) -> None:
        """At each ε in turn. Each begins on all arcs, and goes on with those that carry flow."""
        buses = self.open_trips.sum() / _TRIPS_A_BUS
        for stage, epsilon in enumerate(epsilons):
            # A blurred plan needs few levels, and can afford more iterations.
            coarser = int(np.clip(np.log2(epsilon / self.tuning.fine_epsilon), 0, _MOST_HALVINGS))
            self.expand(max(levels >> coarser, 2 * WIDTH))
            before, step = self.prices, self.epsilon - epsilon
            starts = [before, self.sharpened(step / self.epsilon)] if stage > 1 else [before]
            self._set_epsilon(epsilon)
            starts = [self._levelled(prices, buses) for prices in starts]
            self.prices = max(starts, key=lambda prices: self._dual(prices, self.buses(prices)))
            self.ascend(epsilon, self.tuning.unpruned_iterations)
            self.prune()
            self.ascend(epsilon, iterations << coarser)
            buses = np.clip(np.nan_to_num(self.buses(self.prices).sum()), 1, len(self.open_trips))
            if stage:
                self.trend = (self.prices - before) * epsilon / step

    def sharpened(self, share: float) -> np.ndarray:
        """The prices, carried on by a share of the way to ε = 0."""
        return np.clip(self.prices + share * self.trend, self.limits["least"], self.limits["most"])
