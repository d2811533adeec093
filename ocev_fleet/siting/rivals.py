"""Two usual ways of siting chargers, which look at flows and not at queues, power or time of day.

Each builds the same at every site: one to three plugs, of its fastest or its slowest kind. To be
fair to them, all six ways are tried on the day and the best is kept.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ocev_fleet.common.linear_program import Program
from ocev_fleet.day.day import Day
from ocev_fleet.day.kernels.records import MINUTES
from ocev_fleet.siting.candidates import Candidates, read_candidates
from ocev_fleet.siting.search import LayoutSearch
from ocev_fleet.siting.trial import Trial

_ON_THE_WAY, _COVERING = 0.5, 5.0  # minutes of detour
Pick = Callable[[np.ndarray, np.ndarray, float], np.ndarray]


def busiest_nodes(day: Day, candidates: Any, budget: float) -> pd.DataFrame:
    """Chargers where the most vehicles pass that cannot do without one."""

    def pick(detours: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
        chosen = np.zeros(len(costs), bool)
        for site in np.argsort(-(detours <= _ON_THE_WAY).sum(axis=0), kind="stable"):
            chosen[site] = costs[chosen].sum() + costs[site] <= budget
        return chosen

    return _best(day, candidates, budget, pick)


def coverage(day: Day, candidates: Any, budget: float) -> pd.DataFrame:
    """Chargers that put the most such vehicles within a short detour of one: maximal covering."""

    def pick(detours: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
        program, rows = Program(), np.arange(len(detours))
        built = program.variables(np.full(len(costs), -1e-3), 1)
        covered = program.variables(-np.ones(len(rows)), 1)
        vehicle, site = np.nonzero(detours <= _COVERING)
        program.at_most(0 * rows, (rows, covered, 1), (vehicle, built[site], -1))
        program.at_most([budget], (0, built, costs))
        found = program.solve_whole(built)
        return np.zeros(len(costs), bool) if found is None else found[built] > 0.5

    return _best(day, candidates, budget, pick)


def _best(day: Day, candidates: Any, budget: float, pick: Pick) -> pd.DataFrame:
    offer = Candidates(read_candidates(candidates, day), budget, len(day.trips))
    if not offer.most.any():
        return offer.built(offer.nothing())
    trial = Trial(day, offer)
    s = trial.setting
    at, trips = s.charger_records["place"][trial.charger][None, :], s.trip_records[:, None]
    via = s.toward[at, trips["origin"], 0, MINUTES] + s.onward[at, trips["destination"], 0, MINUTES]
    by_trip = via - np.nan_to_num(s.direct[:, :1, MINUTES], posinf=0)
    detours = np.minimum.reduceat(by_trip, s.vehicles["first_trip"])[s.lacking > 0]
    layouts = []
    for end, plugs in itertools.product(("idxmax", "idxmin"), (1, 2, 3)):
        rows = offer.table.groupby("node", sort=False)["kw"].agg(end).to_numpy()
        counts = np.minimum(plugs, offer.most[rows])
        costs = offer.site_cost[rows] + counts * offer.plug_cost[rows]
        layouts.append(offer.nothing())
        layouts[-1][rows] = counts * pick(detours[:, rows], costs, offer.budget)
    return offer.built(np.array(LayoutSearch([trial], np.random.default_rng(0)).attempt(layouts)))
