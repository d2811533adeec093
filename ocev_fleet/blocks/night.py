"""The night that follows from blocks: each bus stands at its depot, and must be full by morning."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from ocev.errors import listed, warn
from ocev_fleet.blocks.replay import Replay, Row
from ocev_fleet.blocks.tables import NIGHT_KW
from ocev_fleet.blocks.timetable import Timetable
from ocev_fleet.common.times import DAY
from ocev_fleet.power.stays import LOADS, Demand

_LONGEST_DAY = 30 * 60  # from the first departure to the last


def night(timetable: Timetable, trips: pd.DataFrame, stops: pd.DataFrame) -> Demand:
    replay, departs = Replay(timetable), timetable.trips["depart"]
    replay.run(trips, stops)
    span = departs.max() - departs.min()
    period = DAY * (math.ceil(span / DAY) if span > _LONGEST_DAY else 1)
    site_of = {name: charger["site"] for name, charger in replay.chargers.items()}
    plugs = {}
    for name, depot in replay.depots.items():
        there = [c for c in replay.chargers.values() if _is_at(timetable, c, depot)]
        plugs[name] = _plug(timetable, depot, there)
        site_of |= {c["charger"]: c["site"] or plugs[name]["site"] for c in there}
    rows = []
    for vehicle, kind, depot, out, back, kwh in replay.homes:
        if not math.isnan(kind["battery_kwh"]):
            plug = plugs[depot["depot"]]
            steps = replay.steps(kind, plug, kwh, kind["battery_kwh"])
            need = sum(gain for gain, _ in steps)
            hours = sum(gain / kw for gain, kw in steps if kw)
            most = sum(gain for gain, kw in steps if kw) / hours if hours else plug["kw"]
            leave = max(out + period, back)
            rows.append((vehicle, back, leave, need, most, plug["site"], plug["tariff"]))
    columns = ["vehicle", "arrive", "leave", "kwh", "max_kw", "site", "tariff"]
    stays = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[1:5], float))
    loads = [(site_of[name], *use) for name, uses in replay.power.items() for use in uses]
    sites = timetable.sites
    if len(stays) and (unused := set(sites["site"]) - {*site_of.values(), *stays["site"]}):
        warn(f"No depot is at the site {listed(sorted(unused))}. Name it in the depots' 'site'.")
    return Demand(stays, sites, timetable.tariffs, period, pd.DataFrame(loads, columns=LOADS))


def _is_at(timetable: Timetable, charger: Row, depot: Row) -> bool:
    way = depot["start"], charger["start"]
    return charger["plugs"] > 0 and timetable.drives.km[way] == timetable.drives.minutes[way] == 0


def _plug(timetable: Timetable, depot: Row, chargers: list[Row]) -> dict[str, Any]:
    """The depot's strongest charger, or else one of `night_kw`, with its site and tariff."""
    name, own = depot["depot"], {"kw": depot["night_kw"], "curve": "", "site": "", "tariff": ""}
    plug = max(chargers, key=lambda charger: charger["kw"], default=own)
    if depot["night_kw"] not in (NIGHT_KW, plug["kw"]):
        warn(f"Depot {name} has a charger of {plug['kw']:g} kW, which holds over its night_kw.")
    spare = set(timetable.sites["site"]) - set(timetable.chargers["site"])
    lone = spare.pop() if len(spare) == len(timetable.depots) == 1 else f"depot {name}"
    named = str(name) if str(name) in set(timetable.sites["site"]) else lone
    tariffs = timetable.tariffs["tariff"].unique()
    tariff = depot["tariff"] or plug["tariff"] or (tariffs[0] if len(tariffs) == 1 else "")
    if len(tariffs) and not tariff:
        warn(f"Depot {name} has no tariff, so its energy counts as 0. Name one in its 'tariff'.")
    return plug | {"site": depot["site"] or plug["site"] or named, "tariff": tariff}
