"""The recursions (21) of the paper, on the states of one commodity.

A weight exp(−cost / ε) soon leaves the range of a float. So each is held as `digits` × 2^`power`,
with the digits in [1, 2) and the power in an integer of its own. Nothing then underflows at any ε.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.transport.graph import Graph
from ocev.transport.kernels.bands import SINK, Commodity, across, leaving, stops_from
from ocev.transport.kernels.compile import Index, helper, kernel

NOTHING = -(2**60)  # the power of a weight of 0
NO_ARC = -1  # for a move out of a source, or into the sink
# A move from the state `tail` to the state `head`, made in this `step` with this `charge`.
MOVE = np.dtype(
    [
        *[("tail", "u4"), ("head", "u4"), ("arc", "i4"), ("step", "i2"), ("charge", "i2")],
        ("probability", "f8"),
    ]
)


class Weights(NamedTuple):
    """By step and arc, by charge on arrival, or by state."""

    digits: np.ndarray
    power: np.ndarray


@kernel
def weigh(cost: np.ndarray, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(−cost / ε), as digits and powers."""
    digits, power = np.empty(len(cost)), np.empty(len(cost), np.int64)
    for at in range(len(cost)):
        exponent = max(-cost[at] / epsilon / math.log(2), NOTHING)
        power[at] = math.floor(exponent)
        digits[at] = 2 ** (exponent - power[at]) if exponent > NOTHING else 0
    return digits, power


@helper
def halved(times: int) -> float:
    """2^−times, made from its bits. It is 0 where no sum with 1 would notice it."""
    return np.int64(1023 - times << 52 if times < 400 else 0).view(np.float64)


@helper
def _add(sums: Weights, at: Any, digits: float, power: int) -> None:
    top = max(power, sums.power[at])
    sums.digits[at] = sums.digits[at] * halved(top - sums.power[at]) + digits * halved(top - power)
    sums.power[at] = top


@helper
def _carry_over(sums: Weights, first: int, end: int) -> None:
    """Bring the digits back below 2, or many ways of equal weight would overflow them."""
    for at in range(first, end):
        whole = max((np.float64(sums.digits[Index(at)]).view(np.int64) >> 52) - 1023, 0)
        sums.digits[Index(at)] *= halved(whole)
        sums.power[Index(at)] += whole


@kernel
def backward(
    graph: Graph, commodity: Commodity, arcs: Weights, arrival: Weights, phi: Weights
) -> None:
    """(21b): φ, the weight of all ways on from each state. At a trip's source, that is its Z."""
    goal, trips, bands, first = commodity
    for step in range(goal["latest"], 0, -1):
        phi.digits[first[step] : first[step + 1]] = 0
        phi.power[first[step] : first[step + 1]] = NOTHING
        for place in range(graph.places):
            here = bands[Index(step), place]
            if here["high"] == 0:
                continue
            base = here["base"]
            for q in range(stops_from(goal, here, place), here["high"]):
                _add(phi, base + q, arrival.digits[q], arrival.power[q])
            for arc in range(graph.first[place], graph.first[place + 1]):
                low, high, there = across(bands, step, here, graph.arcs[arc])
                digits, power = arcs.digits[Index(step), arc], arcs.power[Index(step), arc]
                for q in range(low, high):
                    tail, head = Index(base + q), Index(there + q)
                    _add(phi, tail, digits * phi.digits[head], power + phi.power[head])
        _carry_over(phi, first[step], first[step + 1])

    for source in range(1, first[0]):
        phi.digits[source], phi.power[source] = 0, NOTHING
        for step in range(goal["latest"] + 1):
            state = leaving(bands, step, trips[source - 1])
            if state >= 0:
                _add(phi, source, phi.digits[state], phi.power[state])


@helper
def note(move: Any, tail: Any, head: Any, arc: int, step: int, charge: int, value: float) -> int:
    move["tail"], move["head"], move["probability"] = tail, head, value
    move["arc"], move["step"], move["charge"] = arc, step, charge
    return 1


@kernel
def forward(
    graph: Graph,
    commodity: Commodity,
    arcs: Weights,
    arrival: Weights,
    phi: Weights,
    unseen: float,
    least: float,
    held: np.ndarray,
    flows: np.ndarray,
    departed: np.ndarray,
    arrived: np.ndarray,
    moves: np.ndarray,
) -> int:
    """(21a), in vehicles: each takes a move with the probability weight × φ(head) / φ(tail).

    `held` gets the vehicles in each state, which are the paper's φ̂ U φ. Fewer than `unseen` are
    not followed. Vehicles are added to `flows` by step and arc, to `departed` by step, and to
    `arrived` by charge. The `moves` that carry at least `least` are listed: those out of the
    sources, and then the others by step. Returns how many there are.
    """
    goal, trips, bands, first = commodity
    held[: first[-1]], count = 0, 0
    for source in range(1, first[0]):
        trip = trips[source - 1]
        for step in range(goal["latest"] + 1):
            state = leaving(bands, step, trip)
            if state >= 0 and phi.digits[source] > 0:
                gap = phi.power[source] - phi.power[state]
                share = phi.digits[state] * halved(gap) / phi.digits[source]
                held[state] += trip["vehicles"] * share
                departed[step] += trip["vehicles"] * share
                if trip["vehicles"] * share >= least:
                    count += note(moves[count], source, state, NO_ARC, step, trip["charge"], share)

    for step in range(1, goal["latest"] + 1):
        for place in range(graph.places):
            here = bands[Index(step), place]
            base, lowest, end = here["base"], int(here["low"]), int(here["high"])
            while lowest < end and held[Index(base + lowest)] < unseen:
                lowest += 1
            while lowest < end and held[Index(base + end - 1)] < unseen:
                end -= 1
            if lowest == end:
                continue
            for q in range(max(lowest, stops_from(goal, here, place)), end):
                tail = Index(base + q)
                gap = phi.power[tail] - arrival.power[q]
                share = arrival.digits[q] * halved(gap) / max(phi.digits[tail], 1.0)
                arrived[q] += held[tail] * share
                if held[tail] * share >= least:
                    count += note(moves[count], tail, SINK, NO_ARC, step, q, share)
            for arc in range(graph.first[place], graph.first[place + 1]):
                low, high, there = across(bands, step, here, graph.arcs[arc])
                digits, power = arcs.digits[Index(step), arc], arcs.power[Index(step), arc]
                flow = 0.0
                for q in range(max(low, lowest), min(high, end)):
                    tail, head = Index(base + q), Index(there + q)
                    gap = phi.power[tail] - power - phi.power[head]
                    share = digits * phi.digits[head] * halved(gap) / max(phi.digits[tail], 1.0)
                    vehicles = held[tail] * share
                    held[head] += vehicles
                    flow += vehicles
                    if vehicles >= least:
                        count += note(moves[Index(count)], tail, head, arc, step, q, share)
                flows[Index(step), arc] += flow
    return count
