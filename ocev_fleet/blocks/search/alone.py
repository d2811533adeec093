"""One of the agency's blocks with the chargers to itself: what it costs, and what it needs."""

from __future__ import annotations

import math

import numpy as np

from ocev_fleet.blocks.search.chain import Chain
from ocev_fleet.blocks.setting import Setting

_LARGEST_BATTERY, _GRAIN = 1e9, 0.1  # kWh


class Alone:
    """The setting's timetable must keep its blocks."""

    def __init__(self, setting: Setting) -> None:
        self._problem, self._chain = setting.problem, Chain(setting, np.zeros((0, 0), int), [0])

    def costs(self, trips: np.ndarray) -> np.ndarray:
        """By commodity. It is infinite where no such bus can drive them."""
        self._chain.problem = self._problem
        return np.array([self._cost(n, trips) for n in range(len(self._problem.commodities))])

    def battery_kwh(self, trips: np.ndarray) -> float:
        """The least with which some electric type could drive them, rounded up. NaN with none."""
        electric = np.flatnonzero(self._problem.commodities["electric"]).tolist()
        return min((self._least_battery(number, trips) for number in electric), default=math.nan)

    def _cost(self, commodity: int, trips: np.ndarray) -> float:
        self._chain.start([(commodity, trips)])
        return math.inf if self._chain.violation else self._chain.cost

    def _least_battery(self, number: int, trips: np.ndarray) -> float:
        """By bisection, in whole grains."""
        own = self._problem.commodities[number]
        low, high = own["floor"] // _GRAIN, (own["floor"] + own["usable"]) // _GRAIN + 1
        while not self._suffices(number, trips, high * _GRAIN):
            if (high := 2 * (low := high)) * _GRAIN > _LARGEST_BATTERY:
                return math.inf
        while high - low > 1:
            middle = (low + high) // 2
            fits = self._suffices(number, trips, middle * _GRAIN)
            low, high = (low, middle) if fits else (middle, high)
        return round(float(high) * _GRAIN, 1)

    def _suffices(self, number: int, trips: np.ndarray, battery: float) -> bool:
        """Curves go by a share of the battery, so they stretch with it. The floor stays."""
        commodities, pieces = self._problem.commodities.copy(), self._problem.pieces.copy()
        own = commodities[number]
        for column in ("kwh", "minutes"):
            pieces[column] *= battery / (own["floor"] + own["usable"])
        own["usable"], own["km_cost"] = battery - own["floor"], 0
        self._chain.problem = self._problem._replace(commodities=commodities, pieces=pieces)
        return self._cost(number, trips) < math.inf
