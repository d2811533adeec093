"""Where the vehicles are, by their charge: read off both messages, for figures and tables."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.compile import kernel
from ocev.transport.kernels.lanes import WIDTH, keep, load, store, total
from ocev.transport.kernels.layout import (
    PLAIN,
    Weights,
    Work,
    across,
    arcs_at,
    is_goal,
    locate,
    log_at,
    position,
)
from ocev.transport.kernels.messages import carried, stopping


@kernel
def add_moves(
    mode: int,
    graph: Graph,
    weights: Weights,
    cells: np.ndarray,
    work: Work,
    counted: np.ndarray,
    flows: np.ndarray,
    moving: np.ndarray,
) -> None:
    """Add to `flows` by arc-step and to `moving` by step and charge, where `counted` is 1.

    `counted` and the rows of `moving` are padded by a lane.
    """
    row = weights.arcs[0 if mode == PLAIN else 1]
    for cell in cells:
        if not work.reached[position(graph, cell.step, cell.place)]:
            continue
        base = work.bands[position(graph, cell.step, cell.place)].base
        for charge in range(cell.low, cell.high, WIDTH):
            there = load(work.forward, base + charge) * load(counted, charge)
            here = load(work.backward, base + charge)
            for arc in arcs_at(graph, cell.place):
                at, low, high = across(graph, work.bands, cell.step, arc, charge)
                arc_step, onward = cell.step * graph.width + arc.index, load(work.backward, at)
                moved = carried(mode, there, here, row[arc_step], onward)
                vehicles = keep(moved * onward if mode == PLAIN else moved, low, high, 0.0)
                flows[arc_step] += total(vehicles)
                for step in range(cell.step, min(cell.step + arc.steps, graph.horizon)):
                    store(moving[step], charge, load(moving[step], charge) + vehicles)


@kernel
def add_ends(
    mode: int,
    graph: Graph,
    weights: Weights,
    commodity: Any,
    trips: np.ndarray,
    cells: np.ndarray,
    work: Work,
    log_sums: np.ndarray,
    counted: np.ndarray,
    leaving: np.ndarray,
    arriving: np.ndarray,
) -> None:
    """Likewise for `leaving` by trip and step, and `arriving` by step and charge."""
    for cell in cells:
        if is_goal(commodity, cell.place):
            base = work.bands[position(graph, cell.step, cell.place)].base
            for charge in range(max(cell.low, commodity.reserve), cell.high):
                arrived = stopping(mode, weights, work, base + charge, charge)
                arriving[cell.step, charge] += arrived * counted[charge]
    for number in range(commodity.first_trip, commodity.end_trip):
        trip = trips[number]
        for step in range(trip.earliest, commodity.latest + 1):
            at = locate(graph, work.bands, step, trip.origin, trip.charge)
            share = math.exp(log_at(mode, work.backward, at) - log_sums[number])
            leaving[number, step] = trip.vehicles * share * counted[trip.charge]
