"""Running a sweep's points, in local processes or on Dask, and storing each as it ends."""

from __future__ import annotations

import json
import shutil
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError
from ocev.model import schema
from ocev.study.points import RESULT, Files, Point, outcome, run_point, write_tree
from ocev.support import machine
from ocev.support.files import write_text
from ocev.support.progress import Progress

Finished = Generator[tuple[str, Files], None, None]


def run_points(
    points: list[Point],
    output: Path,
    *,
    workers: int | None,
    scheduler: str | None,
    progress: bool | None,
) -> dict[str, dict[str, Any]]:
    """Each point's result by its key: the stored one, unless there is none or it failed."""
    by_key = {point.key: point for point in points}
    results = {key: _stored(output / key) for key in by_key}
    todo = {key: by_key[key] for key, result in results.items() if result["status"] == "failed"}
    finished = _on_dask(todo, scheduler) if scheduler else _locally(todo, workers)
    reused = len(results) - len(todo)
    with Progress(progress, "Points", len(results), reused) as bar, closing(finished):
        for key, files in finished:
            result = files.pop(RESULT).decode()
            shutil.rmtree(output / key, ignore_errors=True)
            write_tree(output / key, files)
            write_text(output / key / RESULT, result)  # last: it marks the point as done
            results[key] = json.loads(result)
            bar.advance()
    return results


def _stored(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / RESULT).read_bytes())
    except (OSError, ValueError):
        return {"status": "failed"}


def _locally(points: dict[str, Point], workers: int | None) -> Finished:
    cores, stop = min(machine.threads(), machine.cores()), threading.Event()
    workers = cores if workers is None else schema.whole("workers", workers, 1)
    workers = max(1, min(workers, len(points)))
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
