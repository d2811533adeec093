"""Passes over the expanded network: allocates for the kernels, and hands them to the threads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocev.transport.expansion import Expansion
from ocev.transport.kernels import detail, links, messages, tracing
from ocev.transport.kernels.lanes import WIDTH
from ocev.transport.kernels.layout import BEST, CELL, LOG, NOTHING, PLAIN, Weights
from ocev.transport.workspace import Cells, Workspace, joined

_TIE_BREAK = 1e-10
_BONUS = 500.0  # what `Passes.with_headroom` adds to the log weights of arrival
_UNDERFLOW = -708.0  # the logarithm of the smallest float that has all its digits


@dataclass(frozen=True)
class Evaluation:
    """What a full pass finds at given prices."""

    weights: Weights  # its own; quick passes then change them
    log_sums: np.ndarray  # by trip: log Σ exp(−priced cost / ε) over its itineraries
    flows: np.ndarray  # by arc-step
    unmet: float  # the most vehicles that a commodity fails to deliver
    shortfall: float  # levels missing on arrival, over all vehicles
    least: np.ndarray  # vehicles, by commodity
    pruned: list[Cells]  # by batch: the states that hold at least so many


@dataclass(frozen=True)
class Detail:
    """Where vehicles are, for some of the trips and charges."""

    flows: np.ndarray  # by arc-step
    waiting: np.ndarray  # (steps, places): in a source
    arrived: np.ndarray  # (steps, places): in a sink
    charges: np.ndarray  # (steps, levels)


def _loses_an_arc(weights: Weights) -> bool:
    """Whether an arc's plain weight underflows, though with the bonus a plain trip may take it."""
    logs = weights.arcs[1]
    return bool(((logs < _UNDERFLOW) & (logs > _UNDERFLOW - _BONUS)).any())


