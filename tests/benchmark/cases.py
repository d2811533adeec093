"""The scenarios that are timed. Those on real networks are None without OCEV_DATA."""

import os
from pathlib import Path

import numpy as np

import ocev


def real_networks():
    folder = Path(os.environ.get("OCEV_DATA", "unset"), "scenarios")
    return folder if folder.is_dir() else None


def real(name):
    return real_networks() and ocev.read_scenario(real_networks() / name)


def congested_grid():
    """TNTP's usual 0.15 on every road, and one feeder for 70 of the 150 plugs."""
    grid = ocev.paper_grid()
    return grid.replace(
        roads=grid.roads.assign(congestion=0.15),
        stations=grid.stations.assign(feeder="all", power=50),
        feeders={"feeder": ["all"], "limit": [70 * 50]},
    )


def chicago_with_plugs(capacity):
    chicago = real("chicago")
    return chicago and chicago.replace(stations=chicago.stations.assign(capacity=capacity))


def scarce_roads():
    east = real("eastern-massachusetts")
    return east and east.replace(
        roads=east.roads.assign(capacity=np.ceil(0.33 * east.roads["capacity"]))
    )
