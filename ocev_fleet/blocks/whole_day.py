"""All the power that blocks take: the day's stops as they are, and each bus's refill by night."""

from __future__ import annotations

import math

import pandas as pd

from ocev.errors import listed, warn
from ocev_fleet.blocks.replay import BusDay, Replay, Row
from ocev_fleet.blocks.tables import NIGHT_KW
from ocev_fleet.blocks.timetable import Timetable
from ocev_fleet.common.times import DAY
from ocev_fleet.power.stays import STAYS, STOPS, Demand

_LONGEST_DAY = 30 * 60  # from the first departure to the last


def demand_of(timetable: Timetable, trips: pd.DataFrame, stops: pd.DataFrame) -> Demand:
    replay, departs = Replay(timetable), timetable.trips["depart"]
    replay.run(trips, stops)
    span = departs.max() - departs.min()
    period = DAY * (math.ceil(span / DAY) if span > _LONGEST_DAY else 1)
    electric = [bus for bus in replay.days if not math.isnan(bus.kwh)]
    notes: list[str] = []
    nights, shared_kw, group_of = [], {}, dict[object, str]()
    for depot in replay.depots.values():
        buses = [bus for bus in electric if bus.depot is depot]
        there = [c for c in replay.chargers.values() if _is_at(timetable, c, depot)]
        if there and math.isnan(depot["night_kw"]):
            plug = max(there, key=lambda charger: charger["kw"])
            group = group_of.get(plug["charger"], f"depot {depot['depot']}")
            group_of |= {charger["charger"]: group for charger in there}
            shared_kw[group] = sum(charger["plugs"] * charger["kw"] for charger in there)
            _tell_of_few_plugs(depot, sum(c["plugs"] for c in there), len(buses), notes)
        else:
            kw = NIGHT_KW if math.isnan(depot["night_kw"]) else depot["night_kw"]
            plug, group = {"kw": kw, "curve": ""}, ""
        nights += [_night(replay, bus, plug, period) | {"plugs": group} for bus in buses]
    draws = [
        (start, end, kw, charger["site"], charger["tariff"], group_of.get(name, ""))
        for bus in electric
        for name, start, end, kw in bus.draws
        for charger in [replay.chargers[name]]
    ]
    stays = pd.DataFrame(nights, columns=[*STAYS, "most_kwh", "plugs"])
    stays = stays.astype(dict.fromkeys([*STAYS[1:5], "most_kwh"], float))
    stays, fixed = (
        stays.sort_values("vehicle", ignore_index=True),
        pd.DataFrame(draws, columns=STOPS),
    )
    free = {site for table in (stays, fixed) for site in table["site"][table["tariff"] == ""]}
    if free and len(timetable.tariffs):
        problem = "has no tariff, so it counts as 0. Name one in the depots' or chargers' 'tariff'."
        warn(f"The energy at {listed(sorted(free))} {problem}", notes)
    return Demand(stays, timetable.sites, timetable.tariffs, period, fixed, shared_kw, tuple(notes))


def _is_at(timetable: Timetable, charger: Row, depot: Row) -> bool:
    way = depot["start"], charger["start"]
    return charger["plugs"] > 0 and timetable.drives.km[way] == timetable.drives.minutes[way] == 0


def _night(replay: Replay, bus: BusDay, plug: Row, period: float) -> Row:
    """Its stay until it leaves tomorrow. A curve may end before its battery is full."""
    steps = replay.steps(bus, plug, bus.kind["battery_kwh"])
    most_kwh = sum(gain for gain, kw in steps if kw)
    hours = sum(gain / kw for gain, kw in steps if kw)
    return {
        "vehicle": bus.vehicle,
        "arrive": bus.pull_in,
        "leave": max(bus.pull_out + period, bus.pull_in),
        "kwh": sum(gain for gain, _ in steps),
        "max_kw": most_kwh / hours if hours else plug["kw"],
        "site": bus.depot["site"],
        "tariff": bus.depot["tariff"],
        "most_kwh": most_kwh,
    }


def _tell_of_few_plugs(depot: Row, plugs: float, buses: int, notes: list[str]) -> None:
    if plugs < buses:
        warn(
            f"The plugs of depot {depot['depot']} are too few for each bus to have one: {plugs:g} "
            f"for {buses:,}. The night keeps within their power, so someone must move them from "
            "bus to bus. If each bus has a cable of its own, give its power as night_kw.",
            notes,
        )
