"""The state of a day while it is planned: who has booked what, and the steps that change it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocev.city.day import lattice
from ocev.city.day.day import Day
from ocev.city.day.kernels import fleet, heap, labels, outlook, records
from ocev.city.day.kernels.records import NONE, VARIANTS, Plans
from ocev.city.day.problem import Setting

_LABELS_ALONE, _LABELS_TO_BOOK = 60_000, 6000
_CHUNK = 200  # vehicles, between chances for Ctrl-C
_WORK_CHUNK = 5_000_000
_FIRST_TEMPERATURE = 0.02  # of the mean cost of a vehicle's charging


class Bookings:
    """For a setting with so many `plugs` at each of its chargers.

    Attributes
    ----------
    alone, now
        Each vehicle's plan on an empty day, and as it is booked.
    active
        The vehicles that charge when alone. The others have nothing to gain or to give.
    """

    def __init__(self, setting: Setting, plugs: np.ndarray, width: int | None = None) -> None:
        """`width` is how many chargers a trip tries when alone; by default all."""
        self.setting, self.plugs = setting, plugs
        self.problem = p = setting.problem(plugs)
        self.calendar = setting.calendar(plugs)
        self.prices = lattice.no_prices(self.calendar)
        self._scratch = self._new_scratch()
        self.alone = self._no_plans()
        self._set_query(width or len(p.chargers), _LABELS_ALONE, 0)
        self._insert(self.alone, np.arange(len(p.vehicles)), p.vehicles["trips"], False)
        stops = self.stops(self.alone)
        self.active = np.unique(stops["vehicle"])
        self._prefer(stops)
        self.now = self._copy(self.alone)
        self.now.plans[self.active] = 0, 0, 0

    @classmethod
    def of(cls, day: Day) -> Bookings:
        """With the day's own plugs."""
        setting = Setting(day)
        return cls(setting, setting.chargers["plugs"].to_numpy())

    def find_prices(self, report: Callable[[str], None]) -> None:
        empty = self.setting.calendar(self.plugs)
        self.prices = lattice.find_prices(self.problem, empty, self.alone, report)

    def book_in_turn(self, weight: float, budget: int = _LABELS_TO_BOOK) -> None:
        """Book everyone anew, in the order of first wanting a plug, at so much of the prices."""
        self._cancel_all()
        first = np.full(len(self.now.plans), np.inf)
        stops = self.stops(self.alone)
        departs = self.problem.trips["depart"][self.problem.vehicles["first_trip"]]
        np.minimum.at(
            first, stops["vehicle"], np.maximum(stops["start"], departs[stops["vehicle"]])
        )
        order = self.active[np.argsort(first[self.active], kind="stable")]
        self._set_query(fleet.SHORTLIST, budget, weight)
        self._insert(self.now, order, self.alone.plans["served"], True)

    @property
    def work(self) -> int:
        """The steps of all searches so far: a measure of time that is the same on any machine."""
        return int(self._scratch.query["work"][0])

    def improve(self, work: float, seed: int, advance: Callable[[float], None]) -> None:
        """Rebook neighbours, while cooling down. `advance` is told each share of the work done."""
        if not len(self.active):
            return
        p, chunks = self.problem, max(int(work // _WORK_CHUNK), 10)
        state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        most = int((p.vehicles["end_visit"] - p.vehicles["first_visit"]).max())
        undo = fleet.Undo(
            np.zeros(fleet.MAX_GROUP, np.int64),
            np.zeros(fleet.MAX_GROUP),
            np.zeros(fleet.MAX_GROUP, records.PLAN),
            np.zeros((fleet.MAX_GROUP, most), records.VISIT),
        )
        stops = self.stops(self.alone)
        hottest = _FIRST_TEMPERATURE * np.median(stops["end"] - stops["start"])
        best, least = self._copy(self.now), self.total()
        for chunk in range(chunks):
            if self.total() <= self.total(self.alone) + 1e-6:
                break
            temperature = float(hottest * max(1 - chunk / (0.85 * chunks), 0) ** 2)
            given = p, self.calendar, self.prices, self._scratch, self.now, self.alone
            fleet.improve(*given, undo, self.active, state, int(work / chunks), temperature)
            if self.total() < least:
                best, least = self._copy(self.now), self.total()
            advance((chunk + 1) / chunks)
        if least < self.total():
            self.restore(best)

    def total(self, plans: Plans | None = None) -> float:
        """The cost, with a trip that is not served counted as worse than any."""
        own = (plans or self.now).plans
        return float(
            own["cost"].sum() + fleet.UNSERVED * (len(self.problem.trips) - own["served"].sum())
        )

    def stops(self, plans: Plans | None = None) -> np.ndarray:
        """The visits at which a vehicle charges, by vehicle and time."""
        plans, vehicles = plans or self.now, self.problem.vehicles
        counts = plans.plans["visits"]
        offsets = np.repeat(vehicles["first_visit"] - (np.cumsum(counts) - counts), counts)
        visits = plans.visits[offsets + np.arange(counts.sum())]
        return visits[visits["charger"] != NONE]

    def snapshot(self) -> Plans:
        return self._copy(self.now)

    def restore(self, plans: Plans) -> None:
        self._cancel_all()
        self.now.plans[:], self.now.visits[:] = plans.plans, plans.visits
        fleet.enter_all(self.problem, self.calendar, self.now, self.active, 1)

    def _cancel_all(self) -> None:
        fleet.enter_all(self.problem, self.calendar, self.now, self.active, -1)
        self.now.plans[self.active] = 0, 0, 0

    def _prefer(self, stops: np.ndarray) -> None:
        """Put the chargers that a vehicle takes when alone on its trips' shortlists."""
        p = self.problem
        trips = p.vehicles["first_trip"][stops["vehicle"]] + stops["trip"]
        listed = (p.options[trips, : fleet.SHORTLIST // 2] == stops["charger"][:, None]).any(axis=1)
        for trip, charger in zip(trips[~listed], stops["charger"][~listed], strict=True):
            row = p.options[trip]
            if (at := int(np.argmax(row == charger))) > 1:
                row[1 : at + 1] = np.roll(row[1 : at + 1], 1)

    def _set_query(self, width: int, budget: int, weight: float) -> None:
        query = self._scratch.query
        query["width"], query["budget"], query["weight"] = width, budget, weight

    def _insert(self, plans: Plans, order: np.ndarray, most: np.ndarray, booking: bool) -> None:
        given = self.problem, self.calendar, self.prices, self._scratch, plans
        for first in range(0, len(order), _CHUNK):
            fleet.insert(*given, np.array(order[first : first + _CHUNK]), np.array(most), booking)

    def _no_plans(self) -> Plans:
        vehicles = self.problem.vehicles
        visits = np.zeros(vehicles["end_visit"].max(initial=0), records.VISIT)
        return Plans(
            np.zeros(len(vehicles), records.PLAN), visits, np.full(len(self.calendar.size), NONE)
        )

    @staticmethod
    def _copy(plans: Plans) -> Plans:
        return Plans(*(array.view(np.uint8).copy().view(array.dtype) for array in plans))

    def _new_scratch(self) -> labels.Scratch:
        trips, chargers = self.problem.vehicles["trips"].max(initial=0), len(self.problem.chargers)
        return labels.Scratch(
            query=np.zeros(1, labels.QUERY),
            labels=np.empty(2 * _LABELS_ALONE, labels.LABEL),
            queue=np.empty(2 * _LABELS_ALONE, heap.ENTRY),
            last_label=np.empty((trips + 1, chargers + 1), np.int64),
            spans=np.zeros(VARIANTS * (trips * chargers + 3), labels.SPAN),
            offers=np.zeros(labels.MAX_OFFERS + 1, labels.OFFER),
            outlook=np.zeros(trips + 1, outlook.OUTLOOK),
        )
