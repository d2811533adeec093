"""What ocev may use of the machine: threads and memory."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor

from ocev.errors import ScenarioError

DEFAULT_MEMORY_GB = 4.0
_MOST_THREADS = 16
_COARSEN = (
    "Coarsen the scenario: longer steps (a lower horizon), larger levels (a lower max_charge) or "
    "fewer destinations."
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """OCEV_THREADS, else NUMBA_NUM_THREADS, else one a core."""
    name = "OCEV_THREADS" if os.environ.get("OCEV_THREADS") else "NUMBA_NUM_THREADS"
    return max(1, int(min(_setting(name, cores()), 1024)))


def pool() -> ThreadPoolExecutor:
    """For tasks side by side. They gain only where compiled code releases the GIL."""
    return ThreadPoolExecutor(min(threads(), _MOST_THREADS))


def memory_limit() -> float:
    """In bytes."""
    return 1e9 * _setting("OCEV_MEMORY_GB", DEFAULT_MEMORY_GB)


def require_memory(size: float, what: str, advice: str = _COARSEN) -> None:
    """Refuse, before allocating, what would pass the limit."""
    if size > memory_limit():
        raise ScenarioError(
            f"It would take about {size / 1e9:,.3g} GB of memory for {what}, past the limit of "
            f"{memory_limit() / 1e9:g} GB. {advice} Or raise the limit with the environment "
            "variable OCEV_MEMORY_GB."
        )


def _setting(name: str, default: float) -> float:
    text = os.environ.get(name)
    try:
        if (value := float(text or default)) > 0:
            return value
    except ValueError:
        pass
    raise ScenarioError(f"The environment variable {name} must be a number above 0, not {text!r}.")
