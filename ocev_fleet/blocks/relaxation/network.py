"""The network of events on which buses flow. With a bus's charge, it is the paper's expanded one.

A node is a trip's departure or its arrival. At each terminus, departures are chained in time, and
so are arrivals. An empty drive therefore joins an arrival only to the first departure that it can
reach, and only if no later arrival reaches that one too. A station has a node for each slot.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from ocev_fleet.blocks.problem import NO_WAY, BusProblem
from ocev_fleet.blocks.relaxation.stations import SLOT, Stations
from ocev_fleet.blocks.setting import Setting
from ocev_fleet.common.kernels.records import NONE, TINY, record

DEPOT = -2  # as a place: the commodity's own
# An arc drives from place `start` to `end`, or a `trip`, or takes `minutes` at a station's `slot`.
# It is taken at `time`. Arcs of one time are taken by their `phase`, and then by their `order`.
ARC = record("tail head start end trip station slot phase", "minutes time order")
_OVERNIGHT_SLOTS = 4  # a bus may come from its depot to a station, or go home, so many slots apart


class Phase(IntEnum):
    """What happens at one moment, in this order. Only `bound.py` uses the last four."""

    ARRIVE = 0  # a bus leaves the node at which its trip has ended
    REACH = 1  # it drives from there to a station
    ENTER = 2  # it enters the station, and may charge for what is left of a slot
    STAND = 3  # it stays at a station for a slot, or leaves it
    DEPART = 4  # it begins a trip, or waits for a later one
    JOIN = 5  # it joins a station between two slots' starts
    TRANSFER = 6  # it leaves a station for another
    MEET = 7  # those from other stations meet those that are there
    CHARGE = 8  # they charge for a slot


def arcs_of(tail: Any, head: Any, **fields: Any) -> np.ndarray:
    arcs = np.zeros(np.broadcast(tail, head, *fields.values()).size, ARC)
    arcs["start"] = arcs["end"] = arcs["trip"] = arcs["station"] = NONE
    arcs["phase"] = Phase.DEPART
    for name, values in ({"tail": tail, "head": head} | fields).items():
        arcs[name] = values
    return arcs


def successive(trips: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of trips that leave one terminus in turn, and pairs that arrive at one in turn."""

    def pairs(place: np.ndarray, time: np.ndarray) -> np.ndarray:
        order = chosen[np.lexsort((chosen, time[chosen], place[chosen]))]
        return np.array([order[:-1], order[1:]])[:, place[order[:-1]] == place[order[1:]]]

    return pairs(trips["origin"], trips["depart"]), pairs(trips["destination"], trips["arrive"])


def empty_drives(p: BusProblem, chosen: np.ndarray, minutes: str) -> np.ndarray:
    """The pairs of trips that need an arc between them. `minutes` is a field of the drives."""
    arrivals = chosen[np.lexsort((p.trips["arrive"][chosen], p.trips["destination"][chosen]))]
    place, ready = p.trips["destination"][arrivals], p.trips["arrive"][arrivals] + p.layover
    found = []
    for terminus in np.unique(p.trips["origin"][chosen]):
        own = chosen[p.trips["origin"][chosen] == terminus]
        there = ready + p.drives[minutes][place, terminus] - TINY
        first = np.searchsorted(p.trips["depart"][own], there)
        first = np.maximum(first, np.searchsorted(own, arrivals, "right"))
        needed = _last_of_runs(place, first) & (first < len(own))
        found.append([arrivals[needed], own[first[needed]]])
    return np.hstack(found)


def _last_of_runs(*columns: np.ndarray) -> np.ndarray:
    return np.append(np.diff(columns).any(axis=0), True)


