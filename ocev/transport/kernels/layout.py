"""How messages lie in memory.

A *cell* is a place at the start of a step. Its *band* is the range of charges worth storing there.
A commodity's cells are listed by step, and a message holds their bands back to back, each padded to
whole lanes. `Work.bands` finds a cell's band from its step and place.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import helper, kernel
from ocev.transport.kernels.lanes import WIDTH, store

CELL = np.dtype([("place", "i4"), ("step", "i2"), ("low", "i2"), ("high", "i2")])
BAND = np.dtype([("base", "i4"), ("low", "i2"), ("high", "i2")])  # charge q is at base + q

# The three arithmetics of one recursion: sums of weights, the same in logarithms (slower, but safe
# at any ε), and the best itinerary alone.
PLAIN, LOG, BEST = 0, 1, 2
NOTHING = -1e300  # log 0, finite so that differences are never NaN
# A message begins with the last step, so a loop in the order of time goes down through memory,
# where the processor does not foresee its reads. It prefetches the states this far below its own.
AHEAD = 24_000


class Weights(NamedTuple):
    """exp(−cost / ε) in row 0 and −cost / ε in row 1."""

    arcs: np.ndarray  # by arc-step
    arrival: np.ndarray  # by charge, and padded by a lane
    bonus: float = 0.0  # has been added to every log weight of arrival, and so to every log sum


class Work(NamedTuple):
    """One thread's scratch space. Between commodities, all but `backward` is zero."""

    bands: np.ndarray  # the index
    reached: np.ndarray  # like the index: whether any vehicles get to a cell
    backward: np.ndarray  # the paper's φ: the weight of all ways on from a state
    forward: np.ndarray  # its φ̂ U, the weight of all ways there; in LOG, the vehicles there


def margin(graph: Graph) -> int:
    """Room at either end of a message for loads whose lanes are all discarded."""
    return (2 * graph.levels // WIDTH + 2) * WIDTH


@helper
def position(graph: Graph, step: int, place: int) -> Any:
    """Where a cell is in the index, which has empty rows after the horizon."""
    return np.uint64(step * graph.places + place)


@numba.njit(inline="always")  # without reference counting, a function may not return a view
def arcs_at(graph: Graph, place: int) -> np.ndarray:
    first = graph.first
    return graph.arcs[np.uint64(first[np.uint64(place)]) : np.uint64(first[np.uint64(place + 1)])]


@helper
def locate(graph: Graph, index: np.ndarray, step: int, place: int, charge: int) -> int:
    """Where a state is in a message, or −1."""
    band = index[position(graph, step, place)]
    return band.base + charge if band.low <= charge < band.high else -1


@helper
def log_at(mode: int, message: np.ndarray, at: int) -> float:
    if at < 0 or (mode == PLAIN and message[at] == 0):
        return NOTHING
    return math.log(message[at]) if mode == PLAIN else message[at]


@helper
def across(
    graph: Graph, index: np.ndarray, step: int, arc: Any, charge: int
) -> tuple[int, int, int]:
    """For lanes that start at `charge`: where they land across an arc, and which of them do."""
    there = index[position(graph, step + arc.steps, arc.other)]
    low = max(there.low - arc.shift, arc.low) - charge
    high = min(there.high - arc.shift, arc.high) - charge
    return there.base + arc.shift + charge, low, high


@helper
def lay(graph: Graph, index: np.ndarray, cell: Any, end: int) -> int:
    """Put a cell's band at the `end` of the message, and return the new end."""
    band = index[position(graph, cell.step, cell.place)]
    band.base, band.low, band.high = end - cell.low, cell.low, cell.high
    return end + (cell.high - cell.low + WIDTH - 1) // WIDTH * WIDTH


@helper
def is_goal(commodity: Any, place: int) -> bool:
    return place == commodity.sink or place == commodity.destination


@helper
def can_stop(commodity: Any, step: int, place: int, charge: int) -> bool:
    """Whether a vehicle may enter its sink."""
    return is_goal(commodity, place) and step <= commodity.latest and charge >= commodity.reserve


@kernel
def release(graph: Graph, cells: np.ndarray, work: Work) -> None:
    """Make the scratch space ready for another commodity."""
    for cell in cells:
        at = position(graph, cell.step, cell.place)
        band = work.bands[at]
        if work.reached[at]:
            work.reached[at] = False
            for charge in range(cell.low, cell.high, WIDTH):
                store(work.forward, band.base + charge, 0.0)
        band.base = band.low = band.high = 0
