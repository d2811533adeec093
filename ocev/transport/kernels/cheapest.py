"""The recursion of `messages.py` at ε = 0, where the least cost takes the place of the sum."""

from __future__ import annotations

import math

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.bands import SINK, Commodity, across, leaving, stops_from
from ocev.transport.kernels.compile import Index, kernel
from ocev.transport.kernels.messages import NO_ARC, note


@kernel
def least_costs(
    graph: Graph, commodity: Commodity, cost: np.ndarray, arrival: np.ndarray, least: np.ndarray
) -> None:
    """The cost of the cheapest way on from each state, which is infinite if there is none."""
    goal, trips, bands, first = commodity
    least[: first[-1]] = math.inf
    for step in range(goal["latest"], 0, -1):
        for place in range(graph.places):
            here = bands[Index(step), place]
            if here["high"] == 0:
                continue
            base = here["base"]
            for q in range(stops_from(goal, here, place), here["high"]):
                least[base + q] = arrival[q]
            for arc in range(graph.first[place], graph.first[place + 1]):
                low, high, there = across(bands, step, here, graph.arcs[arc])
                own = cost[Index(step), arc]
                for q in range(low, high):
                    tail, head = Index(base + q), Index(there + q)
                    least[tail] = min(least[tail], own + least[head])
    for source in range(1, first[0]):
        for step in range(goal["latest"] + 1):
            state = leaving(bands, step, trips[source - 1])
            if state >= 0:
                least[source] = min(least[source], least[state])


@kernel
def near_cheapest(
    graph: Graph,
    commodity: Commodity,
    cost: np.ndarray,
    arrival: np.ndarray,
    least: np.ndarray,
    slack: float,
    spent: np.ndarray,
    moves: np.ndarray,
) -> int:
    """List the moves of the itineraries that are within `slack` of their trip's cheapest.

    A move's *excess* is what it adds to the cost of the cheapest way on, and stands in the place of
    its probability. `spent` gets the least excess with which each state is reached.
    """
    goal, trips, bands, first = commodity
    spent[: first[-1]], count = math.inf, 0
    for source in range(1, first[0]):
        trip = trips[source - 1]
        for step in range(goal["latest"] + 1):
            state = leaving(bands, step, trip)
            excess = least[state] - least[source] if state >= 0 else math.inf
            if excess <= slack:
                spent[state] = min(spent[state], excess)
                count += note(moves[count], source, state, NO_ARC, step, trip["charge"], excess)
    for step in range(1, goal["latest"] + 1):
        for place in range(graph.places):
            here = bands[Index(step), place]
            for q in range(here["low"], here["high"]):
                tail = Index(here["base"] + q)
                if spent[tail] > slack:
                    continue
                excess = arrival[q] - least[tail]
                if q >= stops_from(goal, here, place) and spent[tail] + excess <= slack:
                    count += note(moves[count], tail, SINK, NO_ARC, step, q, excess)
                for arc in range(graph.first[place], graph.first[place + 1]):
                    low, high, there = across(bands, step, here, graph.arcs[arc])
                    if low <= q < high:
                        excess = cost[Index(step), arc] + least[there + q] - least[tail]
                        if spent[tail] + excess <= slack:
                            spent[there + q] = min(spent[there + q], spent[tail] + excess)
                            count += note(moves[count], tail, there + q, arc, step, q, excess)
    return count
