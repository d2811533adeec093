"""A made-up day of delivery vans and trucks, on the made-up region."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ocev.model import positions
from ocev.model.schema import whole
from ocev_fleet.day.day import Day
from ocev_fleet.places.made_up import made_up_region
from ocev_fleet.places.network import Network

_DEPOTS = ["town 17", "town 47"]
_TABLES: dict[str, list[tuple]] = {
    "vehicle_types": [
        ("type", "battery_kwh", "kwh_per_km", "max_kw", "curve"),
        ("van", 60, 0.28, 100, "van"),
        ("truck", 140, 0.65, 150, "truck"),
    ],
    "curves": [
        ("curve", "from_percent", "kw"),
        ("van", 60, 60),
        ("van", 85, 25),
        ("truck", 80, 70),
    ],
    "chargers": [
        ("node", "plugs", "kw", "site", "tariff"),
        (_DEPOTS[0], 8, 22, "west depot", "depot"),
        (_DEPOTS[0], 2, 100, "west depot", "depot"),
        (_DEPOTS[1], 8, 22, "east depot", "depot"),
        (_DEPOTS[1], 1, 100, "east depot", "depot"),
        ("town 32", 2, 150, "", "public"),
        ("town 12", 1, 150, "", "public"),
        ("town 51", 1, 150, "", "public"),
        ("town 23", 1, 50, "", "public"),
        ("town 41", 1, 50, "", "public"),
    ],
    "sites": [
        ("site", "limit_kw", "from", "to"),
        ("west depot", 250, "0:00", "24:00"),
        ("west depot", 150, "11:00", "14:00"),
        ("east depot", 180, "0:00", "24:00"),
    ],
    "tariffs": [
        ("tariff", "from", "to", "price_per_kwh"),
        ("depot", "22:00", "6:00", 0.12),
        ("depot", "6:00", "16:00", 0.25),
        ("depot", "16:00", "22:00", 0.38),
        ("public", "0:00", "24:00", 0.45),
    ],
}


def made_up_day(seed: int = 0, vehicles: int = 60) -> Day:
    """Vehicles from two depots make two rounds each, for which they must charge.

    The `seed` draws the trips. The streets and the chargers stay the same.
    """
    network = made_up_region()
    tables = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in _TABLES.items()}
    trips = _rounds(network, whole("vehicles", vehicles, 1), whole("seed", seed))
    return Day(network, trips, **tables, stop_minutes=3, floor_kwh=3)


def _rounds(network: Network, vehicles: int, seed: int) -> pd.DataFrame:
    random, names = np.random.default_rng([seed, 3]), network.nodes["node"].tolist()
    ends = positions.ends(network.nodes, network.links)
    where = tuple(np.asarray(end, np.int32) for end in ends)
    minutes = csgraph.dijkstra(sparse.csr_array((network.links["minutes"], where)))
    rows = []
    for number in range(vehicles):
        depot = names.index(_DEPOTS[number % 2])
        kind = "truck" if number % 5 == 4 else "van"
        near = np.flatnonzero((minutes[depot] > 15) & (minutes[depot] < 60))
        a, b, c = random.choice(near, 3, replace=False)
        stops, time = [depot, a, b, depot, c, depot], 5 * random.integers(72, 102)
        battery = {row[0]: row[1] for row in _TABLES["vehicle_types"]}[kind]
        start = round(random.uniform(0.3, 0.7) * battery)
        for n in range(len(stops) - 1):
            driving = 5 * np.ceil(minutes[stops[n], stops[n + 1]] / 5)
            dwell = 0 if n == 0 else 30 if stops[n] == depot else 10
            rows.append(
                {
                    "vehicle": f"{kind} {number + 1}",
                    "origin": names[stops[n]],
                    "destination": names[stops[n + 1]],
                    "type": kind,
                    "depart": time + dwell,
                    "arrive_by": time + dwell + driving + 60,
                    "start_kwh": np.nan if n else start,
                    "reserve_kwh": 6,
                    "dwell_minutes": dwell,
                }
            )
            time += dwell + driving + 10
    return pd.DataFrame(rows)