class EventNetwork:
    """Builds arcs, and says what they cost. Trip j departs from node j, and arrives at n + j."""

    def __init__(self, setting: Setting) -> None:
        self.problem = p = setting.problem
        self.tuning = setting.tuning
        self.stations = stations = Stations(setting)
        self.minutes, self.km = (stations.extended(p.drives[name]) for name in ("minutes", "km"))
        self.shortest = stations.extended(setting.shortest)
        self.first_station = len(p.drives)  # as a place
        self.source, self.sink = 2 * len(p.trips), 2 * len(p.trips) + 1

    def trip_arcs(self, chosen: np.ndarray) -> np.ndarray:
        """All that has nothing to do with charging. An arc is taken at its tail's time."""
        trips, n = self.problem.trips, len(self.problem.trips)
        origin, destination = trips["origin"], trips["destination"]
        departures, arrivals = successive(trips, chosen)
        before, after = empty_drives(self.problem, chosen, "minutes")
        firsts = np.setdiff1d(chosen, departures[1])
        parts = [
            arcs_of(chosen, n + chosen, trip=chosen),
            arcs_of(*departures),
            arcs_of(*(n + arrivals)),
            arcs_of(n + before, after, start=destination[before], end=origin[after]),
            arcs_of(self.source, firsts, start=DEPOT, end=origin[firsts]),
            arcs_of(n + chosen, self.sink, start=destination[chosen], end=DEPOT),
        ]
        arcs = np.concatenate(parts)
        arcs["time"] = np.concatenate([trips["depart"], trips["arrive"], [-np.inf]])[arcs["tail"]]
        # A trip of no duration arrives just after its own departure, and not before all of them.
        instant, every = trips["arrive"] == trips["depart"], np.arange(n)
        phases = np.full(n, Phase.DEPART), np.where(instant, Phase.DEPART, Phase.ARRIVE)
        arcs["phase"] = np.concatenate([*phases, [Phase.DEPART]])[arcs["tail"]]
        arcs["order"] = np.concatenate([every, every + 0.5, [0]])[arcs["tail"]]
        return arcs

    def station_arcs(self, chosen: np.ndarray, station: int) -> np.ndarray:
        """A bus joins at a slot's end, after its layover, and leaves at a slot's start.

        On joining, it may charge for the layover and for as long as this rounding loses on average.
        """
        p, times, n = self.problem, self.stations.times, len(self.problem.trips)
        place, base = self.first_station + station, self.sink + 1 + 2 * station * len(times)
        standing, joining = base + np.arange(len(times)), base + len(times) + np.arange(len(times))
        i = chosen[np.lexsort((p.trips["arrive"][chosen], p.trips["destination"][chosen]))]
        j = chosen[np.argsort(p.trips["origin"][chosen], kind="stable")][::-1]
        before, after = p.trips[i], p.trips[j]
        there = before["arrive"] + self.minutes[before["destination"], place] + p.layover
        there += 1e-6 * (before["arrive"] == before["depart"])  # or it would precede its trip
        leave = after["depart"] - self.minutes[place, after["origin"]]
        join, part = np.searchsorted(times[:-1], there), np.searchsorted(times[1:], leave, "right")
        joins = _last_of_runs(before["destination"], join) & (there < NO_WAY)
        parts = _last_of_runs(after["origin"], part) & (leave > -NO_WAY / 2)
        lost = np.mean(-there % SLOT) + np.mean(leave % SLOT)
        slot, at = np.arange(len(times) - 1), np.unique(join[joins])
        stays = standing[:-1], standing[1:], {"time": times[:-1], "phase": Phase.STAND}
        enters = joining[at], standing[at], {"time": times[at], "phase": Phase.ENTER}
        i, j, before, after = i[joins], j[parts], before[joins], after[parts]
        arcs = [
            arcs_of(n + i, joining[join[joins]], start=before["destination"], end=place),
            arcs_of(standing[part[parts]], j, start=place, end=after["origin"]),
            arcs_of(
                self.source, standing[::_OVERNIGHT_SLOTS], start=DEPOT, end=place, time=-np.inf
            ),
            arcs_of(standing[::-_OVERNIGHT_SLOTS], self.sink, start=place, end=DEPOT, time=np.inf),
        ]
        arcs[0]["time"], arcs[0]["phase"] = times[join[joins]], Phase.REACH
        arcs[1]["time"], arcs[1]["phase"] = times[part[parts]], Phase.STAND
        charges = (stays, slot, SLOT), (enters, np.maximum(at - 1, 0), p.layover + lost)
        for (tail, head, when), slots, minutes in charges:
            arcs.append(arcs_of(tail, head, **when))
            arcs.append(arcs_of(tail, head, **when, station=station, slot=slots, minutes=minutes))
        return np.concatenate(arcs)

    def kwh_and_cost(self, arcs: np.ndarray, commodity: Any) -> tuple[np.ndarray, np.ndarray]:
        """For a commodity, without its day's cost. An arc that it cannot take costs infinity."""
        p, start, end = self.problem, arcs["start"], arcs["end"]
        drives, home = start != NONE, end == DEPOT
        charging = (np.maximum(start, end) >= self.first_station) | (arcs["station"] >= 0)
        overnight = charging & (np.minimum(start, end) == DEPOT)
        at = tuple(np.where(place == DEPOT, commodity["place"], place) for place in (start, end))
        minutes, km = drives * self.minutes[at], drives * self.km[at]
        kwh = commodity["kwh_per_km"] * km + commodity["kwh_per_minute"] * minutes
        # Before the first trip and after the last, there is time to fill up at every charger.
        km[overnight], kwh[overnight] = self.shortest[at][overnight], 0
        driven = arcs["trip"] >= 0
        kwh[driven] = p.kwh[commodity["type"], arcs["trip"][driven]]
        km[driven] = p.trips["km"][arcs["trip"][driven]]
        late = home & ~charging & (arcs["time"] + minutes > commodity["back_by"] + TINY)
        barred = late | (km >= NO_WAY) | (kwh > commodity["usable"] + 1e-6)
        barred |= charging & (commodity["electric"] == 0)
        return np.where(barred, 0, kwh), np.where(barred, np.inf, commodity["km_cost"] * km)
