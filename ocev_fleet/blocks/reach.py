"""What rules out any plan: too few buses, or a trip that no bus can drive even on its own."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import InfeasibleError
from ocev_fleet.blocks.problem import NO_WAY
from ocev_fleet.blocks.setting import Setting
from ocev_fleet.common.kernels.records import TINY
from ocev_fleet.common.times import clock


class _Reach:
    """For one commodity: the kWh from the last full battery before each trip to the next after."""

    def __init__(self, setting: Setting, commodity: Any) -> None:
        self.p = p = setting.problem
        self.commodity = commodity
        used = (
            commodity["kwh_per_km"] * p.drives["km"]
            + commodity["kwh_per_minute"] * p.drives["minutes"]
        )
        self.drive = np.where(p.drives["km"] < NO_WAY, used, np.inf)
        self.kwh = p.kwh[commodity["type"]]
        self.chargers = p.chargers["place"] if commodity["electric"] else np.zeros(0, int)
        home = p.drives["quickest" if commodity["electric"] else "minutes"][:, commodity["place"]]
        self.in_time = (
            p.trips["arrive"] + home[p.trips["destination"]] <= commodity["back_by"] + TINY
        )

    def alone(self) -> np.ndarray:
        """From the depot and straight back."""
        trips, depot = self.p.trips, self.commodity["place"]
        empty = self.drive[depot, trips["origin"]] + self.drive[trips["destination"], depot]
        return np.where(self.in_time, self.kwh + empty, np.inf)

    def within(self, usable: float) -> np.ndarray:
        """The trips that such a battery might do, by way of other trips and of chargers."""
        trips, n = self.p.trips, len(self.p.trips)
        origins, destinations = trips["origin"], trips["destination"]
        before = self._least(self.drive, origins, destinations, self.kwh, usable, np.ones(n, bool))
        ends = destinations[::-1], origins[::-1], self.kwh[::-1], usable, self.in_time[::-1]
        return before + self.kwh + self._least(self.drive.T, *ends)[::-1] <= usable

    def _least(
        self,
        drive: np.ndarray,
        starts: np.ndarray,
        ends: np.ndarray,
        kwh: np.ndarray,
        usable: float,
        allowed: np.ndarray,
    ) -> np.ndarray:
        """By trip, the least that is used on getting there. Of time, only the order counts."""
        least, onward = np.empty(len(starts)), np.full(len(drive), np.inf)
        first, waiting = drive[self.commodity["place"]].copy(), [self.chargers, self.chargers]

        def fill_up(used: np.ndarray, which: int) -> None:
            while (reached := used[waiting[which]] <= usable).any():
                np.minimum(used, drive[waiting[which][reached]].min(axis=0), out=used)
                waiting[which] = waiting[which][~reached]

        fill_up(first, 0)
        for trip, (start, end) in enumerate(zip(starts, ends, strict=True)):
            least[trip] = min(onward[start], first[start] if allowed[trip] else np.inf)
            np.minimum(onward, least[trip] + kwh[trip] + drive[end], out=onward)
            fill_up(onward, 1)
        return least

    def battery(self, trip: int) -> float:
        """The least that would do for a trip, to a tenth of a kWh."""
        low, high = self.commodity["usable"], 1e7
        if not self.within(high)[trip]:
            return math.inf
        high = min(high, self.alone()[trip] + 0.01)
        while high - low > 0.01:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.within(middle)[trip] else (middle, high)
        return math.ceil(10 * (low + self.commodity["floor"])) / 10


def require_buses(setting: Setting, fewest: int, opening: str) -> None:
    """Refuse limits on buses that leave fewer. The message begins with the `opening`."""
    limits, depots = setting.problem.limits, len(setting.timetable.depots)
    for table, most in (
        ("depots", limits[:depots].sum()),
        ("vehicle_types", limits[depots:].sum()),
    ):
        if most < fewest:
            raise InfeasibleError(
                f"{opening} timetable needs at least {fewest:,} buses, and the table of {table} "
                f"allows {most:,}. Raise its column 'vehicles'.",
                "capacity",
            )


def require_drivable_trips(setting: Setting) -> None:
    p = setting.problem
    commodities, drivable = (
        [_Reach(setting, commodity) for commodity in p.commodities],
        np.zeros(len(p.trips), bool),
    )
    for reach in commodities:
        drivable |= reach.alone() <= reach.commodity["usable"] + 1e-7
    for reach in commodities:
        drivable |= drivable.all() or reach.within(reach.commodity["usable"] + 1e-7)
    if drivable.all():
        return
    alone = np.min([reach.alone() for reach in commodities], axis=0)
    failing = np.flatnonzero(~drivable)
    failing = failing[np.argsort(-alone[failing], kind="stable")]
    battery, worst = min((r.battery(failing[0]), n) for n, r in enumerate(commodities))
    table: pd.DataFrame = setting.timetable.trips.iloc[setting.rows[failing]]
    trip, kind = table.iloc[0], setting.types.iloc[p.commodities[worst]["type"]]
    end = p.trips[failing[0]]["destination"]
    homes = [
        reach for reach in commodities if p.drives[end, reach.commodity["place"]]["km"] < NO_WAY
    ]
    if battery < math.inf:
        has = f"{kind['type']!r} has {kind['battery_kwh']:g}"
        cause = f"It would take a battery of {battery:g} kWh, and {has}."
    elif any(not reach.in_time[failing[0]] for reach in homes):
        cause = "After it, a bus could not be at its depot by back_by."
    else:
        cause = "No empty drive joins it to a depot. Add the deadheads, or the places' coordinates."
    what = f"trip {trip['id']}, of {trip['km']:,.1f} km at {clock(trip['depart'])}"
    others = f" Nor can any drive {len(table) - 1:,} more." * (len(table) > 1)
    message = f"No bus can drive {what}. {cause}{others}"
    raise InfeasibleError(message, "trip", trips=table.reset_index(drop=True))