class Passes(Workspace):
    """`modes` is the arithmetic that each commodity has needed. Use it in a `with` block."""

    def __init__(self, expansion: Expansion) -> None:
        super().__init__(expansion)
        self.modes = np.full(len(self.commodities), PLAIN)

    def weigh(self, cost: np.ndarray, epsilon: float | None, weight: float = 1) -> Weights:
        """Weights for a cost by arc-step. With no ε they serve only to find best itineraries."""
        tables = []
        for values in (cost, np.append(weight * self.expansion.arrival_cost, np.zeros(WIDTH))):
            table = np.empty((2, len(values)))
            np.multiply(values, -1 / (epsilon or 1), out=table[1])
            np.maximum(table[1], NOTHING, out=table[1])
            if epsilon:
                np.exp(table[1], out=table[0])
            tables.append(table)
        return Weights(arcs=tables[0], arrival=tables[1])

    def with_headroom(self, found: Evaluation) -> Evaluation:
        """With far larger weights of arrival, if that could spare a commodity its logarithms.

        Every itinerary ends in one arrival, so no flow changes. But the messages then use the upper
        half of a float's range too, and so stay plain for trips of nearly twice the cost.
        """
        lowest = np.minimum.reduceat(found.log_sums, self.commodities["first_trip"])
        floor = messages.SMALLEST_LOG_SUM
        # Half way to the floor is near enough, since rising prices will lower the sums further.
        helped = (floor - _BONUS < lowest) & (lowest < floor / 2)
        if not helped.any() or _loses_an_arc(found.weights):
            return found
        self.modes[helped] = PLAIN
        logs = found.weights.arrival[1] + _BONUS
        weights = Weights(found.weights.arcs, np.array([np.exp(logs), logs]), _BONUS)
        return replace(found, weights=weights)

    def evaluate(
        self, weights: Weights, least: np.ndarray | float = 0, within: list[Cells] | None = None
    ) -> Evaluation:
        """A pass over all states, or those `within`. It lists those that hold `least` vehicles."""
        log_sums, floors = np.empty(len(self.trips)), least + np.zeros(len(self.commodities))
        if weights.bonus and _loses_an_arc(weights):  # its price has risen since the bonus came
            self.modes[:] = LOG

        def run(batch: np.ndarray, own: Cells) -> tuple[np.ndarray, float, float, Cells]:
            modes, sound = self.modes[batch], False
            given = modes, self.graph, weights, self.commodities[batch], self.trips, *own
            kept, ends = np.empty(len(own.cells), CELL), 0 * own.ends
            while not sound:
                flows = np.zeros(len(self.expansion.cost))
                sound, unmet, shortfall = messages.full_pass(
                    *given, self._work(), log_sums, flows, floors[batch], kept, ends
                )
            self.modes[batch] = modes
            return flows, unmet, shortfall, Cells(joined([kept[: ends[-1]]]), ends)

        total, most_unmet, all_shortfall, pruned = np.zeros(len(self.expansion.cost)), 0.0, 0.0, []
        for flows, unmet, shortfall, kept in self._crew.map(
            run, self.batches, within or self.bands
        ):
            total += flows
            most_unmet, all_shortfall = max(most_unmet, unmet), all_shortfall + shortfall
            pruned.append(kept)
        log_sums -= weights.bonus
        return Evaluation(weights, log_sums, total, most_unmet, all_shortfall, floors, pruned)

    def restrict(
        self, found: Evaluation, arc_steps: np.ndarray
    ) -> Callable[[Weights], tuple[np.ndarray, np.ndarray]]:
        """A quick pass, for the log sums and the flows of a few arc-steps.

        It sees only the states and moves that carried flow in what was `found`.
        """
        degree = np.diff(self.graph.first) + 1
        sizes = [links.most_links(own.cells, degree) for own in found.pruned]
        if sum(sizes) * (links.LINK.itemsize + 8) > self._spare_memory:

            def slowly(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
                again = self.evaluate(weights, np.inf, found.pruned)
                return again.log_sums, again.flows[arc_steps]

            return slowly

        position_of = np.full(len(self.expansion.cost), -1, np.int32)
        position_of[arc_steps] = np.arange(len(arc_steps))

        def build(batch: np.ndarray, own: Cells, size: int) -> tuple[Any, ...]:
            modes, commodities = self.modes[batch], self.commodities[batch]
            trips = (commodities["end_trip"] - commodities["first_trip"]).astype(np.int64)
            starts = trips @ commodities["latest"]
            lists = links.Lists(
                np.zeros(len(batch), links.PART),
                np.empty(size + 1, links.LINK),
                np.empty(starts, links.START),
                np.empty(size + 1, np.int64),
            )
            given = self.graph, found.weights, commodities, self.trips, *own, self._work()
            unwanted = np.empty(len(self.trips))
            links.build(modes, *given, unwanted, found.least[batch], position_of, lists)
            return modes, commodities, lists

        jobs = list(self._crew.map(build, self.batches, found.pruned, sizes))

        def evaluate(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
            log_sums = np.empty(len(self.trips))

            def run(job: tuple[Any, ...]) -> np.ndarray:
                modes, commodities, lists = job
                flows, given = np.zeros(len(arc_steps)), (weights, commodities, self.trips)
                links.quick_pass(modes, *given, self._work(), log_sums, position_of, lists, flows)
                return flows

            flows = sum(self._crew.map(run, jobs), np.zeros(len(arc_steps)))
            return log_sums - weights.bonus, flows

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
                    flows = np.zeros(len(self.expansion.cost))
                    mode = messages.both_ways(self.modes[g], *given, cells, work, log_sums, flows)[
                        0
                    ]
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
            *self._crew.map(run, range(len(self.commodities))),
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

    def detail(self, weights: Weights, vehicles: np.ndarray, counted: np.ndarray) -> Detail:
        """Follow so many `vehicles` of each trip, while they have a charge that is `counted`."""
        graph, steps = self.graph, self.graph.horizon + 1
        trips = self.trips.copy()
        trips["vehicles"] = vehicles
        log_sums, leaving = np.empty(len(trips)), np.zeros((len(trips), steps))
        padded = np.append(counted, np.zeros(WIDTH))
        entered = np.zeros((len(self.commodities), steps))

        def run(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flows, held = np.zeros(len(self.expansion.cost)), np.zeros((steps, len(padded)))
            by_commodity = np.add.reduceat(vehicles, self.commodities["first_trip"])
            for g in batch[by_commodity[batch] > 0]:
                with self._visit(g) as (commodity, cells, work):
                    given = graph, weights, commodity, trips, cells, work, log_sums
                    of_all, arriving = np.zeros(len(flows)), np.zeros(held.shape)
                    mode, *_ = messages.both_ways(self.modes[g], *given, of_all)
                    detail.add_ends(mode, *given, padded, leaving, arriving)
                    detail.add_moves(mode, graph, weights, cells, work, padded, flows, held)
                held += arriving.cumsum(axis=0)
                entered[g] = arriving.sum(axis=1).cumsum()
            return flows, held[:, : graph.levels]

        total, charges = np.zeros(len(self.expansion.cost)), np.zeros((steps, graph.levels))
        for flows, held in self._crew.map(run, self.batches):
            total += flows
            charges += held
        still = leaving[:, ::-1].cumsum(axis=1)[:, ::-1] - leaving
        waiting, arrived = np.zeros((2, steps, graph.places))
        np.add.at(charges.T, trips["charge"], still)
        np.add.at(waiting.T, trips["origin"], still)
        np.add.at(arrived.T, self.commodities["destination"], entered)
        return Detail(total, waiting, arrived, charges)
