"""A first layout from a facility location program, by HiGHS.

Vehicles are shared out among their options. The minutes that they spend at a charger within a
window of time cause a delay, which is convex in that load, and is less where plugs are pooled.
It is a rough model, and only gives the search its start.
"""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ocev.city.siting.candidates import Candidates
from ocev.city.siting.options import Options
from ocev.city.siting.trial import Trial
from ocev.support import highs

_STOPS_A_WINDOW = 8
# Past a share of the plugs, less a part of one, each minute of load costs so many more.
_DELAYS = ((0.5, 0.3, 0.5), (0.9, 0.2, 8.0))
_MAX_VEHICLES = 800  # of all days together; past this, a sample of them stands for all
_NODES, _WHOLE = 20, 0.02


class Program:
    """A linear program that is built a block at a time. All of its variables are at least 0."""

    def __init__(self) -> None:
        self.highs = highs.quiet()

    def variables(self, cost: Any, upper: Any = np.inf) -> np.ndarray:
        first, cost = self.highs.getNumCol(), np.asarray(cost, float)
        upper = np.array(np.broadcast_to(upper, len(cost)), float)
        self.highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, [], [], [])
        return first + np.arange(len(cost), dtype=np.int32)

    def at_most(self, upper: Any, *terms: tuple[Any, Any, Any], lower: Any = -np.inf) -> None:
        """A row for each of `upper`. Each term is (rows, variables, factors)."""
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, factors = map(np.concatenate, parts)
        shape, where = (len(upper), self.highs.getNumCol()), (rows, columns)
        a = sparse.csr_array((factors.astype(float), np.array(where, np.int32)), shape=shape)
        bounds = (np.array(np.broadcast_to(b, len(upper)), float) for b in (lower, upper))
        self.highs.addRows(len(upper), *bounds, a.nnz, a.indptr, a.indices, a.data)

    def solve(self) -> np.ndarray | None:
        highs.run(self.highs)
        found = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        found |= self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self.highs.getSolution().col_value) if found else None

    def solve_whole(self, whole: np.ndarray) -> np.ndarray | None:
        """The best that is found within a count of nodes."""
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger)
        self.highs.changeColsIntegrality(len(whole), whole, kinds)
        self.highs.setOptionValue("mip_max_nodes", _NODES)
        self.highs.setOptionValue("mip_rel_gap", 0.003)
        return self.solve()


