"""Random draws inside a kernel."""

from __future__ import annotations

import numpy as np

from ocev_fleet.common.kernels.compile import helper


@helper
def uniform(state: np.ndarray) -> float:
    """In (0, 1), from a 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return ((state[0] >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def below(state: np.ndarray, count: int) -> int:
    return int(uniform(state) * count)
