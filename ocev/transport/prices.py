"""Finding the prices: rounds of one full pass and many quick ones, at falling ε.

Given the prices λ, the paper's U has a closed form. What is left of the dual (11) is smooth and
concave in λ ≥ 0, and its gradient is load − capacity. A full pass visits every state and decides
convergence. It also picks the slots that matter and the states that carry flow; the quick passes of
the round's climb see only those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ocev.transport.kernels.layout import NOTHING, PLAIN, Weights
from ocev.transport.lbfgs import ROUNDING, Chains, ProjectedLBFGS
from ocev.transport.limits import Supply
from ocev.transport.passes import Evaluation, Passes

NEARLY_FULL = 0.7  # of its capacity: a slot this loaded joins the working set
ROUND_GAIN = 0.02  # a round aims to cut the residual to this share
NEAR = 0.1  # vehicles: a round that would aim below this aims at the tolerance, if that is close
ROUND_REACH = 5  # in units of ε: how far a price may move before the states are picked anew
ROUND_STEPS = 60
NEGLIGIBLE = 1e-4  # vehicles: a state with fewer is skipped for the round; less near the end
FINER = 1e-4  # after a round that met its aim, states are picked for this share of its residual
EPSILON_SCALING = 3  # the ratio between one ε and the next
DIRECT = 8  # an ε within this factor of the natural one needs no stages on the way
ROUGH = 0.1  # of the usual capacity that binds: the tolerance at all but the last ε
CORRELATION = 0.7  # the correlation assumed between successive steps at a slow station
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
        vehicles, first = self.expansion.trips["vehicles"], passes.commodities["first_trip"]
        self._fewest = np.minimum(np.minimum.reduceat(vehicles, first), 1)
        self._negligible = NEGLIGIBLE * self._fewest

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
        ladder = np.geomspace(warm, epsilon, max(stages, 0) + 1)[:-1]
        if start:
            ladder = ladder[1:]  # its own ε is solved already
        before = None
        for now, then in zip(ladder, [*ladder[1:], epsilon], strict=False):
            if self.passes_left < 3:
                break
            found = self._converge(now, prices, tolerance, rough=True).prices
            # Prices are close to linear in ε once it is small.
            prices = found
            if before is not None:
                trend = (found - before[1]) * (then - now) / (now - before[0])
                prices = np.where(found > 0, np.maximum(found + trend, 0), 0)
            before = now, found
        return self._converge(epsilon, prices, tolerance, rough=False)

    def _converge(
        self, epsilon: float, prices: np.ndarray, tolerance: float, rough: bool
    ) -> DualIterate:
        self.passes.modes[:], self._negligible = PLAIN, NEGLIGIBLE * self._fewest
        lbfgs, working = ProjectedLBFGS(epsilon), np.empty(0, np.int64)
        weights = self.passes.weigh(self.expansion.priced(prices), epsilon)
        state = self._full_pass(weights, epsilon, prices, 1.0)
        state = replace(state, found=self.passes.with_headroom(state.found))
        lowest, waited = state.residual, 0
        while self.passes_left > 1 + rough and waited < MAX_STALLED_ROUNDS:
            wanted = self._wanted(state, tolerance)
            if rough and wanted.any():
                tolerance = max(tolerance, ROUGH * np.median(self.supply.capacity[wanted]))
            if state.residual <= tolerance:
                break
            wanted[working] = False
            working = np.append(working, np.flatnonzero(wanted))
            aim = ROUND_GAIN * state.residual
            aim = aim if aim > max(5 * tolerance, min(100 * tolerance, NEAR)) else 0.8 * tolerance
            quick = _QuickPass(self.passes, state, working)
            prices, reached = self._round(lbfgs, state, quick, aim, 1 + rough)
            expected = reached * (FINER if reached <= aim else 1)
            before, state = state, self._full_pass(quick.weigh(prices), epsilon, prices, expected)
            if (
                state.value < before.value - 100 * ROUNDING * abs(before.value)
                and self.passes_left > 2
            ):
                self._skip_fewer(quick.missed(state))
                prices = before.prices
                state = self._full_pass(quick.weigh(prices), epsilon, prices, before.residual)
            elif reached > aim:
                self.stalled(state, np.maximum(state.prices - before.prices, 0))
            moved = np.abs(state.prices - before.prices).max() > epsilon
            waited = 0 if state.residual < 0.9 * lowest or moved else waited + 1
            lowest = min(lowest, state.residual)
        return state

    def _skip_fewer(self, missed: np.ndarray) -> None:
        """Skipped states mattered. Where they did, skip fewer; the second time, none."""
        first = self._negligible == NEGLIGIBLE * self._fewest
        missed = np.where(self._negligible > 0, missed, 0)
        self._negligible *= np.where(missed >= missed.max() / 20, 1e-4 * first, 1)

    def _full_pass(
        self, weights: Weights, epsilon: float, prices: np.ndarray, expected: float
    ) -> DualIterate:
        found = self.passes.evaluate(weights, self._negligible * min(max(expected, 1e-9), 1) ** 0.5)
        loads = self.expansion.usage.T @ found.flows
        at = np.flatnonzero((prices > 0) | (loads > self.supply.capacity) | (self.supply.scale > 0))
        residual = self.supply[at].residual(prices[at], loads[at], epsilon).max(initial=found.unmet)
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
        self, lbfgs: ProjectedLBFGS, state: DualIterate, quick: _QuickPass, aim: float, spare: int
    ) -> tuple[np.ndarray, float]:
        """Climb in the working set's prices. Returns all prices, and the set's residual."""
        working = quick.working
        supply, anchor = self.supply[working], state.prices[working]
        prices, residual = state.prices.copy(), state.residual
        reach = max(ROUND_REACH * state.epsilon, anchor.max(initial=0) / 2)

        def evaluate(prices: np.ndarray) -> tuple[float, np.ndarray]:
            self.passes_left -= 1
            return quick(prices)

        climb = lbfgs.climb(evaluate, supply, anchor, self._chains(working))
        for steps, point in enumerate(climb, 1):
            prices[working] = point.prices
            residual = float(
                supply.residual(point.prices, np.maximum(point.loads, 0), state.epsilon).max()
            )
            self.report(self.max_passes - self.passes_left, state.epsilon, residual)
            far = np.abs(point.prices - anchor).max() > reach
            if residual <= aim or far or steps >= ROUND_STEPS or self.passes_left <= spare:
                break
        return prices, residual

    def _chains(self, working: np.ndarray) -> Chains:
        """A station's slots in successive steps, which hold mostly the same vehicles."""
        stay = self.expansion.stay
        correlation = CORRELATION * (1 - 1 / np.maximum(stay[working % len(stay)], 1))
        later = pd.Index(working).get_indexer(working + len(stay))
        linked = np.flatnonzero((later >= 0) & (correlation > 0))
        return np.array([linked, later[linked]]), correlation[linked]


