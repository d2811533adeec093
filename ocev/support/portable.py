"""exp and log that give the same bits on any processor, so that a solve takes the same steps.

NumPy's own have a version for each instruction set. These call the C library's.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special


def exp(x: np.ndarray) -> np.ndarray:
    return special.exp2(x / math.log(2))


def log(x: np.ndarray) -> np.ndarray:
    return special.xlogy(1, x)
