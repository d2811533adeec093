"""Finding the prices: rounds of one full pass and many quick ones, at falling ε.

Given the prices λ, the paper's U has a closed form. What is left of the dual (11) is smooth and
concave in λ ≥ 0, and its gradient is load − capacity. A full pass visits every state and decides
convergence. It also picks the slots that matter, and leaves a chain of the moves that carry flow.
The quick passes of the round's climb reweigh that chain.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocev.support.portable import exp
from ocev.transport.lbfgs import ROUNDING, Pairs, ProjectedLBFGS
from ocev.transport.limits import Supply
from ocev.transport.passes import Evaluation, Passes

NEARLY_FULL = 0.7  # of its capacity: a slot this loaded joins the working set
ROUND_GAIN = 0.02  # a round aims to cut the residual to this share
NEAR = 0.1  # vehicles: a round that would aim below this aims at the tolerance, if that is close
ROUND_REACH = 5, 60  # in units of ε: bounds on how far a price may move in one step on a chain
ROUND_STEPS = 60
NEGLIGIBLE = 2e-4  # vehicles: a move with fewer is left out of the chain; less near the end
FINER = 1e-2  # after a round that met its aim, moves are listed for this share of its residual
EPSILON_SCALING = 3  # the ratio between one ε and the next
DIRECT = 8  # an ε within this factor of the natural one needs no stages on the way
ROUGH = 0.01  # of the usual capacity that binds: the tolerance at all but the last ε
CORRELATION = 0.7  # the correlation assumed between successive steps at a slow station
SLOW_ROUNDS, LEAP = 4, 3  # after so many that fall short, full slots try prices this many ε higher
MAX_STALLED_ROUNDS = 15  # rounds without a new lowest residual before the search gives up


@dataclass(frozen=True)
class DualIterate:
    """Prices by slot, and what a full pass found at them."""

    epsilon: float
    prices: np.ndarray
    loads: np.ndarray
    found: Evaluation
    residual: float
    value: float  # of the dual, less a constant


class DualSolver:
    """The search for the prices of one expansion.

    `report` is told the passes made, ε and the residual. `stalled` is called with the state and the
    prices' growth after each round that fell short of its aim, and may raise. `supply` stands in
    for the scenario's own capacities.
    """

    def __init__(
        self,
        passes: Passes,
        max_passes: int,
        report: Callable[[int, float, float], None] = lambda made, epsilon, residual: None,
        stalled: Callable[[DualIterate, np.ndarray], None] = lambda state, growth: None,
        supply: Supply | None = None,
    ) -> None:
        self.passes, self.expansion = passes, passes.expansion
        self.supply = supply or self.expansion.supply
        self.max_passes, self.report, self.stalled = max_passes, report, stalled
        self.passes_left = max_passes

    def run(
        self, epsilon: float, tolerance: float, start: tuple[float, np.ndarray] | None = None
    ) -> DualIterate:
        """Converge at `epsilon`, from nothing or from the (ε, prices) of an earlier solution."""
        warm, prices = start or (
            self.expansion.natural_epsilon(),
            np.zeros(len(self.supply.capacity)),
        )
        stages = int(np.ceil(np.log(warm / epsilon) / np.log(EPSILON_SCALING) - 0.5))
        if start is None and warm < DIRECT * epsilon:
            stages = 0
        ladder = [warm * (epsilon / warm) ** (stage / stages) for stage in range(stages)]
        if start:
            ladder = ladder[1:]  # its own ε is solved already
        before = None
        for now, then in zip(ladder, [*ladder[1:], epsilon], strict=False):
            if self.passes_left < 3:
                break
            found = self._converge(now, prices, tolerance, rough=True).prices
            # Prices are close to linear in ε once it is small. Until two stages show the line, they
            # fall with ε: a price that is too low is mended far sooner than one that is too high.
            prices = found * then / now
            if before is not None:
                trend = (found - before[1]) * (then - now) / (now - before[0])
                prices = np.where(found > 0, np.maximum(found + trend, 0), 0)
            before = now, found
        return self._converge(epsilon, prices, tolerance, rough=False)

    def _converge(
        self, epsilon: float, prices: np.ndarray, tolerance: float, rough: bool
    ) -> DualIterate:
        lbfgs, working = ProjectedLBFGS(epsilon), np.empty(0, np.int64)
        negligible, trust, slow = NEGLIGIBLE, 1.0, 0
        state = self._full_pass(epsilon, prices, negligible)
        lowest, waited = state.residual, 0
        while self.passes_left > 1 + rough and waited < MAX_STALLED_ROUNDS:
            wanted = self._wanted(state, tolerance)
            if rough and wanted.any():
                tolerance = max(tolerance, ROUGH * max(np.median(self.supply.capacity[wanted]), 1))
            if state.residual <= tolerance:
                break
            wanted[working] = False
            working = np.append(working, np.flatnonzero(wanted))
            aim = ROUND_GAIN * state.residual
            aim = aim if aim > max(5 * tolerance, min(100 * tolerance, NEAR)) else 0.8 * tolerance
            prices, reached = self._round(lbfgs, state, working, aim, trust, 1 + rough)
            expected = np.clip(reached * (FINER if reached <= aim else 1), 1e-9, 1)
            before, state = state, self._full_pass(epsilon, prices, negligible * expected**0.5)
            fell = state.value < before.value - 100 * ROUNDING * abs(before.value)
            if fell and self.passes_left > 2:  # moves that were left out came to matter
                negligible, trust = negligible / 10, trust / 4
                state = self._full_pass(epsilon, before.prices, negligible * expected**0.5)
            elif reached > aim:
                trust = min(2 * trust, 1)
                self.stalled(state, np.maximum(state.prices - before.prices, 0))
                slow += 1
                if slow % SLOW_ROUNDS == 0 and self.passes_left > 2:
                    state = self._leap(state, negligible)
            moved = np.abs(state.prices - before.prices).max() > epsilon
            waited = 0 if state.residual < 0.9 * lowest or moved else waited + 1
            lowest = min(lowest, state.residual)
        return state

    def _leap(self, state: DualIterate, least: float) -> DualIterate:
        """Raise the prices of all full slots alike, if the dual gains by it.

        Where the fleet fits only by leaving some itineraries empty, Theorem 3's hypothesis fails.
        No prices are then optimal, and the dual rises for ever that way, too gently for L-BFGS.
        """
        is_full = (state.loads > NEARLY_FULL * self.supply.capacity) & (self.supply.capacity > 0)
        higher = self._full_pass(
            state.epsilon, state.prices + LEAP * state.epsilon * is_full, least
        )
        return higher if higher.value > state.value else state

    def _full_pass(self, epsilon: float, prices: np.ndarray, least: float) -> DualIterate:
        found = self.passes.evaluate(self.expansion.priced(prices), epsilon, max(least, 1e-100))
        loads = self.expansion.usage.T @ found.flows
        at = np.flatnonzero((prices > 0) | (loads > self.supply.capacity) | (self.supply.scale > 0))
        residual = self.supply[at].residual(prices[at], loads[at], epsilon).max(initial=0)
        self.passes_left -= 1
        self.report(self.max_passes - self.passes_left, epsilon, residual)
        value = -epsilon * (self.expansion.trips["vehicles"] * found.log_sums).sum()
        value -= self.supply.conjugate(prices)
        return DualIterate(
            epsilon, prices, loads, found, residual=float(residual), value=float(value)
        )

    def _wanted(self, state: DualIterate, tolerance: float) -> np.ndarray:
        wanted = (state.prices > 0) | (state.loads > NEARLY_FULL * self.supply.capacity)
        if self.supply.scale.any():
            miss = self.supply.residual(state.prices, state.loads, state.epsilon)
            wanted |= miss > max(tolerance / 10, 1e-4 * state.residual)
        return wanted & (self.supply.capacity > 0)

    def _round(
        self,
        lbfgs: ProjectedLBFGS,
        state: DualIterate,
        working: np.ndarray,
        aim: float,
        trust: float,
        spare: int,
    ) -> tuple[np.ndarray, float]:
        """Climb in the working set's prices. Returns all prices, and the set's residual.

        `trust` is the share of the usual reach that the prices may move.
        """
        quick = QuickPasses(self.passes, state, working)
        supply, anchor = self.supply[working], state.prices[working]
        prices, residual = state.prices.copy(), state.residual
        reach = trust * np.clip(anchor.max(initial=0) / 2, *state.epsilon * np.array(ROUND_REACH))

        def evaluate(prices: np.ndarray) -> tuple[float, np.ndarray]:
            self.passes_left -= 1
            return quick(prices)

        climb = lbfgs.climb(evaluate, supply, anchor, self._successive(working), reach)
        for steps, point in enumerate(climb, 1):
            prices[working] = point.prices
            residual = float(
                supply.residual(point.prices, np.maximum(point.loads, 0), state.epsilon).max()
            )
            self.report(self.max_passes - self.passes_left, state.epsilon, residual)
            far = np.abs(point.prices - anchor).max() > 1.5 * reach
            if residual <= aim or far or steps >= ROUND_STEPS or self.passes_left <= spare:
                break
        return prices, residual

    def _successive(self, working: np.ndarray) -> Pairs:
        """A station's slots in successive steps, which hold mostly the same vehicles."""
        stay = self.expansion.stay
        correlation = CORRELATION * (1 - 1 / np.maximum(stay[working % len(stay)], 1))
        later = pd.Index(working).get_indexer(working + len(stay))
        linked = np.flatnonzero((later >= 0) & (correlation > 0))
        return np.array([linked, later[linked]]), correlation[linked]