def within_budget(program: Program, candidates: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Add the variables of each row: its plugs, and whether it is built."""
    c, rows = candidates, np.arange(len(candidates))
    plugs, built = program.variables(0 * rows, c.most), program.variables(0 * rows, 1)
    paid, unit = program.variables(np.zeros(c.node.max() + 1)), c.budget / 100 or 1
    program.at_most(0 * rows, (rows, plugs, 1), (rows, built, -c.most))
    program.at_most(0 * rows, (rows, built, 1), (rows, plugs, -1))
    program.at_most(0 * rows, (rows, built, c.site_cost / unit), (rows, paid[c.node], -1))
    program.at_most([c.budget / unit], (0, plugs, c.plug_cost / unit), (0, paid, 1))
    return plugs, built


def first_layout(
    trials: list[Trial], options: list[Options], random: np.random.Generator
) -> np.ndarray:
    """The sites are opened or closed a few at a time, as the relaxed program leans."""
    candidates, program = trials[0].candidates, Program()
    plugs, built = within_budget(program, candidates)
    choosing = sum((np.bincount(own.vehicle) > 1).sum() for own in options)
    share = min(_MAX_VEHICLES / max(choosing, 1), 1)
    for trial, own in zip(trials, options, strict=True):
        drawn = random.random(len(trial.setting.vehicles)) < share
        _add_day(program, trial, own, drawn, 1 / share, plugs, built)
    # Where the budget cannot serve everyone, the simplex method stalls.
    for name, value in {
        "solver": "ipm",
        "run_crossover": "off",
        "ipm_optimality_tolerance": 1e-5,
    }.items():
        program.highs.setOptionValue(name, value)
    layout = candidates.nothing()
    while (found := program.solve()) is not None:
        layout, opened = np.round(found[plugs]).astype(np.int64), found[built]
        torn = np.flatnonzero((opened > _WHOLE) & (opened < 1 - _WHOLE))
        if not len(torn):
            break
        surest = torn[np.argsort(-abs(opened[torn] - 0.5))][: len(torn) // 3 + 1]
        for row in [*np.flatnonzero(opened <= _WHOLE), *surest]:
            program.highs.changeColBounds(built[row], *[float(opened[row] > 0.5)] * 2)
    return layout


def _add_day(
    program: Program,
    trial: Trial,
    options: Options,
    drawn: np.ndarray,
    weight: float,
    plugs: np.ndarray,
    built: np.ndarray,
) -> None:
    vehicle, chargers = options.vehicle, len(trial.own)
    least = np.full(len(drawn), np.inf)
    np.minimum.at(least, vehicle, options.cost)
    x = program.variables(weight * (options.cost - least[vehicle]), drawn[vehicle])
    program.at_most(drawn, (vehicle, x, 1), lower=drawn)
    rows_of = sparse.eye_array(chargers, format="csr")[trial.charger].T.tocsr()

    def of_chargers(charger: np.ndarray, variables: np.ndarray, factor: float) -> tuple:
        at, row = rows_of[charger].tocoo().coords
        return at, variables[row], factor

    option, charger = options.uses.tocoo().coords
    new = (trial.own[charger] == 0) & drawn[vehicle[option]]
    pairs, pair = np.unique(vehicle[option[new]] * chargers + charger[new], return_inverse=True)
    program.at_most(0 * pairs, (pair, x[option[new]], 1), of_chargers(pairs % chargers, built, -1))

    stops = options.stops[drawn[vehicle[options.stops[:, 0].astype(int)]]]
    if not len(stops):
        return
    window = float(np.clip(_STOPS_A_WINDOW * np.median(stops[:, 2]), 60, 360))
    stop, slot, part = _spread(stops[:, 4] / window, stops[:, 5] / window)
    option, charger = stops[stop, :2].T.astype(int)
    slots = slot.max() + 1
    cells, cell = np.unique(charger * slots + slot, return_inverse=True)
    at, each_cell = cells // slots, np.arange(len(cells))
    load = program.variables(0 * cells)  # in plugs
    minutes = weight * part * stops[stop, 2]
    program.at_most(0 * cells, (cell, x[option], minutes / window), (each_cell, load, -1))
    for level, lone, slope in _DELAYS:
        past = program.variables(np.full(len(cells), slope * window))
        program.at_most(
            np.maximum(level * trial.own[at] - lone, 0),
            (each_cell, load, 1),
            (each_cell, past, -1),
            of_chargers(at, plugs, -level),
            of_chargers(at, built, lone),
        )

    site = trial.setting.charger_records["site"][charger] - chargers
    for number, (times, watts) in enumerate(trial.setting.limits):
        own, middles = site == number, (np.arange(slots) + 0.5) * window
        limit = np.minimum(np.array(watts)[np.searchsorted(times, middles) - 1] / 1000, 1e7)
        kw = weight * part[own] * stops[stop[own], 3] * 60 / window
        past = program.variables(_DELAYS[-1][2] * window / np.maximum(limit, 20))
        program.at_most(0.9 * limit, (slot[own], x[option[own]], kw), (np.arange(slots), past, -1))


def _spread(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each interval's share in each whole window that it touches: (interval, window, share)."""
    ends = np.maximum(ends, starts + 1e-6)
    first = np.floor(starts).astype(int)
    counts = np.ceil(ends).astype(int) - first
    which = np.repeat(np.arange(len(starts)), counts)
    slot = first[which] + np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    inside = np.minimum(ends[which], slot + 1) - np.maximum(starts[which], slot)
    return which, slot, inside / (ends - starts)[which]
