"""Flows for other programs: a spreadsheet, or a GIS."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.model import positions
from ocev.support.files import PathLike, as_csv, write_file
from ocev.transport.solution import Solution
from ocev_fleet.places import geometry

_SMALLEST = 1e-6  # vehicles


def write_flows(solution: Solution, path: PathLike) -> None:
    """Write the flows on roads and stations, as the path's suffix says.

    A .csv has a row for each road or station and step with any flow. A .geojson has a line for
    each road and a point for each station, with its total, its peak and its flow by step.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".geojson", ".json"):
        raise ScenarioError(f"{path} must end in .csv or .geojson.")
    scenario = solution.scenario
    stations = scenario.stations["node"]
    ends = {
        "road": scenario.roads[["from", "to"]],
        "station": pd.DataFrame({"from": stations, "to": stations}),
    }
    if suffix == ".csv":
        rows = pd.concat([_rows(solution, kind, table) for kind, table in ends.items()])
        write_file(path, as_csv(rows))
        return
    nodes = scenario.nodes
    xy = nodes[["x", "y"]].to_numpy()
    if np.isnan(xy).all():
        raise ScenarioError("GeoJSON needs x and y in the nodes table. Write a .csv instead.")
    geographic = positions.is_geographic(xy, scenario.geographic)
    if not geographic:
        warn("The coordinates are not longitude and latitude: tell your GIS their system.")
    features = []
    for kind, table in ends.items():
        flows = solution.usage(kind).load.to_numpy().T.round(6)
        lines = xy[np.column_stack(positions.ends(nodes, table))]
        for row, named in enumerate(table.to_dict("records")):
            line, flow = lines[row], flows[row]
            point = {"type": "Point", "coordinates": line[0].tolist()}
            shape = geometry.line_geojson(line, geographic) if kind == "road" else point
            figures = {
                "vehicles": round(flow.sum(), 6),
                "peak": flow.max(initial=0),
                "by_step": flow.tolist(),
            }
            features.append(
                {
                    "type": "Feature",
                    "geometry": None if np.isnan(line).any() else shape,
                    "properties": {"kind": kind, "row": row, **named, **figures},
                }
            )
    write_file(path, json.dumps({"type": "FeatureCollection", "features": features}).encode())


def _rows(solution: Solution, kind: str, ends: pd.DataFrame) -> pd.DataFrame:
    load, capacity, price = (table.to_numpy().T for table in solution.usage(kind))
    at = np.nonzero(load >= _SMALLEST)
    named = ends.iloc[at[0]].to_dict("list")
    figures = {"vehicles": load[at], "capacity": capacity[at], "price": price[at]}
    return pd.DataFrame({"kind": kind, "row": at[0], **named, "step": at[1] + 1, **figures})
