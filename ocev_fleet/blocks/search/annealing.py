"""Simulated annealing on whole blocks: make them feasible, save buses, then km, then stops.

Two chains run side by side. How long they run is counted in steps of work, and they are two on any
machine, so a seed fixes the result. `tuning.py` explains the schedule's numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np

from ocev.errors import InfeasibleError
from ocev_fleet.blocks.problem import NO_WAY, Block
from ocev_fleet.blocks.search.chain import Chain, successors
from ocev_fleet.blocks.search.kernels.roster import Roster
from ocev_fleet.blocks.setting import Setting

_CHAINS = 2
_HARD = 1e7  # a penalty at which no violation is tolerated


class Annealing:
    """`best` is the cheapest feasible plan so far. `advance` is told the share of the work done."""

    def __init__(
        self,
        setting: Setting,
        seed: int,
        pool: Executor,
        work: float,
        advance: Callable[[float], None],
    ) -> None:
        p, near, self._tuning = setting.problem, successors(setting), setting.tuning
        self._chains = [Chain(setting, near, [seed, 2, number]) for number in range(_CHAINS)]
        self._pool, self._work, self._done, self._advance = pool, work, 0.0, advance
        self.best: Roster | None = None
        self.cost, self.buses = np.inf, len(p.trips) + 1
        self._is_small = len(p.trips) <= self._tuning.small_trips
        # The units of the temperature and the penalty. Where km are free, they count for a little.
        termini = (np.unique(p.trips[end]) for end in ("destination", "origin"))
        own, km = p.commodities, p.drives["km"][np.ix_(*termini)]
        km = km[(km > 0) & (km < NO_WAY)]
        self._short_km = self._tuning.short_drive_share * float(np.median(km)) if len(km) else 1.0
        self._km_worth = max(own["km_cost"].max(), 1e-4 * own["day_cost"].max()) or 1.0
        self._kwh_worth = self._km_worth / np.maximum(own["kwh_per_km"], own["usable"] / 1e3).max()
        dearest_bus = own["day_cost"].max() + 1e3 * self._km_worth
        least_violation = self._tuning.least_violation_share * own["usable"].max()
        for chain in self._chains:
            chain.query["least_violation"] = least_violation
            chain.query["excess_cost"] = 10 * dearest_bus

    def repair(self, blocks: Sequence[Block], share: float) -> None:
        """Go on from these blocks, for at most a share of the work."""
        for chain in self._chains:
            chain.query["penalty"] = self._tuning.start_penalty * self._kwh_worth
            chain.start(blocks)
        self._persist(self._done + share * self._work, patient=False)

    def finish(self, fewest: int, enough: float) -> None:
        """Until the work is done, or the cost is low `enough`. No plan has under `fewest` buses."""
        tuning = self._tuning
        self._make_feasible()
        if self.best is None:
            return
        factor, more = tuning.far_above
        if self.buses > factor * fewest + more:
            self._work *= tuning.far_work
        while self.buses > fewest and self._save_a_bus():
            pass
        if self.cost > enough:
            least = (1 - tuning.saving_buses_share) * self._work
            self._save_km(max(self._work - self._done, least))
        if self.best.own["stops"].any():
            self._save_stops()

    def keep(self, blocks: Sequence[Block], enough: float, at_stake: float) -> None:
        """For blocks that keep their trips: anneal only their commodities and their charging.

        `at_stake` is the most that one block's choice of commodity can change the cost.
        """
        tuning, usable = self._tuning, self._chains[0].problem.commodities["usable"].max()
        self.repair(blocks, 0)
        at_stake = max(at_stake, self._short_km * self._km_worth)
        units = at_stake / (self._short_km * self._km_worth), at_stake / usable / self._kwh_worth
        first, last = zip(tuning.kept_temperatures, tuning.kept_penalties, strict=True)
        schedule = [*np.geomspace(first, last, tuning.repair_steps) * units, (0.0, _HARD)]
        self._work *= tuning.kept_share
        work = self._work / tuning.kept_coolings / len(schedule)
        for temperature, penalty in schedule * tuning.kept_coolings:
            if self.cost <= enough:
                break
            self._step(temperature, [penalty] * _CHAINS, work, may_add=False)
            self._note_best()
        if self.best is not None and self.best.own["stops"].any():
            self._save_stops()

    def result(self) -> Roster:
        if self.best is None:
            raise InfeasibleError(
                "No plan was found that keeps within the batteries, the plugs and the limits on "
                "buses. That none exists is not proven: try more effort, or another seed.",
                "whole vehicles",
                proven=False,
            )
        return self.best

    def _make_feasible(self) -> None:
        """With more buses, or with fewer where they pass a limit."""
        for share in self._tuning.adding_shares:
            if self._cool(share * self._work, may_add=True):
                return
            for chain in self._chains:
                if chain.excess:
                    chain.save_a_bus(self._short_km)

    def _save_a_bus(self) -> bool:
        before = self.buses
        self._restore(self.best)
        if all(list(self._pool.map(lambda chain: chain.save_a_bus(self._short_km), self._chains))):
            self._persist(self._tuning.saving_buses_share * self._work, patient=True)
        return self.buses < before

    def _persist(self, until: float, patient: bool) -> None:
        """Cool for ever longer, each time from the better chain, until a plan is feasible."""
        tuning, heat = self._tuning, 1.0
        length = min(tuning.first_cooling_share * self._work, until - self._done)
        last = before_last = np.inf  # the violations that the coolings left
        while length >= 1 and not self._cool(length, may_add=False, heat=heat):
            better = min(self._chains, key=lambda chain: (chain.excess, chain.violation))
            self._restore(better.snapshot())
            if self._is_small and better.violation >= tuning.stuck_repair * last:
                heat = min(2 * heat, tuning.most_reheat)
            elif not patient and better.violation >= tuning.slow_repair * before_last:
                break
            else:
                length *= 2
            length, last, before_last = min(length, until - self._done), better.violation, last
        self._note_best()

    def _cool(self, work: float, may_add: bool, heat: float = 1) -> bool:
        """Lower the temperature and raise the penalty, until a plan is feasible."""
        tuning, steps = self._tuning, self._tuning.repair_steps
        low, high = (tuning.adding_penalty, _HARD) if may_add else tuning.repair_penalties
        hot, cold = tuning.repair_temperatures
        schedule = np.geomspace((heat * hot, low / heat), (cold, high), steps)
        for temperature, penalty in schedule:
            if self._note_best():
                return True
            self._step(temperature, [penalty] * _CHAINS, work / steps, may_add)
        return self._note_best()

    def _save_km(self, work: float) -> None:
        """One slow cooling. The penalty rises, ever faster, while there is a violation."""
        self._restore(self.best)
        tuning = self._tuning
        penalties, steps = np.array(tuning.km_penalties), tuning.km_steps
        for step, temperature in enumerate(np.geomspace(*tuning.km_temperatures, steps)):
            may_add = step > tuning.km_adding_after * steps
            self._step(temperature, penalties.tolist(), work / steps, may_add)
            self._note_best()
            violated = [chain.violation > 0 for chain in self._chains]
            change = np.where(violated, 1 + 2 * (step / steps) ** 3, tuning.penalty_relief)
            penalties = np.clip(penalties * change, tuning.km_penalties, _HARD)

    def _save_stops(self) -> None:
        """Of plans that cost the same, take one with few stops."""
        self._restore(self.best)
        for chain in self._chains:
            chain.query["stop_cost"] = 1e-5 * self._km_worth
        work = self._tuning.saving_stops_share * self._work
        self._step(0.0, [_HARD] * _CHAINS, work, may_add=False)
        better = min(self._chains, key=lambda c: (c.violation, round(c.cost, 6), c.stops))
        if better.is_feasible:
            self.best, self.cost, self.buses = better.snapshot(), better.cost, better.buses

    def _step(
        self, temperature: float, penalties: Sequence[float], work: float, may_add: bool
    ) -> None:
        for chain, penalty in zip(self._chains, penalties, strict=True):
            chain.query["penalty"], chain.query["may_add"] = penalty * self._kwh_worth, may_add
        temperature *= self._short_km * self._km_worth
        list(self._pool.map(lambda chain: chain.anneal(temperature, work), self._chains))
        self._done += work
        self._advance(min(self._done / self._work, 1))

    def _note_best(self) -> bool:
        """Says whether any chain's plan is feasible."""
        feasible = [chain for chain in self._chains if chain.is_feasible]
        for chain in feasible:
            if chain.cost < self.cost:
                self.best, self.cost, self.buses = chain.snapshot(), chain.cost, chain.buses
        return bool(feasible)

    def _restore(self, roster: Roster | None) -> None:
        assert roster is not None
        for chain in self._chains:
            chain.restore(roster)
