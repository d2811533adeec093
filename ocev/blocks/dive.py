"""From the plan of Algorithm 1, which splits buses, to whole ones: fix a few, climb, and repeat."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocev.blocks.kernels import messages
from ocev.blocks.scaling import Scaling
from ocev.fleet.kernels.records import NONE

_DRAWS = 50
_ITERATIONS = 16  # at most, after each round
_ROUNDS = 40  # a round fixes one in so many of the buses that are left, and at least one
_REBUILD = 0.7  # of the trips that the network was built for

Block = tuple[int, np.ndarray]  # a fleet, and its trips


def dive(scaling: Scaling, seed: int, advance: Callable[[float], None]) -> list[Block]:
    """Charge is still rounded, so a block may lack a little. A trip left over gets its own bus."""
    blocks: list[Block] = []
    random = np.random.default_rng([seed, 1])
    state = random.integers(2**63, size=1, dtype=np.uint64)
    built_for, epsilon, open_trips = len(scaling.open_trips), scaling.epsilon, scaling.open_trips
    while open_trips.any():
        buses, before = scaling.buses(scaling.prices), len(blocks)
        if not 0.1 < buses.sum() < 2 * len(open_trips):  # the weights have left their range
            if (epsilon := 2 * epsilon) > 1:
                break
            scaling.solve([epsilon], scaling.levels, 3 * _ITERATIONS)
            continue
        wanted = int(buses.sum()) // _ROUNDS + 1
        fleets = random.choice(len(buses), _DRAWS * wanted, p=buses / buses.sum())
        for fleet, path in _best_first(scaling, fleets, state):
            trips = scaling.arcs["trip"][path]
            trips = trips[trips >= 0]
            if len(blocks) < before + wanted and len(trips) and open_trips[trips].all():
                blocks.append((fleet, trips))
                open_trips[trips] = False
                _take_room(scaling, fleet, path)
        if len(blocks) == before or not open_trips.any():
            break
        if open_trips.sum() < _REBUILD * built_for:
            built_for = open_trips.sum()
            scaling.expand(scaling.levels)
            scaling.climb(epsilon, 3)
            scaling.prune()
        else:
            scaling.keep((scaling.arcs["trip"] < 0) | open_trips[scaling.arcs["trip"]])
        scaling.climb(epsilon, _ITERATIONS)
        advance(1 - open_trips.mean())
    return blocks + [(0, np.array([trip])) for trip in np.flatnonzero(open_trips)]


def _best_first(scaling: Scaling, fleets: np.ndarray, state: np.ndarray) -> list[Block]:
    """A path of arcs for each of these buses, by the mean log flow on its empty drives."""
    graph, arcs = scaling.graph, scaling.arcs
    leaving = np.argsort(graph.arcs["tail"], kind="stable")
    first = np.searchsorted(graph.arcs["tail"][leaving], np.arange(graph.arcs["head"].max() + 2))
    logs, path = np.log(np.clip(scaling.flows(), 1e-30, 1)), np.empty(len(first), np.int64)
    given, drives = (graph, scaling.prices, scaling.ahead, leaving, first), arcs["start"] != NONE
    drawn = [(int(f), path[: messages.draw(*given, f, state, path)].copy()) for f in fleets]
    drawn = [(fleet, own) for fleet, own in drawn if len(own)]
    return sorted(drawn, key=lambda block: -logs[block[1][drives[block[1]]]].mean())


def _take_room(scaling: Scaling, fleet: int, path: np.ndarray) -> None:
    """Leave the others only what this bus does not use."""
    arcs, capacity = scaling.graph.arcs[path], scaling.limits["capacity"]
    arcs, own = arcs[arcs["gain"] >= 0], scaling.network.problem.fleets[fleet]
    drawn = scaling.graph.gained[arcs["gain"], fleet, 0] * scaling.graph.level_kwh[fleet]
    np.subtract.at(capacity, arcs["limit"], drawn)
    capacity[scaling.of_buses][[own["depot_limit"], own["type_limit"]]] -= 1
    np.maximum(capacity, 1e-3, out=capacity)
