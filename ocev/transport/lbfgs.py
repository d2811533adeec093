"""Climbing the dual in the prices of a few slots: projected L-BFGS around the paper's update.

The update (16b) moves each price as if the others stood still. Its slope is the diagonal from which
L-BFGS starts, and the steps already taken supply the coupling. SciPy's L-BFGS-B cannot take such a
diagonal, forgets its steps when slots are added, and stalls where rounding hides the objective.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ocev.support.portable import log
from ocev.transport.kernels.curvature import newton_direction
from ocev.transport.limits import Supply

MEMORY = 40  # past steps kept
FIRST_RADIUS = 2  # the largest change of a price in one step, in units of ε; it adapts
SUFFICIENT_GAIN = 1e-4  # Armijo's constant
ROUNDING = 1e-13  # relative error of the dual's value
MAX_BACKTRACKS = 30

# prices -> (Σ vehicles × their trip's soft-minimum cost, loads)
Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray]]
# Pairs of slots, shape (2, n), and the correlation expected between their loads
Pairs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Evaluated:
    prices: np.ndarray
    loads: np.ndarray
    value: float
    gradient: np.ndarray


class ProjectedLBFGS:
    """Keeps its past steps from one call to the next, while slots may be appended."""

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon
        self.radius = FIRST_RADIUS * epsilon
        self._past = np.zeros((2, MEMORY, 0))
        self._order: list[int] = []

    def climb(
        self, evaluate: Evaluate, supply: Supply, prices: np.ndarray, pairs: Pairs, reach: float
    ) -> Iterator[Evaluated]:
        """Yield ever better points, until no step helps. No step moves a price beyond `reach`."""
        self._past = np.pad(self._past, ((0, 0), (0, 0), (0, len(prices) - self._past.shape[2])))

        def at(prices: np.ndarray) -> Evaluated:
            value, loads = evaluate(prices)
            gradient = loads - supply.offered(prices)
            return Evaluated(prices, loads, value - supply.conjugate(prices), gradient)

        point = at(prices)
        while True:
            better = self._search(at, point, self._direction(supply, point, pairs), reach)
            if better is None and not self._order:
                return
            if better is None:
                self._order = []
                continue
            self._remember(better.prices - point.prices, point.loads - better.loads)
            point = better
            yield point

    def _remember(self, step: np.ndarray, change: np.ndarray) -> None:
        row = self._order.pop() if len(self._order) == MEMORY else len(self._order)
        self._past[:, row] = step, change
        self._order.insert(0, row)

    def _direction(self, supply: Supply, point: Evaluated, pairs: Pairs) -> np.ndarray:
        prices, loads = point.prices, np.maximum(point.loads, 1e-100)
        alone, settled = supply.clearing(prices, loads, self.epsilon)
        step = alone - prices
        # Slopes, between here and there, of the load (a logarithmic mean) and of the load offered.
        ratio = log(settled / loads)
        mean = np.divide(settled - loads, ratio, out=loads.copy(), where=np.abs(ratio) > 1e-6)
        known = supply.slope(prices, alone)
        is_free = (alone > 0) & np.isfinite(known)
        free = np.flatnonzero(is_free).astype(np.uint64)
        linked = is_free[pairs[0]].all(axis=0)
        coupling = pairs[0].compress(linked, axis=1), pairs[1][linked]
        direction = step
        direction[free] = point.gradient[free]
        order = np.array(self._order, dtype=np.int64)
        scratch = np.empty((3, max(MEMORY, len(prices))))
        newton_direction(
            *self._past, order, free, mean / self.epsilon, known, *coupling, scratch, direction
        )
        return direction

    def _search(
        self,
        at: Callable[[np.ndarray], Evaluated],
        point: Evaluated,
        direction: np.ndarray,
        reach: float,
    ) -> Evaluated | None:
        """Backtrack from the full step. A step along which the dual is still steep is doubled."""
        longest = np.abs(np.maximum(direction, -point.prices)).max(initial=0)
        if not 0 < longest < np.inf:
            return None
        length, best = min(1.0, min(self.radius, reach) / longest), None
        for attempt in range(MAX_BACKTRACKS):
            prices = np.maximum(point.prices + length * direction, 0)
            step = prices - point.prices
            slope = float((point.gradient * step).sum())
            if slope <= 0:
                if best or attempt > 5:
                    break
                length /= 4
                continue
            trial = at(prices)
            if not np.isfinite([trial.value, trial.loads.sum()]).all():
                if best:
                    break
                length /= 10
                continue
            gain, end_slope = trial.value - point.value, float((trial.gradient * step).sum())
            if abs(gain) < 100 * ROUNDING * abs(point.value):
                gain = (slope + end_slope) / 2  # the gradients still see what the value cannot
            if gain >= SUFFICIENT_GAIN * slope:
                moved = np.abs(step).max()
                if attempt == 0 or best:
                    self.radius = max(self.radius, 2 * moved)
                else:
                    self.radius = max(moved, self.epsilon)
                if (
                    end_slope < 0.9 * slope
                    or (attempt and not best)
                    or attempt >= 3
                    or 3 * moved > reach
                ):
                    return trial
                length, best = 3 * length, trial
            elif best:
                break
            else:
                peak = slope / (2 * (slope - gain)) if gain < 0 else 0.5  # of the fitted parabola
                length *= float(np.clip(peak, 0.1, 0.5))
        return best
