"""A made-up region, and seeded demand and chargers for networks that come without."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ocev.model.schema import whole
from ocev.support.machine import require_memory
from ocev_fleet.places.network import Network, drivable


def made_up_region(seed: int = 0) -> Network:
    """Some sixty invented towns over 120 × 80 km, with roads between neighbours and no demand."""
    from scipy import spatial

    random = np.random.default_rng(seed)
    lattice = np.indices((9, 7)).reshape(2, -1).T * (15.0, 13.0)
    xy = lattice + random.uniform(-5.5, 5.5, lattice.shape)
    corners = spatial.Delaunay(xy).simplices
    pairs = np.unique(np.sort(corners[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)), axis=0)
    km = np.linalg.norm(xy[pairs[:, 0]] - xy[pairs[:, 1]], axis=1)
    # Keep a road only where no third town lies between its ends (the Gabriel graph).
    kept = spatial.KDTree(xy).query(xy[pairs].mean(axis=1))[0] > km / 2 - 1e-9
    pairs, km = pairs[kept], 1.15 * km[kept]
    main = random.random(len(pairs)) < 0.35
    names = np.array([f"town {number + 1}" for number in range(len(xy))], dtype=object)
    one_way = pd.DataFrame(
        {
            "from": names[pairs[:, 0]],
            "to": names[pairs[:, 1]],
            "length_km": km,
            "minutes": 60 * km / np.where(main, 95, 65),
            "capacity_per_hour": np.where(main, 1800.0, 900.0),
        }
    )
    links = pd.concat(
        [one_way, one_way.rename(columns={"from": "to", "to": "from"})], ignore_index=True
    )
    nodes = pd.DataFrame({"node": names, "x": xy[:, 0], "y": xy[:, 1], "through": True})
    return Network(nodes, links, notes=("This region is made up.",))


def seeded_demand(
    network: Network, vehicles: int, destinations: int, seed: int = 0
) -> pd.DataFrame:
    """Made-up trips: from three times as many origins as `destinations`, all drawn at random."""
    vehicles, destinations = whole("vehicles", vehicles), whole("destinations", destinations, 1)
    require_memory(100 * vehicles, f"drawing {vehicles:,} trips", "Draw fewer.")
    random = np.random.default_rng([seed, 1])
    nodes = random.permutation(network.nodes["node"].to_numpy()[drivable(network)])
    goals = nodes[: min(destinations, max(len(nodes) // 2, 1))]
    starts = nodes[len(goals) :][: 3 * destinations]
    trips = {
        "origin": random.choice(starts, vehicles),
        "destination": random.choice(goals, vehicles),
    }
    return pd.DataFrame(trips).value_counts().sort_index().reset_index(name="vehicles")


def seeded_chargers(network: Network, count: int, plugs: int, seed: int = 0) -> pd.DataFrame:
    """Made-up chargers at random nodes, as a table of node and plugs."""
    nodes = np.random.default_rng([seed, 2]).permutation(
        network.nodes["node"].to_numpy()[drivable(network)]
    )
    return pd.DataFrame({"node": nodes[:count], "plugs": plugs})
