"""`solve_exact`: the optimum at ε = 0, by column generation over itineraries."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from ocev.errors import ConvergenceWarning, ScenarioError
from ocev.exact.infeasibility import Lookout, explain
from ocev.exact.master import Master
from ocev.exact.reachability import require_possible_trips
from ocev.model.scenario import Scenario
from ocev.support.progress import Progress
from ocev.transport import itineraries
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.prices import Search, State
from ocev.transport.solution import Solution

GAP = 1e-10  # relative, between the cost and its lower bound
CONGESTED_GAP = 1e-7  # a curved cost is only ever approached
MOST_CONGESTED = 2000  # slots; each has its own curve in the linear program
FEW_CONGESTED = 300  # slots; beyond this their curves dominate the linear program
FINE = 0.02  # of the natural ε: a guide this close pays where there are more
TOLERANCE = 1e-6  # vehicles
_GUIDE_PASSES = 1000
_GUIDE_TOLERANCE = 0.02


def solve_exact(scenario: Scenario, *, progress: bool | None = None) -> Solution:
    """Minimise ⟨C, M⟩ with no entropy. Vehicles may still be split; `dispatch` keeps them whole.

    The result has ε = 0 and serves wherever one from `solve` does. Raises as `solve` does,
    and refuses congestion on more than 2,000 busy road-steps.
    """
    expansion = Expansion(scenario)
    supply = expansion.limits.supply
    with Passes(expansion) as passes, Progress(progress) as status:
        require_possible_trips(passes)
        state, master = guide(passes), Master(passes)
        if (congested := supply.congested(state.loads)) > MOST_CONGESTED:
            raise ScenarioError(
                f"solve_exact cannot take the column 'congestion' on {congested:,} busy "
                "road-steps; "
                f"its limit is {MOST_CONGESTED:,}. Use solve at a small epsilon, whose lower_bound "
                "proves the gap, or keep congestion on the main roads only."
            )
        if congested > FEW_CONGESTED:
            state = guide(passes, FINE)
        master.start(state.epsilon, state.prices)
        if not master.settle(CONGESTED_GAP if supply.scale.any() else GAP, status.update):
            explain(passes, master.prices)

    used = np.flatnonzero(master.vehicles > 0)
    rows, vehicles, cost = master.rows[used], master.vehicles[used], master.value()
    trips, first_rows = np.unique(expansion.trip_of_row, return_index=True)
    listed, moves = itineraries.tables(expansion, rows, first_rows[trips >= 0][rows[:, 0]])
    unmet = np.bincount(rows[:, 0], vehicles, len(master.demand)) - master.demand
    excess = master.loads - supply.capacity
    slack = excess[(master.prices > 1e-9) & (supply.scale == 0)]
    residual = float(max(np.abs(np.append(unmet, slack)).max(initial=0), excess.max(initial=0)))
    converged = residual <= TOLERANCE and cost - master.bound <= 1e-6 * max(cost, 1)
    if not converged:
        warnings.warn(
            f"solve_exact did NOT converge: the cost {cost:.10g} is not proven (its bound is "
            f"{master.bound:.10g}), or the flows miss by {residual:.3g} vehicles.",
            ConvergenceWarning,
            stacklevel=2,
        )
    shape = expansion.limits.capacity.shape
    tables = {
        "history": pd.DataFrame({"passes": [master.rounds], "epsilon": 0.0, "residual": residual}),
        "itineraries": listed.assign(vehicles=vehicles),
        "moves": moves,
    }
    outcome = converged, residual, cost, cost, passes.states
    flows = master.loads.reshape(shape), master.prices.reshape(shape)
    solution = Solution(scenario, 0.0, TOLERANCE, *outcome, *flows, tables)
    vars(solution)["lower_bound"] = master.bound
    return solution


def guide(passes: Passes, share: float = 0.5) -> State:
    """A rough regularised solution, whose itineraries nearly solve the linear program already."""
    search = Search(passes, _GUIDE_PASSES, stalled=Lookout(passes))
    return search.run(share * search.natural_epsilon(), _GUIDE_TOLERANCE)
