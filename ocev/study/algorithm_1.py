"""Algorithm 1 as printed, run to the end on the paper's grid, and what is kept of that run.

`make algorithm-1` runs this module. It takes too long for a notebook, which reads the files.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ocev import reference
from ocev.model.examples import paper_grid
from ocev.model.scenario import Scenario
from ocev.support.files import shipped, write_csv, write_text
from ocev.support.progress import Progress

EPSILON, TOLERANCE = 0.5, 1e-3
NORMS = {"largest": np.inf, "2-norm": 2, "1-norm": 1}
HISTORY, DUALS = "algorithm_1_history.csv", "algorithm_1_duals.json"
_MAX_ITERATIONS = 10_000


def record(scenario: Scenario, folder: Path) -> None:
    """Iterate until every norm meets the tolerance, and write the history and the last duals."""

    def norms(violations: np.ndarray) -> dict[str, float]:
        return {name: float(f"{np.linalg.norm(violations, p):.6g}") for name, p in NORMS.items()}

    problem, history = reference.problem(scenario), []
    loop = reference.iterations(
        problem.K(EPSILON), problem.B, problem.R, problem.d, problem.T, norms
    )
    with Progress(True) as progress:
        for iteration in range(1, _MAX_ITERATIONS + 1):
            U, u, violation = next(loop)
            history.append({"iteration": iteration, **violation})
            progress.update(f"Iteration {iteration}: 1-norm {violation['1-norm']:.2g} vehicles")
            if max(violation.values()) <= TOLERANCE:
                break
    priced = np.nonzero(u < 1)
    duals = {
        "U": {"row": U.row.tolist(), "column": U.col.tolist(), "value": U.data.tolist()},
        "u": {"row": priced[0].tolist(), "column": priced[1].tolist(), "value": u[priced].tolist()},
    }
    write_csv(pd.DataFrame(history), folder / HISTORY)
    write_text(folder / DUALS, json.dumps(duals) + "\n")


def history(folder: Path | None = None) -> pd.DataFrame:
    """The violation in each norm, in vehicles, by iteration."""
    return pd.read_csv((folder or shipped("data")) / HISTORY, index_col="iteration")


def duals(
    problem: reference.Problem, folder: Path | None = None
) -> tuple[sparse.coo_array, np.ndarray]:
    """U and u at the end of the run, for `reference.projections`."""
    stored = json.loads(((folder or shipped("data")) / DUALS).read_text(encoding="utf-8"))
    where = stored["U"]["row"], stored["U"]["column"]
    U = sparse.coo_array((stored["U"]["value"], where), shape=problem.R.shape)
    u = np.ones((problem.T + 1, len(problem.d)))
    u[stored["u"]["row"], stored["u"]["column"]] = stored["u"]["value"]
    return U, u


if __name__ == "__main__":
    record(paper_grid(), Path(sys.argv[1]))