class QuickPasses:
    """The dual in the prices of the `working` slots, from the chains that `state` gives up.

    The load of the moves that those leave out is held fixed, so the gradient starts out exact.
    """

    def __init__(self, passes: Passes, state: DualIterate, working: np.ndarray) -> None:
        self.passes, self.epsilon, self.anchor = passes, state.epsilon, state.prices[working]
        usage = passes.expansion.usage[:, working]
        watched = np.flatnonzero(np.diff(usage.indptr))  # the arc-steps that use those slots
        self._usage, self._transposed = usage[watched], usage[watched].T.tocsr()
        factor_of, self._parts = passes.numbered(watched), state.found.chains[:]
        state.found.chains.clear()  # to free their memory when the round ends
        passes.each(lambda g: self._parts[g].watch(factor_of))
        self._loads, self._skipped = state.loads[working], np.zeros(0)
        self._value = -state.epsilon * (passes.trips["vehicles"] * state.found.log_sums).sum()

    @np.errstate(all="ignore")  # a step that overflows is tried again, shorter
    def __call__(self, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """The first call must be at the prices of the full pass."""
        factors = np.append(1, exp(self._usage @ (self.anchor - prices) / self.epsilon))

        @np.errstate(all="ignore")  # and each thread has its own setting
        def run(batch: Sequence[int]) -> tuple[float, np.ndarray]:
            flows, parts = np.zeros(len(factors)), [self._parts[g] for g in batch]
            return sum((p.vehicles * p.add_flows(factors, flows)).sum() for p in parts), flows

        changes, flows = zip(*self.passes.in_batches(run), strict=True)
        change, loads = sum(changes), self._transposed @ sum(flows, 0 * flows[0])[1:]
        if not len(self._skipped):
            self._skipped = self._loads - loads
        value = self._value - self.epsilon * change + (self._skipped * (prices - self.anchor)).sum()
        return float(value), loads + self._skipped
