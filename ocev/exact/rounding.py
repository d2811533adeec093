"""From the linear program's fractions to whole vehicles: a dive, then HiGHS's branch and bound."""

from __future__ import annotations

from collections.abc import Callable

import highspy
import numpy as np

from ocev.exact.master import FEASIBLE, LinearProgramError, RestrictedMaster
from ocev.transport.limits import Supply

WHOLE = 1e-6  # this close to a whole number counts as one
_MAX_NODES = 500  # a count, not a time, so that the same seed gives the same plan
_REROUTE_SWEEPS = 20
_DIVE_ROUNDS = 4  # of new columns after each fixing


def dive(master: RestrictedMaster, gap: float, report: Callable[[str], None]) -> np.ndarray | None:
    """Fix whole vehicles to itineraries, a batch at a time, and let the rest route around them."""
    fixed = np.zeros(0)
    try:
        while master.is_feasible():
            vehicles = master.vehicles
            fixed = np.floor(vehicles + WHOLE)
            fractional = np.flatnonzero(vehicles - fixed > WHOLE)
            if not len(fractional):
                return fixed
            report(f"Rounding: {master.demand.sum() - fixed.sum():,.0f} vehicles to go")
            if not _round_some_up(master, fixed, fractional):
                break
            _set_least(master, fixed)
            master.optimise(gap, _DIVE_ROUNDS)
            if not master.is_feasible():
                master.optimise(gap, 10 * _DIVE_ROUNDS)
        return None
    except LinearProgramError:  # one failed dive is no reason to give up the others
        return None
    finally:
        _set_least(master, 0 * fixed)


def branch(
    master: RestrictedMaster, incumbent: np.ndarray | None
) -> tuple[np.ndarray | None, bool]:
    """The best whole plan over the master's itineraries, and whether the search was complete."""
    highs, count = master.highs, len(master.slack)
    highs.changeColsBounds(count, np.arange(count), np.zeros(count), np.zeros(count))
    integer = np.full(len(master.columns), highspy.HighsVarType.kInteger)
    highs.changeColsIntegrality(len(integer), master.columns, integer)
    for name, value in {"mip_rel_gap": 0.0, "mip_max_nodes": _MAX_NODES}.items():
        highs.setOptionValue(name, value)
    # Every slot that these itineraries could overload needs its row now.
    most = master.usage.T @ master.demand[master.rows[:, 0]]
    master.add_slots(np.flatnonzero(master.needs_row(most)))
    slots = master.congested_slots()
    loads = np.minimum(np.minimum(most, master.capacity)[slots], master.demand.sum()).astype(int)
    master.add_points(
        np.repeat(slots, loads), np.concatenate([[], *(np.arange(n) + 1 for n in loads)])
    )
    if incumbent is not None:
        highs.setSolution(len(master.columns), master.columns, _padded(master, incumbent))
    highs.run()
    status = highspy.HighsModelStatus
    complete = highs.getModelStatus() in (status.kOptimal, status.kInfeasible)
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, complete
    return np.round(np.array(highs.getSolution().col_value)[master.columns]), complete


def reroute(master: RestrictedMaster, vehicles: np.ndarray, supply: Supply) -> np.ndarray:
    """Move single vehicles to other itineraries of their trip while the true cost falls."""
    vehicles, usage = _padded(master, vehicles), master.usage
    costs, loads = master.costs - usage @ master.toll, usage.T @ vehicles
    extra = np.zeros(len(loads))  # the congestion that one more vehicle would add

    def shift(column: int, change: int) -> None:
        entries = slice(*usage.indptr[column : column + 2])
        vehicles[column] += change
        loads[slots := usage.indices[entries]] += change * usage.data[entries]
        update(slots)

    def update(slots: np.ndarray) -> None:
        at, load = supply[slots], np.maximum(loads[slots], 0)
        extra[slots] = at.cost(load + 1) - at.cost(load)

    update(np.arange(len(loads)))
    order = np.argsort(master.rows[:, 0], kind="stable")
    by_trip = np.split(order, np.flatnonzero(np.diff(master.rows[order, 0])) + 1)
    blocks = [(columns, usage[columns]) for columns in by_trip if len(columns) > 1]
    for _ in range(_REROUTE_SWEEPS):
        moved = False
        for columns, block in blocks:
            owner = np.repeat(np.arange(len(columns)), np.diff(block.indptr))
            for own in np.repeat(np.arange(len(columns)), vehicles[columns].astype(int)):
                shift(columns[own], -1)
                each = costs[columns] + block @ extra
                full = loads[block.indices] + block.data > master.capacity[block.indices] + FEASIBLE
                each[owner[full]] = np.inf
                best = each.argmin() if each.min() < each[own] - 1e-9 * master.unit else own
                shift(columns[best], 1)
                moved |= best != own
        if not moved:
            break
    return vehicles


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
