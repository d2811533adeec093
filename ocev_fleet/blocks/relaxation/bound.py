"""What the prices prove: the fewest buses (Farley's bound), and the least cost (Lagrange's).

Any prices will do. All that is needed is the most that one block can collect at them, and that is
found on a network that rounds both time and charge in the bus's favour.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ocev_fleet.blocks.problem import NO_WAY
from ocev_fleet.blocks.relaxation.dual_ascent import DualAscent
from ocev_fleet.blocks.relaxation.kernels import best_block
from ocev_fleet.blocks.relaxation.network import DEPOT, EventNetwork, Phase, arcs_of
from ocev_fleet.blocks.relaxation.stations import SLOT

_MOST_STATES = 6e7  # nodes times levels, for the memory's sake
_TRANSFERS = 2.5e6  # arcs between stations. With more, the prices prove nothing.
_UNKNOWN = 1e9
_CHARGE_WORK = 30  # drives that a step at a station is worth
_ROUNDING = 2e-4  # of a bus: more than sums in single precision can lose


def fewest_buses(ascent: DualAscent) -> int:
    """From prices that count buses: what the trips pay, over the most that one bus collects."""
    tried = [ascent.sharpened(share) for share in ascent.tuning.count_extrapolations]
    bounds = (ascent.worth(own) / max(1 + _most_profit(ascent, own), 1e-6) for own in tried)
    return math.ceil(max(*bounds, _by_energy(ascent.network)) - 1e-9)


def _by_energy(network: EventNetwork) -> float:
    """The same, were each trip to pay for its kWh. On a large timetable that can prove more."""
    p = network.problem
    needed = p.kwh[p.commodities["type"]].min(axis=0).sum() - network.stations.capacity.sum()
    return needed / (p.commodities["usable"].max() + 1e-6)


def least_cost(ascent: DualAscent) -> tuple[float, float]:
    """No plan of K buses costs less than the first figure, less K times the second."""
    prices = ascent.sharpened(ascent.tuning.cost_extrapolation)
    paid = ascent.unit * ascent.worth(prices) + ascent.trip_cost.sum()
    return paid, ascent.unit * _most_profit(ascent, prices)


def _most_profit(ascent: DualAscent, prices: np.ndarray) -> float:
    """The most by which what a block collects can pass what it costs."""
    network, p = ascent.network, ascent.network.problem
    if network.stations.count**2 * network.stations.slots > _TRANSFERS:
        return _UNKNOWN
    arcs = _favourable_arcs(network)
    nodes = max(arcs["tail"].max(), arcs["head"].max()) + 1
    work = len(p.commodities) * (len(arcs) + _CHARGE_WORK * (arcs["minutes"] > 0).sum())
    affordable = min(network.tuning.bound_steps / work, _MOST_STATES / nodes)
    levels = int(np.clip(affordable, *network.tuning.bound_levels))
    value, steps = np.empty((nodes, levels), np.float32), np.zeros(len(arcs), best_block.STEP)
    for name in ("tail", "head", "station", "minutes"):
        steps[name] = arcs[name]
    paid, profits = np.where(arcs["trip"] >= 0, -prices[arcs["trip"]], 0), []
    price, rebate = _prices_of_charging(ascent, prices, arcs)
    for number, commodity in enumerate(p.commodities):
        kwh, cost = ascent.kwh_and_cost(arcs, number)
        unit = (commodity["usable"] + 1e-6) / (levels - 1)
        steps["used"] = np.where(np.isinf(cost), levels, kwh // unit)
        steps["prize"], steps["price"] = paid - cost + rebate * unit, price * unit
        value[:], value[network.sink] = best_block.NOTHING, 0
        curves, scratch = (
            network.stations.pieces[commodity["type"]],
            (np.empty(levels, int), np.empty(levels)),
        )
        best_block.collect(steps, curves, commodity["floor"], unit, value, *scratch)
        profits.append(value[network.source, -1])
    return float((profits - ascent.rents(prices)).max()) + _ROUNDING


def _prices_of_charging(
    ascent: DualAscent, prices: np.ndarray, arcs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By arc: the price of a kWh, and a rebate for being made to buy whole levels.

    A bus is never more than a level ahead in what it has bought. So over one stay it overpays by
    at most a level, times each fall in the price, and times the price at which it leaves.
    """
    network, stations = ascent.network, ascent.network.stations
    prices = prices[len(network.problem.trips) : ascent.of_buses.start] / ascent.kwh_unit
    prices = prices.reshape(stations.count, stations.slots)
    falls = np.maximum(-np.diff(prices, append=prices[:, -1:]), 0)
    price, rebate = np.zeros((2, len(arcs)))
    charges, leaves = arcs["minutes"] > 0, arcs["start"] >= network.first_station
    at = arcs["station"][charges], arcs["slot"][charges]
    price[charges], rebate[charges] = prices[at], falls[at]
    slot = np.clip(np.searchsorted(stations.times, arcs["time"][leaves]) - 1, 0, stations.slots - 1)
    rebate[leaves] = prices[arcs["start"][leaves] - network.first_station, slot]
    return price, rebate


