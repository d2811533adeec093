"""Where the vehicles of a solution are at each step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocev.transport.expansion import Expansion
from ocev.transport.itineraries import ACTIONS
from ocev.transport.passes import Detail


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


def traffic(expansion: Expansion, detail: Detail) -> Traffic:
    limits, scenario = expansion.limits, expansion.scenario
    flows = detail.flows.reshape(len(detail.charges), expansion.graph.width)
    stations, count = limits.of("station"), limits.move_cost.shape[1]
    moves = _by_move(flows, expansion.move, count)
    at_station = np.isin(expansion.move, stations)
    gained = flows[:, at_station] * expansion.shift[at_station]
    entering = moves[:, : len(scenario.roads)]
    nodes = len(scenario.nodes)  # the first places
    parked = np.zeros((len(flows), nodes))
    parked[:, limits.row[limits.of("parking")]] = moves[:, limits.of("parking")]
    tables = {
        "entering": entering,
        "driving": _under_way(entering, scenario.roads["steps"]),
        "charging": _under_way(moves[:, stations], scenario.stations["charge_steps"]),
        "gained": _by_move(gained, expansion.move[at_station] - len(scenario.roads), len(stations)),
        "parked": parked,
        "waiting": detail.waiting[:, :nodes],
        "arrived": detail.arrived[:, :nodes],
        "charges": detail.charges,
    }
    steps = pd.RangeIndex(len(flows), name="step")
    return Traffic(**{name: pd.DataFrame(t, steps, copy=False) for name, t in tables.items()})


def _by_move(by_arc: np.ndarray, move: np.ndarray, count: int) -> np.ndarray:
    """In each step, the sums over the arcs of each move."""
    return np.array([np.bincount(move, of_step, count) for of_step in by_arc], float)


def _under_way(starting: np.ndarray, durations: pd.Series) -> np.ndarray:
    """From the vehicles that start each move in each step, those that are making it."""
    total, steps = starting.copy(), durations.to_numpy()
    for later in range(1, min(steps.max(initial=1), len(starting))):
        total[later:, steps > later] += starting[:-later, steps > later]
    return total


def follow(
    expansion: Expansion,
    itineraries: pd.DataFrame,
    moves: pd.DataFrame,
    vehicles: np.ndarray,
    counted: np.ndarray,
) -> Detail:
    """What `Passes.detail` gives for a regularised plan, for `vehicles` on listed itineraries."""
    graph, limits = expansion.graph, expansion.limits
    steps, nodes = graph.horizon + 1, len(expansion.scenario.nodes)
    numbers = {
        (ACTIONS.get(k), r): n for n, (k, r) in enumerate(zip(limits.kind, limits.row, strict=True))
    }
    move = np.array([numbers[key] for key in zip(moves["action"], moves["row"], strict=True)], int)
    step, charge = moves["step"].to_numpy(int), moves["charge"].to_numpy(int)
    keys = expansion.move * graph.levels + expansion.low
    order = np.argsort(keys, kind="stable")
    arc = order[np.searchsorted(keys[order], move * graph.levels + charge, side="right") - 1]
    moving = vehicles[moves["vehicle"].to_numpy(int)] * counted[charge]
    flows = np.bincount(step * graph.width + arc, moving, len(expansion.cost)).astype(float)

    def spans(
        first: np.ndarray, end: np.ndarray, at: np.ndarray, many: np.ndarray, width: int
    ) -> np.ndarray:
        change = np.zeros((steps + 1, width))
        np.add.at(change, (first, at), many)
        np.add.at(change, (end, at), -many)
        return np.maximum(change.cumsum(axis=0)[:steps], 0)

    left, came, began, ended = (
        itineraries[name].to_numpy(int)
        for name in ("departure", "arrival", "charge", "final_charge")
    )
    origin, goal = (expansion.node_numbers(itineraries[end]) for end in ("origin", "destination"))
    before, after = vehicles * counted[began], vehicles * counted[ended]
    charges = spans(step, step + expansion.steps[arc], charge, moving, graph.levels)
    charges += spans(0 * left, left, began, before, graph.levels)
    charges += spans(came, 0 * came + steps, ended, after, graph.levels)
    waiting = spans(0 * left, left, origin, before, nodes)
    return Detail(flows, waiting, spans(came, 0 * came + steps, goal, after, nodes), charges)
