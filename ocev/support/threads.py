"""Tasks side by side. They gain only where compiled code releases the GIL."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from ocev.support import machine

_MAX_THREADS = 16


class Crew:
    """The calling thread and a few helpers, for many short tasks. Use it in a `with` block.

    A future for each task would take longer than a small network's pass.
    """

    def __init__(self, threads: int | None = None) -> None:
        threads = threads or min(machine.threads(), _MAX_THREADS)
        self._helpers, self._pool = threads - 1, ThreadPoolExecutor(max(threads - 1, 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def run(self, task: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """All of `map` at once."""
        return list(self.map(task, items))

    def map(self, task: Callable[..., Any], *columns: Iterable[Any]) -> Iterator[Any]:
        """The results in order, each as soon as it is there. An error or Ctrl-C stops the rest."""
        pending, done = deque(enumerate(zip(*columns, strict=True))), {}

        def work() -> bool:
            try:
                number, arguments = pending.popleft()
            except IndexError:
                return False
            done[number] = task(*arguments)
            return True

        def help_out() -> None:
            try:
                while work():
                    pass
            finally:
                pending.clear()

        count = len(pending)
        helping = [self._pool.submit(help_out) for _ in range(min(self._helpers, count - 1))]
        try:
            for number in range(count):
                while number not in done:
                    if not work():
                        helping.pop().result()
                yield done.pop(number)
        finally:
            pending.clear()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
