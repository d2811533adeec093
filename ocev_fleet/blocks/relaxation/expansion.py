"""Expanding the network by charge: from its arcs to the `ChargeGraph` that the passes take."""

from __future__ import annotations

import numpy as np

from ocev_fleet.blocks.relaxation.kernels import messages
from ocev_fleet.blocks.relaxation.network import EventNetwork, Phase
from ocev_fleet.common.kernels.records import NONE

_GOLDEN = 0.618034  # its multiples spread evenly, so rounding in successive slots has no bias


def in_order(network: EventNetwork, trips: np.ndarray) -> np.ndarray:
    """The arcs for these trips, each after all that lead to its tail."""
    stations = (network.station_arcs(trips, number) for number in range(network.stations.count))
    arcs = np.concatenate([network.trip_arcs(trips), *stations])
    # A slot's two charging arcs share its limit, so they stand together.
    late = (arcs["station"] >= 0) & (arcs["phase"] == Phase.STAND)
    arcs["time"][late] = network.stations.times[arcs["slot"][late] + 1]
    arcs["phase"][late] = Phase.ENTER
    return arcs[np.lexsort((arcs["station"], arcs["order"], arcs["phase"], arcs["time"]))]


def by_charge(
    network: EventNetwork,
    arcs: np.ndarray,
    kwh: np.ndarray,
    levels: int,
    limits: np.ndarray,
    kwh_unit: float,
) -> messages.ChargeGraph:
    """`kwh` is what each commodity uses on each arc. The graph has no ε and no weights yet."""
    own, commodities = np.zeros(len(arcs), messages.ARC), network.problem.commodities
    tails = np.where(arcs["tail"] == network.source, -1, arcs["tail"])
    heads = np.where(arcs["head"] == network.sink, arcs["tail"].max() + 1, arcs["head"])
    own["tail"], own["head"] = np.unique([tails, heads], return_inverse=True)[1].reshape(2, -1)
    charges = arcs["station"] >= 0
    slot = len(network.problem.trips) + arcs["station"] * network.stations.slots + arcs["slot"]
    own["limit"], own["dither"] = np.where(charges, slot, arcs["trip"]), slot * _GOLDEN % 1
    kinds = np.column_stack([arcs["station"], arcs["minutes"]])[charges]
    kinds, gain = np.unique(kinds, axis=0, return_inverse=True)
    own["gain"], own["gain"][charges] = NONE, gain.ravel()
    gained, level = _gains(network, kinds, levels), commodities["usable"] / (levels - 1)
    return messages.ChargeGraph(
        arcs=own,
        weight=np.zeros(kwh.shape),
        used=np.round(kwh / level).astype(np.int32),
        gained=gained,
        most_gained=np.ceil(gained.max(axis=2)).astype(np.int64),
        steady=np.cumprod(abs(gained - gained[:, :, :1]) < 1e-9, axis=2).sum(axis=2),
        level_kwh=commodities["electric"] * level / kwh_unit,
        limits=limits,
        tolls=np.empty(levels),
        epsilon=np.nan,
    )


def _gains(network: EventNetwork, kinds: np.ndarray, levels: int) -> np.ndarray:
    """For each station and duration, by commodity and level: the levels that are gained."""
    commodities, curves = network.problem.commodities, network.stations.pieces
    gained = np.zeros((len(kinds), len(commodities), levels))
    for kind, number in np.ndindex(gained.shape[:2]):
        (station, minutes), commodity = kinds[kind], commodities[number]
        curve = curves[commodity["type"], int(station)]
        kwh = commodity["floor"] + np.linspace(0, commodity["usable"], levels)
        time = np.interp(kwh, curve["kwh"], curve["minutes"]) + minutes
        more = np.interp(time, curve["minutes"], curve["kwh"]) - kwh
        gained[kind, number] = more * (levels - 1) / commodity["usable"]
    return np.clip(gained, 0, np.arange(levels)[::-1])
