"""Whole vehicles straight from the prices: they take turns, and the prices follow their loads.

The regularised plan at a small ε already says which itineraries are worth a look, and what each
slot is worth. Vehicles choose among those, paying more for a slot that is over its limit and less
for one that is under it (an augmented Lagrangian). Late on, each overload also raises a fine.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from ocev.exact.kernels.turns import ROOM, SLOT, Choices, take_turns
from ocev.transport import itineraries
from ocev.transport.itineraries import HEAD, cost_and_usage
from ocev.transport.passes import Passes

# In units of a typical move's cost, for each vehicle over or under a limit:
STIFFNESS = 0.02, 0.3  # what a turn pays, at first and at last
PRICE_STEP = 0.01  # what a price moves by after a sweep
# What an overload adds to its slot's fine, and to those of its limit's other steps, in stiffnesses:
FINE_STEP, SHARED_FINE_STEP = 0.04, 0.01
FINES_FROM = 0.2  # of the sweeps
_BLOCKS, _OVERTIME = 8, 6  # of sweeps; further ones while no plan fits
_OVERTIME_GROWTH = 5  # of the fines' steps, in each block
_BLOCK_WORK, _SWEEPS = 3e6, (15, 120)  # a block's vehicles times their moves; bounds on its sweeps
_PATIENCE = 2  # blocks without a better plan
_TRIES = 24  # itineraries a turn
_DRAWS, _FEW_DRAWS, _MANY_DRAWS = 10, 5000, 200_000  # a vehicle; but within these in all


class Negotiation:
    """`limit` is each slot's capacity for whole vehicles.

    Attributes
    ----------
    rows, costs, usage
        The itineraries on offer, by trip (see `itineraries`), their costs and their loads.
    """

    def __init__(self, passes: Passes, limit: np.ndarray, seed: int) -> None:
        self.passes, self.expansion, self.limit = passes, passes.expansion, limit
        self.supply, self.unit = self.expansion.supply, 2 * self.expansion.natural_epsilon()
        self.demand = self.expansion.trips["vehicles"].astype(np.int64)
        self.trips = np.repeat(np.arange(len(self.demand)), self.demand)
        self.random = np.random.default_rng([seed, 1])
        self.rows = np.empty((0, HEAD + passes.graph.horizon), np.int32)
        self.costs, self.usage = np.empty(0), sparse.csr_array((0, len(limit)))
        self._salt = self.random.integers(2**63, size=self.rows.shape[1])
        self._marks = np.empty(0, np.int64)
        self._taken = np.empty(0, np.int64)  # by vehicle: its itinerary
        self._watched = np.zeros(len(limit), bool)

    def draw(self, epsilon: float, prices: np.ndarray) -> None:
        """Offer itineraries from the regularised plan at these prices, and start on some."""
        total = np.clip(_DRAWS * len(self.trips), _FEW_DRAWS, _MANY_DRAWS)
        counts = np.ceil((self.demand + 1) * total / (self.demand + 1).sum()).astype(int)
        cost = self.expansion.priced(prices)
        drawn = self._offer(itineraries.draw(self.passes, cost, epsilon, counts, self._seed()))
        nth = np.arange(len(self.trips)) - (np.cumsum(self.demand) - self.demand)[self.trips]
        self._taken = drawn[(np.cumsum(counts) - counts)[self.trips] + nth % counts[self.trips]]

    def run(
        self, prices: np.ndarray, enough: float, report: Callable[[str], None]
    ) -> tuple[np.ndarray | None, float]:
        """The best plan met, as a row a vehicle, and its cost. It stops at one cheap `enough`."""
        rent = np.maximum(prices - self.supply.marginal_cost(self.supply.capacity), 0)
        fines, best, least, waited = np.zeros(len(rent)), None, np.inf, 0
        self._watched |= rent > 0
        uses = np.diff(self.usage.indptr)[self._taken].sum() + 1
        sweeps = int(np.clip(_BLOCK_WORK / uses, *_SWEEPS))
        for block in range(_BLOCKS + _OVERTIME):
            at, choices, slots = self._market(rent, fines)
            for time in block + np.arange(sweeps) / sweeps:
                overloaded = self._sweep(time, at, choices, slots)
                report(f"Negotiating: {overloaded:,} slots overloaded")
                if not overloaded and (cost := self._cost(least)) < least:
                    best, least, waited = self._taken.copy(), cost, 0
                    if least <= enough:
                        return self.rows[self._taken], least
            waited += 1
            if best is not None and (block + 1 >= _BLOCKS or waited > _PATIENCE):
                break
            rent[at], fines[at] = slots["price"], slots["fine"]
        if best is None:
            return None, np.inf
        return self.rows[best], least

    def _sweep(self, time: float, at: np.ndarray, choices: Choices, slots: np.ndarray) -> int:
        """A turn for everyone, at a `time` in blocks. Returns how many slots are overloaded."""
        first, last = STIFFNESS
        stiffness = self.unit * first * (last / first) ** min(time / _BLOCKS, 1)
        take_turns(self.trips, self._taken, choices, slots, stiffness, _TRIES, self.random)
        over = np.maximum(slots["load"] - slots["limit"], -1e9)
        slots["price"] = np.maximum(slots["price"] + PRICE_STEP * self.unit * over, 0)
        overloaded, limit = over > ROOM, at % self.expansion.limits.count
        if time > FINES_FROM * _BLOCKS:
            # Otherwise an overload would only wander to a step that has not yet been fined.
            shared = SHARED_FINE_STEP * (np.bincount(limit, overloaded)[limit] > 0)
            growth = _OVERTIME_GROWTH ** max(time - _BLOCKS, 0)
            slots["fine"] += stiffness * growth * (FINE_STEP * overloaded + shared)
        return int(overloaded.sum())

    def _market(
        self, prices: np.ndarray, fines: np.ndarray
    ) -> tuple[np.ndarray, Choices, np.ndarray]:
        """The slots that may matter: their numbers, the itineraries' use of them, and records."""
        loads, supply = self._loads(), self.supply
        shape = self.expansion.limits.capacity.shape
        busy = (loads > 0) & (loads + 2 * np.sqrt(loads) + 1 > self.limit)
        self._watched |= np.tile(busy.reshape(shape).any(axis=0), shape[0])
        offered = np.bincount(self.usage.indices, minlength=len(loads)) > 0
        at = np.flatnonzero((self._watched | (supply.scale > 0)) & offered)
        slots = np.zeros(len(at), SLOT)
        values = {"load": loads, "limit": self.limit, "price": prices, "fine": fines} | vars(supply)
        for name, value in values.items():
            slots[name] = value[at]
        first = np.searchsorted(self.rows[:, 0], np.arange(len(self.demand) + 1))
        usage = self.usage[:, at]
        where = usage.indptr.astype(np.int64), usage.indices.astype(np.int32)
        return at, Choices(first, self.costs, *where, usage.data), slots

    def _loads(self) -> np.ndarray:
        return self.usage.T @ np.bincount(self._taken, minlength=len(self.costs))

    def _cost(self, least: float) -> float:
        """Of the itineraries taken; infinite if they do not fit, or plainly cost over `least`."""
        if (cost := float(self.costs[self._taken].sum())) >= least:
            return np.inf
        loads = self._loads()
        fits = (loads <= self.limit + ROOM).all()
        return cost + float(self.supply.cost(loads).sum()) if fits else np.inf

    def _offer(self, rows: np.ndarray) -> np.ndarray:
        """Add those that are new, in random order within each trip. Returns all their numbers."""
        taken, marks = self._marks[self._taken], rows @ self._salt  # equal only for equal rows
        distinct, first = np.unique(marks, return_index=True)
        new = first[pd.Index(self._marks).get_indexer(distinct) < 0]
        costs, usage = cost_and_usage(self.expansion, rows[new])
        rows, all_marks = np.concatenate([self.rows, rows[new]]), np.append(self._marks, marks[new])
        order = np.lexsort((all_marks, rows[:, 0]))
        self.rows, self._marks = rows[order], all_marks[order]
        self.costs = np.append(self.costs, costs)[order]
        self.usage = sparse.vstack([self.usage, usage], format="csr")[order]
        self._taken = self._numbers(taken)
        return self._numbers(marks)

    def _numbers(self, marks: np.ndarray) -> np.ndarray:
        return pd.Index(self._marks).get_indexer(marks)

    def _seed(self) -> list[int]:
        return [int(self.random.integers(2**31))]
