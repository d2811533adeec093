"""What each vehicle would do under many layouts, if it were alone. Each way is an *option*."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ocev.support import machine
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.kernels.records import MINUTES
from ocev_fleet.siting.trial import Trial

_PER_VEHICLE = 16


class ChargingOptions:
    """The options of one day, the cheapest few for each vehicle.

    Attributes
    ----------
    vehicle, cost
        By option. The cost counts `penalty` minutes for each trip that is dropped.
    uses
        ChargingOptions by chargers: 1 where it stops.
    """

    def __init__(self, trial: Trial, layouts: list[np.ndarray]) -> None:
        """The first layout must be empty, so that each vehicle has an option under any other."""
        self._trial = trial
        driving = trial.setting.direct[:, 0, MINUTES]
        driving = np.bincount(trial.setting.owner, np.nan_to_num(driving, posinf=0))
        self.penalty = 1000 + 3 * float(driving.max(initial=0))
        with machine.pool() as pool:
            found = list(pool.map(lambda layout: self._read(trial.alone(layout)), layouts))
        costs, marks = (np.array([own[part] for own in found]) for part in (0, 1))
        kept = np.zeros(costs.shape, bool)
        kept[0] = True
        for vehicle in np.flatnonzero(costs.min(axis=0) < costs[0] - 1e-3):
            order = np.argsort(costs[:, vehicle], kind="stable")
            order = order[costs[order, vehicle] < costs[0, vehicle] - 1e-3]
            distinct = order[np.sort(np.unique(marks[order, vehicle], return_index=True)[1])]
            # Beside the best, a few from further down, which keep the vehicle from being dropped.
            rest = distinct[_PER_VEHICLE:]
            kept[[*distinct[:_PER_VEHICLE], *rest[:: max(len(rest) // 4, 1)]], vehicle] = True
        self.vehicle, self.cost = np.nonzero(kept)[1], costs[kept]
        number = np.cumsum(kept).reshape(kept.shape) - 1
        parts = []
        for layout, (_, _, stops) in enumerate(found):
            vehicles = stops[:, 0].copy()
            stops[:, 0] = number[layout, vehicles]
            parts.append(stops[kept[layout, vehicles]])
        where = tuple(np.concatenate(parts).T.astype(np.int32))
        shape = len(self.cost), len(trial.own)
        self.uses = sparse.csr_array((np.ones(len(where[0])), where), shape=shape).sign()

    def _read(self, bookings: Bookings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By vehicle its cost, and a number that stands for its chargers. And who stops where."""
        p, plans, stops = bookings.problem, bookings.alone.plans, bookings.stops(bookings.alone)
        costs = plans["cost"] + self.penalty * (p.vehicles["trips"] - plans["served"])
        marks = np.random.default_rng(0).integers(2**40, size=len(p.chargers))
        marks = np.bincount(stops["vehicle"], marks[stops["charger"]], len(plans))
        return costs, marks, np.column_stack([stops["vehicle"], stops["charger"]])

    def gains(self, layout: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """By row of the candidates, the minutes that plugs to spare there would save, about."""
        closed = self._trial.plugs(layout) == 0
        missing = self.uses @ closed
        saving = (costs @ [self.penalty, 1])[self.vehicle] - self.cost
        option, charger = self.uses.tocoo().coords
        helps = (saving[option] > 0) & (missing[option] <= 2)
        helps &= closed[charger] | (missing[option] == 0)
        option, charger = option[helps], charger[helps]
        pairs, pair = np.unique(self.vehicle[option] * len(closed) + charger, return_inverse=True)
        best = np.zeros(len(pairs))
        np.maximum.at(best, pair, saving[option] / np.maximum(missing[option], 1) ** 2)
        return np.bincount(pairs % len(closed), best, len(closed))[self._trial.charger]
