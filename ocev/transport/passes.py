"""Passes over the expanded network: a kernel for each commodity, side by side in threads.

The commodities are dealt into batches that do not depend on the number of threads, and the batches'
results are added in a fixed order. So no result depends on it either.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ocev.support import machine
from ocev.support.portable import log
from ocev.transport.chain import Chain, Reweighing
from ocev.transport.expansion import Expansion
from ocev.transport.kernels import cheapest, messages, walks
from ocev.transport.kernels.bands import BAND, Commodity, find_bands
from ocev.transport.kernels.messages import MOVE, Weights

_T = TypeVar("_T")
_BATCHES = 16
_BYTES_PER_STATE = 72  # its φ, its vehicles, and a move or two
UNSEEN = 1e-15  # of a commodity's smallest trip: so few vehicles change no sum


@dataclass(frozen=True)
class Evaluation:
    """What a full pass finds at given prices."""

    log_sums: np.ndarray  # by trip: log Z, where Z = Σ exp(−priced cost / ε) over its itineraries
    flows: np.ndarray  # by arc-step
    departed: np.ndarray  # vehicles, by the step of their first move
    arrived: np.ndarray  # vehicles, by their charge on arrival
    chains: list[Reweighing]  # by commodity


class _Scratch(NamedTuple):
    """A thread's room for one commodity. Memory is only taken up as far as it is written to."""

    phi: Weights
    held: np.ndarray
    moves: np.ndarray


