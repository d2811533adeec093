"""Trying layouts on a day: roughly in a twentieth of a second, or by planning."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocev_fleet.common.periods import level
from ocev_fleet.day import planner
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.day import Day
from ocev_fleet.day.kernels import booking
from ocev_fleet.day.schedule import Schedule
from ocev_fleet.day.setting import KINDS, DaySetting
from ocev_fleet.siting.candidates import Candidates

_LABELS = 250
_WHERE_AND_WHEN = "charger", "start", "end"


class Outcome(NamedTuple):
    """Of one layout on one day."""

    dropped: int
    cost: float
    work: int
    costs: np.ndarray  # by vehicle: the trips dropped, and the cost
    busy: np.ndarray  # by row of the candidates: the minutes of charging
    needed: Any  # the layout without its idle plugs, if it was planned


class Trial:
    """`charger` is the setting's charger for each row of the candidates."""

    def __init__(self, day: Day, candidates: Candidates) -> None:
        self.day, self.candidates = day, candidates
        self.setting = DaySetting(day, candidates.table[KINDS])
        chargers = self.setting.chargers
        self.own = chargers["plugs"].to_numpy()
        kinds = pd.MultiIndex.from_frame(chargers[KINDS])
        self.charger = kinds.get_indexer(pd.MultiIndex.from_frame(candidates.table[KINDS]))

    def plugs(self, layout: np.ndarray) -> np.ndarray:
        return self.own + np.bincount(self.charger, layout, len(self.own)).astype(np.int64)

    def alone(self, layout: np.ndarray) -> Bookings:
        return Bookings(self.setting, self.plugs(layout), booking.SHORTLIST)

    def rough(self, layout: np.ndarray) -> Outcome:
        """First come, first served."""
        bookings = self.alone(layout)
        bookings.book_in_turn(_LABELS)
        limited, stops = self.setting.may_bind(bookings.plugs), bookings.stops(bookings.alone)
        sharing = len(np.unique(stops["vehicle"][limited[stops["charger"]]]))
        drops = (bookings.now.plans["served"] < bookings.alone.plans["served"]).any()
        if drops and sharing <= 2 * bookings.plugs[limited].sum():  # else it is plugs that lack
            bookings.book_evenly(_LABELS)
        return self._outcome(bookings, None)

    def planned(self, layout: np.ndarray, seed: int, effort: float) -> Outcome:
        bookings = Bookings(self.setting, self.plugs(layout))
        planner.coordinate(bookings, seed, effort, lambda _: None)
        stops = bookings.stops()
        return self._outcome(bookings, self.needed(layout, *(stops[n] for n in _WHERE_AND_WHEN)))

    def needed_by(self, schedule: Schedule, layout: np.ndarray) -> np.ndarray:
        stops, built = schedule.stops, self.setting.chargers[self.plugs(layout) > 0]
        named = [column for column in KINDS if column in stops]
        rows = dict(zip(built[named].itertuples(index=False), built.index, strict=True))
        chargers = np.array([rows[kind] for kind in stops[named].itertuples(index=False)], int)
        return self.needed(layout, chargers, stops["start_minute"], stops["end_minute"])

    def needed(
        self, layout: np.ndarray, chargers: np.ndarray, starts: Any, ends: Any
    ) -> np.ndarray:
        """The layout without the plugs that these stops never use."""
        spare = self.plugs(layout)
        for charger in np.unique(chargers):
            own = chargers == charger
            spare[charger] -= max(round(level(starts[own], ends[own]).max()), 1)
        needed = layout.copy()
        for row in np.argsort(-self.candidates.plug_cost, kind="stable"):
            cut = min(needed[row], spare[self.charger[row]])
            needed[row] -= cut
            spare[self.charger[row]] -= cut
        return needed

    def _outcome(self, bookings: Bookings, needed: Any) -> Outcome:
        now, stops = bookings.now.plans, bookings.stops()
        lacking = bookings.problem.vehicles["trips"] - now["served"]
        busy = np.bincount(stops["charger"], stops["end"] - stops["start"], len(self.own))
        return Outcome(
            dropped=int(lacking.sum()),
            cost=float(now["cost"].sum()),
            work=bookings.work,
            costs=np.column_stack([lacking, now["cost"]]),
            busy=busy[self.charger],
            needed=needed,
        )
