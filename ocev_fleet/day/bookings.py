"""The state of a day while it is planned: who has booked what, and the steps that change it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocev_fleet.common.kernels.calendar import Calendar
from ocev_fleet.common.kernels.records import NONE
from ocev_fleet.day.day import Day
from ocev_fleet.day.kernels import booking, labels, rebooking, records
from ocev_fleet.day.kernels.records import Plans
from ocev_fleet.day.setting import DaySetting

_LABELS_ALONE, _LABELS_TO_BOOK = 60_000, 6000
_CHUNK = 200  # vehicles, between chances for Ctrl-C
_WORK_CHUNK = 5_000_000


class Bookings:
    """For a setting with so many `plugs` at each of its chargers.

    Attributes
    ----------
    alone, now
        Each vehicle's plan on an empty day, and as it is booked.
    active
        The vehicles that charge when alone. The others have nothing to gain or to give.
    """

    now: Plans
    calendar: Calendar

    def __init__(self, setting: DaySetting, plugs: np.ndarray, width: int | None = None) -> None:
        """`width` is how many chargers a trip tries when alone; by default all."""
        self.setting, self.plugs = setting, plugs
        self.problem = p = setting.problem(plugs)
        self.calendar = setting.calendar(plugs)
        self.scratch = labels.new_scratch(p, 2 * _LABELS_ALONE)
        self.alone = self._no_plans()
        self._set_query(width or len(p.chargers), _LABELS_ALONE)
        self._plan(self.alone, np.arange(len(p.vehicles)), p.vehicles["trips"], False)
        self.active = np.unique(self.stops(self.alone)["vehicle"])
        self._cancel_all()

    @classmethod
    def of(cls, day: Day) -> Bookings:
        """With the day's own plugs."""
        setting = DaySetting(day)
        return cls(setting, setting.chargers["plugs"].to_numpy())

    def book_in_turn(
        self, budget: int = _LABELS_TO_BOOK, evenly: bool = False, frugal: bool = False
    ) -> None:
        """Book everyone, in the order of first wanting a plug, with so many labels for each."""
        first = np.full(len(self.now.plans), np.inf)
        stops = self.stops(self.alone)
        departs = self.problem.trips["depart"][self.problem.vehicles["first_trip"]]
        np.minimum.at(
            first, stops["vehicle"], np.maximum(stops["start"], departs[stops["vehicle"]])
        )
        order = self.active[np.argsort(first[self.active], kind="stable")]
        self._set_query(booking.SHORTLIST, budget, evenly, frugal)
        self._plan(self.now, order, self.alone.plans["served"], True)

    def book_evenly(self, budget: int = _LABELS_TO_BOOK) -> None:
        """Book everyone anew in ways that leave more to the others, and keep what costs least.

        In turn, the first take all the power and the last are left too little time. So each draws
        evenly for as long as it stands. At a negative price the first would also fill up, and so
        each takes only what it needs.
        """
        is_limited, pays = self.setting.may_bind(self.plugs).any(), self.problem.lowest_price < 0
        for evenly, frugal in ((True, False), (False, True), (True, True)):
            is_tried = (is_limited or not evenly) and (pays or not frugal)
            if is_tried and (cost := self.total()) > self.total(self.alone) + 1e-6:
                before = self.now, self.calendar
                self._cancel_all()
                self.book_in_turn(budget, evenly, frugal)
                if self.total() >= cost:
                    self.now, self.calendar = before

    def _cancel_all(self) -> None:
        self.calendar = self.setting.calendar(self.plugs)
        plans, visits = map(_copy, self.alone[:2])
        self.now = self._no_plans()._replace(plans=plans, visits=visits)
        self.now.plans[self.active] = 0

    @property
    def work(self) -> int:
        """The steps of all searches so far: a measure of time that is the same on any machine."""
        return int(self.scratch.query["work"][0])

    def improve(self, work: float, seed: int, advance: Callable[[float], None]) -> None:
        """Rebook neighbours. `advance` is told each share of the work done."""
        p, chunks = self.problem, max(int(work // _WORK_CHUNK), 10)
        state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        for chunk in range(chunks):
            if self.total() <= self.total(self.alone) + 1e-6:
                break  # nobody is in another's way
            given = p, self.calendar, self.scratch, self.now, self.alone, rebooking.new_group(p)
            rebooking.improve(*given, self.active, state, int(work / chunks))
            advance((chunk + 1) / chunks)

    def total(self, plans: Plans | None = None) -> float:
        """The cost, with a trip that is not served counted as worse than any."""
        own = (plans or self.now).plans
        return float(
            own["cost"].sum() + booking.UNSERVED * (len(self.problem.trips) - own["served"].sum())
        )

    def stops(self, plans: Plans | None = None) -> np.ndarray:
        """The visits at which a vehicle charges, by vehicle and time."""
        plans, vehicles = plans or self.now, self.problem.vehicles
        counts = plans.plans["visits"]
        offsets = np.repeat(vehicles["first_visit"] - (np.cumsum(counts) - counts), counts)
        visits = plans.visits[offsets + np.arange(counts.sum())]
        return visits[visits["charger"] != NONE]

    def _set_query(
        self, width: int, budget: int, evenly: bool = False, frugal: bool = False
    ) -> None:
        self.scratch.query["frugal"] = frugal
        self.scratch.query["stretch"], self.scratch.query["blind"] = 1e9 * evenly, evenly
        self.scratch.query["width"], self.scratch.query["budget"] = width, budget

    def _plan(self, plans: Plans, order: np.ndarray, most: np.ndarray, book: bool) -> None:
        given = self.problem, self.calendar, self.scratch, plans
        for first in range(0, len(order), _CHUNK):
            chunk = np.array(order[first : first + _CHUNK])
            booking.plan_in_turn(*given, chunk, np.array(most), book)

    def _no_plans(self) -> Plans:
        vehicles = self.problem.vehicles
        return Plans(
            plans=np.zeros(len(vehicles), records.PLAN),
            visits=np.zeros(vehicles["end_visit"].max(initial=0), records.VISIT),
            draws=np.zeros(vehicles["end_draw"].max(initial=0), records.DRAW),
            first_stop=np.full(len(self.calendar.size), NONE),
        )


def _copy(array: np.ndarray) -> np.ndarray:
    """NumPy would copy records field by field."""
    return array.view(np.uint8).copy().view(array.dtype)
