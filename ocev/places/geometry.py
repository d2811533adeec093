"""Coordinates: degrees or not, distances between them, and a layout where there are none."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

EARTH_RADIUS_KM = 6371.0088
_PIVOTS = 50


def is_geographic(xy: np.ndarray, stated: bool | None) -> bool:
    """Unless it is stated: degrees lie in range, and a region spans few of them."""
    if stated is not None:
        return stated
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy) or (np.abs(xy) > (180, 90)).any() or (xy == np.round(xy)).all():
        return False
    xy = unwrapped(xy)
    return bool(np.ptp(xy, axis=0).max() < 0.5 * np.abs(xy.mean(axis=0)).max())


def unwrapped(xy: np.ndarray) -> np.ndarray:
    """Degrees in which a region across the antimeridian is in one piece, east of it past 180."""
    across = (xy[:, 0] > 150).any() and not (np.abs(xy[:, 0]) < 90).any()
    return xy + np.outer(across & (xy[:, 0] < 0), (360, 0))


def line_geojson(points: np.ndarray, geographic: bool) -> dict[str, Any]:
    """A line's geometry, cut where it crosses the antimeridian, as RFC 7946 asks."""
    parts = [[points[0].tolist()]]
    for start, end in itertools.pairwise(points.tolist()):
        if geographic and abs(end[0] - start[0]) > 180:
            edge = math.copysign(180, start[0])
            share = (edge - start[0]) / (end[0] + 2 * edge - start[0] or 1)
            latitude = start[1] + share * (end[1] - start[1])
            parts[-1].append([edge, latitude])
            parts.append([[-edge, latitude]])
        parts[-1].append(end)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def on_sphere(xy: np.ndarray) -> np.ndarray:
    """Longitude and latitude as points in space, in km. Within a region, chords are distances."""
    lon, lat = np.radians(xy).T
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_KM * np.column_stack(unit)


def great_circle_km(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Between points whose last axis is longitude and latitude."""
    (lon, lat), (to_lon, to_lat) = (np.moveaxis(np.radians(xy), -1, 0) for xy in (start, end))
    across = np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
    share = np.minimum(np.sin((to_lat - lat) / 2) ** 2 + across, 1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(share))


def ends(nodes: pd.DataFrame, links: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `nodes` at which each link starts and ends."""
    index = pd.Index(nodes["node"])
    return index.get_indexer(pd.Index(links["from"])), index.get_indexer(pd.Index(links["to"]))


def layout(xy: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    """Positions for all nodes: those given, with the rest among their neighbours."""
    count, placed = len(xy), np.isfinite(xy).all(axis=1)
    if placed.all():
        return xy
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(count, count))
    if not placed.any():
        return _spread(graph)
    xy, beside = np.where(placed[:, None], xy, xy[placed].mean(axis=0)), graph + graph.T
    for _ in range(100):
        xy[~placed] = ((beside @ xy + xy) / (beside.sum(axis=1) + 1)[:, None])[~placed]
    return xy


def _spread(graph: sparse.csr_array) -> np.ndarray:
    """Classical scaling of the hops to a few pivots; a circle for a handful of nodes."""
    count = graph.shape[0]
    angle = 2 * np.pi * np.arange(count) / count
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    if count <= 8:
        return circle
    pivots = np.unique(np.linspace(0, count - 1, _PIVOTS).astype(int))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    xy = vectors[:, :2] * np.sqrt(values[:2])
    jitter = 0.02 * np.abs(xy).max(initial=1e-9) * circle  # parts nodes that hops cannot tell apart
    return xy + jitter
