"""The paper's Algorithm 1, with the iterates of `ocev.reference` but fast enough to run live.

As `solve` does, it lists the moves that carry flow as a chain, and then reweighs that. The chain
has a *margin*: it gives the iterates for as long as no itinerary's vehicles grow by more than
e^margin. An iteration that passes it is made again, on a new chain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocev import reference
from ocev.errors import ScenarioError
from ocev.exact.reachability import require_possible_trips
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support.portable import exp, log
from ocev.support.progress import Progress
from ocev.transport.expansion import Expansion
from ocev.transport.kernels import rescaling, walks
from ocev.transport.passes import Passes

EPSILON, TOLERANCE = 0.5, 1e-3
NORMS = {"largest": np.inf, "2-norm": 2, "1-norm": 1}
_NEGLIGIBLE = 1e-7  # of the tolerance: a move that cannot come to carry more is left out
_MARGINS = 0.5, 200.0  # the least and the greatest


@dataclass(frozen=True)
class Result:
    """A run of Algorithm 1.

    Attributes
    ----------
    history
        By iteration, the violation in each of the `NORMS`, in vehicles.
    converged
        Whether the last iteration met the `tolerance`.
    u, prices
        The last uₜ, and −ε log uₜ, by step, with a column for each road and then for each station.
    flows
        The vehicles that these give, in the same form.
    """

    history: pd.DataFrame
    converged: bool
    u: np.ndarray
    prices: np.ndarray
    flows: np.ndarray
    tolerance: float

    @property
    def needed(self) -> pd.Series:
        """By norm, the first iteration that met the tolerance, or NaN if none did."""
        met = self.history <= self.tolerance
        return met.idxmax().where(met.any())

    def iterations_a_digit(self) -> float:
        """As measured over the second half of the run, in the largest violation."""
        late = self.history["largest"].iloc[(len(self.history) - 1) // 2 :].to_numpy()
        has_fallen = 0 < late[-1] < late[0]
        return (len(late) - 1) / math.log10(late[0] / late[-1]) if has_fallen else math.nan


def run(
    scenario: Scenario,
    epsilon: float = EPSILON,
    tolerance: float = TOLERANCE,
    max_iterations: int = 10_000,
    *,
    norm: str = "1-norm",
) -> Result:
    """Iterate until the violation meets the tolerance in this norm. The default is the strictest.

    It warns if the iterations run out, as they must on a fleet that does not fit. A capacity of 0
    holds from the start here, and in the reference from its first iteration on.
    """
    expansion = Expansion(scenario)
    reference.require_papers_model(scenario, but_for="trips")  # those only rule out itineraries
    epsilon = schema.number("epsilon", epsilon, above=True)
    tolerance = schema.number("tolerance", tolerance, above=True)
    max_iterations = schema.whole("max_iterations", max_iterations, 1)
    rows: list[dict[str, float]] = []
    if norm not in NORMS:
        raise ScenarioError(f"norm must be one of {', '.join(NORMS)}, not {norm!r}.")
    vehicles, capacity = expansion.trips["vehicles"], expansion.limits.capacity
    tolerance *= reference.finest(capacity, vehicles.sum())
    with Passes(expansion) as passes, Progress(None) as progress:
        require_possible_trips(passes)
        least, log_U = min(_NEGLIGIBLE * tolerance, 1e-8), np.zeros(len(vehicles))
        chain = _Iterator(passes, epsilon, np.zeros(capacity.size), least, _MARGINS[0])
        while len(rows) < max_iterations and not (rows and rows[-1][norm] <= tolerance):
            factors, before = chain.factors.copy(), chain.growth
            log_Z, violations = chain.iterate()
            margin = float(np.clip(4 * abs(chain.growth - before), *_MARGINS))
            if chain.growth > chain.margin and (chain.iterations > 1 or chain.margin < margin):
                chain = _Iterator(passes, epsilon, chain.prices(factors), least, margin)
                continue
            unmet = abs(exp(np.minimum(log_U + log_Z, 300)) - vehicles)  # (19a)
            log_U, met = log(vehicles) - log_Z, np.append(unmet, violations)  # (16a)
            sizes = met.max(), (met * met).sum() ** 0.5, met.sum()
            rows.append(dict(zip(NORMS, sizes, strict=True)))
            progress.say(f"Iteration {len(rows):,}: violation {rows[-1][norm]:.2g} vehicles")
            if chain.margin > 4 * margin or chain.growth > chain.margin:  # a shorter one will do
                chain = _Iterator(passes, epsilon, chain.prices(chain.factors), least, margin)
        prices = chain.prices(chain.factors)
        flows = expansion.usage.T @ passes.evaluate(expansion.priced(prices), epsilon).flows
    if not (converged := bool(rows[-1][norm] <= tolerance)):
        reference.warn_unconverged(len(rows), rows[-1][norm])
    prices, history = prices.reshape(capacity.shape), pd.DataFrame(rows, range(1, len(rows) + 1))
    u = exp(-prices / epsilon)
    u[1:-1][capacity[1:-1] == 0] = 0
    history.index.name = "iteration"
    return Result(history, converged, u, prices, flows.reshape(u.shape), tolerance)


class _Iterator:
    """Iterations from these prices, on the chains of all commodities joined in the order of time.

    `growth` is the logarithm of the most by which an itinerary's vehicles may have grown so far.
    """

    def __init__(
        self, passes: Passes, epsilon: float, prices: np.ndarray, least: float, margin: float
    ) -> None:
        expansion, steps = passes.expansion, passes.graph.horizon + 1
        self.epsilon, self.margin, self.growth, self.iterations = epsilon, margin, 0.0, 0
        found = passes.evaluate(
            expansion.priced(prices), epsilon, least * math.exp(-margin), walks.EXACT_LINK
        )
        slot, capacity = expansion.usage.indices, expansion.supply.capacity  # one for each arc-step
        watched = np.flatnonzero(
            (prices[slot] > 0) | (found.flows * math.exp(margin) > capacity[slot])
        )
        parts = found.chains
        passes.each(lambda g: parts[g].watch(passes.numbered(watched)))
        self._prices, self._slots, self._log_Z = prices, slot[watched], found.log_sums
        self._capacity, self._vehicles = (
            np.append(0, capacity[self._slots]),
            passes.trips["vehicles"],
        )
        self._ceiling = exp(np.minimum(np.append(0, prices[self._slots]) / epsilon, 700))
        self.factors, self._step = (
            np.ones(1 + len(watched)),
            np.append(0, watched // len(expansion.move)),
        )

        first, keys, sources = 0, [], []
        for part in parts:
            part.links["tail"] += first
            part.links["head"] += first
            sources.append(first + 1 + np.arange(len(part.vehicles)))
            factor, first = part.links["factor"], first + len(part.rest)
            keys.append(2 * np.maximum.accumulate(self._step[factor]) + (factor == 0))
        key = np.concatenate([np.empty(0, np.int64), *keys]).astype(np.uint16)
        links = np.concatenate([np.empty(0, walks.EXACT_LINK), *(part.links for part in parts)])
        self._links = links.take(np.argsort(key, kind="stable"))
        self._rest = np.concatenate([[], *(part.rest for part in parts)])
        self._sources = np.concatenate([np.empty(0, np.int64), *sources])
        ends = np.append(0, np.bincount(key, minlength=2 * steps + 1).cumsum()).reshape(-1, 2)
        factors = 1 + np.searchsorted(self._step[1:], np.arange(steps + 1))
        self._blocks = np.column_stack([ends, factors])

    def iterate(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns each trip's log Z before the updates, and the violations that those met."""
        phi = walks.onward(self._links, self._rest, self.factors)  # (21b)
        phi_hat, change = np.zeros(len(phi)), log(phi[self._sources])
        phi_hat[self._sources], before = self._vehicles / phi[self._sources], self.factors.copy()
        given = self._links, self._blocks, self._capacity, self._ceiling
        violations = rescaling.rescale(*given, phi, phi_hat, self.factors)
        rises = np.zeros(len(self._blocks))
        np.maximum.at(rises, self._step, log(np.maximum(before, self.factors)))
        self.growth, self.iterations = rises.sum() - change.min(initial=0), self.iterations + 1
        return self._log_Z + change, violations

    def prices(self, factors: np.ndarray) -> np.ndarray:
        prices = self._prices.copy()
        prices[self._slots] -= self.epsilon * log(factors[1:])
        prices[self._slots[factors[1:] == self._ceiling[1:]]] = 0
        return prices
