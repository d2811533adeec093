"""Dijkstra's search, which also adds up the minutes and the km of each path."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ocev_fleet.common.kernels.compile import kernel
from ocev_fleet.day.kernels import heap

LINK = np.dtype([("other", "i4"), ("row", "i4"), ("minutes", "f8"), ("km", "f8")])
REACHED = np.dtype(
    [("weight", "f8"), ("minutes", "f8"), ("km", "f8"), ("before", "i4"), ("row", "i4")]
)


class Streets(NamedTuple):
    """`links[first[n]:first[n + 1]]` leave node n, or enter it if the streets are reversed."""

    first: np.ndarray
    links: np.ndarray
    through: np.ndarray


@kernel
def search(
    streets: Streets,
    root: int,
    per_minute: float,
    per_km: float,
    wanted: np.ndarray,
    reached: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Fill `reached`, at least for the nodes `wanted`, with the lightest paths from `root`."""
    for node in reached:
        node.weight = node.minutes = node.km = math.inf
    start = reached[root]
    start.weight = start.minutes = start.km = 0.0
    size, left, furthest = heap.push(queue, np.int64(0), 0.0, root), len(wanted), 0
    while size and left:
        weight, node, size = heap.pop(queue, size)
        here = reached[node]
        if weight > here.weight:
            continue
        # Skip past the wanted nodes that are final: nothing lighter than this is left in the queue.
        while left and reached[wanted[furthest]].weight <= weight:
            left, furthest = left - 1, furthest + 1
        if node != root and not streets.through[node]:
            continue
        for number in range(streets.first[node], streets.first[node + 1]):
            link = streets.links[number]
            there, onward = (
                reached[link.other],
                weight + per_minute * link.minutes + per_km * link.km,
            )
            if onward < there.weight:
                there.weight, there.before, there.row = onward, node, link.row
                there.minutes, there.km = here.minutes + link.minutes, here.km + link.km
                size = heap.push(queue, size, onward, link.other)


@kernel
def trace(reached: np.ndarray, root: int, node: int, rows: np.ndarray) -> int:
    """Write the links from a node back to the root, and return how many there are."""
    count = 0
    while node != root:
        rows[count], node = reached[node].row, reached[node].before
        count += 1
    return count
