"""Running a sweep's points, in local processes or on Dask, and storing each as it ends."""

from __future__ import annotations

import json
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError, warn
from ocev.model import outputs, schema
from ocev.support import machine
from ocev.support.files import replacing
from ocev.support.progress import Progress
from ocev.sweeps import dependencies
from ocev.sweeps.executor import Executor
from ocev.sweeps.point import RESULT, Files, Point, outcome, run_point, run_remotely

_POLL_SECONDS, _FETCH_SECONDS = 2, 120
Finished = Generator[tuple[str, Files], None, None]


def run_points(
    points: list[Point],
    output: Path,
    *,
    workers: int | None,
    scheduler: str | None,
    progress: bool | None,
) -> dict[str, dict[str, Any]]:
    """Each point's result by its key: the stored one, unless it failed or is out of date."""
    by_key = {point.key: point for point in points}
    results = {key: _stored(output / key) for key in by_key}
    fingerprint = cache(dependencies.fingerprint)
    todo = {
        key: by_key[key]
        for key, result in results.items()
        if result["status"] == "failed"
        or result.get("home") != str(Path.cwd())
        or any(fingerprint(path) != then for path, then in result.get("opened", {}).items())
    }
    finished = _on_dask(todo, scheduler) if scheduler else _locally(todo, workers)
    reused = len(results) - len(todo)
    with Progress(progress, "Points", len(results), reused) as bar, closing(finished):
        for key, files in finished:
            results[key] = json.loads(files.pop(RESULT)) | {"home": str(Path.cwd())}
            # Last, since it marks the point as done.
            files[RESULT] = json.dumps(results[key], indent=1).encode()
            _store(output / key, files)
            bar.advance()
    return results


def _store(folder: Path, files: Files) -> None:
    with outputs.results(folder, "point", outdates=["*/*", "*.ocev"], aside=True):
        for name, content in files.items():
            if not name.startswith(".ocev-"):  # the notebook's own list of its files
                with replacing(folder / name) as scratch:
                    scratch.write_bytes(content)


def _stored(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / RESULT).read_bytes())
    except (OSError, ValueError):
        return {"status": "failed"}


def _locally(points: dict[str, Point], workers: int | None) -> Finished:
    cores, stop = min(machine.threads(), machine.cores()), threading.Event()
    workers = cores if workers is None else schema.whole("workers", workers, 1)
    workers = max(1, min(workers, len(points)))
    executor = Executor(max(1, cores // workers))
    with ThreadPoolExecutor(workers) as pool:  # each thread only waits for its point's process
        try:
            running = {
                pool.submit(run_point, point, executor, stop=stop): key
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
    with client, client.as_current():
        # Dask reruns a dead worker's tasks.
        running = {
            client.submit(run_remotely, point, pure=False): key for key, point in points.items()
        }
        had_workers = True
        while running:
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                warn(
                    f"The Dask scheduler at {scheduler} has no workers, and {len(running):,} "
                    f"points wait for one. Start one with: dask worker {scheduler}"
                )
            had_workers = has_workers
            with suppress(TimeoutError):
                distributed.wait(list(running), _POLL_SECONDS, "FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                try:
                    files = future.result(_FETCH_SECONDS)
                except TimeoutError:  # its worker has just died, so it is running again
                    continue
                except Exception as error:  # such as a point that killed each of its workers
                    reason = f"{type(error).__name__}: {error}"
                    files = outcome(points[running[future]], "failed", reason)
                key = running.pop(future)
                future.release()  # or Dask would compute it again when its worker dies
                yield key, files
