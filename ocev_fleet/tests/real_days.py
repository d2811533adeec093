"""The days in OCEV_DATA, and frvcpy's routes as duties."""

import itertools
import json

import numpy as np
import pandas as pd

import ocev_fleet

NETWORKS = {
    "sketch": "Chicago-Sketch",
    "chicago": "Chicago-Regional",
    "chicago-duties": "Chicago-Regional",
}


def read(shared, name):
    network = ocev_fleet.read_network(shared / "networks/tntp" / NETWORKS[name], "mi", "min")
    return ocev_fleet.read_day(shared / "days" / name, network)


def frvcpy(shared):
    """A day with a vehicle for each route and plugs to spare, and their optima in minutes."""
    case, routes = (
        json.loads((shared / "peers/frvcpy" / name).read_text())
        for name in ("frvcpy-instance.json", "testdata.json")
    )
    hours, kwh = np.array(case["time_matrix"]), np.array(case["energy_matrix"]) / 1000
    tail, head = np.nonzero(~np.eye(len(hours), dtype=bool))
    links = {"from": tail, "to": head, "minutes": 60 * hours[tail, head]}
    links = pd.DataFrame(links).assign(length_km=kwh[tail, head] / 0.125)
    curves = [
        (f"type {curve['cs_type']}", 100 * low / case["max_q"], (high - low) / 1000 / (end - start))
        for curve in case["breakpoints_by_type"]
        for (start, low), (end, high) in itertools.pairwise(
            zip(curve["time"], curve["charge"], strict=True)
        )
    ]
    trips = [
        (name, a, b, 0, 60 * case["process_times"][a])
        for name, own in routes.items()
        for a, b in itertools.pairwise(own["route"])
    ]
    day = ocev_fleet.Day(
        ocev_fleet.Network(pd.DataFrame({"node": range(len(hours))}), links),
        pd.DataFrame(
            trips, columns=["vehicle", "origin", "destination", "depart", "dwell_minutes"]
        ),
        pd.DataFrame(
            {"node": c["node_id"], "plugs": len(routes), "kw": 99, "curve": f"type {c['cs_type']}"}
            for c in case["css"]
        ),
        {"type": ["ev"], "battery_kwh": [case["max_q"] / 1000], "kwh_per_km": [0.125]},
        pd.DataFrame(curves, columns=["curve", "from_percent", "kw"]),
    )
    return day, pd.Series({name: 60 * own["obj"] for name, own in routes.items()})


def excess(schedule, optima):
    """By route, as a share of its optimum."""
    return schedule.trips.groupby("vehicle")["arrive_minute"].max() / optima - 1
