"""Writing a linear program for HiGHS, a block of variables or rows at a time."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ocev.support import highs

_DUAL, _PRIMAL, _PRICED = 1, 4, 1e-6
_STATUS = highspy.HighsModelStatus
_SOLVED = (_STATUS.kOptimal, _STATUS.kModelEmpty)


class Program:
    """All of its variables are at least 0."""

    def __init__(self) -> None:
        self.highs = highs.quiet()

    def variables(self, cost: Any, upper: Any = np.inf) -> np.ndarray:
        first, cost = self.highs.getNumCol(), np.asarray(cost, float)
        upper = np.array(np.broadcast_to(upper, len(cost)), float)
        highs.require(
            self.highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, [], [], [])
        )
        return first + np.arange(len(cost), dtype=np.int32)

    def at_most(self, upper: Any, *terms: tuple[Any, Any, Any], lower: Any = -np.inf) -> None:
        """A row for each of `upper`. Each term is (rows, variables, factors)."""
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, factors = map(np.concatenate, parts)
        shape, where = (len(upper), self.highs.getNumCol()), (rows, columns)
        a = sparse.csr_array((factors.astype(float), np.array(where, np.int32)), shape=shape)
        bounds = (np.array(np.broadcast_to(b, len(upper)), float) for b in (lower, upper))
        highs.require(self.highs.addRows(len(upper), *bounds, a.nnz, a.indptr, a.indices, a.data))

    def solve(self) -> np.ndarray | None:
        """An optimum, or None if there is no solution. Any other end raises."""
        highs.run(self.highs)
        if self.highs.getModelStatus() not in _SOLVED:  # the last basis may have led it astray
            self.highs.clearSolver()
            highs.run(self.highs)
        return self._outcome()

    def solve_whole(self, whole: np.ndarray, nodes: int = 20) -> np.ndarray | None:
        """The best that is found within a count of nodes. None if that is nothing."""
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger)
        self.highs.changeColsIntegrality(len(whole), whole, kinds)
        self.highs.setOptionValue("mip_max_nodes", nodes)
        self.highs.setOptionValue("mip_rel_gap", 0.003)
        highs.run(self.highs)
        # HiGHS reports its limit on nodes as a limit on solutions.
        if self.highs.getModelStatus() != _STATUS.kSolutionLimit:
            return self._outcome()
        found = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(self.highs.getSolution().col_value) if found else None

    def _outcome(self) -> np.ndarray | None:
        status = self.highs.getModelStatus()
        if status in _SOLVED:
            return np.array(self.highs.getSolution().col_value)
        if status == _STATUS.kInfeasible:
            return None
        raise RuntimeError(f"HiGHS found no optimum: {self.highs.modelStatusToString(status)}.")

    def solve_in_turn(self, aims: list[tuple[float, list[tuple[np.ndarray, Any]]]]) -> np.ndarray:
        """Each aim among the optima of those before it. An aim is a weight, and (variables, costs).

        The weights only lead the first solution near the last. After each aim, whatever has a dual
        price is fixed where it is, which leaves just the solutions that are as good.
        """
        model, count = self.highs, self.highs.getNumCol()
        costs, upper = np.zeros((len(aims), count)), np.array(model.getLp().row_upper_)
        for cost, (_, terms) in zip(costs, aims, strict=True):
            for variables, own in terms:
                cost[variables] = own
        model.setOptionValue("presolve", "off")
        for turn, cost in enumerate([np.array([weight for weight, _ in aims]) @ costs, *costs]):
            scaled = cost * (1e4 / (abs(cost).max() or 1))
            model.changeColsCost(count, np.arange(count, dtype=np.int32), scaled)
            model.setOptionValue("simplex_strategy", _PRIMAL if turn else _DUAL)
            if (values := self.solve()) is None:
                raise RuntimeError("HiGHS found no solution to a program that has one.")
            if turn:
                solution = model.getSolution()
                fixed = np.flatnonzero(np.abs(solution.col_dual) > _PRICED).astype(np.int32)
                model.changeColsBounds(len(fixed), fixed, values[fixed], values[fixed])
                for row in np.flatnonzero(np.abs(solution.row_dual) > _PRICED):
                    model.changeRowBounds(row, upper[row], upper[row])
        assert values is not None
        return values
