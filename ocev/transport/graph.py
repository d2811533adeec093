"""A charge-expanded network, in the form that the kernels walk.

Three ideas carry the whole model:

- An *arc* is a move (drive, charge, park) over a range of charges that it shifts by one amount. A
  move that saturates at Q, or follows a charging curve, is several arcs.
- A *limit* is shared by moves; `usage` maps the flow on arcs to the load on limits.
- A *commodity* is the trips that share their messages, as they have one destination, deadline and
  reserve. It holds a range of *places* and of steps: on a road network all of them, and on a
  fleet's day only one vehicle's own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ocev.transport.limits import Supply

MAX_STEPS_OR_LEVELS = 32_000  # the kernels hold both in 16 bits

# Charge ranges are half-open: low ≤ charge < high. `index` is the arc's column of costs and usage.
ARC = np.dtype([(name, "i4") for name in ("other", "steps", "shift", "low", "high", "index")])
TRIP = np.dtype([("origin", "i4"), ("charge", "i4"), ("earliest", "i4"), ("vehicles", "f8")], True)
# A commodity may stop at its `destination` node, and at the `sink` where roads enter that node.
COMMODITY = np.dtype(
    [
        (name, "i4")
        for names in (
            ("sink", "destination", "reserve"),
            ("earliest", "latest"),
            ("first_place", "end_place"),
            ("first_trip", "end_trip"),
        )
        for name in names
    ]
)


class Graph(NamedTuple):
    """Arcs by place: `arcs[first[p]:first[p + 1]]` leave p."""

    first: np.ndarray
    arcs: np.ndarray
    windows: np.ndarray  # by place: the first and the last step in which a vehicle may be there
    places: int
    stride: int  # the most places that one commodity holds
    width: int  # the number of columns; an *arc-step* is numbered step × width + column
    horizon: int
    levels: int
    longest: int  # the most steps that an arc takes


def build_graph(
    arcs: np.ndarray, windows: np.ndarray, *, stride: int, width: int, horizon: int, levels: int
) -> Graph:
    """From rows of (tail, head, steps, shift, low, high, column)."""
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    tail, head, steps, shift, low, high, column = arcs.T
    steps = np.minimum(steps, horizon)
    leaving = np.column_stack([head, steps, shift, low, high, column])
    return Graph(
        first=np.searchsorted(tail, np.arange(len(windows) + 1)),
        arcs=np.ascontiguousarray(leaving, np.int32).view(ARC).ravel(),
        windows=np.ascontiguousarray(windows, np.int32),
        places=len(windows),
        stride=stride,
        width=width,
        horizon=horizon,
        levels=levels,
        longest=int(steps.max(initial=1)),
    )


class ExpandedNetwork:
    """All that the passes and the dual solver need. A subclass builds it from its own problem."""

    graph: Graph
    commodities: np.ndarray
    trips: np.ndarray  # by commodity
    cost: np.ndarray  # by arc-step; infinite where the move is closed or would not end in time
    arrival_cost: np.ndarray  # by charge
    usage: sparse.csr_array  # (arc-steps, slots)
    supply: Supply  # by slot
    stay: np.ndarray  # by limit: for about how many steps a vehicle holds it
    memory: float  # in bytes, less the messages

    def natural_epsilon(self) -> float:
        """An ε at which prices are easy to find from nothing."""
        raise NotImplementedError

    def priced(self, prices: np.ndarray, weight: float = 1) -> np.ndarray:
        """`weight` × the cost of each arc-step, plus the prices of the slots that it uses."""
        cost = weight * self.cost if weight else np.where(np.isinf(self.cost), np.inf, 0.0)
        return cost + self.usage @ prices
