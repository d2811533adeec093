"""`check_blocks`: drives every bus through its day. It shares no code with the planner."""

from __future__ import annotations

import itertools
import math
import os
from collections import Counter, defaultdict
from typing import Any

from ocev.blocks.blocks import Blocks, read_blocks
from ocev.blocks.timetable import Timetable, require_timetable
from ocev.errors import PlanError, ScenarioError
from ocev.fleet.times import DAY, clock

_SLACK = 1e-5  # minutes, kWh or kW
Row = dict[str, Any]
Use = tuple[float, float, float]  # from when, until when, and how much


def check_blocks(timetable: Timetable, blocks: Blocks | str | os.PathLike[str]) -> float:
    """Replay blocks, or their folder, and return their cost.

    Raises
    ------
    PlanError
        At the first broken rule, or if a figure that the blocks state is not theirs.
    """
    replay = _Replay(require_timetable(timetable))
    if isinstance(blocks, str | os.PathLike):
        blocks = read_blocks(blocks, timetable)
    if not isinstance(blocks, Blocks):
        raise ScenarioError(f"Expected Blocks or their folder, not a {type(blocks).__name__}.")
    driven = Counter(blocks.trips["id"])
    for name in [*replay.trips, *driven]:
        _require(name in replay.trips, f"The timetable has no trip {name}.")
        _require(driven[name] == 1, f"Trip {name} is driven {driven[name]} times.")
    trips, stops = defaultdict(list), defaultdict(list)
    for row in blocks.trips.to_dict("records"):
        trips[row["vehicle"]].append(replay.trips[row["id"]] | row)
    for row in blocks.stops.to_dict("records"):
        _require(row["vehicle"] in trips, f"Bus {row['vehicle']} charges, but has no trips.")
        stops[row["vehicle"]].append(row)
    for vehicle, own in trips.items():
        replay.follow(f"Bus {vehicle}", own, stops[vehicle])
    replay.check_limits()
    for name, found in (("cost", replay.cost), ("empty_km", replay.empty_km)):
        stated = getattr(blocks, name)
        agrees = math.isclose(stated, found, rel_tol=1e-7, abs_tol=_SLACK)
        _require(agrees, f"The blocks give their {name} as {stated:,.3f}, but it is {found:,.3f}.")
    return replay.cost


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise PlanError(problem)


def _by(name: str, frame: Any, **places: Any) -> dict[Any, Row]:
    rows = frame.assign(number=range(len(frame)), **places).to_dict("records")
    return {row[name]: row for row in rows}


