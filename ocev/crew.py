"""Threads that share out a list of tasks. The kernels release the GIL, so they run side by side."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Crew:
    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size)

    def map(self, task: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """Results in the items' order. The caller only waits, so Ctrl-C reaches it at once."""
        if self.size == 1:
            return [task(item) for item in items]
        results: list[Any] = [None] * len(items)
        todo = iter(list(enumerate(items)))

        def drain() -> None:
            for position, item in todo:
                results[position] = task(item)

        try:
            for running in [self._pool.submit(drain) for _ in range(self.size)]:
                running.result()
        finally:
            deque(todo, maxlen=0)  # after an error, leave nothing to start
        return results

    def close(self) -> None:
        self._pool.shutdown(wait=False)
