"""`sweep`: a notebook over a grid of parameters, in local processes or on Dask."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import warn
from ocev.model import outputs
from ocev.support.files import PathLike, as_path, write_csv
from ocev.sweeps.grid import find_notebook, points_of
from ocev.sweeps.point import Point
from ocev.sweeps.workers import run_points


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

    A point already in `output` is reused if the notebook, its parameters, the files and code
    that it used, the working directory and the installed packages are unchanged, and it did not
    fail. So a killed sweep resumes.
    An earlier table with other points is kept, as results.1.csv and so on.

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
        Files and folders that the notebook reads, beyond those that a parameter or its code
        names. Dask's workers get these too.

    Returns
    -------
    A row per point: its parameters, `status` (ok, infeasible or failed), `reason`, what the
    notebook recorded, `seconds`, and its `folder` within `output`.
    """
    path = find_notebook(notebook)
    folder = as_path(output or Path("runs", path.stem))
    points = points_of(path, grid, folder, inputs)
    results = run_points(points, folder, workers=workers, scheduler=scheduler, progress=progress)
    table = _tabulate(points, results)
    _keep_earlier_table(folder / "results.csv", set(results))
    with outputs.results(folder, "sweep", aside=True):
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


def _keep_earlier_table(path: Path, keys: set[str]) -> None:
    """Move a table aside if it has a row that the new one lacks. Each row ends in its key."""
    if not path.exists():
        return
    csv.field_size_limit(max(csv.field_size_limit(), path.stat().st_size))
    rows = list(csv.reader(io.StringIO(path.read_bytes().decode(errors="replace"))))[1:]
    if all(row[-1] in keys for row in rows if row):
        return
    kept = path.rename(outputs.numbered(path))
    warn(f"{path} held the table of another sweep, which is now in {kept.name}.")
