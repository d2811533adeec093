"""Column generation's restricted master problem, over the itineraries found so far, in HiGHS.

Its rows are the trips and only those slots that have been overloaded or priced. Each limit has a
slack, one for all steps, at a high penalty, so the program always has a solution. A
congested slot is supplied by a mixture of points on its cost curve, which are generated too.

HiGHS's tolerances are absolute, so it gets costs in a `unit` that follows the problem's own. All
that this class hands out, bounds included, is in the user's numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from ocev.support import highs
from ocev.transport import itineraries
from ocev.transport.bound import lagrangian
from ocev.transport.itineraries import HEAD, cost_and_usage
from ocev.transport.limits import Supply
from ocev.transport.passes import Passes

FEASIBLE = 1e-9  # vehicles: an overload this small is rounding
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies
_FEW_DRAWS = 1000  # a small fleet gets several starting itineraries per vehicle
_LARGEST_COST = 1e15  # units; HiGHS takes 1e20 for infinite
_MAX_UNITS_PER_VEHICLE = 2.0**16
_RUN_WORK, _CELL_WORK = 100, 4  # iterations that starting HiGHS is worth; entries that a cell is
_PENALTY_GROWTH, _MAX_PENALTY_RAISES = 16, 24


class LinearProgramError(ArithmeticError):
    """HiGHS failed on a program that has a solution."""


class OutOfWorkError(LinearProgramError):
    """The master has used up the work that it was given."""


class RestrictedMaster:
    """With `whole`, capacities are rounded down and congestion is exact at whole loads.

    Without `congestion`, its cost is left out. Past so much `work`, in entries of the program and
    cells of the network visited, it raises `OutOfWorkError`.

    Attributes
    ----------
    rows, costs, usage
        The itineraries (see `itineraries`), their costs and their loads on the slots.
    vehicles, loads, prices, slack
        The last solution: by itinerary, by slot, by slot, and by limit.
    bound
        The best Lagrangian bound so far.
    """

    def __init__(
        self,
        passes: Passes,
        seed: int = 0,
        *,
        whole: bool = False,
        congestion: bool = True,
        work: float = np.inf,
        report: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.passes, self.expansion = passes, passes.expansion
        self.seed, self.whole, self.rounds = seed, whole, 0
        self.work_left, self.report = work, report
        self.demand = self.expansion.trips["vehicles"].copy()
        limits = self.expansion.limits
        self.supply = limits.supply if congestion else Supply.hard(limits.supply.capacity)
        self.capacity = limits.whole_capacity() if whole else limits.supply.capacity
        self.rows = np.empty((0, HEAD + passes.graph.horizon), np.int32)
        self.costs = self.vehicles = np.empty(0)
        self.usage = sparse.csr_array((0, len(self.capacity)))
        self.prices = self.loads = np.zeros(len(self.capacity))
        self.slack, self.bound = np.zeros(limits.count), -np.inf
        self.columns = np.empty(0, np.int32)  # of the itineraries, in HiGHS
        self.row_of_slot = np.full(len(self.capacity), -1)
        self._known: dict[bytes, int] = {}
        self._points: set[tuple[int, float]] = set()
        self._column_costs: list[np.ndarray] = []
        self._weight = 1.0
        self.unit, self._penalty = 1.0, 0.0  # both are set once there are itineraries

        self.highs = highs.quiet()
        self.highs.setOptionValue("primal_feasibility_tolerance", FEASIBLE)
        self._add_rows(self.demand, self.demand, sparse.csr_array((len(self.demand), 1)))
        self._add_columns(np.zeros(limits.count), sparse.csr_array((limits.count, 1)))

    def start(self, epsilon: float, prices: np.ndarray) -> None:
        """Seed the program with itineraries drawn from the regularised plan at these prices."""
        each = max(1, _FEW_DRAWS / max(self.demand.sum(), 50))
        counts = np.minimum(np.ceil(each * self.demand) + 1, 2000).astype(int)
        cost = self.expansion.priced(prices)
        self.add_itineraries(itineraries.draw(self.passes, cost, epsilon, counts, self._seed()))
        least = np.full(len(self.demand), np.inf)
        np.minimum.at(least, self.rows[:, 0], self.costs)
        self._fit_unit(float(self.demand @ least))
        self._penalty = 100 * max(least.max(initial=0), self.unit)
        self._set_costs(1)
        self.add_slots(np.flatnonzero((prices > 1e-3 * epsilon) & (self.usage.sum(axis=0) > 0)))
        self._price(prices, np.full(len(self.demand), np.inf))

    def optimise(self, gap: float, rounds: int = 10_000) -> None:
        """Add columns until none helps or the cost is within a relative `gap` of the bound."""
        for _ in range(rounds):
            trip_duals = self._solve_lp(gap)
            value = self.value()
            if self._weight and self.is_feasible() and self._fit_unit(value):
                self._set_costs(1)
                continue
            self.report(
                f"{len(self.costs):,} itineraries, cost {value:,.8g}, bound {self.bound:,.8g}"
            )
            if self.is_feasible() and (not self._weight or value - self.bound <= gap * value):
                return
            added = self._price(self.prices, trip_duals) + self._add_points()
            if not added or (self.is_feasible() and value - self.bound <= gap * value):
                return

    def solve(self, gap: float) -> bool:
        """Optimise, and say whether the fleet fits. If not, `prices` prove it."""
        if len(self.demand):
            self._set_costs(1)
            self.optimise(gap)
        if self.is_feasible() or not self.minimise_slack():
            return self.is_feasible()
        for _ in range(_MAX_PENALTY_RAISES):  # it fits, so the penalty was too low
            self._penalty *= _PENALTY_GROWTH
            if self._penalty > _LARGEST_COST * self.unit / 1e3:
                self.unit *= _PENALTY_GROWTH
            self._set_costs(1)
            self.optimise(gap)
            if self.is_feasible():
                return True
        raise LinearProgramError("no penalty keeps the fleet within its limits")

    def minimise_slack(self) -> bool:
        """Phase one: forget the costs, and use the least slack. Says whether that is none."""
        self._set_costs(0)
        self.optimise(0)
        return self.is_feasible()

    def is_feasible(self) -> bool:
        return bool(self.slack.max(initial=0) <= 10 * FEASIBLE)

    def value(self, vehicles: np.ndarray | None = None) -> float:
        """The true cost of the last solution, or of other `vehicles` on the itineraries."""
        vehicles = self.vehicles if vehicles is None else vehicles
        return float(
            (self.costs * vehicles).sum() + self.supply.cost(self.usage.T @ vehicles).sum()
        )

    def whole_bound(self, prices: np.ndarray) -> float:
        """No plan of whole vehicles costs less. Capacities count as rounded down."""
        least = self.passes.cheapest(self.expansion.priced(prices))
        congested = self.supply.scale > 0
        floored = replace(
            self.supply, capacity=np.where(congested, self.supply.capacity, self.capacity)
        )
        return max(lagrangian(self.demand, least, floored.whole_conjugate(prices)), 0)

    def _fit_unit(self, total: float) -> bool:
        """Make the unit about a move's cost, as far as a vehicle's own allows. Says if it moved."""
        each = total / self.demand.sum() if total > 0 else 0
        typical = self.expansion.typical_cost() or self.expansion.scenario.arrival_weight or 1
        wanted = np.clip(typical, each / _MAX_UNITS_PER_VEHICLE, each) if each else typical
        if self._penalty and (not each or 1 / 8 <= wanted / self.unit <= 8):
            return False
        self.unit = 2.0 ** round(np.log2(wanted))
        return True

    def _solve_lp(self, gap: float) -> np.ndarray:
        """Solve, adding the slots that turn out to matter. Returns what each trip pays."""
        while True:
            self._run()
            if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                self.highs.clearSolver()
                self.highs.setOptionValue("simplex_strategy", _DUAL)
                self._run()
            if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise LinearProgramError(
                    f"HiGHS ended with: {self.highs.modelStatusToString(status)}"
                )
            solution = self.highs.getSolution()
            values = np.maximum(solution.col_value, 0)
            duals = np.array(solution.row_dual) * self._scale()
            self.vehicles, self.slack = values[self.columns], values[: len(self.slack)]
            self.loads = self.usage.T @ self.vehicles
            self.prices = np.where(self.row_of_slot < 0, 0, np.maximum(-duals[self.row_of_slot], 0))
            self.highs.setOptionValue("simplex_strategy", _DUAL)
            needed = self.needs_row(self.loads, overlooked=gap * max(self.bound, 0) / 4)
            if not self.add_slots(np.flatnonzero(needed)):
                return duals[: len(self.demand)]

    def _run(self) -> None:
        """An iteration visits about every row, and a tenth of the entries."""
        each = self.highs.getNumRow() + self.highs.getNumNz() / 10 + 100
        most = int(min(max(self.work_left / each - _RUN_WORK, 0), 2**31 - 1))
        self.highs.setOptionValue("simplex_iteration_limit", most)
        highs.run(self.highs, lambda: self.report(f"{len(self.costs):,} itineraries"))
        self.work_left -= each * (self.highs.getInfo().simplex_iteration_count + _RUN_WORK)
        if self.work_left <= each:
            self.work_left = 0
            raise OutOfWorkError

    def needs_row(self, loads: np.ndarray, overlooked: float = 0) -> np.ndarray:
        """Overloaded slots, and congested ones but for those that together cost next to nothing."""
        needed = loads > self.capacity + FEASIBLE
        congestion = self._weight * self.supply.cost(loads) * (self.row_of_slot < 0)
        at = np.flatnonzero(congestion)
        at = at[np.argsort(congestion[at], kind="stable")]
        if congestion.sum() > 2 * overlooked:
            needed[at[np.cumsum(congestion[at]) > overlooked]] = True
        return needed

    def add_itineraries(self, rows: np.ndarray) -> int:
        fresh = []
        for number, key in enumerate(map(np.ndarray.tobytes, rows)):
            if key not in self._known:
                self._known[key] = len(self._known)
                fresh.append(number)
        if not fresh:
            return 0
        rows = rows[fresh]
        costs, usage = cost_and_usage(self.expansion, rows)
        entries = usage.tocoo()
        held = self.row_of_slot[entries.col] >= 0
        columns = np.append(np.arange(len(rows)), entries.row[held])
        in_rows = np.append(rows[:, 0], self.row_of_slot[entries.col[held]])
        values = np.append(np.ones(len(rows)), entries.data[held])
        added = self._add_columns(costs, sparse.csr_array((values, (columns, in_rows))))
        self.columns = np.append(self.columns, added)
        self.rows = np.concatenate([self.rows, rows])
        self.costs = np.append(self.costs, costs)
        self.vehicles = np.append(self.vehicles, np.zeros(len(rows)))
        self.usage = sparse.vstack([self.usage, usage], format="csr")
        return len(rows)

    def vehicles_on(self, rows: np.ndarray) -> np.ndarray:
        """A plan with a row for each vehicle, as vehicles by itinerary."""
        self.add_itineraries(rows)
        return np.bincount([self._known[row.tobytes()] for row in rows], minlength=len(self.rows))

    def add_slots(self, slots: np.ndarray) -> int:
        """A row for each new slot, and after a congested one the row that mixes its points."""
        slots = slots[(self.row_of_slot[slots] < 0) & np.isfinite(self.capacity[slots])]
        if not len(slots):
            return 0
        congested = self.supply.scale[slots] > 0
        rows = np.arange(len(slots)) + np.cumsum(congested) - congested
        self.row_of_slot[slots] = self.highs.getNumRow() + rows
        upper = np.ones(len(slots) + congested.sum())
        upper[rows] = np.where(congested, 0, self.capacity[slots])
        entries = self.usage[:, slots].tocoo()
        values = np.append(entries.data, -np.ones(len(slots)))
        where = (
            np.append(rows[entries.col], rows),
            np.append(self.columns[entries.row], slots % len(self.slack)),
        )
        shape = len(upper), self.highs.getNumCol()
        self._add_rows(
            np.full(len(upper), -np.inf), upper, sparse.csr_array((values, where), shape=shape)
        )
        for share in (1 / 8, 1 / 4, 1 / 2, 3 / 4, 1):
            self.add_points(slots[congested], share * self.capacity[slots[congested]])
        return len(slots)

    def add_points(self, slots: np.ndarray, loads: np.ndarray) -> int:
        """Let congested slots carry these loads at their true cost."""
        loads = np.minimum(np.round(loads, 0 if self.whole else 7), self.capacity[slots])
        keys = list(zip(slots.tolist(), loads.tolist(), strict=True))
        fresh = [n for n, key in enumerate(keys) if key[1] > 0 and key not in self._points]
        self._points.update(keys)
        if fresh:
            slots, loads = slots[fresh], loads[fresh]
            rows = (self.row_of_slot[slots][:, None] + (0, 1)).ravel()
            values = np.column_stack([-loads, np.ones(len(loads))]).ravel()
            matrix = sparse.csr_array((values, rows, np.arange(0, len(rows) + 1, 2)))
            self._add_columns(self.supply[slots].cost(loads), matrix)
        return len(fresh)

    def congested_slots(self) -> np.ndarray:
        return np.flatnonzero((self.row_of_slot >= 0) & (self.supply.scale > 0))

    def _add_points(self) -> int:
        slots = self.congested_slots()
        if not self._weight or not len(slots):
            return 0
        best = self.supply[slots].offered(self.prices[slots])
        tries = (np.floor(best), np.ceil(best)) if self.whole else (best,)
        return sum(self.add_points(slots, loads) for loads in tries)

    def _price(self, prices: np.ndarray, trip_duals: np.ndarray) -> int:
        """Add cheapest itineraries for trips that pay more than those cost; update the bound."""
        counts = np.clip(np.ceil(self.demand / 4), 1, 20).astype(int)

        self.work_left -= _CELL_WORK * self.passes.cells.sum()
        scale = self._scale()

        def wanted(own: slice, least: np.ndarray) -> np.ndarray:
            return counts[own] * (least < trip_duals[own] / scale - 1e-7 - 1e-10 * np.abs(least))

        costs = self.expansion.priced(prices, self._weight) / scale, self._weight / scale
        least, rows = itineraries.cheapest(self.passes, *costs, wanted, self._seed())
        if self._weight:
            bound = max(lagrangian(self.demand, scale * least, self.supply.conjugate(prices)), 0)
            self.bound = max(self.bound, bound)
        return self.add_itineraries(rows)

    def _seed(self) -> tuple[int, int]:
        self.rounds += 1
        return self.seed, self.rounds

    def _set_costs(self, weight: float) -> None:
        self._weight = weight
        costs = self._in_units(np.concatenate(self._column_costs))
        costs[: len(self.slack)] = min(self._penalty / self.unit, _LARGEST_COST) if weight else 1
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def _scale(self) -> float:
        """What 1 in HiGHS stands for. Phase one counts vehicles, and has no unit of cost."""
        return self.unit if self._weight else 1.0

    def _in_units(self, costs: np.ndarray) -> np.ndarray:
        return np.minimum(self._weight * costs / self.unit, _LARGEST_COST)

    def _add_rows(self, lower: np.ndarray, upper: np.ndarray, matrix: sparse.csr_array) -> None:
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        highs.require(self.highs.addRows(len(upper), lower, upper, *entries))

    def _add_columns(self, costs: np.ndarray, matrix: sparse.csr_array) -> np.ndarray:
        count, first = len(costs), self.highs.getNumCol()
        bounds = np.zeros(count), np.full(count, np.inf)
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        highs.require(self.highs.addCols(count, self._in_units(costs), *bounds, *entries))
        self.highs.setOptionValue("simplex_strategy", _PRIMAL if count < first / 10 else _DUAL)
        self._column_costs.append(costs)
        return np.arange(first, first + count, dtype=np.int32)
