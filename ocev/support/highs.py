"""Running HiGHS so that Ctrl-C stops it, and so that no refusal goes unseen."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import highspy

_POLL_SECONDS = 0.2


def quiet() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def require(status: highspy.HighsStatus) -> None:
    """HiGHS raises nothing when it refuses rows or columns. It goes on without them."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a part of a program: a number is too large, or is NaN.")


def run(highs: highspy.Highs, waiting: Callable[[], None] = lambda: None) -> None:
    """`highs.run()` in a thread, as it does not return to Python for a signal."""

    def solve() -> None:
        highs.run()
        highspy.Highs.resetGlobalScheduler(False)  # its workers belong to this thread

    pool = ThreadPoolExecutor(1)
    try:
        running = pool.submit(solve)
        while not wait([running], _POLL_SECONDS).done:
            waiting()
    except BaseException:
        highs.cancelSolve()
        highs.HandleUserInterrupt = True  # not before: it calls Python at every iteration
        raise
    finally:
        pool.shutdown(wait=False)
    running.result()
