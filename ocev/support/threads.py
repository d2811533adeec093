"""Tasks side by side. They gain only where compiled code releases the GIL."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ocev.support import machine

_MAX_THREADS = 16


def each(task: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """The results, in the items' order. After an error or Ctrl-C, no further task starts."""
    pool = ThreadPoolExecutor(min(machine.threads(), _MAX_THREADS))
    try:
        return list(pool.map(task, items))
    finally:
        pool.shutdown(cancel_futures=True)