class _QuickPass:
    """The dual in the prices of the `working` slots, from the states that carried flow in `state`.

    The load of the skipped states is held fixed, so the gradient starts out exact.
    """

    def __init__(self, passes: Passes, state: DualIterate, working: np.ndarray) -> None:
        self.passes, self.state, self.working = passes, state, working
        usage = passes.expansion.usage[:, working]
        self._arc_steps = np.flatnonzero(np.diff(usage.indptr))
        self._usage, self._cost = usage[self._arc_steps], passes.expansion.cost[self._arc_steps]
        self._transposed, self._weights = self._usage.T.tocsr(), state.found.weights
        self._restricted = passes.restrict(state.found, self._arc_steps)
        self._skipped: np.ndarray | None = None

    def __call__(self, prices: np.ndarray) -> tuple[float, np.ndarray]:
        log_sums, flows = self._restricted(self._reweigh(prices))
        loads, state = self._transposed @ flows, self.state
        if self._skipped is None:
            self._skipped = state.loads[self.working] - loads
        value = (
            -state.epsilon
            * (self.passes.trips["vehicles"] * log_sums)[log_sums > NOTHING / 2].sum()
        )
        value += (self._skipped * (prices - state.prices[self.working])).sum()
        return float(value), loads + self._skipped

    def missed(self, later: DualIterate) -> np.ndarray:
        """By commodity, about how many vehicles are in the skipped states by a `later` pass."""
        seen = np.minimum(self._restricted(self.weigh(later.prices))[0] - later.found.log_sums, 0)
        vehicles = self.passes.trips["vehicles"] * -np.expm1(seen)
        return np.add.reduceat(vehicles, self.passes.commodities["first_trip"])

    def weigh(self, prices: np.ndarray) -> Weights:
        """The weights at the prices of all slots. Only the working ones may have changed."""
        return self._reweigh(prices[self.working])

    def _reweigh(self, prices: np.ndarray) -> Weights:
        logs = np.maximum((self._cost + self._usage @ prices) / -self.state.epsilon, NOTHING)
        self._weights.arcs[:, self._arc_steps] = np.exp(logs), logs
        return self._weights
