"""The updates (16b) of the paper's Algorithm 1 on a reweighed chain, for `study.algorithm_1`."""

from __future__ import annotations

import numpy as np

from ocev.transport.kernels.compile import kernel

LARGEST_FACTOR = 1e50  # by which a uₜ may grow in one iteration


@kernel
def rescale(
    links: np.ndarray,
    blocks: np.ndarray,
    capacity: np.ndarray,
    ceiling: np.ndarray,
    phi: np.ndarray,
    phi_hat: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    """Carry `phi_hat` forward, and in each step update its `factors` first. Returns the violations.

    A row of `blocks` is a step: where its links begin, where those with a factor end, and where its
    factors begin. A factor is uₜ over the uₜ of the chain, and so at its `ceiling` uₜ is 1.
    """
    flows, violations = np.zeros(len(factors)), np.zeros(len(factors))
    for step in range(len(blocks) - 1):
        (first, middle, low), (end, _, high) = blocks[step], blocks[step + 1]
        for link in links[first:middle]:  # (19b)
            weight = link["probability"] * factors[link["factor"]]
            flows[link["factor"]] += phi_hat[link["tail"]] * weight * phi[link["head"]]
        for at in range(low, high):
            excess = flows[at] - capacity[at]
            violations[at] = abs(excess) if factors[at] < ceiling[at] else max(excess, 0)
            ratio = min(capacity[at] / max(flows[at], 1e-300), LARGEST_FACTOR)
            factors[at] = min(factors[at] * ratio, ceiling[at])  # (16b)
        for link in links[first:end]:  # (21a)
            weight = link["probability"] * factors[link["factor"]]
            phi_hat[link["head"]] += phi_hat[link["tail"]] * weight
    return violations
