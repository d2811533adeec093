"""`sweep`: a notebook over a grid of parameters, in local processes or on Dask."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.study.planning import find_notebook, plan
from ocev.study.points import (
    Point,
)
from ocev.study.running import run_points
from ocev.support.files import PathLike, write_csv


def sweep(
    notebook: PathLike,
    grid: Mapping[str, Iterable[Any]],
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    inputs: Iterable[PathLike] = (),
    progress: bool | None = None,
) -> pd.DataFrame:
    """Execute a notebook through papermill at every combination of the values in `grid`.

    A point already in `output` is reused if the notebook, its parameters and inputs, ocev's code
    and the packages' versions are unchanged, and it did not fail. So a killed sweep resumes.

    Parameters
    ----------
    notebook
        A path, or the name of one of the study's own, such as "grid_point".
    output
        Gets results.csv and a folder for each point. By default runs/<the notebook's name>.
    workers
        How many points run at once locally; by default one a core. They share the cores out.
    scheduler
        The address of a Dask scheduler to run the points on instead.
    inputs
        Files and folders that the notebook reads, beyond those that a parameter or a string in
        its code names outright.

    Returns
    -------
    A row per point: its parameters, `status` (ok, infeasible or failed), `reason`, what the
    notebook recorded, `seconds`, and its `folder` within `output`.
    """
    path = find_notebook(notebook)
    folder = Path(output or Path("runs", path.stem))
    points = plan(path, grid, folder, inputs)
    results = run_points(points, folder, workers=workers, scheduler=scheduler, progress=progress)
    table = _tabulate(points, results)
    write_csv(table, folder / "results.csv")
    return table


def _tabulate(points: list[Point], results: dict[str, dict[str, Any]]) -> pd.DataFrame:
    rows = []
    for point in points:
        result = results[point.key]
        row = point.parameters | {"status": result["status"], "reason": result["reason"]}
        rows.append(row | {name: v for name, v in result["results"].items() if name not in row})
    keys = [point.key for point in points]
    return pd.DataFrame(rows).assign(seconds=[results[key]["seconds"] for key in keys], folder=keys)
