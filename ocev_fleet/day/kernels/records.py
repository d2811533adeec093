"""A day as the kernels see it.

A *place* is a node at which something happens: a charger's, or a trip's end. A *leg* is a way from
one place to another, in a few *variants* from the quickest to the shortest. A vehicle's plan is a
list of *visits*: its charging stops, and the starts of trips that it passes before its first stop.
Money is counted in minutes, at the day's `minute_value`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocev_fleet.common.kernels.bundles import bundle
from ocev_fleet.common.kernels.records import record

VARIANTS = 3
MINUTES, KM = 0, 1  # the last axis of a table of legs

VEHICLE = record(
    "type first_trip trips first_visit end_visit first_draw end_draw",
    "start_kwh battery kwh_per_km fastest_kw",
)
# `reserve` is at least the floor. `options` counts the chargers worth trying.
TRIP = record("origin destination options", "depart deadline dwell reserve")
# `site` is a row of the calendar, or NONE. Chargers that share a site share a `cluster`.
# `watts` is the most that its site ever allows, or without one the charger's own.
CHARGER = record("place site tariff cluster watts", "")
# From `time` on a kWh costs `price`. `rank` counts the tariff's lower prices.
PERIOD = record("rank", "time price")
# `variant` is that of the legs since the visit before. A cluster's stops form a linked list.
# It holds its plug from `start` to `end`. Only a stop whose power is managed has draws.
VISIT = record(
    "vehicle trip charger variant before after first_draw end_draw",
    "start end from_kwh to_kwh money",
)
DRAW = record("", "start end kw")
# How many trips are `served`, by how many `visits`, at what `cost`.
PLAN = record("served visits", "cost")


@bundle
class DayProblem(NamedTuple):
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
    unstaffed_from: float
    unstaffed_minutes: float


@bundle
class Plans(NamedTuple):
    plans: np.ndarray  # by vehicle
    visits: np.ndarray
    draws: np.ndarray
    first_stop: np.ndarray  # by cluster: a visit, or NONE
