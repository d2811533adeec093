"""The prices of plugs and power, by the paper's method on a lattice of steps and levels.

Each vehicle that must charge is a commodity with places of its own: for each trip its origin,
before and after it is ready, and the few chargers worth a stop. Its levels are its own too. Arcs
that cost and use the same share a column, so the tables grow with the chargers, not the fleet. A
vehicle may also drop out, at a cost, which keeps the prices finite on a day that does not fit.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ocev.city.day.kernels.records import KM, MINUTES, NONE, Calendar, Plans, Prices, Problem
from ocev.support import machine
from ocev.transport.graph import COMMODITY, TRIP, ExpandedNetwork, build_graph
from ocev.transport.limits import Supply
from ocev.transport.passes import Passes
from ocev.transport.prices import DualSolver

CHARGERS_A_TRIP = 6
STEPS_A_STOP = 7  # about; this sets the length of a step
PATIENCE = 40.0  # minutes: how much worse than alone a vehicle's day may get before it drops out
PASSES, TOLERANCE = 60, 0.05
_MAX_STEPS, _MAX_LEVELS, _MAX_HOLD = 1500, 80, 24
_COST_GRAIN = 8  # columns for the costs of driving, to a step
_VARIANT = 1
_BYTES_PER_ARC_STEP, _BYTES_PER_CELL = 200, 24


def no_prices(calendar: Calendar) -> Prices:
    return Prices(np.zeros((len(calendar.size), 2)), 1.0)


def find_prices(
    p: Problem, calendar: Calendar, alone: Plans, report: Callable[[str], None]
) -> Prices:
    """`calendar` is an empty day, and `alone` has each vehicle's plan on it."""
    lattice = Lattice(p, calendar, alone)
    if not len(lattice.commodities):
        return no_prices(calendar)
    with Passes(lattice) as passes:
        solver = DualSolver(passes, PASSES, lambda made, *_: report(f"Pricing: pass {made}"))
        prices = solver.run(lattice.natural_epsilon(), TOLERANCE).prices
    by_row = prices.reshape(-1, len(lattice.unit)).T / lattice.unit[:, None]
    # Step 1 begins at midnight. One more step at no price stands for all later times.
    totals = np.cumsum(np.pad(by_row[:, 1:], ((0, 0), (1, 1))), axis=1)
    return Prices(np.ascontiguousarray(totals), lattice.step)


