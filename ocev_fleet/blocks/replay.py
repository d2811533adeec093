"""Driving every bus through its day, by the rules alone. It shares no code with the planner."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from typing import Any

import pandas as pd

from ocev.errors import PlanError
from ocev_fleet.blocks.timetable import Timetable
from ocev_fleet.common.times import DAY, clock

SLACK = 1e-5  # minutes, kWh or kW
Row = dict[str, Any]
Use = tuple[float, float, float]  # from when, until when, and how much


def require(holds: bool, problem: str) -> None:
    if not holds:
        raise PlanError(problem)


def _by(name: str, frame: Any, **places: Any) -> dict[Any, Row]:
    rows = frame.assign(number=range(len(frame)), **places).to_dict("records")
    return {row[name]: row for row in rows}


class Replay:
    def __init__(self, timetable: Timetable) -> None:
        self.drives, self.layover = timetable.drives, timetable.layover_minutes
        ends = {"start": self.drives.origin, "finish": self.drives.destination}
        self.trips = _by("id", timetable.trips, **ends)
        self.depots = _by("depot", timetable.depots, start=self.drives.depot)
        self.chargers = _by("charger", timetable.chargers, start=self.drives.charger)
        self.types = _by("type", timetable.vehicle_types)
        self.curves, self.sites = (
            t.to_dict("records") for t in (timetable.curves, timetable.sites)
        )
        self.cost = self.empty_km = 0.0
        self.buses: Counter[tuple[str, Any]] = Counter()
        self.plugs: dict[Any, list[Use]] = defaultdict(list)
        self.power: dict[Any, list[Use]] = defaultdict(list)  # by charger
        self.homes: list[tuple[Any, Row, Row, float, float, float]] = []

    def run(self, assigned: pd.DataFrame, charged: pd.DataFrame) -> None:
        driven = Counter(assigned["id"])
        for name in [*self.trips, *driven]:
            require(name in self.trips, f"The timetable has no trip {name}.")
            require(driven[name] == 1, f"Trip {name} is driven {driven[name]} times.")
        trips, stops = defaultdict(list), defaultdict(list)
        for row in assigned.to_dict("records"):
            trips[row["vehicle"]].append(self.trips[row["id"]] | row)
        for row in charged.to_dict("records"):
            require(row["vehicle"] in trips, f"Bus {row['vehicle']} charges, but has no trips.")
            stops[row["vehicle"]].append(row)
        for vehicle, own in trips.items():
            self.follow(vehicle, own, stops[vehicle])

    def follow(self, vehicle: Any, trips: list[Row], stops: list[Row]) -> None:
        """Adds to `homes` the bus, its type and depot, when it is out and back, and its charge."""
        bus, out = f"Bus {vehicle}", math.inf
        for column, known in (("type", self.types), ("depot", self.depots)):
            names = {trip[column] for trip in trips}
            require(len(names) == 1, f"{bus} has more than one {column}.")
            require(names <= set(known), f"{bus} has the unknown {column} {trips[0][column]!r}.")
            self.buses[column, trips[0][column]] += 1
        kind, depot = self.types[trips[0]["type"]], self.depots[trips[0]["depot"]]
        events = [(t["depart"], t["arrive"], t["number"], t) for t in trips]
        events += [(s["start_minute"], s["end_minute"], -1, s) for s in stops]
        place, time, kwh, km = depot["start"], -math.inf, kind["battery_kwh"], 0.0
        ready = -math.inf  # for the next trip: after the last one, its layover and all drives
        for start, end, number, row in sorted(events, key=lambda event: event[:3]):
            is_trip = number >= 0
            what = f"trip {row['id']}" if is_trip else f"charger {row['charger']}"
            require(is_trip or row["charger"] in self.chargers, f"The timetable has no {what}.")
            there = row["start"] if is_trip else self.chargers[row["charger"]]["start"]
            minutes, kwh = self._drive(bus, what, kind, place, there, kwh)
            out = start - minutes if out == math.inf else out
            ready, late = ready + minutes, f"{bus} is not in time for {what}, at {clock(start)}."
            require(max(time + minutes, ready if is_trip else time) <= start + SLACK, late)
            if is_trip:
                kwh = self._serve(bus, kind, row, kwh)
                place, ready, km = row["finish"], end + self.layover, km + row["km"]
            else:
                place, kwh = there, self._charge(bus, kind, row, kwh)
            time = end
        minutes, kwh = self._drive(bus, "its depot", kind, place, depot["start"], kwh)
        home = f"{bus} is home at {clock(time + minutes)}, after {clock(depot['back_by'])}."
        require(time + minutes <= depot["back_by"] + SLACK, home)
        self.cost += kind["day_cost"] + kind["km_cost"] * km
        self.homes.append((vehicle, kind, depot, out, time + minutes, kwh))

    def _drive(
        self, bus: str, what: str, kind: Row, start: int, end: int, kwh: float
    ) -> tuple[float, float]:
        """Returns the minutes, and the charge that is left."""
        minutes, km = float(self.drives.minutes[start, end]), float(self.drives.km[start, end])
        require(minutes < math.inf, f"{bus} has no way to {what}.")
        self.empty_km, self.cost = self.empty_km + km, self.cost + kind["km_cost"] * km
        kwh -= kind["kwh_per_km"] * km + kind["kwh_per_hour"] * minutes / 60
        # A diesel bus's charge is NaN, which is never below anything.
        require(not kwh < kind["floor_kwh"] - SLACK, f"{bus} runs flat on its way to {what}.")
        return minutes, kwh

    def _serve(self, bus: str, kind: Row, trip: Row, kwh: float) -> float:
        hours = (trip["arrive"] - trip["depart"]) / 60
        usual = kind["kwh_per_km"] * trip["km"] + kind["kwh_per_hour"] * hours
        left = kwh - (usual if math.isnan(trip["kwh"]) else trip["kwh"])
        require(not left < kind["floor_kwh"] - SLACK, f"{bus} runs flat on trip {trip['id']}.")
        for name, found in (("depart_kwh", kwh), ("arrive_kwh", left)):
            stated = trip.get(name, math.nan)
            problem = f"Trip {trip['id']} gives {name} as {stated:.3f}, but it is {found:.3f}."
            require(not abs(stated - found) > 1e-3, problem)
        return left

    def _charge(self, bus: str, kind: Row, stop: Row, kwh: float) -> float:
        """A stop that is longer than it need be draws as level a power as the curves allow."""
        charger, start, end = (
            self.chargers[stop["charger"]],
            stop["start_minute"],
            stop["end_minute"],
        )
        where, battery = (
            f"{bus}, at charger {stop['charger']} from {clock(start)},",
            kind["battery_kwh"],
        )
        require(not math.isnan(battery), f"{where} has no battery.")
        require(stop["kwh"] > 0 and end > start, f"{where} does not charge.")
        require(kwh + stop["kwh"] <= battery + SLACK, f"{where} takes more than its battery holds.")
        steps = self.steps(kind, charger, kwh, kwh + stop["kwh"])

        def minutes(most: float) -> float:
            return sum(60 * gain / min(kw, most) if kw else math.inf for gain, kw in steps)

        low, high = 0.0, charger["kw"]
        require(minutes(high) <= end - start + SLACK, f"{where} takes more than the time allows.")
        self.plugs[stop["charger"]].append((start, end, 1))
        even = 60 * stop["kwh"] / (end - start)
        if all(kw >= even for _, kw in steps):
            low = high = even
        while high - low > 1e-14 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if minutes(middle) <= end - start + 1e-9 else (middle, high)
        for gain, kw in steps:
            lasts = 60 * gain / min(kw, high)
            self.power[stop["charger"]].append((start, start + lasts, min(kw, high)))
            start += lasts
        return kwh + stop["kwh"]

    def steps(self, kind: Row, charger: Row, low: float, high: float) -> list[tuple[float, float]]:
        """The kWh between two charges, in parts, each with the most kW that it can be had at."""
        curves = [
            sorted(
                (r["from_percent"] * kind["battery_kwh"] / 100, r["kw"])
                for r in self.curves
                if r["curve"] == name
            )
            for name in (kind["curve"], charger["curve"])
        ]
        bends = sorted({low, high, *(kwh for c in curves for kwh, _ in c if low < kwh < high)})
        steps = []
        for first, last in itertools.pairwise(bends):
            limits = [[kw for kwh, kw in curve if kwh <= first][-1:] for curve in curves]
            kw = min(charger["kw"], kind["max_kw"], *itertools.chain(*limits))
            if kw or last - first > SLACK:
                steps.append((last - first, kw))
        return steps

    def check_limits(self) -> None:
        for (column, name), count in self.buses.items():
            most = (self.types if column == "type" else self.depots)[name]["vehicles"]
            require(count <= most, f"The {column} {name} has {count} buses, and may have {most:g}.")
        for name, uses in self.plugs.items():
            _check_load(
                f"Charger {name}", "plugs", uses, -math.inf, math.inf, self.chargers[name]["plugs"]
            )
        for row in self.sites:
            own = [name for name, one in self.chargers.items() if one["site"] == row["site"]]
            uses = [use for name in own for use in self.power[name]]
            days = {int(time // DAY) + n for use in uses for time in use[:2] for n in (-1, 0)}
            others = [r for r in self.sites if r["site"] == row["site"] and r.get("base_kw")]
            for other in [row, *others] if row["limit_kw"] < math.inf else ():
                most = max(row["limit_kw"] - other.get("base_kw", 0), 0)
                for (a, b), (c, d) in itertools.product(_spans(row, days), _spans(other, days)):
                    if max(a, c) < min(b, d):
                        what = f"The site {row['site']!r}"
                        _check_load(what, "kW", uses, max(a, c), min(b, d), most)


def _spans(row: Row, days: set[int]) -> list[tuple[float, float]]:
    return [(row["from"] + DAY * n, row["to"] + DAY * n) for n in (days if row["daily"] else [0])]


def _check_load(
    what: str, unit: str, uses: list[Use], start: float, end: float, most: float
) -> None:
    """Between two times. One use may end just as the next begins."""
    changes, load = [], 0.0
    for first, last, amount in uses:
        if max(first, start) + SLACK < min(last, end):
            changes += [(max(first, start) + SLACK, amount), (min(last, end), -amount)]
    for time, amount in sorted(changes):
        load += amount
        require(
            load <= most + 1e-3, f"{what} needs {load:g} {unit} at {clock(time)}, and has {most:g}."
        )
