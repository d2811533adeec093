"""Labels, dominance between them, and the memory that a search works in.

A *label* is one way of reaching a *vertex*: a charger on some trip, or the start of a trip. Its
resources are time and charge. Each vertex keeps a list of the labels that nothing dominates.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ocev_fleet.common.kernels.bundles import bundle
from ocev_fleet.common.kernels.compile import helper
from ocev_fleet.common.kernels.records import NONE, TINY, record
from ocev_fleet.day.kernels import heap
from ocev_fleet.day.kernels.estimates import AHEAD
from ocev_fleet.day.kernels.records import DRAW, VARIANTS, DayProblem

# The vehicle arrives at `time`, and may not leave before it is `ready`. `cost` runs to the later of
# the two. `level`, `start`, `end` and `to_kwh` are of the stop at the `parent`. `next` is in the
# same list. `visits` and `draws` are counts so far.
LABEL = record(
    "trip charger parent variant next visits draws dominated level",
    "time ready kwh cost start end to_kwh",
)
# An arc's time window: leaving at t, the vehicle is there at max(earliest, t + delay), and it must
# leave by `latest`. It `needs` so many kWh on leaving, and more than `useful` would never be used.
ARC = record("trip charger variant stays", "earliest delay latest minutes used needs useful")
STOP = record("level draws", "start end to_kwh cost")
# Plan the first `trips` of a `vehicle` for less than `upper_bound`, trying `width` chargers on each
# and making at most `budget` labels. `weight` multiplies the heuristic estimate. The search counts
# its `labels`, those `queued`, and its `work`, and leaves the last label of its answer in `best`.
# A standing vehicle at a site with a limit may take `stretch` times as long as it must, and if
# it is `blind` it does not look at the prices meanwhile. One that is `frugal` takes no more than it
# needs, even at a negative price.
QUERY = record(
    "vehicle trips width budget labels queued best work blind frugal", "upper_bound weight stretch"
)
MAX_STOPS = 64  # tried from one label
_MAX_DRAWS = 96  # of one stop, besides those for its curve
_ALIKE = 1e-3  # minutes: a label does not escape being dominated by its tie-breaks


@bundle
class Labels(NamedTuple):
    query: np.ndarray  # of one
    labels: np.ndarray
    queue: np.ndarray
    first_label: np.ndarray  # by vertex: (trips of a vehicle + 1, chargers + 1)
    arcs: np.ndarray
    so_far: np.ndarray  # by variant: the part that the arcs being listed have in common
    stops: np.ndarray
    draws: np.ndarray
    ahead: np.ndarray  # by trip of the vehicle


def new_scratch(p: DayProblem, labels: int) -> Labels:
    trips, chargers = p.vehicles["trips"].max(initial=0), len(p.chargers)
    return Labels(
        query=np.zeros(1, QUERY),
        labels=np.empty(labels, LABEL),
        queue=np.empty(labels, heap.ENTRY),
        first_label=np.empty((trips + 1, chargers + 1), np.int64),
        arcs=np.zeros(VARIANTS * (trips * chargers + 2), ARC),
        so_far=np.zeros(VARIANTS, ARC),
        stops=np.zeros(MAX_STOPS + 1, STOP),
        draws=np.zeros(_MAX_DRAWS + p.pieces.shape[2], DRAW),
        ahead=np.zeros(trips + 1, AHEAD),
    )


@helper
def _dominates(label: Any, other: Any, tolerance: float, cost_tolerance: float) -> bool:
    """Whether it could wait until the other's time, and be no worse off in charge or cost."""
    waiting = max(other.time, other.ready) - max(label.time, label.ready)
    return (
        label.time <= other.time + tolerance
        and label.kwh >= other.kwh - tolerance
        and label.cost + waiting <= other.cost + cost_tolerance
    )


@helper
def insert(s: Labels, number: int) -> bool:
    """Add a label to its vertex's list unless it is dominated, and drop those that it dominates."""
    label = s.labels[number]
    at, previous = s.first_label[label.trip, label.charger], NONE
    while at != NONE:
        other = s.labels[at]
        s.query[0].work += 1
        if _dominates(other, label, TINY, _ALIKE):
            return False
        if not _dominates(label, other, 0.0, 0.0):
            previous = at
        else:
            other.dominated = True
            if previous == NONE:
                s.first_label[label.trip, label.charger] = other.next
            else:
                s.labels[previous].next = other.next
        at = other.next
    label.next, label.dominated = s.first_label[label.trip, label.charger], False
    s.first_label[label.trip, label.charger] = number
    return True
