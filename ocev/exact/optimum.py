"""`solve_exact`: the optimum at ε = 0, by column generation over itineraries."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from ocev.errors import ConvergenceWarning, ScenarioError
from ocev.exact.infeasibility import InfeasibilityCheck, explain
from ocev.exact.master import LinearProgramError, RestrictedMaster
from ocev.exact.reachability import require_possible_trips
from ocev.model.scenario import Scenario
from ocev.support.progress import Progress
from ocev.transport import itineraries
from ocev.transport.expansion import Expansion
from ocev.transport.limits import grain
from ocev.transport.passes import Passes
from ocev.transport.prices import DualIterate, DualSolver
from ocev.transport.solution import Solution
from ocev.transport.storage import RawSolution

GAP = 1e-10  # relative, between the cost and its lower bound
CONGESTED_GAP = 1e-7  # a curved cost is only ever approached
PROVEN_GAP = 1e-6  # the widest gap that counts as converged
MAX_CONGESTED = 2000  # slots; each has its own curve in the linear program
FEW_CONGESTED = 300  # slots; beyond this their curves dominate the linear program
FINE = 0.02  # of the natural ε: a warm start this close pays where there are more
TOLERANCE = 1e-6  # vehicles
_WARM_START_PASSES = 1000
_WARM_START_TOLERANCE = 0.02


def solve_exact(scenario: Scenario, *, progress: bool | None = None) -> Solution:
    """Minimise ⟨C, M⟩ with no entropy. Vehicles may still be split; `dispatch` keeps them whole.

    The result has ε = 0 and serves wherever one from `solve` does. Raises as `solve` does,
    and refuses congestion on more than 2,000 busy road-steps.
    """
    expansion = Expansion(scenario)
    supply = expansion.limits.supply
    with Passes(expansion) as passes, Progress(progress) as status:
        require_possible_trips(passes)
        state, master = warm_start(passes), RestrictedMaster(passes, report=status.say)
        if (congested := supply.congested(state.loads)) > MAX_CONGESTED:
            raise ScenarioError(
                f"solve_exact cannot take the column 'congestion' on {congested:,} busy "
                f"road-steps; its limit is {MAX_CONGESTED:,}. Use solve at a small epsilon, whose "
                "lower_bound proves the gap, or keep congestion on the main roads only."
            )
        if congested > FEW_CONGESTED:
            state = warm_start(passes, FINE)
        master.start(state.epsilon, state.prices)
        try:
            fits = master.solve(CONGESTED_GAP if supply.scale.any() else GAP)
        except LinearProgramError as error:
            raise ScenarioError(
                f"solve_exact lost its accuracy ({error}). The costs or the vehicles may span too "
                "many powers of ten: close a road with a capacity of 0, not with a huge cost."
            ) from None
        if not fits:
            explain(passes, master.prices)

    used = np.flatnonzero(master.vehicles > 0)
    rows, vehicles, cost = master.rows[used], master.vehicles[used], master.value()
    trips, first_rows = np.unique(expansion.trip_of_row, return_index=True)
    row_of_trip = first_rows[trips >= 0]
    listed, moves = itineraries.tables(expansion, rows, row_of_trip[rows[:, 0]])
    unmet = np.bincount(rows[:, 0], vehicles, len(master.demand)) - master.demand
    unmet /= grain(np.minimum(master.demand.sum(), 1))
    excess = (master.loads - supply.capacity) / grain(supply.capacity)
    slack = excess[(master.prices > 1e-9 * master.unit) & (supply.scale == 0)]
    residual = float(max(np.abs(np.append(unmet, slack)).max(initial=0), excess.max(initial=0)))
    converged = residual <= TOLERANCE and cost - master.bound <= PROVEN_GAP * cost
    if not converged:
        warnings.warn(
            f"solve_exact did NOT converge: the cost {cost:.10g} is not proven (its bound is "
            f"{master.bound:.10g}), or the flows miss by {residual:.3g} vehicles. Costs or "
            "vehicles that span fewer powers of ten, or lie nearer to 1, may help.",
            ConvergenceWarning,
            stacklevel=2,
        )
    shape = expansion.limits.capacity.shape
    tables = {
        "history": pd.DataFrame({"passes": [master.rounds], "epsilon": 0.0, "residual": residual}),
        "itineraries": listed.assign(vehicles=vehicles),
        "moves": moves,
    }
    return Solution(
        scenario=scenario,
        epsilon=0.0,
        tolerance=TOLERANCE,
        converged=converged,
        residual=residual,
        cost=cost,
        objective=cost,
        states=passes.states,
        raw=RawSolution(
            loads=master.loads.reshape(shape),
            prices=master.prices.reshape(shape),
            tables=tables,
            lower_bound=master.bound,
        ),
    )


def warm_start(passes: Passes, share: float = 0.5) -> DualIterate:
    """A rough regularised solution, whose itineraries nearly solve the linear program already."""
    dual = DualSolver(passes, _WARM_START_PASSES, stalled=InfeasibilityCheck(passes))
    return dual.run(share * passes.expansion.natural_epsilon(), _WARM_START_TOLERANCE)
