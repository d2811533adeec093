"""Writing a linear program for HiGHS, a block of variables or rows at a time."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ocev.support import highs


class Program:
    """All of its variables are at least 0."""

    def __init__(self) -> None:
        self.highs = highs.quiet()

    def variables(self, cost: Any, upper: Any = np.inf) -> np.ndarray:
        first, cost = self.highs.getNumCol(), np.asarray(cost, float)
        upper = np.array(np.broadcast_to(upper, len(cost)), float)
        self.highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, [], [], [])
        return first + np.arange(len(cost), dtype=np.int32)

    def at_most(self, upper: Any, *terms: tuple[Any, Any, Any], lower: Any = -np.inf) -> None:
        """A row for each of `upper`. Each term is (rows, variables, factors)."""
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, factors = map(np.concatenate, parts)
        shape, where = (len(upper), self.highs.getNumCol()), (rows, columns)
        a = sparse.csr_array((factors.astype(float), np.array(where, np.int32)), shape=shape)
        bounds = (np.array(np.broadcast_to(b, len(upper)), float) for b in (lower, upper))
        self.highs.addRows(len(upper), *bounds, a.nnz, a.indptr, a.indices, a.data)

    def solve(self) -> np.ndarray | None:
        highs.run(self.highs)
        found = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        found |= self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self.highs.getSolution().col_value) if found else None

    def solve_whole(self, whole: np.ndarray, nodes: int = 20) -> np.ndarray | None:
        """The best that is found within a count of nodes."""
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger)
        self.highs.changeColsIntegrality(len(whole), whole, kinds)
        self.highs.setOptionValue("mip_max_nodes", nodes)
        self.highs.setOptionValue("mip_rel_gap", 0.003)
        return self.solve()
