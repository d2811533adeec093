"""`dispatch`: a schedule for every vehicle, with a proven gap."""

from __future__ import annotations

import numpy as np

from ocev.errors import ScenarioError
from ocev.exact.checker import check_plan
from ocev.exact.optimum import warm_start
from ocev.exact.plan import Plan
from ocev.exact.search import EXACT_GAP, Search
from ocev.model import schema
from ocev.support import machine
from ocev.support.progress import Progress
from ocev.transport import itineraries
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution

_BYTES_PER_MOVE, _BYTES_PER_VEHICLE_STEP = 900, 16  # the tables and the checker; the rows


def dispatch(solution: Solution, seed: int = 0, *, progress: bool | None = None) -> Plan:
    """Give every vehicle an itinerary, so that no limit is broken and none runs flat.

    The solution's prices guide the search, and the same `seed` gives the same plan. The plan has
    passed `check_plan`.

    Raises
    ------
    ScenarioError
        If a trip has a fraction of a vehicle, which `round_demand` rounds, or the plan would pass
        the memory limit.
    InfeasibleError
        If no plan is found. Its `proven` says whether none exists.
    """
    if not isinstance(solution, Solution):
        raise ScenarioError(
            "dispatch takes a solution, for its prices: call dispatch(solve(scenario))."
        )
    scenario, seed = solution.scenario, schema.whole("seed", seed)
    given = scenario.trips["vehicles"].to_numpy()
    expected_moves = solution.raw.loads.sum()
    machine.require_memory(
        (expected_moves + given.sum()) * _BYTES_PER_MOVE
        + given.sum() * scenario.horizon * _BYTES_PER_VEHICLE_STEP,
        f"a plan of {given.sum():,.0f} vehicles",
        "Plan fewer vehicles, or use the solution's flows.",
    )
    counts = np.round(given).astype(np.int64)
    if len(fractional := np.flatnonzero(np.abs(given - counts) > 1e-9)):
        raise ScenarioError(
            f"trips, row {fractional[0]}, column 'vehicles': {given[fractional[0]]:g} is "
            "fractional, and a plan needs whole vehicles. Solve ocev.round_demand(scenario), "
            "which keeps the total."
        )
    expansion = Expansion(scenario.replace(trips=scenario.trips.assign(vehicles=counts)))
    with Passes(expansion) as passes, Progress(progress) as status:
        search = Search(passes, _start(solution, passes), solution.lower_bound, seed, status.say)
        rows = search.run(solution.raw.loads.ravel())

    rows = itineraries.without_idle_parking(expansion, rows)
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    # Deal each merged trip's vehicles back to the rows that it came from.
    trip_rows = np.repeat(np.arange(len(counts)), counts)
    rank = np.argsort(np.argsort(expansion.trip_of_row[trip_rows], kind="stable"))
    summary, moves = itineraries.tables(expansion, rows[rank], trip_rows)
    cost = check_plan(scenario, moves)
    return Plan(scenario, cost, min(search.bound, cost), search.within(EXACT_GAP), summary, moves)


def _start(solution: Solution, passes: Passes) -> tuple[float, np.ndarray]:
    """The ε and prices to draw itineraries at: the solution's own, if they are close enough."""
    if solution.converged and 0 < solution.epsilon <= 2 * passes.expansion.natural_epsilon():
        return solution.epsilon, solution.raw.prices.ravel()
    state = warm_start(passes)
    return state.epsilon, state.prices
