"""A day as the kernels see it.

A *place* is a node at which something happens: a charger's, or a trip's end. A *leg* is a way from
one place to another, in a few *variants* from the quickest to the shortest. A vehicle's plan is a
list of *visits*: its charging stops, and the starts of trips that it passes before its first stop.
Money is counted in minutes, at the day's `minute_value`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocev.fleet.kernels.records import record

VARIANTS = 3
MINUTES, KM = 0, 1  # the last axis of a table of legs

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


class Plans(NamedTuple):
    plans: np.ndarray  # by vehicle
    visits: np.ndarray
    first_stop: np.ndarray  # by cluster: a visit, or NONE
