"""Improving a layout by small changes, each of which is tried on every day."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ocev.support import machine
from ocev_fleet.day.kernels.records import MINUTES
from ocev_fleet.day.planner import Report
from ocev_fleet.siting.options import ChargingOptions
from ocev_fleet.siting.trial import Outcome, Trial

_AT_ONCE = 4  # not the number of threads, on which the answer must not depend
_NEAR = 8
Key = tuple[int, ...]


class LayoutSearch:
    """`tried` has each layout's rough outcomes, by day."""

    def __init__(self, trials: list[Trial], random: np.random.Generator) -> None:
        self.trials, self.candidates, self.random = trials, trials[0].candidates, random
        self.tried: dict[Key, list[Outcome]] = {}
        self._work = 0
        setting = trials[0].setting
        places = setting.charger_records["place"][trials[0].charger]
        self._apart = setting.onward[:, :, 0, MINUTES], places

    def rank(self, key: Key) -> tuple[int, float, float]:
        outcomes = self.tried[key]
        cost = sum(own.cost for own in outcomes)
        spent = self.candidates.cost(np.array(key))
        return sum(own.dropped for own in outcomes), round(cost, 2), spent

    def attempt(self, layouts: Iterable[np.ndarray]) -> Key:
        """Try those that are new, and return the best of them all."""
        keys = list(dict.fromkeys(tuple(layout.tolist()) for layout in layouts))
        new = [key for key in keys if key not in self.tried]
        with machine.pool() as pool:
            found = list(
                pool.map(lambda key: [t.rough(np.array(key, np.int64)) for t in self.trials], new)
            )
        self.tried |= zip(new, found, strict=True)
        self._work += sum(outcome.work for by_day in found for outcome in by_day)
        return min(keys, key=self.rank)

    def best(self, count: int) -> list[np.ndarray]:
        return [np.array(key, np.int64) for key in sorted(self.tried, key=self.rank)[:count]]

    def greedy(self, options: list[ChargingOptions]) -> None:
        """From nothing, add the most promising plug for its price until the budget is spent."""
        layout = self.candidates.nothing()
        while True:
            here, allowed = self.attempt([layout]), self.candidates.can_add(layout)
            if not allowed.any():
                return
            layout[np.argmax(allowed * self._worth(layout, self._hints(here, options)[0]))] += 1

    def run(self, options: list[ChargingOptions], count: int, work: float, report: Report) -> None:
        """From the best layout so far, try so many changes, or as many as the `work` allows."""
        here = min(self.tried, key=self.rank)
        gains, busy = self._hints(here, options)
        for done in range(0, count, _AT_ONCE):
            if (share := max(done / count, self._work / work)) >= 1:
                break
            report(f"Trying layouts: {share:.0%}")
            other = self.attempt(self._new(np.array(here), gains, busy) for _ in range(_AT_ONCE))
            if self.rank(other) < self.rank(here):
                here, (gains, busy) = other, self._hints(other, options)

    def _hints(self, key: Key, options: list[ChargingOptions]) -> tuple[np.ndarray, np.ndarray]:
        pairs = list(zip(options, self.tried[key], strict=True))
        gains = np.sum([own.gains(np.array(key), outcome.costs) for own, outcome in pairs], axis=0)
        return gains, np.sum([outcome.busy for _, outcome in pairs], axis=0)

    def _new(self, start: np.ndarray, gains: np.ndarray, busy: np.ndarray) -> np.ndarray:
        """If it can be found soon, a layout that has not been tried."""
        for attempt in range(12):
            layout = start
            for _ in range(1 + attempt // 4):
                layout = self._changed(layout, gains, busy)
            if tuple(layout.tolist()) not in self.tried:
                break
        return layout

    def _changed(self, start: np.ndarray, gains: np.ndarray, busy: np.ndarray) -> np.ndarray:
        """Add a plug, drop one, or move one or all of a row's to a row near by. Then settle up."""
        c, layout, kind = self.candidates, start.copy(), self.random.random()
        source = target = None
        if kind < 0.35 or not layout.any():
            target = self._draw(layout < c.most, self._worth(layout, gains))
        elif kind < 0.45:
            source = self._draw(layout > 0, self._idleness(layout, busy))
            layout[source] -= 1
        else:
            source = self._draw(layout > 0, np.ones(len(c)))
            minutes, places = self._apart
            others = (np.arange(len(c)) != source) & (layout < c.most)
            apart = np.where(others, minutes[places[source], places], np.inf)
            near = np.argsort(np.argsort(apart, kind="stable")) < _NEAR
            target = self._draw(others & near, self._worth(layout, gains) ** 0.5)
            moved = layout[source] if kind < 0.8 else 1
            layout[source] -= moved
            if target is not None:
                alike = moved * c.plug_cost[source] / max(c.plug_cost[target], 1e-9)
                layout[target] += max(int(min(alike, c.most[target]) + self.random.random()), 1) - 1
        if target is not None:
            layout[target] = min(layout[target] + 1, c.most[target])
        return self._settled(layout, gains, busy, target, source)

    def _settled(
        self,
        layout: np.ndarray,
        gains: np.ndarray,
        busy: np.ndarray,
        kept: int | None,
        barred: int | None,
    ) -> np.ndarray:
        """Drop idle plugs until the budget holds, and spend what is left on promising ones."""
        c, rows, layout = self.candidates, np.arange(len(layout)), layout.copy()
        while c.cost(layout) > c.budget:
            others = (layout > 0) & (rows != kept)
            layout[
                self._draw(others if others.any() else layout > 0, self._idleness(layout, busy))
            ] -= 1
        while (
            row := self._draw(c.can_add(layout) & (rows != barred), self._worth(layout, gains))
        ) is not None:
            layout[row] += 1
            gains = np.where(rows == row, gains / 2, gains)
        return layout

    def _worth(self, layout: np.ndarray, gains: np.ndarray) -> np.ndarray:
        price = self.candidates.next_plug(layout) + 1e-6 * self.candidates.budget + 1e-9
        return ((gains + 0.02 * gains.mean() + 1e-9) / price) ** 2

    def _idleness(self, layout: np.ndarray, busy: np.ndarray) -> np.ndarray:
        c = self.candidates
        freed = c.plug_cost + c.site_cost * (layout == 1) + 1e-6 * c.budget + 1e-9
        energy = c.table["kw"].to_numpy() * busy / np.maximum(layout, 1)
        return (freed / (energy + 0.05 * energy.mean() + 1e-9)) ** 2

    def _draw(self, allowed: np.ndarray, weights: np.ndarray) -> int | None:
        rows = np.flatnonzero(allowed)
        if not len(rows):
            return None
        return int(self.random.choice(rows, p=weights[rows] / weights[rows].sum()))
