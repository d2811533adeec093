"""Proving that a fleet does not fit.

The proof is a Farkas ray: prices at which even the cheapest itineraries pay more than all the
capacity is worth. Where the fleet does not fit, the solver's prices climb for ever along one.
"""

from __future__ import annotations

import numpy as np

from ocev.transport.bound import shortfall
from ocev.transport.expansion import Expansion
from ocev.transport.limits import Supply
from ocev.transport.passes import Passes
from ocev.transport.prices import DualIterate, DualSolver

TOLERANCE = 1e-3  # vehicles
_FULL = 0.5  # of its capacity: a slot this loaded is counted in a proof
_RISING = 0.3  # of the fastest rise in price: limits that rise faster are suspected
_RUNAWAY = 10  # in units of ε: a price this high is worth a look at the core
_CORE_SHARE = 0.3  # of the cells: a larger core would save too little


class _ProvenError(Exception):
    """Carries a ray out of the dual solver."""


class _WidenedError(Exception):
    """Carries out the prices at which the core grew."""


def proves(passes: Passes, ray: np.ndarray, capacity: np.ndarray) -> bool:
    return bool(ray.any()) and shortfall(passes, ray / ray.max(), capacity)[0] > 1e-12


def capacity_value(ray: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    return ray * np.where(ray > 0, capacity, 0)


class Prover:
    """Tries a fleet under various capacities.

    Its *core* is the commodities that cannot avoid the limits whose prices run away. They are
    often few, and so quick to solve alone; and if they do not fit, neither does the fleet.
    """

    def __init__(self, passes: Passes) -> None:
        self.passes, self._epsilon = passes, passes.expansion.natural_epsilon()
        self._core = np.zeros(len(passes.commodities), bool)
        self._prices = np.zeros(len(passes.expansion.supply.capacity))

    def ray(
        self, state: DualIterate, growth: np.ndarray, capacity: np.ndarray
    ) -> np.ndarray | None:
        """A plain count of the vehicles on the suspected limits, their prices, or all growth.

        The first two are proofs far sooner, as they are free of the other prices' jitter.
        """
        suspected = self._suspected(state, growth, capacity)
        for ray in (suspected, suspected * state.prices, growth):
            # The cheapest itineraries pay no more than the present ones do.
            overloaded = (ray * state.loads).sum() > capacity_value(ray, capacity).sum()
            if overloaded and proves(self.passes, ray, capacity):
                return ray
        return None

    def widen(self, state: DualIterate, growth: np.ndarray, capacity: np.ndarray) -> bool:
        """Add to the core, if prices are running away. Says whether it grew, and is still small."""
        passes = self.passes
        running = (
            state.prices.max() > _RUNAWAY * state.epsilon and growth.max() > state.prices.max() / 4
        )
        if not running or not self._is_small(self._core):
            return False
        paid = shortfall(passes, self._suspected(state, growth, capacity), capacity)[1]
        paying = np.maximum.reduceat(paid, passes.expansion.goals["first_trip"]) > 0
        grown = (paying & ~self._core).any()
        self._core |= paying
        return bool(grown) and self._is_small(self._core)

    def try_core(
        self, capacity: np.ndarray, budget: int, prices: np.ndarray
    ) -> np.ndarray | DualIterate:
        """`attempt`, for the core alone."""
        expansion, ends = self.passes.expansion, self.passes.expansion.goals["end_trip"]
        scenario, trip = expansion.scenario, expansion.trip_of_row
        rows = (trip >= 0) & self._core[np.searchsorted(ends, trip, side="right")]
        with Passes(Expansion(scenario.replace(trips=scenario.trips[rows]))) as passes:
            return Prover(passes).climb(capacity, budget, prices)

    def attempt(self, capacity: np.ndarray, budget: int) -> np.ndarray | DualIterate:
        """Within so many passes a try: a proving ray, or else where the solver ended."""
        prices = np.where(np.isfinite(capacity), self._prices, 0)
        while True:
            if self._core.any() and self._is_small(self._core):
                outcome = self.try_core(capacity, budget, prices)
                if isinstance(outcome, np.ndarray):
                    return outcome
                high = outcome.prices > _RUNAWAY * self._epsilon / 2
                prices = np.where(high, np.maximum(outcome.prices, prices), prices)
            try:
                return self.climb(capacity, budget, prices, widening=True)
            except _WidenedError as stop:
                prices = stop.args[0]
                self._prices = np.minimum(prices, _RUNAWAY * self._epsilon)

    def climb(
        self,
        capacity: np.ndarray,
        budget: int,
        prices: np.ndarray,
        widening: bool = False,
    ) -> np.ndarray | DualIterate:
        def stalled(state: DualIterate, growth: np.ndarray) -> None:
            if (ray := self.ray(state, growth, capacity)) is not None:
                raise _ProvenError(ray)
            if widening and self.widen(state, growth, capacity):
                raise _WidenedError(state.prices)

        dual = DualSolver(self.passes, budget, stalled=stalled, supply=Supply.hard(capacity))
        try:
            return dual.run(self._epsilon, TOLERANCE, (self._epsilon, prices))
        except _ProvenError as proof:
            return proof.args[0]

    def _suspected(
        self, state: DualIterate, growth: np.ndarray, capacity: np.ndarray
    ) -> np.ndarray:
        """1 in the busy slots of the limits whose prices rise the fastest."""
        shape = self.passes.expansion.limits.capacity.shape
        full = ((state.prices > 0) | (state.loads > _FULL * capacity)).reshape(shape)
        rise = growth.reshape(shape).sum(axis=0) / np.maximum(full.sum(axis=0), 1)
        return (full & (rise > _RISING * rise.max())).ravel().astype(float)

    def _is_small(self, core: np.ndarray) -> bool:
        cells = self.passes.cells
        return bool(cells[core].sum() <= _CORE_SHARE * cells.sum())
