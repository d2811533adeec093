"""Running a sweep's points, in local kernels or on Dask. Each is yielded as it ends."""

from __future__ import annotations

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from ocev.errors import ScenarioError, warn
from ocev.model import schema
from ocev.support import machine
from ocev.support.notebooks import Kernels
from ocev.sweeps.point import Files, Point, code_digest

_POLL_SECONDS, _FETCH_SECONDS = 2, 120
Finished = Generator[tuple[Point, Files], None, None]


def locally(points: list[Point], workers: int | None) -> Finished:
    cores = min(machine.threads(), machine.cores())
    workers = cores if workers is None else schema.whole("workers", workers, 1)
    workers = max(1, min(workers, len(points)))
    kernels = Kernels(threads=max(1, cores // workers))
    with kernels.running(ThreadPoolExecutor(workers)) as pool:
        running = {pool.submit(point.run, kernels): point for point in points}
        for future in as_completed(running):
            yield running.pop(future), future.result()


def _remotely(point: Point) -> Files:
    """With one thread, as Dask gives each task one."""
    if point.code != code_digest():
        return point.result("failed", "The worker has another version of ocev's code.", {}, None)
    return point.run(Kernels(threads=1), remote=True)


def on_dask(points: list[Point], scheduler: str) -> Finished:
    try:
        import distributed

        client = distributed.Client(scheduler, set_as_default=False)
    except ImportError:
        raise ScenarioError('That needs Dask: in the checkout, pip install ".[dask]".') from None
    except (OSError, ValueError) as error:
        raise ScenarioError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client, client.as_current():
        running = {client.submit(_remotely, point, pure=False): point for point in points}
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
                except TimeoutError:  # its worker has just died, so Dask is running it again
                    continue
                except Exception as error:  # such as a point that killed each of its workers
                    files = running[future].result("failed", repr(error), {}, None)
                future.release()  # or Dask would compute it again when its worker dies
                yield running.pop(future), files
