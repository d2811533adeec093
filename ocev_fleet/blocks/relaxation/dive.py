"""From split buses to whole ones: fix a few, let the prices settle again, and repeat."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocev_fleet.blocks.problem import Block
from ocev_fleet.blocks.relaxation.dual_ascent import DualAscent
from ocev_fleet.blocks.relaxation.kernels import messages
from ocev_fleet.common.kernels.records import NONE


def dive(ascent: DualAscent, seed: int, advance: Callable[[float], None]) -> list[Block]:
    """Charge is still rounded, so a bus may run a little short. A trip left over gets its own."""
    blocks: list[Block] = []
    tuning = ascent.tuning
    random = np.random.default_rng([seed, 1])
    state = random.integers(2**63, size=1, dtype=np.uint64)
    built_for, epsilon, open_trips = len(ascent.open_trips), ascent.epsilon, ascent.open_trips
    while open_trips.any():
        buses, before = ascent.buses(ascent.prices), len(blocks)
        if not 0.1 < buses.sum() < 2 * len(open_trips):  # the weights have left their range
            if (epsilon := 2 * epsilon) > 1:
                break
            ascent.solve([epsilon], ascent.levels, 3 * tuning.dive_iterations)
            continue
        wanted = int(buses.sum()) // tuning.rounds + 1
        commodities = random.choice(len(buses), tuning.draws * wanted, p=buses / buses.sum())
        for commodity, path in _best_first(ascent, commodities, state):
            trips = ascent.arcs["trip"][path]
            trips = trips[trips >= 0]
            if len(blocks) < before + wanted and len(trips) and open_trips[trips].all():
                blocks.append((commodity, trips))
                open_trips[trips] = False
                _take_room(ascent, commodity, path)
        if len(blocks) == before or not open_trips.any():
            break
        if open_trips.sum() < tuning.rebuild_share * built_for:
            built_for = open_trips.sum()
            ascent.expand(ascent.levels)
            ascent.ascend(epsilon, 3)
            ascent.prune()
        else:
            ascent.keep((ascent.arcs["trip"] < 0) | open_trips[ascent.arcs["trip"]])
        ascent.ascend(epsilon, tuning.dive_iterations)
        advance(1 - open_trips.mean())
    return blocks + [(0, np.array([trip])) for trip in np.flatnonzero(open_trips)]


def _best_first(ascent: DualAscent, commodities: np.ndarray, state: np.ndarray) -> list[Block]:
    """A path of arcs for each of these buses, by the mean log flow on its empty drives."""
    graph, arcs = ascent.graph, ascent.arcs
    leaving = np.argsort(graph.arcs["tail"], kind="stable")
    first = np.searchsorted(graph.arcs["tail"][leaving], np.arange(graph.arcs["head"].max() + 2))
    logs, path = np.log(np.clip(ascent.flows(), 1e-30, 1)), np.empty(len(first), np.int64)
    given, drives = (graph, ascent.prices, ascent.ahead, leaving, first), arcs["start"] != NONE
    drawn = [(int(f), path[: messages.draw(*given, f, state, path)].copy()) for f in commodities]
    drawn = [(commodity, own) for commodity, own in drawn if len(own)]
    return sorted(drawn, key=lambda block: -logs[block[1][drives[block[1]]]].mean())


def _take_room(ascent: DualAscent, commodity: int, path: np.ndarray) -> None:
    """Leave the others only what this bus does not use."""
    arcs, capacity = ascent.graph.arcs[path], ascent.limits["capacity"]
    arcs, own = arcs[arcs["gain"] >= 0], ascent.network.problem.commodities[commodity]
    drawn = ascent.graph.gained[arcs["gain"], commodity, 0] * ascent.graph.level_kwh[commodity]
    np.subtract.at(capacity, arcs["limit"], drawn)
    capacity[ascent.of_buses][[own["depot_limit"], own["type_limit"]]] -= 1
    np.maximum(capacity, 1e-3, out=capacity)
