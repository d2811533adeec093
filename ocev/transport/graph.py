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

# An arc takes the charges low ≤ q < high to q + shift, at the place `head`.
ARC = np.dtype([("head", "u4"), *((name, "i4") for name in ("steps", "shift", "low", "high"))])
TRIP = np.dtype([("origin", "i4"), ("charge", "i4"), ("earliest", "i4"), ("vehicles", "f8")], True)
# Where and how a commodity's trips end: at the place of their `destination`, or at the `entry` of
# the roads into it.
GOAL = np.dtype(
    [(n, "i4") for n in ("entry", "destination", "reserve", "latest", "first_trip", "end_trip")]
)


class Graph(NamedTuple):
    """`arcs[first[p]:first[p + 1]]` leave place p. An *arc-step* is step × len(arcs) + arc."""

    first: np.ndarray
    arcs: np.ndarray
    places: int
    horizon: int
    levels: int


def build_graph(arcs: np.ndarray, *, places: int, horizon: int, levels: int) -> Graph:
    """From rows of (tail, head, steps, shift, low, high), in the order of their tails."""
    tail, head, steps, *charges = arcs.T
    fields = np.column_stack([head, np.minimum(steps, horizon), *charges]).astype(np.int32)
    first = np.searchsorted(tail, np.arange(places + 1)).astype(np.uint32)
    return Graph(first, fields.view(ARC).ravel(), places, horizon, levels)
