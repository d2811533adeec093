"""Threads that share out a list of tasks. The kernels release the GIL, so they run side by side."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Crew:
    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = [
            ThreadPoolExecutor(1, initializer=_keep_apart, initargs=(number, size))
            for number in range(size if size > 1 else 0)
        ]

    def map(self, task: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """Results in the items' order. The caller only waits, so Ctrl-C reaches it at once."""
        if not self._threads:
            return [task(item) for item in items]
        results: list[Any] = [None] * len(items)
        todo = iter(list(enumerate(items)))

        def drain() -> None:
            for position, item in todo:
                results[position] = task(item)

        try:
            for running in [thread.submit(drain) for thread in self._threads]:
                running.result()
        finally:
            deque(todo, maxlen=0)  # after an error, leave nothing to start
        return results

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(wait=False)


def _keep_apart(number: int, size: int) -> None:
    """Give this thread its own share of the cores.

    A pass takes milliseconds. Left alone, Linux often wakes both threads on one core and moves
    neither in time.
    """
    with suppress(AttributeError, OSError):  # not on every system
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[number::size])
