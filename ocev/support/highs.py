"""Running HiGHS so that Ctrl-C stops it, and so that no refusal goes unseen."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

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
    """`highs.run()` in a thread, as it does not return to Python for a signal.

    HiGHS has stopped by the time that this returns or raises, so the model may then be changed.
    """
    is_free, is_given_up = threading.Lock(), False

    def solve() -> None:
        with is_free:
            if not is_given_up:
                highs.run()
                highspy.Highs.resetGlobalScheduler(False)  # its workers belong to this thread

    pool = ThreadPoolExecutor(1)
    try:
        running = pool.submit(solve)
        while not wait([running], _POLL_SECONDS).done:
            waiting()
    except BaseException:
        is_given_up = True
        while True:
            with suppress(KeyboardInterrupt):  # a second Ctrl-C cannot make it stop sooner
                highs.cancelSolve()
                highs.HandleUserInterrupt = True  # not before: it calls Python at every iteration
                with is_free:
                    break
        raise
    finally:
        pool.shutdown(wait=False)
    running.result()
