"""What a planner asks of a layout once it is chosen."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ocev_fleet.common.periods import level
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.day import Day, with_chargers
from ocev_fleet.day.planner import plan_day
from ocev_fleet.day.schedule import Schedule
from ocev_fleet.day.setting import KINDS

_SHIFT = 30  # minutes


def figures(schedule: Schedule) -> dict[str, float]:
    trips, chargers = schedule.trips, schedule.day.chargers
    return {
        "plugs": int(chargers["plugs"].sum()),
        "unserved": int((~trips["served"]).sum()),
        "mean_minutes": schedule.mean_minutes,
        "energy_cost": schedule.energy_cost,
        "cost": schedule.cost,
    }


def plug_worth(day: Day, checked: int, seed: int = 0, effort: float = 1) -> pd.DataFrame:
    """By charger, what one more plug is worth, those that are most often full first.

    `hours_full` is how long all of its plugs are taken, when the vehicles book in turn. For the
    first so many, `by_planning` is the minutes that the cost falls by when the day is planned with
    that plug, and `more_served` the trips that it adds. Where the new schedule is no better, the
    old one still stands, and both are 0.
    """
    bookings = Bookings.of(day)
    bookings.book_in_turn()
    stops, table = bookings.stops(), bookings.setting.chargers.assign(hours_full=0.0)
    for row, plugs in enumerate(table["plugs"]):
        own = stops[stops["charger"] == row]
        taken = level(own["start"], own["end"])
        table.loc[row, "hours_full"] = np.diff(taken.index) @ (taken.to_numpy()[:-1] >= plugs) / 60
    table = table.sort_values("hours_full", ascending=False, kind="stable").reset_index(drop=True)
    table[["by_planning", "more_served"]] = np.nan
    before = figures(plan_day(day, seed, effort=effort))
    for row in table.index[:checked]:
        larger = with_chargers(day, table.loc[[row], KINDS].assign(plugs=1))
        after = figures(plan_day(larger, seed, effort=effort))
        gains = tuple(before[name] - after[name] for name in ("unserved", "cost"))
        table.loc[row, ["more_served", "by_planning"]] = max(gains, (0, 0))
    return table.drop(columns=["curve", "site", "tariff"])


def another_day(day: Day, seed: int = 0) -> Day:
    """A made-up day like this one: as many duties, drawn with replacement, each shifted in time."""
    random, trips = np.random.default_rng([seed, 4]), day.trips.drop(columns="id")
    duties = list(trips.groupby("vehicle", sort=False).indices.values())
    if not duties:
        return day
    drawn = [duties[number] for number in random.integers(len(duties), size=len(duties))]
    vehicle = np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
    trips = trips.iloc[np.concatenate(drawn)].assign(vehicle=vehicle + 1)
    first = trips.groupby("vehicle")["depart"].transform("min").to_numpy()
    shift = np.maximum(random.integers(-_SHIFT, _SHIFT + 1, len(drawn))[vehicle], -first)
    times = {name: trips[name] + shift for name in ("depart", "arrive_by")}
    return day.replace(trips=trips.assign(**times))
