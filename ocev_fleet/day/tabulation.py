"""From the vehicles' visits to the tables of a schedule: trips, stops, and routes link by link."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocev_fleet.common.kernels.records import NONE
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.legs import Leg

TRIP_FIGURES = ["leave_minute", "arrive_minute", "minutes", "queue_minutes", "km"]
TRIP_FIGURES += ["charged_kwh", "arrive_kwh"]
Stops = Iterator[tuple[float, Any]]  # when a vehicle could plug in, and its visit


class Stop(NamedTuple):
    """A stop on the trip of a `row`. The vehicle is free to plug in `since` some time."""

    row: int
    charger: int
    start: float
    end: float
    from_kwh: float
    to_kwh: float
    money: float
    since: float
    ready: float
    draws: list[tuple[float, float, float]]  # start, end and kW; none if its power is not managed


def _as_booked(vehicles: list[Stops]) -> None:
    for stops in vehicles:
        deque(stops, maxlen=0)


class Tabulation:
    """Follows each vehicle's day. `costs` and `energy_costs` are by vehicle, in minutes."""

    def __init__(self, bookings: Bookings, run: Callable[[list[Stops]], None] = _as_booked) -> None:
        """`run` takes the vehicles through their stops, and may put each off before going on."""
        self._bookings, self._setting, self._p = bookings, bookings.setting, bookings.problem
        self._figures = np.full((len(self._p.trips), len(TRIP_FIGURES)), np.nan)
        self.charging: list[Stop] = []
        self._legs: list[tuple[int, float, Leg]] = []
        run([self._follow(n) for n in np.flatnonzero(bookings.now.plans["served"]).tolist()])

    @property
    def energy_costs(self) -> np.ndarray:
        owners = self._setting.owner[[stop.row for stop in self.charging]]
        return np.bincount(owners, [stop.money for stop in self.charging], len(self._p.vehicles))

    @property
    def costs(self) -> np.ndarray:
        minutes = np.nan_to_num(self._figures[:, TRIP_FIGURES.index("minutes")])
        return self.energy_costs + np.bincount(self._setting.owner, minutes, len(self._p.vehicles))

    def _follow(self, number: int) -> Stops:
        p, vehicle, plan = self._p, self._p.vehicles[number], self._bookings.now.plans[number]
        visits = list(self._bookings.now.visits[vehicle["first_visit"] :][: plan["visits"]])
        time, kwh = 0.0, vehicle["start_kwh"]
        for n in range(plan["served"]):
            row = vehicle["first_trip"] + n
            trip = p.trips[row]
            ready = max(trip["depart"], time + trip["dwell"]) if n else trip["depart"]
            place, leave, km, busy, charged = trip["origin"], None, 0.0, 0.0, 0.0
            while True:
                visit = visits[0]
                stops_here = visit["trip"] == n
                if stops_here and visit["charger"] == NONE:  # it only marks the start of the trip
                    visits.pop(0)
                    continue
                there = p.chargers[visit["charger"]]["place"] if stops_here else trip["destination"]
                if there != place:
                    leg, (minutes, length) = self._leg(
                        row, place, there, visit["variant"], stops_here
                    )
                    time = max(time, ready)
                    leave = time if leave is None else leave
                    self._legs.append((row, time, leg))
                    time, km, busy, place = time + minutes, km + length, busy + minutes, there
                    kwh -= vehicle["kwh_per_km"] * length
                if not stops_here:
                    break
                yield (time if time < ready else time + p.stop_minutes), visit
                self._charge(row, visits.pop(0), time, ready)
                busy += max(visit["end"], ready) - max(visit["start"], ready)
                busy += p.stop_minutes * (visit["start"] >= ready)
                charged += visit["to_kwh"] - visit["from_kwh"]
                time, kwh = visit["end"], visit["to_kwh"]
            time = max(time, ready)
            queue = max(time - ready - busy, 0) if time - ready - busy > 1e-7 else 0.0
            leave = time if leave is None else leave
            self._figures[row] = leave, time, time - ready, queue, km, charged, max(kwh, 0)

    def _leg(self, row: int, start: int, end: int, variant: int, to_stop: bool) -> tuple[Leg, Any]:
        """Which search found a leg, as the kernels chose it, and its minutes and km."""
        p, nodes = self._p, self._setting.nodes
        if to_stop:
            return (True, variant, nodes[end], nodes[start]), p.toward[end, start, variant]
        if start != p.trips[row]["origin"]:
            return (False, variant, nodes[start], nodes[end]), p.onward[start, end, variant]
        if (p.direct[row, variant] == p.direct[row, 0]).all():
            variant = 0
        return (False, variant, nodes[start], nodes[end]), p.direct[row, variant]

    def _charge(self, row: int, visit: Any, since: float, ready: float) -> None:
        own = self._bookings.now.draws[visit["first_draw"] : visit["end_draw"]]
        draws = [(start, end, kw) for start, end, kw in own.tolist() if start < end]
        figures = [visit[name] for name in Stop._fields[1:7]]
        self.charging.append(Stop._make([row, *figures, since, ready, draws]))

    def _names(self, rows: Any) -> pd.DataFrame:
        return self._setting.trips[["id", "vehicle"]].iloc[rows].reset_index(drop=True)

    def trips(self, reasons: dict[int, str]) -> pd.DataFrame:
        """In the day's own order. `reasons` has one for each vehicle that drops a trip."""
        served = ~np.isnan(self._figures[:, 0])
        table = self._names(slice(None)).assign(served=served, reason="")
        for number, reason in reasons.items():
            vehicle = self._p.vehicles[number]
            first = vehicle["first_trip"] + self._bookings.now.plans[number]["served"]
            verdict = reason.partition(":")[0]
            later = f"{verdict}: an earlier trip of its duty, {table['id'][first]}, is not served."
            table.loc[first : vehicle["first_trip"] + vehicle["trips"] - 1, "reason"] = later
            table.loc[first, "reason"] = reason
        table[TRIP_FIGURES] = self._figures
        return table.iloc[np.argsort(self._setting.rows)].reset_index(drop=True)

    def stops(self) -> pd.DataFrame:
        listed = [(s.row, s.charger, s.start, s.end, s.to_kwh - s.from_kwh) for s in self.charging]
        found = np.array(listed).reshape(-1, 5)
        rows, chargers = found[:, :2].astype(int).T
        kinds = self._setting.chargers
        table = self._names(rows).join(kinds[["node", "kw"]].iloc[chargers].reset_index(drop=True))
        table[["start_minute", "end_minute", "kwh"]] = found[:, 2:]
        built = kinds[self._bookings.plugs > 0]
        if built.duplicated(["node", "kw"]).any():  # then node and kw do not say which it is
            for column in ("curve", "site", "tariff"):
                table[column] = kinds[column].to_numpy()[chargers]
        return table

    def draws(self) -> pd.DataFrame:
        found = np.array([(s.row, *draw) for s in self.charging for draw in s.draws]).reshape(-1, 4)
        table = self._names(found[:, 0].astype(int))
        table[["start_minute", "end_minute", "kw"]] = found[:, 1:]
        return table

    def routes(self) -> pd.DataFrame:
        links = self._setting.day.network.links
        minutes = links["minutes"].to_numpy()
        found = self._setting.legs.links_of(leg for _, _, leg in self._legs)
        rows = [found[leg] for _, _, leg in self._legs]
        entered = [
            start + np.append(0, np.cumsum(minutes[own[:-1]]))
            for (_, start, _), own in zip(self._legs, rows, strict=True)
        ]
        trips = np.repeat([row for row, _, _ in self._legs], list(map(len, rows))).astype(int)
        driven = links[["from", "to"]].iloc[np.concatenate([np.zeros(0, int), *rows])]
        table = self._names(trips).assign(minute=np.concatenate([[], *entered]))
        return table.join(driven.reset_index(drop=True))
