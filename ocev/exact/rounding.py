"""From the linear program's fractions to whole vehicles: a dive, then HiGHS's branch and bound."""

from __future__ import annotations

import highspy
import numpy as np

from ocev.exact.master import FEASIBLE, LinearProgramError, RestrictedMaster
from ocev.support import highs

WHOLE = 1e-6  # this close to a whole number counts as one
# Counts, not times, so that the same seed gives the same plan:
_NODES, _NODE_WORK = (50, 500), 4e6  # bounds on the nodes; nodes times the program's entries
_MAX_ROWS, _MAX_ENTRIES = 3000, 400_000  # of a larger program, even the first node can take minutes
_DIVE_ROUNDS = 4  # of new columns after each fixing
# What HiGHS would do outside those counts, for a minute on a depot of 48 vans, and to little gain.
_UNCOUNTED = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def dive(master: RestrictedMaster, gap: float) -> np.ndarray | None:
    """Fix whole vehicles to itineraries, a batch at a time, and let the rest route around them."""
    fixed = np.zeros(0)
    try:
        while master.is_feasible():
            vehicles = master.vehicles
            fixed = np.floor(vehicles + WHOLE)
            fractional = np.flatnonzero(vehicles - fixed > WHOLE)
            if not len(fractional):
                return fixed
            master.report(f"Rounding: {master.demand.sum() - fixed.sum():,.0f} vehicles to go")
            if not _round_some_up(master, fixed, fractional):
                break
            _set_least(master, fixed)
            master.optimise(gap, _DIVE_ROUNDS)
            if not master.is_feasible():
                master.optimise(gap, 10 * _DIVE_ROUNDS)
        return None
    except LinearProgramError:  # the other stages may still find a plan
        return None
    finally:
        _set_least(master, 0 * fixed)


def branch(
    master: RestrictedMaster, incumbent: np.ndarray | None, restarts: bool
) -> tuple[np.ndarray | None, bool]:
    """The best whole plan over the master's itineraries, and whether the search was complete.

    `restarts` lets HiGHS presolve and cut anew when it has fixed some columns. That helps it to
    complete a search, and takes about a third of the time of one that stops at its count of nodes.
    """
    model, count = master.highs, len(master.slack)
    model.changeColsBounds(count, np.arange(count), np.zeros(count), np.zeros(count))
    integer = np.full(len(master.columns), highspy.HighsVarType.kInteger)
    model.changeColsIntegrality(len(integer), master.columns, integer)
    # Every slot that these itineraries could overload needs its row now.
    most = master.usage.T @ master.demand[master.rows[:, 0]]
    master.add_slots(np.flatnonzero(master.needs_row(most)))
    slots = master.congested_slots()
    loads = np.minimum(np.minimum(most, master.capacity)[slots], master.demand.sum()).astype(int)
    master.add_points(
        np.repeat(slots, loads), np.concatenate([[], *(np.arange(n) + 1 for n in loads)])
    )
    if model.getNumNz() > _MAX_ENTRIES or model.getNumRow() > _MAX_ROWS:
        return None, False
    nodes = int(np.clip(_NODE_WORK / (model.getNumNz() + 1), *_NODES))
    limits = {"simplex_iteration_limit": 2**31 - 1, "mip_rel_gap": 0.0, "mip_max_nodes": nodes}
    for name, value in (limits | _UNCOUNTED | {"mip_allow_restart": restarts}).items():
        model.setOptionValue(name, value)
    if incumbent is not None:
        model.setSolution(len(master.columns), master.columns, _padded(master, incumbent))
    highs.run(model, lambda: master.report("Branch and bound"))
    status = highspy.HighsModelStatus
    complete = model.getModelStatus() in (status.kOptimal, status.kInfeasible)
    if model.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, complete
    return np.round(np.array(model.getSolution().col_value)[master.columns]), complete


def _padded(master: RestrictedMaster, vehicles: np.ndarray) -> np.ndarray:
    return np.pad(vehicles, (0, len(master.columns) - len(vehicles)))


def _round_some_up(master: RestrictedMaster, fixed: np.ndarray, fractional: np.ndarray) -> int:
    """Round up the largest fractions, as far as their trips and their slots have room."""
    fraction = (master.vehicles - fixed)[fractional]
    left = master.demand - np.bincount(master.rows[:, 0], fixed, len(master.demand))
    room, usage = master.capacity - master.usage.T @ fixed, master.usage
    rounded, most = 0, np.ceil(left.sum() / 2)
    for column in fractional[np.argsort(-fraction, kind="stable")]:
        trip, entries = master.rows[column, 0], slice(*usage.indptr[column : column + 2])
        slots, taken = usage.indices[entries], usage.data[entries]
        if left[trip] >= 1 and (taken <= room[slots] + FEASIBLE).all():
            fixed[column] += 1
            left[trip] -= 1
            room[slots] -= taken
            if (rounded := rounded + 1) >= most:
                break
    return rounded


def _set_least(master: RestrictedMaster, least: np.ndarray) -> None:
    count = len(least)
    master.highs.changeColsBounds(count, master.columns[:count], least, np.full(count, np.inf))