class Passes:
    """Use it in a `with` block.

    Attributes
    ----------
    commodities, states
        Each commodity with its bands, and the states in all of those.
    cells
        By commodity, how many pairs of a step and a place have a band: a measure of work.
    """

    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self.graph, self.trips = expansion, expansion.graph, expansion.trips
        self._pool, self._local = machine.pool(), threading.local()
        found = list(self._pool.map(self._commodity, expansion.goals))
        self.commodities, self._moves = [c for c, _ in found], max((n for _, n in found), default=0)
        self.cells = np.array([np.count_nonzero(c.bands["high"]) for c in self.commodities], int)
        sizes = np.array([c.first[-1] - c.first[0] for c in self.commodities], np.int64)
        self.states, self._most = int(sizes.sum()), int(sizes.max(initial=0)) + len(self.trips) + 1
        threads = min(machine.threads(), len(sizes), _BATCHES)
        needed = expansion.memory + threads * _BYTES_PER_STATE * self._most
        destinations = len(np.unique(expansion.goals["destination"]))
        what = f"its {self.states:,} reachable states, of {destinations:,} destinations"
        machine.require_memory(needed if self._most < 2**31 else math.inf, what)
        self._room = (
            (machine.memory_limit() - expansion.memory) / 2 / walks.LINK.itemsize
        )  # in moves
        order = np.argsort(-sizes, kind="stable")
        self._batches = [order[b::_BATCHES] for b in range(min(_BATCHES, len(order)))]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _commodity(self, goal: Any) -> tuple[Commodity, int]:
        """With its bands, and a bound on its moves."""
        steps = self.graph.horizon + 2  # the last is empty, for the arcs that end too late
        bands, first = np.zeros((steps, self.graph.places), BAND), np.zeros(steps + 1, np.int64)
        commodity = Commodity(goal, self.trips[goal["first_trip"] : goal["end_trip"]], bands, first)
        return commodity, find_bands(self.graph, self._by_step(self.expansion.cost), commodity)

    def _by_step(self, by_arc_step: np.ndarray) -> np.ndarray:
        return by_arc_step.reshape(self.graph.horizon + 1, len(self.graph.arcs))

    def _scratch(self) -> _Scratch:
        if not hasattr(self._local, "scratch"):
            phi = Weights(np.empty(self._most), np.empty(self._most, np.int64))
            self._local.scratch = _Scratch(phi, np.empty(self._most), np.empty(self._moves, MOVE))
        return self._local.scratch

    def numbered(self, arc_steps: np.ndarray) -> np.ndarray:
        """By arc-step: 1, 2, … for these, and 0 for the others."""
        numbers = np.zeros(len(self.expansion.cost), np.uint32)
        numbers[arc_steps] = 1 + np.arange(len(arc_steps))
        return numbers

    def in_batches(self, work: Callable[[Sequence[int]], _T]) -> Iterator[_T]:
        """`work` on the numbers of each batch's commodities."""
        return self._pool.map(work, self._batches)

    def each(self, work: Callable[[int], _T]) -> list[_T]:
        """`work` on the number of each commodity."""
        found = self.in_batches(lambda batch: {g: work(g) for g in batch})
        by_number = {g: result for results in found for g, result in results.items()}
        return [by_number[g] for g in range(len(self.commodities))]

    def evaluate(
        self, cost: np.ndarray, epsilon: float, least: float = math.inf, link: np.dtype = walks.LINK
    ) -> Evaluation:
        """A *full pass*, over all states, at a cost by arc-step.

        The chains have the moves that carry `least` vehicles, as far as the memory limit allows.
        """
        weights, chains = self._weights(cost, epsilon), {}
        log_sums = np.empty(len(self.trips))

        def run(batch: Sequence[int]) -> list[np.ndarray]:
            totals = self._no_totals()
            for g in batch:
                commodity = self.commodities[g]
                room = self._room * commodity.first[-1] / max(self.states, 1)
                chain, log_sums[_rows(commodity)] = self._pass(
                    commodity, weights, least, totals, room
                )
                chains[g] = Reweighing(chain, len(self.graph.arcs), link)
            return totals

        flows, departed, arrived = reduce(_added, self.in_batches(run), self._no_totals())
        in_order = [chains[g] for g in sorted(chains)]
        return Evaluation(log_sums, flows.ravel(), departed, arrived, in_order)

    def chains(
        self, cost: np.ndarray, epsilon: float, least: float, wanted: np.ndarray
    ) -> Iterator[Chain]:
        """The chain of each commodity that has a `wanted` trip. Each lasts until the next."""
        weights, unread = self._weights(cost, epsilon), self._no_totals()
        for commodity in (c for c in self.commodities if wanted[_rows(c)].any()):
            yield self._pass(commodity, weights, least, unread)[0]

    def _no_totals(self) -> list[np.ndarray]:
        """For the vehicles by step and arc, by their step of leaving, and by their last charge."""
        steps = self.graph.horizon + 1
        return [
            np.zeros((steps, len(self.graph.arcs))),
            np.zeros(steps),
            np.zeros(self.graph.levels),
        ]

    def _weights(self, cost: np.ndarray, epsilon: float) -> tuple[Weights, Weights]:
        """Of the arcs, and of arrival."""
        both = np.append(cost, self.expansion.arrival_cost)
        digits, power = messages.weigh(both, float(epsilon))
        arcs = Weights(self._by_step(digits[: len(cost)]), self._by_step(power[: len(cost)]))
        return arcs, Weights(digits[len(cost) :], power[len(cost) :])

    def _pass(
        self,
        commodity: Commodity,
        weights: tuple[Weights, Weights],
        least: float,
        totals: list[np.ndarray],
        room: float = math.inf,
    ) -> tuple[Chain, np.ndarray]:
        """Both recursions, for its chain and its log Z. A trip of under a vehicle counts as one."""
        phi, held, moves = self._scratch()
        given, sources = (self.graph, commodity, *weights, phi), slice(1, commodity.first[0])
        messages.backward(*given)
        fewest = min(commodity.trips["vehicles"].min(), 1.0)
        floors = min(UNSEEN, least) * fewest, least * fewest
        count = messages.forward(*given, *floors, held, *totals, moves)
        chain = _chain(moves[:count], commodity).busiest(room)
        count = walks.close_up(chain.moves, chain.states, held)
        log_sums = log(phi.digits[sources]) + math.log(2) * phi.power[sources]
        return _chain(chain.moves[:count], commodity), log_sums

    def cheapest(self, cost: np.ndarray, weight: float = 1) -> np.ndarray:
        """The least cost of each trip, infinite if it cannot be made.

        The cost of arrival counts with this `weight`.
        """
        return self.near_cheapest(cost, weight, lambda *_: None)[0]

    def near_cheapest(
        self,
        cost: np.ndarray,
        weight: float,
        read: Callable[[slice, np.ndarray, Callable[[float], Chain]], _T],
    ) -> tuple[np.ndarray, list[_T]]:
        """`cheapest`, and what `read` makes of each commodity.

        That gets its trips, their least costs, and a function from a slack to the moves within it.
        """
        costs = self._by_step(cost), weight * self.expansion.arrival_cost
        least = np.empty(len(self.trips))

        def run(g: int) -> _T:
            commodity = self.commodities[g]
            phi, spent, moves = self._scratch()
            given = self.graph, commodity, *costs, phi.digits
            cheapest.least_costs(*given)
            own = _rows(commodity)
            least[own] = phi.digits[1 : commodity.first[0]]

            def within(slack: float) -> Chain:
                count = cheapest.near_cheapest(*given, min(slack, 1e300), spent, moves)
                return _chain(moves[:count], commodity)

            return read(own, least[own], within)

        return least, self.each(run)


def _added(totals: list[np.ndarray], more: list[np.ndarray]) -> list[np.ndarray]:
    return [np.add(total, own, out=total) for total, own in zip(totals, more, strict=True)]


def _rows(commodity: Commodity) -> slice:
    return slice(commodity.goal["first_trip"], commodity.goal["end_trip"])


def _chain(moves: np.ndarray, commodity: Commodity) -> Chain:
    return Chain(moves, commodity.goal, commodity.trips, int(commodity.first[-1]))
