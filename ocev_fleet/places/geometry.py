"""Longitude and latitude: distances on the Earth, and lines as GeoJSON."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

EARTH_RADIUS_KM = 6371.0088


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
