"""A charge-expanded network, in the form that the kernels walk.

Three ideas carry the whole model:

- An *arc* is a move (drive, charge, park) over a range of charges that it shifts by one amount. A
  move that saturates at Q, or follows a charging curve, is several arcs.
- A *limit* is shared by moves; `usage` maps the flow on arcs to the load on limits.
- A *commodity* is the trips that share their messages, as they have one destination, deadline and
  reserve.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

MAX_STEPS_OR_LEVELS = 32_000  # the kernels hold both in 16 bits

# Charge ranges are half-open: low ≤ charge < high. `index` is the arc's own number.
ARC = np.dtype([(name, "i4") for name in ("other", "steps", "shift", "low", "high", "index")])
TRIP = np.dtype([("origin", "i4"), ("charge", "i4"), ("earliest", "i4"), ("vehicles", "f8")], True)
# A commodity may stop at its `destination` node, and at the `sink` where roads enter that node.
COMMODITY = np.dtype(
    [
        (name, "i4")
        for name in ("sink", "destination", "reserve", "latest", "first_trip", "end_trip")
    ]
)


class Graph(NamedTuple):
    """Arcs by place: `arcs[first[p]:first[p + 1]]` leave p."""

    first: np.ndarray
    arcs: np.ndarray
    places: int
    width: int  # the number of arcs; an *arc-step* is numbered step × width + the arc's index
    horizon: int
    levels: int
    longest: int  # the most steps that an arc takes


def build_graph(arcs: np.ndarray, *, places: int, horizon: int, levels: int) -> Graph:
    """From rows of (tail, head, steps, shift, low, high), in the order of their tails."""
    tail, head, steps, shift, low, high = arcs.T
    steps = np.minimum(steps, horizon)
    leaving = np.column_stack([head, steps, shift, low, high, np.arange(len(arcs))])
    return Graph(
        first=np.searchsorted(tail, np.arange(places + 1)),
        arcs=np.ascontiguousarray(leaving, np.int32).view(ARC).ravel(),
        places=places,
        width=len(arcs),
        horizon=horizon,
        levels=levels,
        longest=int(steps.max(initial=1)),
    )
