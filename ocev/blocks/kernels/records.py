"""A timetable as the kernels see it.

Trips are numbered by departure, then by arrival, and a block's numbers always rise. A *fleet* is
the buses of one type at one depot: a commodity of the paper. Charge is counted from the floor up.
A *link* of a block is its way from the depot, between two trips, or back home.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ocev.fleet.kernels.records import TINY, record
from ocev.transport.kernels.bundles import bundle
from ocev.transport.kernels.compile import helper

NO_WAY = 1e12  # the minutes and km of a drive that cannot be made

TRIP = record("origin destination", "depart arrive km")
# `quickest` is the least minutes by way of any chargers, as drives need not be short cuts.
DRIVE = record("", "minutes km quickest")
# A diesel fleet uses no energy. `limits` are rows of `Problem.limits`.
FLEET = record(
    "type place electric depot_limit type_limit",
    "back_by day_cost km_cost kwh_per_km kwh_per_minute floor usable",
)
# `site` is a row of the calendar, or NONE. Unless it is `scarce`, nobody ever waits there.
CHARGER = record("place site scarce", "")


@bundle
class Problem(NamedTuple):
    trips: np.ndarray
    kwh: np.ndarray  # (types, trips)
    drives: np.ndarray  # (places, places)
    fleets: np.ndarray
    limits: np.ndarray  # the most buses: by depot, then by type
    chargers: np.ndarray
    pieces: np.ndarray  # (types, chargers, pieces)
    watts: np.ndarray  # (types, chargers): the most that is drawn
    layover: float
    opens: float  # nobody charges outside these minutes
    closes: float


@helper
def kwh_of(fleet: Any, drive: Any) -> float:
    return fleet.kwh_per_km * drive.km + fleet.kwh_per_minute * drive.minutes


@helper
def may_follow(p: Problem, first: int, second: int) -> bool:
    """Whether there is time for one bus to drive both trips."""
    before, after = p.trips[first], p.trips[second]
    ready = before.arrive + p.layover + p.drives[before.destination, after.origin].quickest
    return first < second and ready <= after.depart + TINY
