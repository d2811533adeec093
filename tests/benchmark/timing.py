"""The unit of time, and timing against it."""

import os
import time
from contextlib import contextmanager
from functools import cache
from statistics import median

import ocev
from ocev import reference


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


@cache
def _algorithm_1():
    p = reference.problem(ocev.paper_grid())
    loop = reference.iterations(p.K(0.5), p.B, p.R, p.d, p.T)
    next(loop)
    return loop


def reference_iteration():
    loop = _algorithm_1()
    return timed(lambda: next(loop))[0]


def against_reference(work, repeats, around=2):
    """Median seconds, the same in reference iterations, and the result.

    So many iterations are timed `around` the runs, on each side, and one in between any two.
    """
    units, seconds = [reference_iteration() for _ in range(around)], []
    for _ in range(repeats):
        elapsed, result = timed(work)
        seconds.append(elapsed)
        units.append(reference_iteration())
    units += [reference_iteration() for _ in range(around - 1)]
    return median(seconds), median(seconds) / median(units), result


@contextmanager
def threads(count):
    before, os.environ["OCEV_THREADS"] = os.environ["OCEV_THREADS"], str(count)
    try:
        yield
    finally:
        os.environ["OCEV_THREADS"] = before
