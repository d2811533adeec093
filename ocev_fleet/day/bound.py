"""What no schedule can beat, and why a trip cannot be served. Nothing is rounded in either."""

from __future__ import annotations

import math
import threading

import numpy as np

from ocev.support import machine
from ocev_fleet.common.kernels.records import TINY
from ocev_fleet.common.times import clock
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.kernels import bound
from ocev_fleet.day.kernels.records import MINUTES

_LEVELS = 1024
_WORK = 4e6  # places squared, times levels: fewer levels serve where there are many chargers


class Relaxation:
    """Each vehicle alone, on a day on which nobody queues."""

    def __init__(self, bookings: Bookings) -> None:
        self._bookings, self._p = bookings, bookings.problem
        p, self._local = self._p, threading.local()
        places = len(p.toward)
        self._levels = int(np.clip(_WORK / max(places, 1) ** 2, 192, _LEVELS)) + 1
        lowest = np.maximum(p.tariffs["price"].min(axis=1), 0)[p.chargers["tariff"]]
        self._prices = np.full(places, np.inf)
        np.minimum.at(self._prices, p.chargers["place"], lowest)
        self._paid = {True: self._charging(lowest), False: self._charging(0 * lowest)}

    def _charging(self, prices: np.ndarray) -> np.ndarray:
        """By type, place and level: the cost from empty, each level at the best of its chargers."""
        p, types = self._p, self._bookings.setting.day.vehicle_types
        by_level = np.full((len(types), len(p.toward), self._levels - 1), np.inf)
        for kind, battery in enumerate(types["battery_kwh"]):
            kwh = np.linspace(0, battery, self._levels)
            for charger in np.flatnonzero(self._bookings.plugs > 0):
                pieces = p.pieces[kind, charger]
                cost = np.diff(np.interp(kwh, pieces["kwh"], pieces["minutes"]))
                cost += prices[charger] * np.diff(np.minimum(kwh, pieces["kwh"][-1]))
                cost[kwh[:-1] >= pieces["kwh"][-1]] = np.inf
                own = by_level[kind, p.chargers["place"][charger]]
                np.minimum(own, cost, out=own)
        return np.cumsum(np.pad(by_level, ((0, 0), (0, 0), (1, 0))), axis=2)

    def _least(self, number: int, count: int, detour: float, with_money: bool) -> float:
        """Without money, only the last trip's minutes count."""
        p, local = self._p, self._local
        if not hasattr(local, "tables"):
            places = len(p.toward)
            local.tables = bound.BoundTables(
                least=np.empty((places + 2, self._levels)),
                paid=self._paid[True],
                reach=np.empty((2, self._levels)),
                open_places=np.empty(places, np.int64),
                changed=np.empty(places, bool),
                corners=np.empty((bound.CORNERS, 2)),
            )
        tables = local.tables._replace(paid=self._paid[with_money])
        prices = self._prices if with_money else np.zeros(len(self._prices))
        per_km = self._bookings.setting.legs.weights[1][1]
        return bound.least_cost(
            p, tables, p.vehicles[number], int(count), prices, per_km, float(detour), not with_money
        )

    def lower_bound(self, costs: np.ndarray) -> float:
        """On the cost of any schedule that serves the same trips. `costs` are the vehicles' own."""
        p, plans = self._p, self._bookings.now.plans
        served = (
            np.arange(len(p.trips))
            < (p.vehicles["first_trip"] + plans["served"])[self._bookings.setting.owner]
        )
        driving = np.where(served, p.direct[:, 0, MINUTES], 0) * (1 - 1e-9)
        bounds = np.bincount(self._bookings.setting.owner, driving, len(plans))
        earned = self._most_earned()

        def tighten(number: int) -> None:
            detour = np.inf if earned else costs[number] - bounds[number]
            least = self._least(number, plans["served"][number], detour, True)
            bounds[number] = max(bounds[number], least if earned else min(least, costs[number]))

        with machine.pool() as pool:
            list(pool.map(tighten, np.flatnonzero(costs > bounds * (1 + 1e-6) + 1e-6)))
        return float(bounds.sum() - earned)

    def _most_earned(self) -> float:
        """With every plug in use whenever its price is below 0."""
        p, horizon = self._p, self._bookings.setting.horizon
        lengths = np.diff(p.tariffs["time"], append=horizon, axis=1)
        by_tariff = (np.maximum(-p.tariffs["price"], 0) * lengths).sum(axis=1) / 60
        kw = p.pieces["kw"].max(axis=(0, 2), initial=0)
        return float((by_tariff[p.chargers["tariff"]] * kw * self._bookings.plugs).sum())

    def reason(self, number: int) -> str:
        """Why a vehicle's first trip that is not served is not. It says whether that is proven."""
        p, bookings = self._p, self._bookings
        vehicle, count = p.vehicles[number], bookings.now.plans[number]["served"]
        if count < bookings.alone.plans[number]["served"]:
            return "Not proven: alone it could be served, but others need the plugs or the power."
        trips = slice(vehicle["first_trip"], vehicle["first_trip"] + count + 1)
        arrival = -math.inf
        for trip, minutes in zip(p.trips[trips], p.direct[trips, 0, MINUTES], strict=True):
            ready = max(trip["depart"], arrival + trip["dwell"])
            arrival = ready + minutes
        if math.isinf(minutes):
            return "Proven: no road leads from its origin to its destination."
        deadline = f"after its deadline of {clock(trip['deadline'])}"
        if arrival * (1 - 1e-9) > trip["deadline"] + TINY:
            return (
                f"Proven: with no stop it would arrive at {clock(math.ceil(arrival))}, {deadline}."
            )
        least = self._least(number, count + 1, math.inf, False)
        if math.isinf(least):
            return (
                "Proven: with these chargers, its battery cannot last the way and keep its reserve."
            )
        if ready + least > trip["deadline"] + 1e-6:
            return f"Proven: the charging that it needs would bring it there {deadline}."
        return (
            "Not proven: no way was found within its battery, its deadline and the sites' limits, "
            "even with every plug free."
        )
