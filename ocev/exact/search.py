"""The search for a plan of whole vehicles. Each stage is bounded by counts, never by the clock.

A fleet of few trips goes to the linear program first, which usually proves its plan optimal. A
larger one is negotiated, and goes there only if that finds none. Branch and bound comes last.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ocev.errors import InfeasibleError
from ocev.exact import rounding
from ocev.exact.infeasibility import explain
from ocev.exact.master import LinearProgramError, RestrictedMaster
from ocev.exact.negotiation import Negotiation
from ocev.exact.optimum import FEW_CONGESTED
from ocev.exact.proofs import Prover, proves
from ocev.transport.bound import bound_at
from ocev.transport.itineraries import all_within
from ocev.transport.passes import Passes
from ocev.transport.prices import EPSILON_SCALING, DualIterate, DualSolver

EXACT_GAP = 1e-9  # relative, as are the next two
FINE_GAP = 1e-5  # the bound is raised towards this while that takes little work
GOOD_GAP = 5e-4  # a large fleet's plan is improved towards this
FEW_TRIPS = 200
_LEVELS, _LEVEL_PASSES = 3, 80  # values of ε at which to negotiate, and passes to reach each
_LITTLE_WORK = 5e7  # cells times passes
_PROGRAM_WORK, _LAST_WORK = 1e9, 3e9  # see `RestrictedMaster`; the second while there is no plan
_DIVES = 3  # rounding takes luck, so a dive that needed little work is tried from other draws
_MAX_LISTED = 20_000  # itineraries that a proof by branch and bound may range over
_LISTINGS = 12  # times that the range of the listed itineraries may be narrowed


class Search:
    """From the prices of a regularised solution at `epsilon`, and a `bound` that is known.

    Attributes
    ----------
    rows, cost
        The best plan so far, as an itinerary for each vehicle (see `itineraries`).
    bound
        No plan costs less, even with vehicles split.
    """

    def __init__(
        self,
        passes: Passes,
        start: tuple[float, np.ndarray],
        bound: float,
        seed: int,
        report: Callable[[str], None],
    ) -> None:
        self.passes, self.start, self.seed, self.report = passes, start, seed, report
        self.limit = passes.expansion.limits.whole_capacity()
        self.rows: np.ndarray | None = None
        self.cost, self.bound = np.inf, bound
        self._whole_bound = 0.0  # no plan of whole vehicles costs less
        self._master: RestrictedMaster | None = None
        self._prices = start[1]

    def run(self, loads: np.ndarray) -> np.ndarray:
        """The best plan that is found, given the solution's loads. Raises if none is."""
        curves = self.passes.expansion.supply.congested(loads) > FEW_CONGESTED
        small = len(self.passes.trips) <= FEW_TRIPS and not curves
        for attempt in range(_DIVES * small):
            left = self._dive(EXACT_GAP, _PROGRAM_WORK, attempt)
            if self.within(EXACT_GAP) or left < (1 - 1 / _DIVES) * _PROGRAM_WORK:
                break
        if not self.within(EXACT_GAP):
            self._negotiate()
        if self.rows is None and (self._master is None or self._master.work_left <= 0):
            self._dive(GOOD_GAP / 2, _LAST_WORK)
        if self.rows is None or (small and not self.within(EXACT_GAP)):
            self._branch()
        if self.rows is not None:
            return self.rows
        proven = self._whole_bound == np.inf
        verdict = "It is proven that no plan of whole vehicles exists, though fractions fit."
        if not proven:
            verdict = "No plan of whole vehicles was found. That none exists is not proven: "
            verdict += "try another seed."
        raise InfeasibleError(
            f"{verdict} More capacity at the solution's bottlenecks, or a longer horizon, "
            "may help.",
            "whole vehicles",
            proven=proven,
        )

    def within(self, gap: float) -> bool:
        """Whether there is a plan, and none of whole vehicles is cheaper by this share."""
        floor = max(self.bound, self._whole_bound)
        return self.rows is not None and (
            self.cost <= floor or self.cost - floor <= gap * self.cost
        )

    def _offer(self, rows: np.ndarray | None, cost: float) -> None:
        if cost < self.cost:
            self.rows, self.cost = rows, cost

    def _offer_vehicles(self, master: RestrictedMaster, vehicles: np.ndarray | None) -> None:
        if vehicles is not None:
            rows = np.repeat(master.rows[: len(vehicles)], vehicles.astype(int), axis=0)
            self._offer(rows, master.value(vehicles))

    def _negotiate(self) -> None:
        passes, (epsilon, prices), work = self.passes, self.start, 0
        negotiation = Negotiation(passes, self.limit, self.seed)
        for level in range(_LEVELS):
            state, made = self._finer(epsilon, prices)
            # Prices are close to linear in a small ε, so this is about where they end at 0.
            limiting = np.maximum(state.prices + (state.prices - prices) / (EPSILON_SCALING - 1), 0)
            epsilon, prices = state.epsilon, state.prices
            self.bound = max(self.bound, bound_at(passes, limiting))
            if not self.within(GOOD_GAP):
                self.bound = max(self.bound, bound_at(passes, prices))
            if not self.within(GOOD_GAP if level else EXACT_GAP):
                negotiation.draw(epsilon, prices)
                enough = max(self.bound, self._whole_bound) * (
                    1 + (EXACT_GAP if self._master else FINE_GAP)
                )
                self._offer(*negotiation.run(limiting, enough, self.report))
            work += made * passes.cells.sum()
            if (
                self.within(FINE_GAP if work < _LITTLE_WORK else GOOD_GAP)
                or work > 8 * _LITTLE_WORK
            ):
                return

    def _finer(self, epsilon: float, prices: np.ndarray) -> tuple[DualIterate, int]:
        """Rough prices for whole capacities at the next ε down, and the passes that they took."""
        supply, prover = self.passes.expansion.supply, Prover(self.passes)
        rounded = np.where(supply.scale > 0, supply.capacity, self.limit)
        capacity = np.maximum(rounded, 1e-3 * supply.capacity)  # the solver takes 0 for closed

        def stalled(state: DualIterate, growth: np.ndarray) -> None:
            if (ray := prover.ray(state, growth, self.limit)) is not None:
                self._raise_infeasible(ray)

        def report(made: int, at: float, residual: float) -> None:
            self.report(f"Pricing: pass {made}, ε = {at:.3g}")

        dual = DualSolver(
            self.passes, _LEVEL_PASSES, report, stalled, replace(supply, capacity=capacity)
        )
        state = dual.run(epsilon / EPSILON_SCALING, 0.3, (epsilon, prices))
        return state, _LEVEL_PASSES - dual.passes_left

    def _dive(self, gap: float, work: float, attempt: int = 0) -> float:
        """Solve the linear program, and round it. Returns the work that is left."""
        master = self._master = RestrictedMaster(
            self.passes, self.seed + attempt, whole=True, work=work, report=self.report
        )
        master.start(*self.start)
        if self.rows is not None:
            master.add_itineraries(self.rows)
        with suppress(LinearProgramError):  # the other stages may still find a plan
            if not master.solve(gap):
                self._raise_infeasible(master.prices)
            self._prices, self._whole_bound = master.prices, master.whole_bound(master.prices)
            self.bound = max(self.bound, master.bound)
            if not self.within(2 * gap):
                self._offer_vehicles(master, rounding.dive(master, gap))
        self.bound = max(self.bound, master.bound)
        return master.work_left

    def _branch(self) -> None:
        """Over all itineraries that a cheaper plan could use, or else over the most promising."""
        if (master := self._master) is None or master.work_left <= 0:
            return
        passes, unit = self.passes, master.unit
        costs = master.expansion.priced(self._prices) / unit, 1 / unit
        bound = master.whole_bound(self._prices)
        within = self.cost - bound  # no itinerary of a cheaper plan is further from its trip's best
        for _ in range(_LISTINGS):
            listed = all_within(passes, *costs, within / unit * (1 + 1e-9) + 1e-7, _MAX_LISTED)
            if listed is not None:
                master.add_itineraries(listed)
                break
            if self.within(GOOD_GAP / 2):
                return
            within = min(within / 3, max(bound / master.demand.sum(), unit))
        best = None if self.rows is None else master.vehicles_on(self.rows)
        only_improves = best is not None and within < self.cost - bound  # too few for a proof
        found, complete = rounding.branch(master, best, restarts=not only_improves)
        self._offer_vehicles(master, found)
        if complete and listed is not None and self.cost - bound <= within:
            self._whole_bound = self.cost

    def _raise_infeasible(self, ray: np.ndarray) -> NoReturn:
        limits = self.passes.expansion.limits
        capacity = limits.supply.capacity
        if np.array_equal(self.limit, capacity) or proves(self.passes, ray, capacity):
            explain(self.passes, ray)
        table = limits.describe(ray > 1e-9).reset_index(drop=True)
        named = ", ".join(
            f"{kind} {name}" for kind, name in table[["kind", "name"]].head(8).to_numpy()
        )
        raise InfeasibleError(
            "It is proven that no plan of whole vehicles exists: the fleet does not fit once the "
            f"capacities are rounded down to whole vehicles. Raise those of {named}.",
            "whole vehicles",
            limits=table,
        )
