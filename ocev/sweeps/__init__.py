"""`sweep`: a notebook over a grid of parameters, in local kernels or on Dask.

`grid.py` makes the points, `workers.py` runs each `point.py`, and this file tabulates them.
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ConvergenceWarning, warn
from ocev.support import notebooks
from ocev.support.files import PathLike, as_csv, as_path
from ocev.support.progress import Progress
from ocev.sweeps.grid import points_of
from ocev.sweeps.point import RESULT, Point
from ocev.sweeps.workers import locally, on_dask
from ocev.tables import outputs

_OWN_COLUMNS = ("status", "reason", "seconds", "folder")


def sweep(
    notebook: PathLike,
    grid: Mapping[str, Iterable[Any]],
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    inputs: Iterable[PathLike] = (),
    resume: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Execute a notebook through papermill at every combination of the values in `grid`.

    Parameters
    ----------
    notebook
        A path, or the name of one of the study's own, such as "grid_point".
    output
        Gets results.csv and a folder for each point. By default runs/<the notebook's name>.
        An earlier table with other points is kept, as results.1.csv and so on.
    workers
        How many points run at once locally; by default one a core. They share the cores out.
    scheduler
        The address of a Dask scheduler to run the points on instead.
    inputs
        Files and folders that the notebook reads, beyond those that its parameters name.
    resume
        Keep each point in `output` that did not fail, if ocev, the notebook, the modules beside
        it, the parameters, and the files that those or `inputs` name are all unchanged.

    Returns
    -------
    A row per point: its parameters, `status` (ok, infeasible, unconverged or failed), `reason`,
    what the notebook recorded, `seconds`, and its `folder` within `output`.
    """
    path = notebooks.find(notebook)
    folder = as_path(output or Path("runs", path.stem))
    points = points_of(path, grid, folder, inputs)
    results: dict[str, dict[str, Any]] = {}
    for point in points if resume else ():
        with suppress(OSError, ValueError):
            stored = json.loads((folder / point.key / RESULT).read_bytes())
            results |= {point.key: stored} if stored["status"] != "failed" else {}
    todo = list({point.key: point for point in points if point.key not in results}.values())
    finished = on_dask(todo, scheduler) if scheduler else locally(todo, workers)
    with closing(finished):
        for point, files in Progress(progress, "Points", iterable=finished, total=len(todo)):
            own = outputs.Output(folder / point.key, "point", files, outdates=["*/*", "*.ocev"])
            outputs.write(own, rename=True)
            results[point.key] = json.loads(files[RESULT])
    table = _tabulate(points, results)
    files = {"results.csv": as_csv(table)}
    keeps = files if _has_other_points(folder / "results.csv", set(results)) else ()
    outputs.write(outputs.Output(folder, "sweep", files, keeps=keeps), rename=True)
    for status, reasons in table[table["reason"] != ""].groupby("status")["reason"]:
        said = f"{len(reasons):,} of the sweep's points said, as in the first: {reasons.iloc[0]}"
        if status == "unconverged":
            warnings.warn(said, ConvergenceWarning, stacklevel=2)
        elif status == "ok":
            warn(said)
    return table


def _tabulate(points: list[Point], results: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """A parameter or a result whose name is taken gets a prefix. One that only echoes is left."""
    outcomes = pd.DataFrame([results[p.key] | {"folder": p.key} for p in points])
    given = pd.DataFrame([point.parameters for point in points])
    recorded = pd.DataFrame(outcomes["results"].tolist())
    for name in set(given) & set(recorded):
        if ((recorded[name] == given[name]) | recorded[name].isna()).all():
            del recorded[name]
    given = given.rename(columns={name: f"parameter_{name}" for name in _OWN_COLUMNS})
    recorded = recorded.rename(columns={n: f"recorded_{n}" for n in (*_OWN_COLUMNS, *given)})
    parts = given, outcomes[["status", "reason"]], recorded, outcomes[["seconds", "folder"]]
    return pd.concat(parts, axis=1)


def _has_other_points(path: Path, keys: set[str]) -> bool:
    """Whether an earlier table has a row that the new one lacks. Each row ends in its key."""
    text = path.read_bytes().decode(errors="replace") if path.is_file() else ""
    return not set(re.findall(r"(?m),([0-9a-f]{16})$", text)) <= keys
