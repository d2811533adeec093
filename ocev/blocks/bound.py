"""What the prices prove: the fewest buses (Farley's bound), and the least cost (Lagrange's).

Any prices will do. All that is needed is the most that one block can collect at them, and that is
found on a network that rounds both time and charge in the bus's favour.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ocev.blocks.kernels import best_block
from ocev.blocks.kernels.records import NO_WAY
from ocev.blocks.network import DEPOT, Network, arcs_of
from ocev.blocks.scaling import Scaling
from ocev.blocks.stations import SLOT

_LEVELS, _WORK, _CELLS = (128, 4096), 3e9, 6e7  # the last two times levels: steps, and nodes
_TRANSFERS = 2.5e6  # arcs between stations. With more, the prices prove nothing.
_UNKNOWN = 1e9
_CHARGE_WORK = 30  # drives that a step at a station is worth
_ROUNDING = 2e-4  # of a bus: more than sums in single precision can lose


def fewest_buses(scaling: Scaling) -> int:
    """From prices that count buses: what the trips pay, over the most that one bus collects."""
    tried = [scaling.sharpened(share) for share in (0.3, 0.6)]
    bounds = (scaling.worth(own) / max(1 + _most_profit(scaling, own), 1e-6) for own in tried)
    return math.ceil(max(*bounds, _by_energy(scaling.network)) - 1e-9)


def _by_energy(network: Network) -> float:
    """The same, were each trip to pay for its kWh. On a large timetable that can prove more."""
    p = network.problem
    needed = p.kwh[p.fleets["type"]].min(axis=0).sum() - network.stations.capacity.sum()
    return needed / (p.fleets["usable"].max() + 1e-6)


def least_cost(scaling: Scaling) -> tuple[float, float]:
    """No plan of K buses costs less than the first figure, less K times the second."""
    prices = scaling.sharpened(0.5)
    paid = scaling.unit * scaling.worth(prices) + scaling.trip_cost.sum()
    return paid, scaling.unit * _most_profit(scaling, prices)


def _most_profit(scaling: Scaling, prices: np.ndarray) -> float:
    """The most by which what a block collects can pass what it costs."""
    network, p = scaling.network, scaling.network.problem
    if network.stations.count**2 * network.stations.slots > _TRANSFERS:
        return _UNKNOWN
    arcs = _favourable_arcs(network)
    nodes = max(arcs["tail"].max(), arcs["head"].max()) + 1
    work = len(p.fleets) * (len(arcs) + _CHARGE_WORK * (arcs["minutes"] > 0).sum())
    levels = int(np.clip(min(_WORK / work, _CELLS / nodes), *_LEVELS))
    value, steps = np.empty((nodes, levels), np.float32), np.zeros(len(arcs), best_block.STEP)
    for name in ("tail", "head", "station", "minutes"):
        steps[name] = arcs[name]
    paid, profits = np.where(arcs["trip"] >= 0, -prices[arcs["trip"]], 0), []
    price, rebate = _prices_of_charging(scaling, prices, arcs)
    for number, fleet in enumerate(p.fleets):
        kwh, cost = scaling.kwh_and_cost(arcs, number)
        unit = (fleet["usable"] + 1e-6) / (levels - 1)
        steps["used"] = np.where(np.isinf(cost), levels, kwh // unit)
        steps["prize"], steps["price"] = paid - cost + rebate * unit, price * unit
        value[:], value[network.sink] = best_block.NOTHING, 0
        curves, scratch = (
            network.stations.pieces[fleet["type"]],
            (np.empty(levels, int), np.empty(levels)),
        )
        best_block.collect(steps, curves, fleet["floor"], unit, value, *scratch)
        profits.append(value[network.source, -1])
    return float((profits - scaling.rents(prices)).max()) + _ROUNDING


def _prices_of_charging(
    scaling: Scaling, prices: np.ndarray, arcs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By arc: the price of a kWh, and a rebate for being made to buy whole levels.

    A bus is never more than a level ahead in what it has bought. So over one stay it overpays by
    at most a level, times each fall in the price, and times the price at which it leaves.
    """
    network, stations = scaling.network, scaling.network.stations
    prices = prices[len(network.problem.trips) : scaling.of_buses.start] / scaling.kwh_unit
    prices = prices.reshape(stations.count, stations.slots)
    falls = np.maximum(-np.diff(prices, append=prices[:, -1:]), 0)
    price, rebate = np.zeros((2, len(arcs)))
    charges, leaves = arcs["minutes"] > 0, arcs["start"] >= network.first_station
    at = arcs["station"][charges], arcs["slot"][charges]
    price[charges], rebate[charges] = prices[at], falls[at]
    slot = np.clip(np.searchsorted(stations.times, arcs["time"][leaves]) - 1, 0, stations.slots - 1)
    rebate[leaves] = prices[arcs["start"][leaves] - network.first_station, slot]
    return price, rebate


def _favourable_arcs(network: Network) -> np.ndarray:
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
        when = {"time": there[can], "rank": n + 1 + (station + every[can] / n) / stations.count}
        # Both steps of joining have one time and rank, so no other bus's come between them.
        arcs += [
            arcs_of(n + every[can], joining, start=trips["destination"][can], end=place, **when),
            arcs_of(joining, node, station=station, slot=slot, minutes=-there[can] % SLOT, **when),
            arcs_of(node, every, start=place, end=trips["origin"], time=leave, rank=-1),
            arcs_of(
                node, node, station=station, slot=slots, minutes=SLOT, time=times[:-1], rank=n + 5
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
            arcs_of(ring[slots % len(ring)], node, station=station, time=times[:-1], rank=n + 4)
        )
        for other in others:
            arrival = slots[int(delays[other]) :]
            when = {"time": times[: len(arrival)], "rank": n + 3}
            arcs.append(
                arcs_of(
                    at[other], ring[arrival % len(ring)], start=places[other], end=place, **when
                )
            )
    joined = np.concatenate(arcs)
    return joined[np.lexsort((joined["rank"], joined["time"]))]
