"""A day as the kernels see it.

A *place* is a node at which something happens: a charger's, or a trip's end. A *leg* is a way from
one place to another, in a few *variants* from the quickest to the shortest. A vehicle's plan is a
list of *visits*: its charging stops, and the starts of trips that it passes before its first stop.
Money is counted in minutes, at the day's `minute_value`.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

VARIANTS = 3
MINUTES, KM = 0, 1  # the last axis of a table of legs
# For a plain number, Numba would compile a function once more.
NONE, ZERO, ONE = cast(list[int], list(np.array([-1, 0, 1], np.int64)))
TINY = 1e-9


def record(integers: str, reals: str) -> np.dtype:
    return np.dtype([*((n, "f8") for n in reals.split()), *((n, "i8") for n in integers.split())])


VEHICLE = record(
    "type first_trip trips first_visit end_visit",
    "start_kwh battery kwh_per_km fastest_kw",
)
# `reserve` is at least the floor. `options` counts the chargers worth trying.
TRIP = record("origin destination options", "depart deadline dwell reserve")
# `site` is a row of the calendar, or NONE. Chargers that share a site share a `cluster`.
CHARGER = record("place site tariff cluster", "")
# From `time` on a kWh costs `price`; `total` is the integral of the price up to then.
PERIOD = record("", "time price total")
# `variant` is that of the legs since the visit before. A cluster's stops form a linked list.
VISIT = record("vehicle trip charger variant before after", "start end from_kwh to_kwh")
# How many trips are `served`, by how many `visits`, at what `cost`.
PLAN = record("served visits", "cost")


class Problem(NamedTuple):
    vehicles: np.ndarray
    trips: np.ndarray  # by vehicle, in the order driven
    chargers: np.ndarray
    options: np.ndarray  # (trips, chargers): the most promising first
    direct: np.ndarray  # (trips, variants, 2)
    toward: np.ndarray  # (chargers' places, places, variants, 2): from the second to the first
    onward: np.ndarray  # the same, from the first to the second
    pieces: np.ndarray  # (types, chargers, pieces)
    tariffs: np.ndarray  # (tariffs, periods), each padded with its last; tariff 0 is free
    stop_minutes: float
    floor_kwh: float
    lowest_price: float


class Calendar(NamedTuple):
    """What is left of each charger's plugs, and after those of each site's watts, over time.

    `room[r, j]` holds from `times[r, j]` until the next of the row's `size[r]` times.
    """

    times: np.ndarray
    room: np.ndarray
    size: np.ndarray


class Plans(NamedTuple):
    plans: np.ndarray  # by vehicle
    visits: np.ndarray
    first_stop: np.ndarray  # by cluster: a visit, or NONE
