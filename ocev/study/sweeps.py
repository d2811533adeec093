"""`sweep`: a notebook over a grid of parameters, in local processes or on Dask."""

from __future__ import annotations

import ast
import itertools
import json
import os
import shutil
import threading
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError, suggestion
from ocev.model import schema
from ocev.study import parameters
from ocev.study.points import (
    RESULT,
    Files,
    Point,
    code_digest,
    outcome,
    read_tree,
    run_point,
    write_tree,
)
from ocev.support import machine
from ocev.support.files import PathLike, read_text, shipped, write_csv, write_text
from ocev.support.progress import Progress

Finished = Generator[tuple[str, Files], None, None]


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
    text, folder = read_text(path), Path(output or Path("runs", path.stem))
    defaults = parameters.declared(text)
    parameters.refuse_unknown(grid, [name for name in defaults if name != "output"])
    axes = [
        [
            parameters.portable(v)
            for v in (
                values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
            )
        ]
        for values in grid.values()
    ]
    if empty := [name for name, values in zip(grid, axes, strict=True) if not values]:
        raise ScenarioError(f"The sweep has no values for {empty[0]}.")
    always = [os.fspath(name) for name in inputs]
    if missing := [name for name in always if not Path(name).exists()]:
        raise ScenarioError(f"The input {missing[0]} does not exist.")
    always += [name for name in _strings(text) if _is_input(name, folder)]

    trees: dict[str, Files] = {}
    code, points, keys = code_digest(), {}, []
    for values in itertools.product(*axes):
        given = dict(zip(grid, values, strict=True))
        named = [
            v for name, v in (defaults | given).items() if name != "output" and isinstance(v, str)
        ]
        read = [*always, *(name for name in named if _is_input(name, folder))]
        trees |= {
            name: read_tree(Path(name), folder.resolve()) for name in read if name not in trees
        }
        point = Point(text, given, defaults, {name: trees[name] for name in read}, code)
        keys.append(point.key())
        points[keys[-1]] = point

    todo = {
        key: point for key, point in points.items() if _stored(folder / key)["status"] == "failed"
    }
    finished = _on_dask(todo, scheduler) if scheduler else _locally(todo, workers)
    with Progress(progress) as status, closing(finished):
        status.bar(len(points) - len(todo), len(points), "points")
        for done, (key, files) in enumerate(finished, len(points) - len(todo) + 1):
            shutil.rmtree(folder / key, ignore_errors=True)
            verdict = files.pop(RESULT)
            write_tree(folder / key, files)
            write_text(folder / key / RESULT, verdict.decode())  # last: it marks the point as done
            status.bar(done, len(points), "points")

    rows = []
    for key in keys:
        result, given = _stored(folder / key), points[key].parameters
        ours = {"status": result["status"], "reason": result["reason"]}
        recorded = {name: v for name, v in result["results"].items() if name not in given | ours}
        rows.append(given | ours | recorded)
    table = pd.DataFrame(rows).assign(
        seconds=[_stored(folder / key)["seconds"] for key in keys], folder=keys
    )
    write_csv(table, folder / "results.csv")
    return table


def find_notebook(notebook: PathLike) -> Path:
    own = {path.stem: path for path in shipped("notebooks").glob("*.ipynb")}
    name = os.fspath(notebook).removesuffix(".ipynb")
    if Path(notebook).is_file():
        return Path(notebook)
    if name not in own:
        raise ScenarioError(f"There is no notebook {notebook}.{suggestion(Path(name).name, own)}")
    return own[name]


def _is_input(text: str, output: Path) -> bool:
    """Whether some text names a file or folder, other than one that the sweep itself lies in."""
    try:
        path = Path(text).resolve(strict=True)
    except (OSError, ValueError):
        return False
    return not any(own.resolve().is_relative_to(path) for own in (Path.cwd(), output))


def _strings(notebook: str) -> list[str]:
    """The string literals in a notebook's code."""
    found: set[str] = set()
    for cell in json.loads(notebook)["cells"]:
        if cell["cell_type"] == "code":
            with suppress(SyntaxError):
                constants = (
                    n.value
                    for n in ast.walk(parameters.tree("".join(cell["source"])))
                    if isinstance(n, ast.Constant)
                )
                found.update(value for value in constants if isinstance(value, str))
    return sorted(found)


def _stored(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / RESULT).read_bytes())
    except (OSError, ValueError):
        return {"status": "failed"}


def _locally(points: dict[str, Point], workers: int | None) -> Finished:
    cores, stop = min(machine.threads(), machine.cores()), threading.Event()
    workers = max(
        1, min(cores if workers is None else schema.whole("workers", workers, 1), len(points))
    )
    with ThreadPoolExecutor(workers) as pool:  # each thread only waits for its point's process
        try:
            running = {
                pool.submit(run_point, point, max(1, cores // workers), stop=stop): key
                for key, point in points.items()
            }
            for future in as_completed(running):
                yield running[future], future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _on_dask(points: dict[str, Point], scheduler: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise ScenarioError(
            'A scheduler needs Dask: in the checkout, run pip install ".[dask]".'
        ) from None
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScenarioError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        # One thread a point, as Dask gives each task one. It reruns a dead worker's tasks.
        running = {
            client.submit(run_point, point, 1, True, pure=False): key
            for key, point in points.items()
        }
        for future in distributed.as_completed(running, loop=client.loop):
            key = running[future]
            try:
                files = future.result()
            except Exception as error:  # such as a point that killed every worker it was given to
                files = outcome(points[key], "failed", f"{type(error).__name__}: {error}")
            yield key, files