class _Replay:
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
        self.power: dict[str, list[Use]] = defaultdict(list)

    def follow(self, bus: str, trips: list[Row], stops: list[Row]) -> None:
        for column, known in (("type", self.types), ("depot", self.depots)):
            names = {trip[column] for trip in trips}
            _require(len(names) == 1, f"{bus} has more than one {column}.")
            _require(names <= set(known), f"{bus} has the unknown {column} {trips[0][column]!r}.")
            self.buses[column, trips[0][column]] += 1
        kind, depot = self.types[trips[0]["type"]], self.depots[trips[0]["depot"]]
        events = [(t["depart"], t["arrive"], t["number"], t) for t in trips]
        events += [(s["start_minute"], s["end_minute"], -1, s) for s in stops]
        place, time, kwh, km = depot["start"], -math.inf, kind["battery_kwh"], 0.0
        ready = -math.inf  # for the next trip: after the last one, its layover and all drives
        for start, end, number, row in sorted(events, key=lambda event: event[:3]):
            is_trip = number >= 0
            what = f"trip {row['id']}" if is_trip else f"charger {row['charger']}"
            _require(is_trip or row["charger"] in self.chargers, f"The timetable has no {what}.")
            there = row["start"] if is_trip else self.chargers[row["charger"]]["start"]
            minutes, kwh = self._drive(bus, what, kind, place, there, kwh)
            ready, late = ready + minutes, f"{bus} is not in time for {what}, at {clock(start)}."
            _require(max(time + minutes, ready if is_trip else time) <= start + _SLACK, late)
            if is_trip:
                kwh = self._serve(bus, kind, row, kwh)
                place, ready, km = row["finish"], end + self.layover, km + row["km"]
            else:
                place, kwh = there, self._charge(bus, kind, row, kwh)
            time = end
        minutes, _ = self._drive(bus, "its depot", kind, place, depot["start"], kwh)
        home = f"{bus} is home at {clock(time + minutes)}, after {clock(depot['back_by'])}."
        _require(time + minutes <= depot["back_by"] + _SLACK, home)
        self.cost += kind["day_cost"] + kind["km_cost"] * km

    def _drive(
        self, bus: str, what: str, kind: Row, start: int, end: int, kwh: float
    ) -> tuple[float, float]:
        """Returns the minutes, and the charge that is left."""
        minutes, km = float(self.drives.minutes[start, end]), float(self.drives.km[start, end])
        _require(minutes < math.inf, f"{bus} has no way to {what}.")
        self.empty_km, self.cost = self.empty_km + km, self.cost + kind["km_cost"] * km
        kwh -= kind["kwh_per_km"] * km + kind["kwh_per_hour"] * minutes / 60
        # A diesel bus's charge is NaN, which is never below anything.
        _require(not kwh < kind["floor_kwh"] - _SLACK, f"{bus} runs flat on its way to {what}.")
        return minutes, kwh

    def _serve(self, bus: str, kind: Row, trip: Row, kwh: float) -> float:
        hours = (trip["arrive"] - trip["depart"]) / 60
        usual = kind["kwh_per_km"] * trip["km"] + kind["kwh_per_hour"] * hours
        left = kwh - (usual if math.isnan(trip["kwh"]) else trip["kwh"])
        _require(not left < kind["floor_kwh"] - _SLACK, f"{bus} runs flat on trip {trip['id']}.")
        for name, found in (("depart_kwh", kwh), ("arrive_kwh", left)):
            stated = trip.get(name, math.nan)
            problem = f"Trip {trip['id']} gives {name} as {stated:.3f}, but it is {found:.3f}."
            _require(not abs(stated - found) > 1e-3, problem)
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
        _require(not math.isnan(battery), f"{where} has no battery.")
        _require(stop["kwh"] > 0 and end > start, f"{where} does not charge.")
        _require(
            kwh + stop["kwh"] <= battery + _SLACK, f"{where} takes more than its battery holds."
        )
        steps = self._steps(kind, charger, kwh, kwh + stop["kwh"])

        def minutes(most: float) -> float:
            return sum(60 * gain / min(kw, most) if kw else math.inf for gain, kw in steps)

        low, high = 0.0, charger["kw"]
        _require(minutes(high) <= end - start + _SLACK, f"{where} takes more than the time allows.")
        self.plugs[stop["charger"]].append((start, end, 1))
        if charger["site"]:
            for _ in range(60):
                middle = (low + high) / 2
                low, high = (
                    (low, middle) if minutes(middle) <= end - start + 1e-9 else (middle, high)
                )
            for gain, kw in steps:
                self.power[charger["site"]].append(
                    (start, start + 60 * gain / min(kw, high), min(kw, high))
                )
                start += 60 * gain / min(kw, high)
        return kwh + stop["kwh"]

    def _steps(self, kind: Row, charger: Row, low: float, high: float) -> list[tuple[float, float]]:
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
            if kw or last - first > _SLACK:
                steps.append((last - first, kw))
        return steps

    def check_limits(self) -> None:
        for (column, name), count in self.buses.items():
            most = (self.types if column == "type" else self.depots)[name]["vehicles"]
            _require(
                count <= most, f"The {column} {name} has {count} buses, and may have {most:g}."
            )
        for name, uses in self.plugs.items():
            _check_load(
                f"Charger {name}", "plugs", uses, -math.inf, math.inf, self.chargers[name]["plugs"]
            )
        for row in self.sites:
            uses = self.power[row["site"]]
            days = {int(time // DAY) + n for use in uses for time in use[:2] for n in (-1, 0)}
            for day in days if row["daily"] else [0]:
                span = row["from"] + DAY * day, row["to"] + DAY * day
                _check_load(f"The site {row['site']!r}", "kW", uses, *span, row["limit_kw"])


def _check_load(
    what: str, unit: str, uses: list[Use], start: float, end: float, most: float
) -> None:
    """Between two times. One use may end just as the next begins."""
    changes, load = [], 0.0
    for first, last, amount in uses:
        if max(first, start) + _SLACK < min(last, end):
            changes += [(max(first, start) + _SLACK, amount), (min(last, end), -amount)]
    for time, amount in sorted(changes):
        load += amount
        _require(
            load <= most + 1e-3, f"{what} needs {load:g} {unit} at {clock(time)}, and has {most:g}."
        )
