"""The two-loop recursion of L-BFGS."""

from __future__ import annotations

import math

import numpy as np

from ocev.transport.kernels.compile import helper, kernel


@helper
def _add_coupling(
    pairs: np.ndarray,
    correlation: np.ndarray,
    diagonal: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """What a chain of correlated variables adds to the inverse of a diagonal: it is tridiagonal."""
    for k in range(len(correlation)):
        i, j, rho = pairs[0, k], pairs[1, k], correlation[k]
        across, factor = 1 / math.sqrt(diagonal[i] * diagonal[j]), rho / (1 - rho * rho)
        out[i] += factor * (rho * vector[i] / diagonal[i] - vector[j] * across)
        out[j] += factor * (rho * vector[j] / diagonal[j] - vector[i] * across)


@kernel
def newton_direction(
    steps: np.ndarray,
    changes: np.ndarray,
    order: np.ndarray,
    free: np.ndarray,
    guessed: np.ndarray,
    known: np.ndarray,
    pairs: np.ndarray,
    correlation: np.ndarray,
    scratch: np.ndarray,
    direction: np.ndarray,
) -> None:
    """Multiply `direction` by an inverse Hessian, on the `free` variables.

    The Hessian is diag(`known`) plus a part seen only through past `steps` and the `changes` of
    gradient that they caused (rows `order`, newest first), whose diagonal is about `guessed`.
    In that part, the two variables of each of `pairs` have a correlation of about `correlation`.
    """
    scale, scaled = 1.0, False
    for k in order:
        step, change = steps[k], changes[k]
        along = size = bend = raw_bend = raw_size = 0.0
        for i in free:
            along += step[i] * direction[i]
            size += step[i] * step[i] * guessed[i]
            bend += step[i] * step[i] * known[i]
            raw_bend += step[i] * change[i]
            raw_size += change[i] * change[i] / guessed[i]
        bend += raw_bend
        inverse = 1 / bend if bend > 1e-10 * size and size > 1e-200 else 0.0
        if not scaled and inverse and raw_bend > 0:
            scratch[2, : len(change)] = 0
            _add_coupling(pairs, correlation, guessed, change, scratch[2])
            for i in free:
                raw_size += change[i] * scratch[2, i]
            scale, scaled = raw_size / raw_bend, True
        share = along * inverse
        scratch[0, k], scratch[1, k] = inverse, share
        for i in free:
            direction[i] -= share * (change[i] + known[i] * step[i])
    scratch[2, : len(direction)] = 0
    _add_coupling(pairs, correlation, guessed, direction, scratch[2])
    for i in free:
        direction[i] = direction[i] / (scale * guessed[i] + known[i]) + scratch[2, i] / scale
    for k in order[::-1]:
        step, change = steps[k], changes[k]
        along = 0.0
        for i in free:
            along += (change[i] + known[i] * step[i]) * direction[i]
        share = scratch[1, k] - scratch[0, k] * along
        for i in free:
            direction[i] += share * step[i]
