"""What the records of all planners are built from."""

from __future__ import annotations

from typing import cast

import numpy as np

# For a plain number, Numba would compile a function once more.
NONE, ZERO, ONE = cast(list[int], list(np.array([-1, 0, 1], np.int64)))
TINY = 1e-9


def record(integers: str, reals: str) -> np.dtype:
    return np.dtype([*((n, "f8") for n in reals.split()), *((n, "i8") for n in integers.split())])
