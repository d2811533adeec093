"""Which states to store, and how they are numbered.

A *state* is a place and a charge at the start of a step. At each step and place, the charges that a
commodity's vehicles can have, and with which they can still arrive, lie within a *band*. State 0 is
the sink, states 1 … n are the sources of the commodity's n trips, and the bands follow, by step.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import Index, helper, kernel

SINK = 0
# The charges low ≤ q < high, of which q is the state base + q.
BAND = np.dtype([("base", "i4"), ("low", "i2"), ("high", "i2")])


class Commodity(NamedTuple):
    """The trips that share a message, with their states."""

    goal: Any  # a `graph.GOAL`
    trips: np.ndarray
    bands: np.ndarray  # by step and place
    first: np.ndarray  # by step, its first state; and last, the number of states


@kernel
def find_bands(graph: Graph, cost: np.ndarray, commodity: Commodity) -> int:
    """Fill in `bands` and `first`, which come as zeros. Returns a bound on the number of moves.

    `cost` goes by step and arc, and is infinite where the arc is closed or would end too late.
    """
    goal, trips, bands, first = commodity
    need = np.full(bands.shape, graph.levels, np.int32)  # the least charge that can still arrive
    for step in range(goal["latest"], 0, -1):
        for place in range(graph.places):
            least = goal["reserve"] if is_goal(goal, place) else graph.levels
            for number in range(graph.first[place], graph.first[place + 1]):
                arc = graph.arcs[number]
                if cost[Index(step), number] < math.inf:
                    then = need[Index(step + arc["steps"]), arc["head"]]
                    charge = max(then - arc["shift"], arc["low"])
                    if then < graph.levels and charge < arc["high"]:
                        least = min(least, charge)
            need[step, place] = least

    for trip in trips:
        for step in range(trip["earliest"], goal["latest"] + 1):
            if trip["charge"] >= need[step, trip["origin"]]:
                _widen(bands[step, trip["origin"]], trip["charge"], trip["charge"] + 1)
    states, moves = 1 + len(trips), len(trips) * len(bands)
    for step in range(len(bands)):
        first[step] = states
        for place in range(graph.places):
            here = bands[Index(step), place]
            if here["high"] == 0:
                continue
            here["base"] = states - here["low"]
            states += int(here["high"] - here["low"])
            moves += int(here["high"] - here["low"]) * is_goal(goal, place)
            for number in range(graph.first[place], graph.first[place + 1]):
                arc = graph.arcs[number]
                if cost[Index(step), number] < math.inf:
                    then, head = Index(step + arc["steps"]), arc["head"]
                    low = max(max(here["low"], arc["low"]) + arc["shift"], need[then, head])
                    high = min(here["high"], arc["high"]) + arc["shift"]
                    if low < high:
                        moves += int(high - low)
                        _widen(bands[then, head], low, high)
    first[-1] = states
    return moves


@helper
def _widen(band: Any, low: int, high: int) -> None:
    band["low"] = min(band["low"], low) if band["high"] else low
    band["high"] = max(band["high"], high)


@helper
def is_goal(goal: Any, place: int) -> bool:
    return place == goal["entry"] or place == goal["destination"]


@helper
def stops_from(goal: Any, here: Any, place: int) -> int:
    """The least charge of a band with which a vehicle may enter the sink, or else its end."""
    return max(here["low"], goal["reserve"]) if is_goal(goal, place) else here["high"]


@helper
def across(bands: np.ndarray, step: int, here: Any, arc: Any) -> tuple[int, int, int]:
    """The charges low ≤ q < high of a band that can take an arc. q lands in the state base + q."""
    there = bands[Index(min(step + arc["steps"], len(bands) - 1)), arc["head"]]
    low = max(here["low"], arc["low"], there["low"] - arc["shift"])
    high = min(here["high"], arc["high"], there["high"] - arc["shift"])
    return low, high, there["base"] + arc["shift"]


@helper
def leaving(bands: np.ndarray, step: int, trip: Any) -> int:
    """The state in which a trip's vehicles are if they leave in this step, or else −1."""
    band = bands[step, trip["origin"]]
    may_leave = step >= trip["earliest"] and band["low"] <= trip["charge"] < band["high"]
    return band["base"] + trip["charge"] if may_leave else -1
