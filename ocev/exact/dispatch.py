"""`dispatch`: a schedule for every vehicle, with a proven gap."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import numpy as np

from ocev.errors import InfeasibleError, ScenarioError
from ocev.exact import rounding
from ocev.exact.checker import check_plan
from ocev.exact.infeasibility import explain
from ocev.exact.master import LinearProgramError, RestrictedMaster
from ocev.exact.optimum import FEW_CONGESTED, FINE, warm_start
from ocev.exact.plan import Plan
from ocev.model import schema
from ocev.support import machine
from ocev.support.progress import Progress
from ocev.transport import itineraries
from ocev.transport.bound import lower_bound
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution

LARGE_GAP = 2e-4  # relative: where a large or congested fleet's linear program stops
_SMALL_GAP = 1e-9
_LARGE_TRIPS = 200
_DIVES = 3
_MAX_LISTED = 20_000  # itineraries that a proof by branch and bound may range over
_LISTINGS = 12  # times that the range of the listed itineraries may be narrowed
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
        raise ScenarioError("dispatch takes a solution: call dispatch(solve(scenario)).")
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
        if expansion.limits.supply.congested(solution.raw.loads.ravel()) > FEW_CONGESTED:
            rows, bound, optimal = _with_tolls(passes, seed, status.update)
        else:
            master = RestrictedMaster(passes, seed, whole=True)
            master.start(*_start(solution, passes))
            vehicles, optimal = _whole_vehicles(master, status.update)
            rows, bound = _repeated(master, vehicles), master.bound

    rows = itineraries.without_idle_parking(expansion, rows)
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    # Deal each merged trip's vehicles back to the rows that it came from.
    trip_rows = np.repeat(np.arange(len(counts)), counts)
    rank = np.argsort(np.argsort(expansion.trip_of_row[trip_rows], kind="stable"))
    summary, moves = itineraries.tables(expansion, rows[rank], trip_rows)
    cost = check_plan(scenario, moves)
    bound = min(max(bound, solution.lower_bound), cost)
    optimal = optimal or cost - bound <= 1e-9 * cost
    return Plan(scenario, cost, bound, optimal, summary, moves)


def _start(solution: Solution, passes: Passes) -> tuple[float, np.ndarray]:
    """The ε and prices to draw itineraries at: the solution's own, if they are close enough."""
    if solution.converged and 0 < solution.epsilon <= 2 * passes.expansion.natural_epsilon():
        return solution.epsilon, solution.raw.prices.ravel()
    state = warm_start(passes)
    return state.epsilon, state.prices


def _repeated(master: RestrictedMaster, vehicles: np.ndarray) -> np.ndarray:
    return np.repeat(master.rows[: len(vehicles)], vehicles.astype(int), axis=0)


def _with_tolls(
    passes: Passes, seed: int, report: Callable[[str], None]
) -> tuple[np.ndarray, float, bool]:
    """For widespread congestion: round with its marginal cost as a toll, then reroute."""
    state = warm_start(passes, FINE)
    supply = passes.expansion.limits.supply
    master = RestrictedMaster(
        passes,
        seed,
        whole=True,
        toll=supply.marginal_cost(np.minimum(state.loads, supply.capacity)),
    )
    master.start(state.epsilon, state.prices)
    vehicles, _ = _whole_vehicles(master, report)
    vehicles = rounding.reroute(master, vehicles, supply)
    bound = max(lower_bound(passes, p) for p in (state.prices, master.toll + master.bound_prices))
    return _repeated(master, vehicles), bound, False


def _whole_vehicles(
    master: RestrictedMaster, report: Callable[[str], None]
) -> tuple[np.ndarray, bool]:
    """Whole vehicles on the master's itineraries, and whether no such plan is cheaper."""
    large = len(master.demand) > _LARGE_TRIPS or bool(master.toll.any())
    gap = LARGE_GAP if large else _SMALL_GAP
    prices, best, cost = master.bound_prices, None, np.inf
    with suppress(LinearProgramError):  # branch and bound may still find a plan
        if not master.solve(gap, report):
            _raise_infeasible(master)
        prices = master.prices
        bound = master.bound if large else max(master.bound, master.whole_bound(prices))
        for attempt in range(_DIVES):
            if attempt:
                master.optimise(gap)
            found = rounding.dive(master, gap, report)
            if found is not None and master.value(found) < cost:
                best, cost = found, master.value(found)
            if best is not None and (large or cost - bound <= _SMALL_GAP * cost):
                return best, not large
    return _branch_and_bound(master, prices, best, cost)


def _branch_and_bound(
    master: RestrictedMaster, prices: np.ndarray, best: np.ndarray | None, cost: float
) -> tuple[np.ndarray, bool]:
    """Over all itineraries that a cheaper plan could use, or else over the most promising."""
    passes, unit = master.passes, master.unit
    weights = passes.weigh(master.expansion.priced(prices + master.toll) / unit, None, 1 / unit)
    bound = master.whole_bound(prices)
    within = cost - bound  # no itinerary of a cheaper plan is further from its trip's cheapest
    for _ in range(_LISTINGS):
        listed = passes.all_within(weights, within / unit * (1 + 1e-9) + 1e-7, _MAX_LISTED)
        if listed is not None:
            master.add_itineraries(listed)
            break
        if best is not None and cost - master.bound <= LARGE_GAP * cost:
            return best, False
        within = min(within / 3, max(bound / master.demand.sum(), unit))
    found, complete = rounding.branch(master, best)
    if found is not None and master.value(found) <= cost:
        best, cost = found, master.value(found)
    proven = complete and listed is not None and cost - bound <= within
    if best is not None:
        return best, proven
    if proven:
        verdict = "It is proven that no plan of whole vehicles exists, though fractions fit."
    else:
        verdict = (
            "No plan of whole vehicles was found. That none exists is not proven: try another seed."
        )
    raise InfeasibleError(
        f"{verdict} More capacity at the solution's bottlenecks, or a longer horizon, may help.",
        "whole vehicles",
        proven=proven,
    )


def _raise_infeasible(master: RestrictedMaster) -> NoReturn:
    if np.array_equal(master.capacity, master.supply.capacity):
        explain(master.passes, master.prices)
    limits = master.expansion.limits.describe(master.prices > 1e-9).reset_index(drop=True)
    named = ", ".join(
        f"{kind} {name}" for kind, name in limits[["kind", "name"]].head(8).to_numpy()
    )
    raise InfeasibleError(
        "It is proven that no plan of whole vehicles exists: the fleet does not fit once the "
        f"capacities are rounded down to whole vehicles. Raise those of {named}.",
        "whole vehicles",
        limits=limits,
    )
