"""From a `Day` to the arrays that the kernels take."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ocev.support import machine
from ocev_fleet.common import curves, periods
from ocev_fleet.common.kernels.calendar import Calendar, new_calendar
from ocev_fleet.common.kernels.records import NONE
from ocev_fleet.common.times import DAY, read_hours
from ocev_fleet.day import tables
from ocev_fleet.day.day import Day
from ocev_fleet.day.kernels import records
from ocev_fleet.day.kernels.records import KM, MINUTES, VARIANTS, DayProblem
from ocev_fleet.day.legs import Legs

KINDS = ["node", "kw", "curve", "site", "tariff"]  # chargers alike in these are one
_SPARE_VISITS = 30
_SPARE_DRAWS = 3  # for each visit, besides those for its curve
_MOST_WATTS = 2**36
_SECOND_STOP = 1e9  # added to the score of a charger that cannot be a trip's only stop
_BYTES_PER_VISIT = 2 * records.VISIT.itemsize  # now, and alone
_BYTES_PER_OPTION = 60


class DaySetting:
    """A day with all of its legs, and a `DayProblem` for any numbers of plugs at its `chargers`.

    Attributes
    ----------
    rows
        The row of the day's trips that each of the problem's is.
    nodes
        The row of the network's nodes that each place is. Those of chargers come first.
    limits
        For each site, the times from which its limits hold, and those in watts.
    horizon
        In minutes: nobody charges later.
    """

    def __init__(self, day: Day, more: pd.DataFrame | None = None) -> None:
        """`more` are chargers that might be built."""
        self.day, trips = day, day.trips
        listed = [
            day.chargers.query("plugs > 0"),
            *([] if more is None else [more.assign(plugs=0)]),
        ]
        chargers = pd.concat([part for part in listed if len(part)] or listed[:1])
        self.chargers = chargers.groupby(KINDS, as_index=False, sort=False)["plugs"].sum()
        self.rows = tables.in_duty_order(trips)
        self.trips = trips = trips.iloc[self.rows].reset_index(drop=True)
        machine.require_memory(
            len(trips)
            * (len(self.chargers) * _BYTES_PER_OPTION + _SPARE_VISITS * _BYTES_PER_VISIT),
            f"{len(trips):,} trips and {len(self.chargers):,} chargers",
            "Plan fewer trips at once, or keep fewer chargers.",
        )
        last = np.nanmax([0, *trips["depart"], *trips["arrive_by"]])
        dwelling = trips.groupby("vehicle")["dwell_minutes"].sum().to_numpy().max(initial=0)
        self.horizon = DAY * (np.ceil((last + dwelling) / DAY) + 3)
        self.sites = sorted(set(self.chargers["site"]) & set(day.sites["site"]))
        self.limits = [periods.watts(day.sites, site, 0.0, self.horizon) for site in self.sites]
        highest = {site: max(row[1]) for site, row in zip(self.sites, self.limits, strict=True)}
        self._watts = self.chargers["site"].map(highest).to_numpy(float)
        kw = np.fmin(self.chargers["kw"], np.where(self._watts > 0, self._watts / 1000, np.inf))
        self.pieces = curves.piece_table(day.curves, day.vehicle_types, self.chargers.assign(kw=kw))
        self.tariffs = self._tariffs()
        self.vehicles = self._vehicles()
        self.owner = np.repeat(np.arange(len(self.vehicles)), self.vehicles["trips"])
        self.legs = Legs(day.network, self._minutes_per_km())

        ends = [self.chargers["node"], trips["origin"], trips["destination"]]
        places, self.nodes = pd.factorize(
            np.concatenate([self.legs.index.get_indexer(e) for e in ends])
        )
        at, origins, destinations = np.split(places, np.cumsum([len(e) for e in ends[:2]]))
        self.charger_records = self._chargers(at)
        self.trip_records = self._trips(origins, destinations)
        self.direct = self._direct(self.nodes[origins], self.nodes[destinations])
        roots = self.nodes[: at.max(initial=-1) + 1]
        self.toward = self.legs.around(roots, self.nodes, backward=True)
        self.onward = self.legs.around(roots, self.nodes, backward=False)
        impassable = np.flatnonzero(~day.network.nodes["through"].to_numpy(bool)[roots])
        self.toward[impassable] = np.inf  # a vehicle that drove in could not drive on
        self.toward[impassable, impassable] = 0
        self._scores = self._score_options()

    def problem(self, plugs: np.ndarray) -> DayProblem:
        """Each trip's options are the chargers with plugs, the most promising first."""
        open_ones = np.flatnonzero(plugs > 0)
        scores = self._scores[:, open_ones]
        order = np.argsort(scores, axis=1, kind="stable")
        trips, vehicles = self.trip_records.copy(), self.vehicles.copy()
        trips["options"] = np.isfinite(scores).sum(axis=1)
        fastest = self.pieces["kw"][:, open_ones].max(axis=(1, 2), initial=1e-6)
        vehicles["fastest_kw"] = fastest[vehicles["type"]]
        used = self.tariffs[np.unique(self.charger_records["tariff"][open_ones])]
        chargers, free = self.charger_records.copy(), ~self.may_bind(plugs)
        chargers["site"][free], chargers["cluster"][free] = NONE, chargers["place"][free]
        first, last = read_hours("unstaffed", self.day.unstaffed)
        return DayProblem(
            vehicles=vehicles,
            trips=trips,
            chargers=chargers,
            options=np.ascontiguousarray(open_ones[order], np.int32),
            direct=self.direct,
            toward=self.toward,
            onward=self.onward,
            pieces=self.pieces,
            tariffs=self.tariffs,
            stop_minutes=self.day.stop_minutes,
            floor_kwh=self.day.floor_kwh,
            lowest_price=float(used["price"].min()) if used.size else 0.0,
            unstaffed_from=first,
            unstaffed_minutes=last - first,
        )

    def may_bind(self, plugs: np.ndarray) -> np.ndarray:
        """By charger, whether its site's plugs could draw more than the limit."""
        site = np.maximum(self.charger_records["site"] - len(plugs), -1)
        watts = self._own_watts * plugs
        lowest = np.array([*(min(row[1][:-1], default=0) for row in self.limits), np.inf])
        return np.bincount(site + 1, watts)[site + 1] > lowest[site]

    def calendar(self, plugs: np.ndarray) -> Calendar:
        """An empty day, with space for every stop to be at one charger."""
        most = max(self.vehicles[column].max(initial=0) for column in ("end_visit", "end_draw"))
        rows = [([-np.inf, self.horizon], [count, 0]) for count in plugs]
        return new_calendar(rows + self.limits * bool(self.may_bind(plugs).any()), int(most))

    def _tariffs(self) -> np.ndarray:
        self.tariff_names = ["", *sorted(set(self.chargers["tariff"]) - {""})]
        found, tariffs = [], self.day.tariffs
        for name in self.tariff_names:
            price = periods.prices(tariffs[tariffs["tariff"] == name], 0.0, self.horizon)
            own = np.zeros(len(price), records.PERIOD)
            own["time"], own["price"] = price.index, price / self.day.minute_value
            own["rank"] = np.unique(own["price"], return_inverse=True)[1]
            found.append(own)
        return curves.padded(found, records.PERIOD)

    def _vehicles(self) -> np.ndarray:
        types, trips = self.day.vehicle_types, self.trips
        first = np.flatnonzero(~trips["vehicle"].duplicated())
        vehicles = np.zeros(len(first), records.VEHICLE)
        vehicles["type"] = pd.Index(types["type"]).get_indexer(trips["type"][first])
        vehicles["battery"] = types["battery_kwh"].to_numpy()[vehicles["type"]]
        vehicles["kwh_per_km"] = types["kwh_per_km"].to_numpy()[vehicles["type"]]
        vehicles["start_kwh"] = trips["start_kwh"][first]
        vehicles["first_trip"], vehicles["trips"] = first, np.diff(first, append=len(trips))
        visits = 3 * vehicles["trips"] + _SPARE_VISITS
        vehicles["end_visit"] = np.cumsum(visits)
        vehicles["first_visit"] = vehicles["end_visit"] - visits
        is_managed = bool(self.sites or self.day.unstaffed)
        for end in ("first", "end"):
            each = is_managed * (_SPARE_DRAWS + self.pieces.shape[2])
            vehicles[f"{end}_draw"] = each * vehicles[f"{end}_visit"]
        return vehicles

    def _chargers(self, places: np.ndarray) -> np.ndarray:
        names, count = self.chargers["site"], len(self.chargers)
        site = pd.Index(self.sites).get_indexer(names)
        chargers = np.zeros(count, records.CHARGER)
        chargers["place"], chargers["site"] = places, np.where(site < 0, NONE, count + site)
        chargers["tariff"] = pd.Index(self.tariff_names).get_indexer(self.chargers["tariff"])
        chargers["cluster"] = np.where(site < 0, places, count + site)
        self._own_watts = own = np.ceil(1000 * self.chargers["kw"].to_numpy(float))
        chargers["watts"] = np.clip(np.where(site < 0, own, self._watts), 1, _MOST_WATTS)
        return chargers

    def _trips(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        given, trips = self.trips, np.zeros(len(self.trips), records.TRIP)
        trips["origin"], trips["destination"] = origins, destinations
        trips["depart"], trips["dwell"] = given["depart"], given["dwell_minutes"]
        trips["deadline"] = given["arrive_by"].fillna(np.inf)
        floor = self.day.floor_kwh * (origins != destinations)
        trips["reserve"] = np.maximum(given["reserve_kwh"], floor)
        return trips

    def _minutes_per_km(self) -> float:
        """What the energy for a km usually costs, on the faster of the chargers."""
        if not (len(self.chargers) and len(self.vehicles)):
            return 1.0
        kw = np.quantile(self.pieces["kw"].max(axis=2), 0.75, axis=1)[self.vehicles["type"]]
        price = max(np.median(self.tariffs["price"][1:]), 0) if len(self.tariffs) > 1 else 0
        return float(np.median(self.vehicles["kwh_per_km"] * (60 / np.maximum(kw, 1) + price)))

    def _direct(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A vehicle that has charge enough for the quickest ways needs no other variant."""
        direct = np.repeat(self.legs.between(starts, ends, 0)[:, None], VARIANTS, axis=1)
        used = self.vehicles["kwh_per_km"][self.owner] * np.nan_to_num(direct[:, 0, KM], posinf=0)
        so_far = pd.Series(used).groupby(self.owner).cumsum().to_numpy()
        lacking = so_far + self.trip_records["reserve"] - self.vehicles["start_kwh"][self.owner]
        self.lacking = np.zeros(len(self.vehicles))
        np.maximum.at(self.lacking, self.owner, lacking)
        tight = (self.lacking[self.owner] > 0) | (self.tariffs["price"].min() < 0)
        for variant in range(1, VARIANTS):
            direct[tight, variant] = self.legs.between(starts[tight], ends[tight], variant)
        return direct

    def _score_options(self) -> np.ndarray:
        """By trip and charger, about the minutes of a stop there. The origin's come first."""
        trips, vehicles = self.trip_records, self.vehicles[self.owner]
        at = self.charger_records["place"]
        there = self.toward[at[None, :], trips["origin"][:, None]]
        on = self.onward[at[None, :], trips["destination"][:, None]]
        kw = np.maximum(self.pieces["kw"].max(axis=2)[vehicles["type"]], 1e-6)
        per_km, battery = vehicles["kwh_per_km"][:, None], vehicles["battery"][:, None]
        km = [np.nan_to_num(leg[:, :, -1, KM], posinf=1e9) for leg in (there, on)]
        detour = km[0] + km[1] - np.nan_to_num(self.direct[:, -1, KM], posinf=0)[:, None]
        amount = np.minimum(self.lacking[self.owner][:, None] + per_km * detour, battery)
        price = self.tariffs["price"].mean(axis=1)[self.charger_records["tariff"]]
        scores = there[:, :, 0, MINUTES] + on[:, :, 0, MINUTES]
        too_late = trips["depart"][:, None] + scores > trips["deadline"][:, None] + 1e-9
        scores += np.maximum(amount, 0) * (60 / kw + np.maximum(price, 0))
        is_first = (np.arange(len(trips)) == vehicles["first_trip"])[:, None]
        at_origin = at == trips["origin"][:, None]
        has_depot = at_origin.any(axis=1, keepdims=True)
        most = np.where(is_first & ~has_depot, vehicles["start_kwh"][:, None], battery)
        needs_more = (per_km * km[0] + self.day.floor_kwh > most) | (
            per_km * km[1] + trips["reserve"][:, None] > battery
        )
        scores += _SECOND_STOP * needs_more
        scores[too_late | (at == trips["destination"][:, None])] = np.inf
        return np.where(at_origin, -_SECOND_STOP - kw, scores)
