"""How fast Algorithm 1 converges, from the dual's curvature at the optimum. See notebook 07."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocev import reference
from ocev.errors import ScenarioError
from ocev.transport.chain import Reweighing
from ocev.transport.expansion import Expansion
from ocev.transport.kernels import walks
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution

_LISTED = 1e-9  # vehicles: the moves with fewer are left out
_PRICED = 1e-7  # of ε: a lower price counts as none


@dataclass(frozen=True)
class Curvature:
    """H = Σ M a aᵀ, where an itinerary's a marks its trip and the priced limits that it uses.

    `variables` describes the rows, in the order in which Algorithm 1 updates them: the trips, and
    then the priced limits by `step`, each with its `kind` and its `row` in the scenario's table.
    """

    H: np.ndarray
    variables: pd.DataFrame

    def slowest(self) -> tuple[float, np.ndarray]:
        """The share of its error that the slowest mode keeps in an iteration, and that mode.

        A mode that H takes to 0 changes no flow, and so is no error.
        """
        values, modes = np.linalg.eig(-np.linalg.solve(np.tril(self.H), np.triu(self.H, 1)))
        counts = np.abs(1 - values) > 1e-9
        at = int(np.argmax(np.abs(values) * counts))
        mode = (modes[:, at] / modes[np.abs(modes[:, at]).argmax(), at]).real
        return float(abs(values[at]) * counts[at]), mode

    def iterations_a_digit(self) -> float:
        """That Algorithm 1 takes, near the optimum."""
        kept = self.slowest()[0]
        return -1 / math.log10(kept) if kept else 0.0


def curvature(solution: Solution) -> Curvature:
    """Of a solution at ε > 0 of a scenario within the paper's model, solved to a fine tolerance."""
    if not solution.epsilon:
        raise ScenarioError("The dual has a curvature only at ε > 0.")
    reference.require_papers_model(solution.scenario, but_for="trips")
    expansion, prices = Expansion(solution.scenario), solution.raw.prices.ravel()
    slot, limits, trips = expansion.usage.indices, expansion.limits, len(expansion.trips)
    priced = np.flatnonzero(prices[slot] > _PRICED * solution.epsilon)  # one slot for each arc-step
    H = np.zeros((trips + len(priced),) * 2)
    with Passes(expansion) as passes:
        least = _LISTED * min(expansion.trips["vehicles"].min(), 1)
        found = passes.evaluate(expansion.priced(prices), solution.epsilon, least, walks.EXACT_LINK)
    for goal, chain in zip(expansion.goals, found.chains, strict=True):
        chain.watch(passes.numbered(priced))

        def flows(factors: np.ndarray, U: np.ndarray, chain: Reweighing = chain) -> np.ndarray:
            phi, on_limits = walks.onward(chain.links, chain.rest, factors), np.zeros(len(factors))
            phi_hat = np.zeros(len(phi))
            phi_hat[chain.sources] = U
            walks.send(chain.links, factors, phi, phi_hat, on_limits)
            return on_limits[1:]

        ones, U = np.ones(1 + len(priced)), chain.vehicles
        for trip, alone in enumerate(np.diag(U), goal["first_trip"]):
            H[trip, trip] = alone.sum()
            H[trip, trips:] = H[trips:, trip] = flows(ones, alone)
        # The vehicles that use two limits are those that the second loses when the first is shut.
        usual = flows(ones, U)
        for shut in np.flatnonzero(usual):
            H[trips + shut, trips:] += usual - flows(ones * (np.arange(len(ones)) != 1 + shut), U)
    step, limit = np.divmod(slot[priced], limits.count)
    variables = {
        "step": [0] * trips + step.tolist(),
        "kind": ["trip"] * trips + limits.kind[limit].tolist(),
        "row": [np.argmax(expansion.trip_of_row == k) for k in range(trips)] + [*limits.row[limit]],
    }
    used = np.flatnonzero(np.diag(H))
    return Curvature(
        H[np.ix_(used, used)], pd.DataFrame(variables).iloc[used].reset_index(drop=True)
    )
