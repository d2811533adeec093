"""Tiny scenarios: seeded random ones, and each optional part of the model as a change to them."""

import numpy as np
import pandas as pd

import ocev


def line(capacity=np.inf, vehicles=2, **changed):
    """a → b → c, with a station at b."""
    tables = {
        "roads": {"from": ["a", "b"], "to": ["b", "c"], "capacity": [capacity] * 2},
        "stations": {"node": ["b"]},
        "trips": {"origin": ["a"], "destination": ["c"], "charge": [1], "vehicles": [vehicles]},
    }
    return ocev.Scenario(**tables | {"max_charge": 3, "horizon": 6} | changed)


def scenario(seed):
    """A ring of four with chords, parallel roads and loops, often tight or infeasible."""
    random = np.random.default_rng(seed)
    names, top = random.permutation([3, 10, 42, 500]), int(random.integers(3, 6))
    roads = {
        "from": [*names, *random.choice(names, 3)],
        "to": [*np.roll(names, 1), *random.choice(names, 3)],
        "capacity": random.choice([1, 2, 2.5, 3, 4], 7),
        "steps": random.choice([1, 1, 1, 2], 7),
        "energy": random.choice([-2, -1, 0, 1, 1, 1, 2], 7),
        "cost": random.choice([0, 0.5, 1, 1, 2.5], 7),
    }
    stations = {
        "node": random.choice(names, 2),
        "capacity": random.integers(1, 4, 2),
        "rate": random.integers(1, 4, 2),
        "cost": random.choice([0.5, 1, 2], 2),
    }
    trips = {
        "origin": random.choice(names, 3),
        "destination": random.choice(names, 3),
        "charge": random.integers(1, top + 1, 3),
        "vehicles": random.integers(1, 6, 3),
    }
    return ocev.Scenario(roads=roads, stations=stations, trips=trips, max_charge=top, horizon=6)


def _column(table, **choices):
    def extend(s, random):
        frame = getattr(s, table)
        drawn = {column: random.choice(values, len(frame)) for column, values in choices.items()}
        return s.replace(**{table: frame.assign(**drawn)})

    return extend


def _curve(s, random):
    curves = {"curve": ["c", "c"], "charge": [1, 3], "rate": random.permutation(4)[:2]}
    return s.replace(
        stations=s.stations.assign(curve=["c", random.choice(["c", ""])]), curves=curves
    )


def _changes(column, values):
    def extend(s, random):
        first = random.integers(1, 5, 4)
        rows = {
            "table": ["roads"] * 3 + ["stations"],
            "row": [*random.integers(0, 7, 3), random.integers(2)],
            "first": first,
            "last": first + random.integers(0, 3, 4),
            column: random.choice(values, 4),
        }
        return s.replace(changes=pd.concat([s.changes, pd.DataFrame(rows)]))

    return extend


def _feeder(s, random):
    limits = {"limit": random.choice([22, 50, 72], 2), "first": [1, 3], "last": [np.nan, 4]}
    stations = s.stations.assign(feeder="f", power=random.choice([11, 22, 50], 2))
    return s.replace(stations=stations, feeders={"feeder": ["f", "f"], **limits})


EXTENSIONS = {
    "through": _column("nodes", through=[True, True, False]),
    "earliest": _column("trips", earliest=[0, 2, 3]),
    "latest": _column("trips", latest=[4, 5, np.nan]),
    "reserve": _column("trips", reserve=[0, 1, 3]),
    "node capacity": _column("nodes", capacity=[1, 2, 3, np.inf]),
    "parking": _column("nodes", parking=[0, 0, 1, 2], parking_cost=[0, 0.3]),
    "curve": _curve,
    "closures": _changes("capacity", [0, 0, 1, 5]),
    "tariffs": _changes("cost", [0, 0.2, 4]),
    "feeder": _feeder,
    "congestion": _column("roads", congestion=[0, 0.15, 2], exponent=[0.5, 1, 4]),
    "arrival weight": lambda s, random: s.replace(arrival_weight=random.choice([0, 0.3, 3])),
    "slow plugs": _column("stations", charge_steps=[1, 2, 3]),
}


def extended(seed, names=None):
    """With the named extensions, or a random third of them."""
    random, s = np.random.default_rng([seed, 1]), scenario(seed)
    for name in names or [name for name in EXTENSIONS if random.random() < 1 / 3]:
        s = EXTENSIONS[name](s, random)
    return s
