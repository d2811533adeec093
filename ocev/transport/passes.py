"""Passes over the expanded network: allocates for the kernels and shares commodities among threads.

Commodities are dealt into batches that do not depend on the number of threads, and the batches'
results are added in a fixed order, so neither do the results.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ocev.support import machine
from ocev.transport.graph import ExpandedNetwork
from ocev.transport.kernels import bands, messages, tracing
from ocev.transport.kernels.compile import require_compiler
from ocev.transport.kernels.lanes import WIDTH
from ocev.transport.kernels.layout import (
    BAND,
    BEST,
    CELL,
    LOG,
    NOTHING,
    PLAIN,
    Weights,
    Work,
    margin,
)

_Network = TypeVar("_Network", bound=ExpandedNetwork)
_BATCHES = 16
_LARGEST_MESSAGE = 2**31 - 2**18  # positions in a message are 32-bit
_TIE_BREAK = 1e-10


@dataclass(frozen=True)
class Evaluation:
    """What a full pass finds at given prices."""

    log_sums: np.ndarray  # by trip: log Σ exp(−priced cost / ε) over its itineraries
    flows: np.ndarray  # by arc-step
    unmet: float  # the most vehicles that a commodity fails to deliver
    shortfall: float  # levels missing on arrival, over all vehicles
    pruned: list[
        tuple[np.ndarray, np.ndarray]
    ]  # by batch: cells that carry flow, and commodities' ends


@dataclass(frozen=True)
class Detail:
    """Where vehicles are, for some of the trips and charges."""

    flows: np.ndarray  # by arc-step
    waiting: np.ndarray  # (steps, places): in a source
    arrived: np.ndarray  # (steps, places): in a sink
    charges: np.ndarray  # (steps, levels)


class Passes(Generic[_Network]):
    """The bands of an expansion, and the passes over them. Use it in a `with` block."""

    def __init__(self, expansion: _Network) -> None:
        require_compiler()
        self.expansion, self.graph = expansion, expansion.graph
        self.commodities, self.trips = expansion.commodities, expansion.trips
        self.modes = np.full(len(self.commodities), PLAIN)
        self._threads = max(1, min(machine.threads(), len(self.commodities), _BATCHES))
        self._pool = ThreadPoolExecutor(
            self._threads
        )  # the caller only waits, so Ctrl-C reaches it
        self._local = threading.local()
        self._stopped = False
        self._everything = np.arange(len(expansion.cost), dtype=np.int32)
        self._length = 0
        try:
            self._find_bands()
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stopped = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _find_bands(self) -> None:
        def find(g: int) -> tuple[np.ndarray, int, int]:
            index, out = self._scratch()
            begin = bands.find(
                self.graph, self.expansion.cost, self.commodities[g], self.trips, index, out
            )
            widths = out["high"][begin:] - out["low"][begin:]
            padded = int(((widths + (WIDTH - 1)) // WIDTH).sum()) * WIDTH
            return _copy(out[begin:]), int(widths.sum()), padded

        found = list(self._pool.map(find, range(len(self.commodities))))
        self.cells = [cells for cells, _, _ in found]
        self.states = sum(states for _, states, _ in found)
        sizes = np.array([size for _, _, size in found], dtype=np.int64)
        self._length = int(sizes.max(initial=0))
        needed = self.expansion.memory + self._threads * 2 * 8 * self._length
        machine.require_memory(
            needed if self._length < _LARGEST_MESSAGE else np.inf,
            f"its {self.states:,} reachable states",
        )
        order = np.argsort(-sizes, kind="stable")
        self.batches = [order[b::_BATCHES] for b in range(min(_BATCHES, len(order)))]

    def _scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """This thread's index, and room for a commodity's cells."""
        if not hasattr(self._local, "scratch"):
            graph = self.graph
            steps = graph.horizon + 1 + 2 * graph.longest
            index = np.zeros(steps * graph.stride + graph.places, BAND)
            self._local.scratch = index, np.empty(graph.horizon * graph.stride, CELL)
        return self._local.scratch

    def _work(self) -> Work:
        if not hasattr(self._local, "work"):
            room = margin(self.graph)
            pair = [np.zeros(self._length + 2 * room + WIDTH) for _ in range(2)]
            # Each message begins on a cache line, with the margin before its index 0.
            aligned = [whole[room + (-whole.ctypes.data // 8) % WIDTH :] for whole in pair]
            self._local.work = Work(self._scratch()[0], *aligned)
        return self._local.work

    @contextmanager
    def _visit(self, g: int) -> Iterator[tuple[Any, np.ndarray, Work]]:
        if self._stopped:
            raise InterruptedError
        work = self._work()
        yield self.commodities[g], self.cells[g], work
        messages.release(self.graph, self.cells[g], work.bands)

    def weigh(self, cost: np.ndarray, epsilon: float | None, weight: float = 1) -> Weights:
        """Weights for a cost by arc-step. With no ε they serve only to find best itineraries."""
        tables = []
        for values in (cost, weight * self.expansion.arrival_cost):
            table = np.empty((2, len(values)))
            np.multiply(values, -1 / (epsilon or 1), out=table[1])
            np.maximum(table[1], NOTHING, out=table[1])
            if epsilon:
                np.exp(table[1], out=table[0])
            tables.append(table)
        return Weights(*tables)

    def evaluate(self, weights: Weights, least: float = 0) -> Evaluation:
        """A pass over every state. It also lists those that hold at least `least` vehicles."""
        log_sums = np.empty(len(self.trips))

        def run(batch: np.ndarray) -> tuple[np.ndarray, float, float, Any]:
            flows, unmet, shortfall, kept = np.zeros(len(self._everything)), 0.0, 0.0, []
            for g in batch:
                with self._visit(g) as (commodity, cells, work):
                    mode, arrived, levels = messages.both_ways(
                        self.modes[g],
                        self.graph,
                        weights,
                        commodity,
                        self.trips,
                        cells,
                        work,
                        log_sums,
                    )
                    self.modes[g] = mode
                    messages.add_flows(
                        mode, self.graph, weights, cells, work, self._everything, flows
                    )
                    vehicles = self.trips["vehicles"][
                        commodity["first_trip"] : commodity["end_trip"]
                    ]
                    unmet, shortfall = max(unmet, abs(arrived - vehicles.sum())), shortfall + levels
                    if least:
                        floor = max(least * min(vehicles.min(), 1), 1e-300)
                        out = self._scratch()[1]
                        count = bands.prune(mode, self.graph, cells, work, floor, out)
                        cells = _copy(out[:count])
                    kept.append(cells)
            joined = np.concatenate([part.view(np.uint8) for part in kept])
            return flows, unmet, shortfall, (joined.view(CELL), np.cumsum([0, *map(len, kept)]))

        total, most_unmet, all_shortfall, pruned = np.zeros(len(self._everything)), 0.0, 0.0, []
        for flows, unmet, shortfall, kept in self._pool.map(run, self.batches):
            total += flows
            most_unmet, all_shortfall = max(most_unmet, unmet), all_shortfall + shortfall
            pruned.append(kept)
        total[weights.arcs[1] == NOTHING] = 0  # the lanes' exp never quite reaches it
        return Evaluation(log_sums, total, most_unmet, all_shortfall, pruned)

    def restrict(
        self, pruned: list[tuple[np.ndarray, np.ndarray]], arc_steps: np.ndarray
    ) -> Callable[[Weights], tuple[np.ndarray, np.ndarray]]:
        """A quick pass: over `pruned` states only, for the log sums and a few arc-steps' flows."""
        position_of = np.full(len(self._everything), -1, np.int32)
        position_of[arc_steps] = np.arange(len(arc_steps))
        jobs = [
            (self.modes[batch], self.commodities[batch], *kept)
            for batch, kept in zip(self.batches, pruned, strict=True)
        ]

        def evaluate(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
            log_sums = np.empty(len(self.trips))

            def run(job: tuple[np.ndarray, ...]) -> np.ndarray:
                modes, commodities, cells, ends = job
                flows = np.zeros(len(arc_steps))
                fleet = commodities, self.trips, cells, ends
                messages.restricted_pass(
                    modes, self.graph, weights, *fleet, self._work(), log_sums, position_of, flows
                )
                return flows

            return log_sums, sum(self._pool.map(run, jobs), np.zeros(len(arc_steps)))

        return evaluate

    def cheapest(self, weights: Weights) -> np.ndarray:
        """The least cost of each trip, infinite if it cannot be made."""
        return self.itineraries(weights, lambda trips, least: np.zeros(len(least), int))[0]

    def itineraries(
        self,
        weights: Weights,
        wanted: Callable[[slice, np.ndarray], np.ndarray],
        seed: Iterable[int] = (0,),
        sample: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each trip's least cost, and so many of its cheapest itineraries as `wanted` asks for.

        `wanted` is given a commodity's trips and their least costs. With `sample`, the itineraries
        are drawn in proportion to their weight instead. For the rows' form, see `kernels.tracing`.
        """
        log_sums = np.empty(len(self.trips))
        columns = tracing.HEAD + self.graph.horizon

        def run(g: int) -> np.ndarray:
            with self._visit(g) as (commodity, cells, work):
                given = self.graph, weights, commodity, self.trips
                mode = BEST
                if sample:
                    mode = messages.both_ways(self.modes[g], *given, cells, work, log_sums)[0]
                else:
                    messages.backward(mode, *given, cells, work, log_sums)
                own = slice(commodity["first_trip"], commodity["end_trip"])
                trips = np.repeat(np.arange(own.start, own.stop), wanted(own, -log_sums[own]))
                rows = np.full((len(trips), columns), -1, np.int32)
                if len(trips):
                    rows[:, 0] = trips
                    state = np.random.SeedSequence([*seed, g]).generate_state(1, np.uint64)
                    tracing.draw(mode, *given, work, 1.0 if sample else _TIE_BREAK, state, rows)
            return rows

        found = [
            np.empty((0, columns), np.int32),
            *self._pool.map(run, range(len(self.commodities))),
        ]
        return np.where(log_sums > NOTHING / 2, -log_sums, np.inf), np.concatenate(found)

    def all_within(self, weights: Weights, slack: float, most: int) -> np.ndarray | None:
        """Every itinerary within `slack` of its trip's cheapest, or None if over `most`."""
        log_sums, count = np.empty(len(self.trips)), 0
        rows = np.full((most, tracing.HEAD + self.graph.horizon), -1, np.int32)
        stack = np.zeros(self.graph.horizon + 1, tracing.FRAME)
        for g in range(len(self.commodities)):
            with self._visit(g) as (commodity, cells, work):
                given = self.graph, weights, commodity, self.trips
                messages.backward(BEST, *given, cells, work, log_sums)
                found = tracing.list_all(*given, work, log_sums - slack, stack, rows[count:])
            if found < 0:
                return None
            count += found
        return rows[:count]

    def onward(self, weights: Weights, trip: int, places: np.ndarray, charge: int) -> np.ndarray:
        """By step and place: the log weight of all ways on, as a share of the trip's whole."""
        log_sums, graph = np.empty(len(self.trips)), self.graph
        own = int(np.searchsorted(self.commodities["end_trip"], trip, side="right"))
        with self._visit(own) as (commodity, cells, work):
            messages.backward(LOG, graph, weights, commodity, self.trips, cells, work, log_sums)
            index = work.bands.reshape(-1, graph.places)[graph.longest :]
            band = index[: graph.horizon + 1, places]
            stored = (band["low"] <= charge) & (charge < band["high"])
            logs = work.backward[np.where(stored, band["base"] + charge, 0)]
        return np.where(stored, logs - log_sums[trip], -np.inf)

    def detail(self, weights: Weights, vehicles: np.ndarray, counted: np.ndarray) -> Detail:
        """Follow so many `vehicles` of each trip, while they have a charge that is `counted`."""
        graph, steps = self.graph, self.graph.horizon + 1
        trips = self.trips.copy()
        trips["vehicles"] = vehicles
        log_sums, leaving = np.empty(len(trips)), np.zeros((len(trips), steps))
        padded = np.append(counted.astype(float), np.zeros(WIDTH))
        entered = np.zeros((len(self.commodities), steps))

        def run(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flows, held = np.zeros(len(self._everything)), np.zeros((steps, len(padded)))
            by_commodity = np.add.reduceat(vehicles, self.commodities["first_trip"])
            for g in batch[by_commodity[batch] > 0]:
                with self._visit(g) as (commodity, cells, work):
                    given = graph, weights, commodity, trips, cells, work, log_sums
                    mode = messages.both_ways(self.modes[g], *given)[0]
                    arriving = np.zeros(held.shape)
                    messages.add_by_charge(mode, *given, padded, flows, held, leaving, arriving)
                held += arriving.cumsum(axis=0)
                entered[g] = arriving.sum(axis=1).cumsum()
            return flows, held[:, : graph.levels]

        total, charges = np.zeros(len(self._everything)), np.zeros((steps, graph.levels))
        for flows, held in self._pool.map(run, self.batches):
            total += flows
            charges += held
        still = leaving[:, ::-1].cumsum(axis=1)[:, ::-1] - leaving
        waiting, arrived = np.zeros((2, steps, graph.places))
        np.add.at(charges.T, trips["charge"], still)
        np.add.at(waiting.T, trips["origin"], still)
        np.add.at(arrived.T, self.commodities["destination"], entered)
        return Detail(total, waiting, arrived, charges)


def _copy(cells: np.ndarray) -> np.ndarray:
    return cells.view(np.uint8).copy().view(CELL)  # NumPy copies records field by field
