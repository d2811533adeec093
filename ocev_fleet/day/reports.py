"""A dispatcher's questions about a schedule, each answered by a table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev_fleet.common.periods import level, room
from ocev_fleet.common.times import clock
from ocev_fleet.day.checker import DayReplay
from ocev_fleet.day.schedule import Schedule


def on_the_clock(table: pd.DataFrame) -> pd.DataFrame:
    """With `start_minute` as `start`, in hours and minutes, and so on."""
    timed = [column for column in table if column.endswith("_minute")]
    table = table.assign(**{column: table[column].map(clock) for column in timed})
    return table.rename(columns={column: column.removesuffix("_minute") for column in timed})


def margins(schedule: Schedule) -> pd.DataFrame:
    """The served trips that have a deadline, those with the fewest minutes to spare first."""
    trips = schedule.trips[["id", "vehicle", "arrive_minute", "queue_minutes", "charged_kwh"]]
    due = trips["id"].map(schedule.day.trips.set_index("id")["arrive_by"])
    trips = trips.assign(due_minute=due, spare_minutes=(due - trips["arrive_minute"]).clip(lower=0))
    return trips.dropna(subset="spare_minutes").sort_values("spare_minutes", kind="stable")


def plugs_in_use(schedule: Schedule) -> dict[tuple[Any, float], pd.Series]:
    """The `level` of each charger, by node and kW."""
    stops = schedule.stops.groupby(["node", "kw"], sort=False)
    return {key: level(own["start_minute"], own["end_minute"]) for key, own in stops}


def charger_use(schedule: Schedule) -> pd.DataFrame:
    """By charger, the fullest first. `hours_full` is the time with no plug free."""
    plugs = schedule.day.chargers.query("plugs > 0").groupby(["node", "kw"], sort=False)["plugs"]
    table, stops = plugs.sum().to_frame(), schedule.stops.groupby(["node", "kw"])["kwh"]
    table = table.assign(stops=0, kwh=0.0, most_at_once=0, plug_hours=0.0, hours_full=0.0)
    for key, used in plugs_in_use(schedule).items():
        hours, counts = np.diff(used.index) / 60, used.to_numpy()[:-1]
        full = hours[counts >= table.loc[key, "plugs"]].sum()
        own = stops.get_group(key)
        table.loc[key, "stops":] = len(own), own.sum(), used.max(), hours @ counts, full
    return table.sort_values(["hours_full", "plug_hours"], ascending=False).reset_index()


def draws(schedule: Schedule) -> pd.DataFrame:
    """Each stretch of constant power. A charger with no site counts as one, named for its node."""
    replay = DayReplay(schedule.day, schedule)
    replay.run()
    rows = [(c["site"] or f"at {c['node']}", c["tariff"], *rest) for c, *rest in replay.drawn]
    table = pd.DataFrame(rows, columns=["site", "tariff", "start", "end", "kw", "money"])
    return table.assign(kwh=table["kw"] * (table["end"] - table["start"]) / 60)


def site_power(schedule: Schedule) -> pd.DataFrame:
    """By site: its peak, the limit then, and its energy. Those with a limit come first."""
    sites, rows = schedule.day.sites, []
    for name, own in draws(schedule).groupby("site", sort=False):
        power = level(own["start"], own["end"], own["kw"])
        peak = power.idxmax()
        limit = room(sites[sites["site"] == name], peak, peak + 1).iloc[0]
        rows.append((name, power.max(), peak, limit, own["kwh"].sum(), own["money"].sum()))
    columns = ["site", "peak_kw", "peak_minute", "limit_kw", "kwh", "energy_cost"]
    table = pd.DataFrame(rows, columns=columns).sort_values("peak_kw", ascending=False)
    unlimited = ~table["site"].isin(sites["site"]).to_numpy()
    return table.iloc[np.argsort(unlimited, kind="stable")].reset_index(drop=True)


def charge_over_time(schedule: Schedule, vehicle: Any) -> pd.Series:
    """A vehicle's kWh by minute, at each point where it bends."""
    trips = schedule.day.trips
    own = trips[trips["vehicle"].astype(str) == str(vehicle)].sort_values("depart", kind="stable")
    if own.empty:
        raise ScenarioError(f"The day has no vehicle {vehicle!r}.")
    replay = DayReplay(schedule.day, schedule, own["vehicle"].iloc[0])
    replay.run()
    first = min([own["depart"].iloc[0], *(minute for minute, _ in replay.charges[:1])])
    minutes, kwh = zip((first, own["start_kwh"].iloc[0]), *replay.charges, strict=True)
    return pd.Series(kwh, minutes)
