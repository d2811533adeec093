"""Polishing whole blocks, in real minutes and kWh: make them hold, save buses, then save km.

Two annealing chains run side by side. How long they run is counted in steps of work, and they are
two on any machine, so a seed fixes the result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ocev.blocks.dive import Block
from ocev.blocks.kernels.blocks import Plan
from ocev.blocks.kernels.records import NO_WAY
from ocev.blocks.roster import Roster, successors
from ocev.blocks.setting import Setting
from ocev.support.threads import Crew

_CHAINS, _STEPS = 2, 20  # the steps of one cooling
_FIRST_TRY, _SAVING = 1 / 200, 0.7  # shares of the work: a first cooling, and all saving of buses
_FAR = 1.8  # times the work, for a plan that is far above the proven minimum
_SMALL, _MELTED = 300, 8  # trips; times the usual temperature
_SLOW = 0.7  # of the lack: if two coolings leave more, a repair is given up
# Temperatures are in the cost of a short empty drive, and penalties in that of a kWh's driving.
_MENDING, _MENDING_PENALTIES = (1.0, 0.25), (8.0, 600.0)
_SHORTENING, _SHORTENING_PENALTIES = (0.7, 0.02), (3.0, 100.0)  # the latter by chain, at least
_HARD = 1e7  # a penalty at which no lack is tolerated


class Polish:
    """`best` is the cheapest plan so far that holds. `advance` is told the share of work done."""

    def __init__(
        self, setting: Setting, seed: int, crew: Crew, work: float, advance: Callable[[float], None]
    ) -> None:
        p, near = setting.problem, successors(setting.problem)
        self._rosters = [Roster(setting, near, [seed, 2, chain]) for chain in range(_CHAINS)]
        self._crew, self._work, self._done, self._advance = crew, work, 0.0, advance
        self.best: Plan | None = None
        self.cost, self.buses = np.inf, len(p.trips) + 1
        self._is_small = len(p.trips) <= _SMALL
        termini = (np.unique(p.trips[end]) for end in ("destination", "origin"))
        fleets, km = p.fleets, p.drives["km"][np.ix_(*termini)]
        km = km[(km > 0) & (km < NO_WAY)]
        self._short_km = 0.15 * float(np.median(km)) if len(km) else 1.0
        self._km_worth = max(fleets["km_cost"].max(), 1e-4 * fleets["day_cost"].max()) or 1.0
        kwh_per_km = np.maximum(fleets["kwh_per_km"], fleets["usable"] / 1e3).max()
        self._kwh_worth = self._km_worth / kwh_per_km
        for roster in self._rosters:
            roster.query["least_lack"] = 0.01 * fleets["usable"].max()
            roster.query["excess_cost"] = 10 * (fleets["day_cost"].max() + 1e3 * self._km_worth)

    def repair(self, blocks: Sequence[Block], share: float) -> None:
        """Go on from these blocks, for at most a share of the work."""
        for roster in self._rosters:
            roster.query["lack_cost"] = 100 * self._kwh_worth
            roster.start(blocks)
        self._persist(self._done + share * self._work, patient=False)

    def finish(self, fewest: int, enough: float) -> None:
        """Until the work is done, or the cost is low `enough`. No plan has under `fewest` buses."""
        self._make_hold()
        if self.best is None:
            return
        if self.buses > 1.05 * fewest + 2:
            self._work *= _FAR
        while self.buses > fewest and self._save_a_bus():
            pass
        if self.cost > enough:
            self._save_km(max(self._work - self._done, (1 - _SAVING) * self._work))
        if self.best.blocks["stops"][:-2].any():
            self._save_stops()

    def _make_hold(self) -> None:
        """With more buses, or with fewer where they pass a limit."""
        for share in (0.01, 0.02, 0.05, 0.1, 0.3, 0.5):
            if self._cool(share * self._work, may_add=True):
                return
            for roster in self._rosters:
                if roster.excess:
                    roster.save_a_bus(self._short_km)

    def _save_a_bus(self) -> bool:
        before = self.buses
        self._restore(self.best)
        if all(self._crew.run(lambda roster: roster.save_a_bus(self._short_km), self._rosters)):
            self._persist(_SAVING * self._work, patient=True)
        return self.buses < before

    def _persist(self, until: float, patient: bool) -> None:
        """Cool for ever longer, each time from the better chain, until a plan holds."""
        length, lacks = min(_FIRST_TRY * self._work, until - self._done), [np.inf, np.inf]
        heat = 1.0
        while length >= 1 and not self._cool(length, may_add=False, heat=heat):
            better = min(self._rosters, key=lambda roster: (roster.excess, roster.lack))
            self._restore(better.snapshot())
            lacks.append(better.lack)
            if self._is_small and lacks[-1] >= 0.99 * lacks[-2]:
                # Stuck. A small plan soon settles again, so melt it in place of cooling for longer.
                heat, length = min(2 * heat, _MELTED), length / 2
            elif not patient and lacks[-1] >= _SLOW * lacks[-3]:
                break
            length = min(2 * length, until - self._done)
        self._note_best()

    def _cool(self, work: float, may_add: bool, heat: float = 1) -> bool:
        """Lower the temperature and raise the cost of lacking energy, until a plan holds."""
        first, last = (30.0, _HARD) if may_add else _MENDING_PENALTIES
        penalties = np.geomspace(first / heat, last, _STEPS)
        temperatures = np.geomspace(heat * _MENDING[0], _MENDING[1], _STEPS)
        for temperature, penalty in zip(temperatures, penalties, strict=True):
            if self._note_best():
                return True
            self._step(temperature, [penalty] * _CHAINS, work / _STEPS, may_add)
        return self._note_best()

    def _save_km(self, work: float) -> None:
        """One slow cooling. The cost of lacking energy rises while it lacks, and else falls."""
        self._restore(self.best)
        penalties, steps = np.array(_SHORTENING_PENALTIES), 5 * _STEPS
        for step, temperature in enumerate(np.geomspace(*_SHORTENING, steps)):
            self._step(temperature, penalties.tolist(), work / steps, may_add=step > 0.9 * steps)
            self._note_best()
            lacking = [roster.lack > 0 for roster in self._rosters]
            change = np.where(lacking, 1 + 2 * (step / steps) ** 3, 0.8)
            penalties = np.clip(penalties * change, _SHORTENING_PENALTIES, _HARD)

    def _save_stops(self) -> None:
        """Of plans that cost the same, take one with few stops."""
        self._restore(self.best)
        for roster in self._rosters:
            roster.query["stop_cost"] = 1e-5 * self._km_worth
        self._step(0.0, [_HARD] * _CHAINS, self._work / 30, may_add=False)
        better = min(self._rosters, key=lambda r: (r.lack, round(r.cost, 6), r.stops))
        if not (better.lack or better.excess):
            self.best, self.cost, self.buses = better.snapshot(), better.cost, better.buses

    def _step(
        self, temperature: float, penalties: Sequence[float], work: float, may_add: bool
    ) -> None:
        for roster, penalty in zip(self._rosters, penalties, strict=True):
            roster.query["lack_cost"], roster.query["may_add"] = penalty * self._kwh_worth, may_add
        temperature *= self._short_km * self._km_worth
        self._crew.run(lambda roster: roster.anneal(temperature, work), self._rosters)
        self._done += work
        self._advance(min(self._done / self._work, 1))

    def _note_best(self) -> bool:
        """Says whether any chain's plan holds."""
        holding = [roster for roster in self._rosters if not (roster.lack or roster.excess)]
        for roster in holding:
            if roster.cost < self.cost:
                self.best, self.cost, self.buses = roster.snapshot(), roster.cost, roster.buses
        return bool(holding)

    def _restore(self, plan: Plan | None) -> None:
        assert plan is not None
        for roster in self._rosters:
            roster.restore(plan)