class Lattice(ExpandedNetwork):
    """`step` is in minutes, and `unit` is what 1 stands for in each limit: a plug, or some kW."""

    def __init__(self, p: Problem, calendar: Calendar, alone: Plans) -> None:
        self._p, self._alone = p, alone
        stops = {
            number: own
            for number, (vehicle, plan) in enumerate(zip(p.vehicles, alone.plans, strict=True))
            if len(own := _stops(alone, vehicle, plan))
        }
        self.commodities = np.zeros(len(stops), COMMODITY)
        if not stops:
            return
        every = np.concatenate(list(stops.values()))
        shortest = np.quantile(every["end"] - every["start"], 0.4)
        self.step = float(
            max(np.clip(shortest / STEPS_A_STOP, 1, 15), every["end"].max() / _MAX_STEPS)
        )
        self._arcs: list[tuple[int, ...]] = []
        self._windows: list[tuple[int, int]] = []
        self._columns: dict[tuple, int] = {}
        self._curves: dict[tuple, list] = {}
        self.trips = np.zeros(len(stops), TRIP)
        for row, (number, own) in enumerate(stops.items()):
            self._add_vehicle(row, number, own)

        arcs, held = np.array(self._arcs), self.commodities
        horizon = int(held["latest"].max())
        self.graph = build_graph(
            arcs,
            np.array(self._windows),
            stride=int((held["end_place"] - held["first_place"]).max()),
            width=len(self._columns),
            horizon=horizon,
            levels=int((arcs[:, 5] + np.maximum(arcs[:, 3], 0)).max()),
        )
        cells = np.diff(self._windows).sum()
        self.memory = (horizon + 1) * len(
            self._columns
        ) * _BYTES_PER_ARC_STEP + cells * _BYTES_PER_CELL
        machine.require_memory(self.memory, f"the prices of {len(stops):,} vehicles", "Plan fewer.")
        self.arrival_cost = np.zeros(self.graph.levels)
        self._build_limits(calendar, horizon)
        self._build_columns(horizon)

    def natural_epsilon(self) -> float:
        return self.step / 2

    def _at(self, minute: float) -> int:
        return 1 + round(min(minute / self.step, 2 * _MAX_STEPS))

    def _place(self, opens: int, closes: int) -> int:
        self._windows.append((max(opens, 1), max(opens, closes, 1)))
        return len(self._windows) - 1

    def _column(self, *key: Any) -> int:
        return self._columns.setdefault(key, len(self._columns))

    def _move(
        self, tail: int, head: int, minutes: float, cost: float, used: int = 0, least: int = 0
    ) -> None:
        """An arc that uses no limit. It takes `used` levels, and must leave `least`."""
        if math.isfinite(minutes) and used + least < _MAX_LEVELS + _MAX_HOLD:
            column = self._column(round(cost / self.step * _COST_GRAIN))
            steps = max(round(minutes / self.step), 1)
            self._arcs.append(
                (tail, head, steps, -used, used + least, _MAX_LEVELS + _MAX_HOLD, column)
            )

    def _add_vehicle(self, row: int, number: int, stops: np.ndarray) -> None:
        p, vehicle, plan = self._p, self._p.vehicles[number], self._alone.plans[number]
        numbers = range(vehicle["first_trip"], vehicle["first_trip"] + plan["served"])
        trips, direct = (
            p.trips[numbers.start : numbers.stop],
            p.direct[numbers.start : numbers.stop],
        )
        extra = max(plan["cost"] - direct[:, 0, MINUTES].sum(), 0)
        allowed = extra + PATIENCE + extra / 2

        # By trip: what would do from its origin with no more charging, and when it can be ready.
        needs, ready, arrival = [0.0], [], 0.0
        for trip, leg in zip(trips[::-1], direct[::-1], strict=True):
            needs.insert(
                0, vehicle["kwh_per_km"] * leg[_VARIANT, KM] + max(needs[0], trip["reserve"])
            )
        for n, (trip, leg) in enumerate(zip(trips, direct, strict=True)):
            ready.append(max(trip["depart"], arrival + trip["dwell"] * (n > 0)))
            arrival = ready[-1] + leg[0, MINUTES]
        options = [self._options(t, stops[stops["trip"] == n]) for n, t in enumerate(numbers)]
        first_kw = p.pieces[vehicle["type"], np.concatenate(options), 0]["kw"]
        span = min(max(needs[0] * 1.5, vehicle["start_kwh"]), vehicle["battery"])
        unit = max(first_kw.min() * self.step / 60, span / (_MAX_LEVELS - 1))

        # The source lies one step before the vehicle's day, which begins when charging could.
        has_depot = p.chargers["place"][options[0][:1]].tolist() == [trips[0]["origin"]]
        begins = 1 if has_depot else self._at(ready[0]) - 1
        source = self._place(begins, begins)
        arriving = [(source, 0.0, 0.0, 0, 0)]  # tail, minutes, cost, levels used, levels to keep
        since = begins
        for n, t in enumerate(numbers):
            latest = min(
                trips[n]["deadline"] + self.step, ready[n] + direct[n, 0, MINUTES] + allowed
            )
            window = since, self._at(ready[n]), self._at(latest)
            dwell = trips[n]["dwell"] * (n > 0)
            arriving = self._add_trip(
                vehicle, t, options[n], unit, window, dwell, needs[n + 1], arriving
            )
            since = window[1]
        sink = self._place(begins, window[2])
        for tail, *leg in arriving:
            self._move(tail, sink, *leg)
        self._move(source, sink, 0, allowed)

        latest = max(closes for _, closes in self._windows[source:])
        self.trips[row] = source, round(vehicle["start_kwh"] / unit), self._windows[source][0], 1
        earliest = self._windows[source][0]
        self.commodities[row] = (
            sink,
            sink,
            0,
            earliest,
            max(latest, earliest + 1),
            source,
            sink + 1,
            row,
            row + 1,
        )
        self._windows[sink] = earliest, max(latest, earliest + 1)

    def _options(self, trip: int, stops: np.ndarray) -> np.ndarray:
        listed = self._p.options[trip, : min(self._p.trips[trip]["options"], CHARGERS_A_TRIP)]
        return np.array(list(dict.fromkeys([*listed.tolist(), *stops["charger"].tolist()])), int)

    def _add_trip(
        self,
        vehicle: Any,
        number: int,
        options: np.ndarray,
        unit: float,
        window: tuple[int, int, int],
        dwell: float,
        later_need: float,
        arriving: list[tuple],
    ) -> list[tuple]:
        """Add a trip's places, reached by the legs `arriving`. Returns the legs to its destination.

        A leg costs only its detour, which keeps the weights within the range of plain floats.
        """
        p, (since, ready, latest) = self._p, window
        origin, destination, *_ = p.trips[number][["origin", "destination"]].tolist()
        reserve, per_km, kind = (
            p.trips[number]["reserve"],
            vehicle["kwh_per_km"],
            int(vehicle["type"]),
        )
        by_node: dict[int, list[int]] = {origin: []}
        for charger, node in zip(
            options.tolist(), p.chargers["place"][options].tolist(), strict=True
        ):
            by_node.setdefault(node, []).append(charger)
        rest = {
            node: p.onward[node, destination, _VARIANT].tolist()
            for node in by_node
            if node != origin
        }
        rest[origin] = p.direct[number, _VARIANT].tolist()
        standing = self._place(since, ready - 1)
        places = {node: self._place(ready, latest) for node in by_node}
        for tail, minutes, *leg in arriving:
            self._move(tail, standing, minutes, *leg)
            self._move(tail, places[origin], minutes + dwell, *leg)
        self._move(standing, standing, self.step, 0)
        self._move(standing, places[origin], self.step, 0)

        floor, leaving = round(p.floor_kwh / unit), []
        for node, place in places.items():
            minutes, km = rest[node]
            if not math.isfinite(minutes):
                continue
            leaving.append((place, minutes, 0.0, round(per_km * km / unit), round(reserve / unit)))
            enough = min(per_km * km + max(later_need, reserve), vehicle["battery"])
            if by_node[node]:
                self._move(place, place, self.step, self.step)
            for charger in by_node[node]:
                for at, paid in [(place, True), (standing, False)][: 1 + (node == origin)]:
                    for steps, shift, low, high, kw in self._curve(kind, charger, unit):
                        if low < (high := min(high, round(enough / unit) + 1)):
                            column = self._column(charger, kw, steps, paid)
                            self._arcs.append((at, at, steps, shift, low, high, column))
            for other in places:
                if (
                    other != origin
                    and other != node
                    and (node == origin or rest[other] < rest[node])
                ):
                    minutes, km = p.toward[other, node, _VARIANT].tolist()
                    minutes += p.stop_minutes
                    detour = minutes + rest[other][0] - rest[node][0]
                    if detour < (latest - ready) * self.step:
                        self._move(
                            place, places[other], minutes, detour, round(per_km * km / unit), floor
                        )
        return leaving

    def _curve(self, kind: int, charger: int, unit: float) -> list[tuple[int, ...]]:
        """Each piece as (steps, levels gained, low, high, kW)."""
        if (kind, charger, unit) not in self._curves:
            pieces, found = self._p.pieces[kind, charger].tolist(), []
            for (start, kw, _), (end, *_) in itertools.pairwise(pieces):
                if kw > 0:
                    gain = kw * self.step / 60 / unit
                    steps = min(max(round(1 / gain), 1), _MAX_HOLD)
                    if abs(max(round(gain * steps), 1) / (gain * steps) - 1) > 0.15:
                        steps = min(2 * steps, _MAX_HOLD)
                    shift = min(max(round(gain * steps), 1), _MAX_HOLD)
                    high = min(round(end / unit), _MAX_LEVELS)
                    found.append((steps, shift, round(start / unit), high, math.ceil(kw)))
            self._curves[kind, charger, unit] = found
        return self._curves[kind, charger, unit]

    def _build_limits(self, calendar: Calendar, horizon: int) -> None:
        """A step offers what is there in its middle."""
        chargers, rows = self._p.chargers, len(calendar.size)
        middles = (np.arange(horizon + 1) - 0.5) * self.step
        self.unit, capacity = np.ones(rows), np.empty((horizon + 1, rows))
        for row, size in enumerate(calendar.size):
            room = calendar.room[
                row, np.searchsorted(calendar.times[row, :size], middles, "right") - 1
            ]
            if row >= len(chargers):
                self.unit[row] = max(self._p.pieces["kw"][:, chargers["site"] == row].max(), 1)
                room = np.where(room > 1e15, np.inf, room / 1000 / self.unit[row])
            capacity[:, row] = room
        self.supply, self.stay = Supply.hard(capacity.ravel()), np.full(rows, STEPS_A_STOP)

    def _build_columns(self, horizon: int) -> None:
        p, rows, width = self._p, len(self.unit), len(self._columns)
        step = np.arange(horizon + 1)
        cost, entries = np.empty((horizon + 1, width)), []
        for column, key in enumerate(self._columns):
            if len(key) == 1:
                cost[:, column] = key[0] * self.step / _COST_GRAIN
                continue
            charger, kw, steps, paid = key
            periods, site = p.tariffs[p.chargers[charger]["tariff"]], p.chargers[charger]["site"]
            middles = np.maximum(step - 1 + steps / 2, 0) * self.step
            price = periods["price"][np.searchsorted(periods["time"], middles, "right") - 1]
            cost[:, column] = steps * self.step * (paid + kw / 60 * price)
            for row in (charger, site)[: 1 + (site != NONE)]:
                share = np.full(len(step), 1 if row == charger else kw / self.unit[row])
                for later in range(steps):
                    slots = np.minimum(step + later, horizon) * rows + row
                    entries.append((share, step * width + column, slots))
        shares, arc_steps, slots = (
            np.concatenate([[], *part]) for part in list(zip(*entries, strict=True)) or [()] * 3
        )
        where = arc_steps.astype(np.int32), slots.astype(np.int32)
        self.usage = sparse.csr_array((shares, where), shape=(cost.size, (horizon + 1) * rows))
        self.cost = cost.ravel()
        self.cost[self.usage @ (self.supply.capacity == 0) > 0] = np.inf


def _stops(plans: Plans, vehicle: Any, plan: Any) -> np.ndarray:
    visits = plans.visits[vehicle["first_visit"] :][: plan["visits"]]
    return visits[visits["charger"] != NONE]