def _favourable_arcs(network: EventNetwork) -> np.ndarray:
    """In the order of time. A station is one node, which buses join and leave at the true times.

    A bus that is there as a slot begins may charge for all of it. It needs no layover.
    """
    trips, stations, n = network.problem.trips, network.stations, len(network.problem.trips)
    every, times, slots = np.arange(n), stations.times, np.arange(stations.slots)
    nodes = itertools.count(network.sink + 1)
    at, joining = [next(nodes) for _ in range(stations.count)], next(nodes)
    arcs, places = [network.trip_arcs(every)], network.first_station + np.arange(stations.count)
    for station, (node, place) in enumerate(zip(at, places, strict=True)):
        there = trips["arrive"] + network.minutes[trips["destination"], place]
        leave = trips["depart"] - network.minutes[place, trips["origin"]]
        can = there < NO_WAY
        slot = np.minimum(np.searchsorted(times, there[can], "right") - 1, slots[-1])
        when = {"time": there[can], "phase": Phase.JOIN, "order": station * n + every[can]}
        # Both steps of joining have one time and order, so no other bus's come between them.
        arcs += [
            arcs_of(n + every[can], joining, start=trips["destination"][can], end=place, **when),
            arcs_of(joining, node, station=station, slot=slot, minutes=-there[can] % SLOT, **when),
            arcs_of(node, every, start=place, end=trips["origin"], time=leave, phase=Phase.STAND),
            arcs_of(
                node,
                node,
                station=station,
                slot=slots,
                minutes=SLOT,
                time=times[:-1],
                phase=Phase.CHARGE,
            ),
            arcs_of(network.source, node, start=DEPOT, end=place, time=-np.inf),
            arcs_of(node, network.sink, start=place, end=DEPOT, time=np.inf),
        ]
        # A bus that comes from another station left it at the end of a slot, and is here at the
        # start of one. The station's value at those times is kept in a ring of nodes.
        delays = network.minutes[places, place] // SLOT - 1
        others = np.flatnonzero((places != place) & (delays < stations.slots))
        ring = np.array([next(nodes) for _ in range(int(delays[others].max(initial=0)) + 1)])
        arcs.append(
            arcs_of(
                ring[slots % len(ring)], node, station=station, time=times[:-1], phase=Phase.MEET
            )
        )
        for other in others:
            arrival = slots[int(delays[other]) :]
            when = {"time": times[: len(arrival)], "phase": Phase.TRANSFER}
            arcs.append(
                arcs_of(
                    at[other], ring[arrival % len(ring)], start=places[other], end=place, **when
                )
            )
    joined = np.concatenate(arcs)
    return joined[np.lexsort((joined["order"], joined["phase"], joined["time"]))]
