"""`solve`: the regularised optimum, problem (10) of the paper.

It joins `transport`, which finds the prices, and `exact`, which proves that there are none. (A
module named `solve` would take the place of the function `ocev.solve` on being imported.)
"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from scipy.special import xlogy

from ocev.errors import ConvergenceWarning, ScenarioError
from ocev.exact.infeasibility import InfeasibilityCheck
from ocev.exact.reachability import require_possible_trips
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support.progress import Progress
from ocev.transport.expansion import Expansion
from ocev.transport.limits import Limits
from ocev.transport.passes import Passes
from ocev.transport.prices import DualIterate, DualSolver
from ocev.transport.solution import KINDS, Solution
from ocev.transport.storage import RawSolution

SMALLEST_EPSILON = 1e-14  # of the costliest trip: below this, cost / ε has no digits left


def solve(
    scenario: Scenario,
    epsilon: float = 0.5,
    tolerance: float = 1e-3,
    *,
    start: Solution | None = None,
    max_passes: int = 5000,
    progress: bool | None = None,
) -> Solution:
    """Minimise ⟨C, M⟩ + ε Σ (M log M − M) over M, the vehicles on each itinerary.

    Every trip's vehicles must arrive, and no limit may be passed.

    Parameters
    ----------
    scenario
        The costs C, the demand R and the capacities d.
    epsilon
        ε > 0, in units of cost. Smaller is closer to the cheapest plan; larger spreads the routes.
    tolerance
        The largest residual to accept, in vehicles. A capacity below 1 is met to this share of it.
    start
        An earlier solution on the same roads, from whose prices to begin.
    max_passes
        Give up after about so many passes over the network.
    progress
        Whether to show progress. By default, in a notebook or terminal, after a second.

    Raises
    ------
    ScenarioError
        For a bad argument, or a scenario past the memory limit.
    InfeasibleError
        If a trip cannot be made, or the fleet is proven not to fit.

    Warns
    -----
    ConvergenceWarning
        If the tolerance was not reached. The solution's `converged` is then false.
    """
    return optimise(
        scenario, epsilon, tolerance, start=start, max_passes=max_passes, progress=progress
    )


def optimise(
    scenario: Scenario,
    epsilon: float,
    tolerance: float,
    *,
    start: Solution | None = None,
    max_passes: int = 5000,
    progress: bool | None = None,
    explained: bool = True,
) -> Solution:
    """`solve`, where a fleet that does not fit need not be `explained`."""
    if epsilon == 0:
        raise ScenarioError("epsilon must be above 0. For ε = 0, use ocev.solve_exact.")
    epsilon = schema.number("epsilon", epsilon, above=True)
    tolerance = schema.number("tolerance", tolerance, above=True)
    max_passes = schema.whole("max_passes", max_passes, 1)
    expansion = Expansion(scenario)
    if not isinstance(start, Solution | None):
        raise ScenarioError(f"start must be an earlier solution, not a {type(start).__name__}.")
    warm = None
    if start is not None:
        start_epsilon = start.epsilon or epsilon  # an exact solution's is 0
        warm = start_epsilon, _carried_prices(start, expansion.limits)
    history = []

    with Passes(expansion) as passes, Progress(progress) as status:

        def report(made: int, at: float, residual: float) -> None:
            history.append((made, float(at), residual))
            status.say(f"Solving: pass {made}, ε = {at:.3g}, residual {residual:.2g} vehicles")

        least = require_possible_trips(passes, explained)
        if epsilon < SMALLEST_EPSILON * max(least.max(initial=0), 1e-100):
            raise ScenarioError(f"epsilon = {epsilon:g} is lost in rounding. Use ocev.solve_exact.")
        check = InfeasibilityCheck(passes, explained)
        dual = DualSolver(passes, max_passes, report, check)
        state = dual.run(epsilon, tolerance, warm)
        if state.residual > max(tolerance, 1e-7) and dual.passes_left > 1:
            check.decide(state)

    converged = state.residual <= tolerance
    if not converged:
        advice = "Rounding error limits the accuracy: raise"
        if dual.passes_left <= 1:
            advice = "Raise max_passes,"
        warnings.warn(
            f"solve did NOT converge: after {history[-1][0]} passes the flows miss by "
            f"{state.residual:.3g} vehicles, against a tolerance of {tolerance:g}. "
            f"{advice} tolerance or epsilon.",
            ConvergenceWarning,
            stacklevel=3,
        )
    shape = expansion.limits.capacity.shape
    cost, objective = _cost_and_objective(expansion, state)
    return Solution(
        scenario=scenario,
        epsilon=epsilon,
        tolerance=tolerance,
        converged=converged,
        residual=state.residual,
        cost=cost,
        objective=objective,
        states=passes.states,
        raw=RawSolution(
            loads=state.loads.reshape(shape),
            prices=state.prices.reshape(shape),
            tables={"history": pd.DataFrame(history, columns=["passes", "epsilon", "residual"])},
        ),
    )


def _cost_and_objective(expansion: Expansion, state: DualIterate) -> tuple[float, float]:
    """Of the flows themselves: M = n exp(−priced cost / ε) / Z gives Σ M log M in closed form."""
    found, vehicles = state.found, expansion.trips["vehicles"]
    usable = np.isfinite(expansion.cost)
    linear = (found.flows[usable] * expansion.cost[usable]).sum()
    linear += (found.arrived * expansion.arrival_cost).sum()
    congestion = expansion.limits.supply.cost(state.loads).sum()
    logs = (xlogy(vehicles, vehicles) - vehicles * (found.log_sums + 1)).sum()
    objective = state.epsilon * logs - (state.prices * state.loads).sum() + congestion
    return float(linear + congestion), float(objective)


def _carried_prices(start: Solution, limits: Limits) -> np.ndarray:
    """An earlier solution's prices, for the steps and the kinds of limit that still match."""
    old_limits, old_prices = Limits(start.scenario), start.raw.prices
    if len(old_limits.of("road")) != len(limits.of("road")):
        raise ScenarioError("start is a solution on other roads. Leave it out.")
    prices = np.zeros(limits.capacity.shape)
    steps = min(len(prices), len(old_prices)) - 1
    for kind in KINDS:
        old, new = old_limits.of(kind), limits.of(kind)
        if len(old) == len(new):
            prices[:steps, new] = old_prices[:steps, old]
    return np.where((limits.capacity > 0) & np.isfinite(limits.capacity), prices, 0).ravel()
