"""Where the vehicles of a solution are at each step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ocev.transport.chain import Chain
from ocev.transport.expansion import Expansion
from ocev.transport.kernels.bands import SINK


@dataclass(frozen=True)
class Traffic:
    """Vehicles by step 0 … T. Columns are rows of the roads, stations or nodes table."""

    entering: pd.DataFrame  # by road: starting along it
    driving: pd.DataFrame  # by road: on it, which differs where a road takes several steps
    charging: pd.DataFrame  # by station
    gained: pd.DataFrame  # by station: levels charged
    parked: pd.DataFrame  # by node
    waiting: pd.DataFrame  # by node: not yet departed
    arrived: pd.DataFrame  # by node
    charges: pd.DataFrame  # by level of charge: all of the above


def traffic(
    expansion: Expansion, chains: Iterable[Chain], vehicles: np.ndarray, counted: np.ndarray
) -> Traffic:
    """So many `vehicles` of each trip, while they have a charge that is `counted`."""
    graph, steps = expansion.graph, expansion.graph.horizon + 1
    flows, (leaving, arriving) = (
        np.zeros((steps, len(graph.arcs))),
        np.zeros((2, steps, graph.places)),
    )
    change = np.zeros((steps + 1, graph.levels))  # in the vehicles that have each charge
    for chain in chains:
        moving = chain.flows(vehicles[chain.rows]) * counted[chain.moves["charge"]]
        moves, moving = chain.moves.take(np.flatnonzero(moving)), moving[moving > 0]
        step, arc = moves["step"].astype(np.int64), moves["arc"]
        drives, starts, stops = arc >= 0, moves["tail"] <= len(chain.trips), moves["head"] == SINK
        _add(flows, step[drives], arc[drives], moving[drives])
        _add(
            leaving, step[starts], chain.trips["origin"][moves["tail"][starts] - 1], moving[starts]
        )
        _add(arriving, step[stops], chain.goal["destination"], moving[stops])
        # A vehicle has a move's charge while it makes it, or waits for it, or rests after it.
        until = np.where(stops, steps, step + np.append(expansion.steps, 0)[arc])
        _add(change, np.where(starts, 0, step), moves["charge"], moving)
        _add(change, until, moves["charge"], -moving)

    scenario, limits, arcs = expansion.scenario, expansion.limits, np.arange(len(graph.arcs))
    shape, nodes = (len(arcs), limits.move_cost.shape[1]), len(scenario.nodes)  # the first places
    made, gained = (
        flows @ sparse.csr_array((each, (arcs, expansion.move)), shape=shape)
        for each in (np.ones(len(arcs)), expansion.shift)
    )
    stations, bays = limits.of("station"), limits.of("parking")
    parked, entering = np.zeros((steps, nodes)), made[:, : len(scenario.roads)]
    parked[:, limits.row[bays]] = made[:, bays]
    tables = {
        "entering": entering,
        "driving": _under_way(entering, scenario.roads["steps"]),
        "charging": _under_way(made[:, stations], scenario.stations["charge_steps"]),
        "gained": gained[:, stations],
        "parked": parked,
        "waiting": (leaving[::-1].cumsum(axis=0)[::-1] - leaving)[:, :nodes],
        "arrived": arriving.cumsum(axis=0)[:, :nodes],
        "charges": np.maximum(change.cumsum(axis=0)[:-1], 0),
    }
    index = pd.RangeIndex(steps, name="step")
    return Traffic(**{name: pd.DataFrame(t, index, copy=False) for name, t in tables.items()})


def _add(table: np.ndarray, rows: np.ndarray, columns: Any, values: np.ndarray) -> None:
    np.add.at(table.reshape(-1), rows * table.shape[1] + columns, values)


def _under_way(starting: np.ndarray, durations: pd.Series) -> np.ndarray:
    """From the vehicles that start each move in each step, those that are making it."""
    total, steps = starting.copy(), durations.to_numpy()
    for later in range(1, min(steps.max(initial=1), len(starting))):
        total[later:, steps > later] += starting[:-later, steps > later]
    return total
