"""The Lagrangian lower bound, valid for any prices that are not negative."""

from __future__ import annotations

import numpy as np

from ocev.transport.passes import Passes

MARGIN = 1e-12  # relative allowance for rounding, so that a bound errs on the safe side


def lagrangian(vehicles: np.ndarray, least: np.ndarray, conjugate: float) -> float:
    """What vehicles pay on their cheapest itineraries, less the worth of the capacity."""
    return (1 - MARGIN) * float((vehicles * least).sum()) - (1 + MARGIN) * conjugate


def bound_at(passes: Passes, prices: np.ndarray) -> float:
    expansion = passes.expansion
    least = passes.cheapest(expansion.priced(prices))
    return lagrangian(expansion.trips["vehicles"], least, expansion.supply.conjugate(prices))


def lower_bound(passes: Passes, prices: np.ndarray) -> float:
    """The better of the bounds at these prices and at none."""
    return max(bound_at(passes, tried) for tried in (prices, 0 * prices))


def shortfall(passes: Passes, ray: np.ndarray, capacity: np.ndarray) -> tuple[float, np.ndarray]:
    """With `ray` as the only cost: what the fleet must pay beyond the worth of the capacity.

    Above 0, this proves that it does not fit (Farkas). Also returns what each trip must pay.
    """
    expansion = passes.expansion
    least = passes.cheapest(expansion.priced(ray, 0), 0)
    paid, priced = float((expansion.trips["vehicles"] * least).sum()), ray > 0
    return paid - (1 + 1e-9) * float((ray[priced] * capacity[priced]).sum()), least
