"""Putting points on a network: at the nearest node that a car can drive to and away from."""

from __future__ import annotations

import numpy as np
from scipy import spatial

from ocev.errors import ScenarioError, warn
from ocev.model import positions
from ocev_fleet.places import crs, geometry
from ocev_fleet.places.network import Network, drivable

_NEAR_KM = 2.0  # a point this close to a node lies on the network
_ELSEWHERE_KM = 1000.0


def snap(
    xy: np.ndarray, system: str | None, network: Network, name: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's node, its distance in km, and the point with any swap of its axes undone.

    The points are in `system`, or else in the network's own.
    """
    nodes = network.nodes[drivable(network)].dropna(subset=["x", "y"])
    if nodes.empty:
        raise ScenarioError(f"The network has no coordinates, so {name} must name nodes.")
    places = nodes[["x", "y"]].to_numpy(float)
    tree = spatial.KDTree(geometry.on_sphere(places) if network.geographic else places)
    scale = 1.0 if network.geographic else km_per_unit(network)

    def nearest(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = in_system_of(network, points, system, name)
        valid = np.isfinite(points).all(axis=1)
        if network.geographic:
            valid &= (np.abs(points) <= (360, 90)).all(axis=1)
        points = np.where(valid[:, None], points, 0)
        distance, row = tree.query(geometry.on_sphere(points) if network.geographic else points)
        return row, np.where(valid, scale * distance, np.inf)

    row, km = nearest(xy)
    if system == crs.DEGREES or network.geographic or not (km <= _NEAR_KM).any():
        other_row, other_km = nearest(xy[:, ::-1])
        swapped = (other_km <= _NEAR_KM) & (km > _ELSEWHERE_KM)
        if (other_km <= _NEAR_KM).any() and not (km <= _NEAR_KM).any():
            swapped = other_km < km
        if swapped.any():
            warn(
                f"{name}: {swapped.sum():,} points lie on the network only with their two "
                "coordinates swapped, and were read that way.",
                notes,
            )
            row, km = np.where(swapped, other_row, row), np.where(swapped, other_km, km)
            xy = np.where(swapped[:, None], xy[:, ::-1], xy)
    return nodes["node"].to_numpy()[row], km, xy


def in_system_of(network: Network, xy: np.ndarray, system: str | None, name: str) -> np.ndarray:
    own = crs.DEGREES if network.geographic else network.crs
    if system is None or system == own or not len(xy):
        return xy
    if own is None:
        kind = "longitude and latitude" if system == crs.DEGREES else system
        raise ScenarioError(
            f"{name} is in {kind}, but the network's coordinates are in an unknown system. Pass "
            "crs= to read_network, or give x and y in the network's own system."
        )
    return crs.transform(xy, system, own)


def in_km(network: Network, xy: np.ndarray) -> np.ndarray:
    """Points of the network's system, as ones whose distances are km."""
    return geometry.on_sphere(xy) if network.geographic else xy * km_per_unit(network)


def km_per_unit(network: Network) -> float:
    """The scale of coordinates that are not degrees, from the links' own lengths."""
    xy = network.nodes[["x", "y"]].to_numpy(float)
    tail, head = positions.ends(network.nodes, network.links)
    straight = np.linalg.norm(xy[tail] - xy[head], axis=1)
    length = network.links["length_km"].to_numpy()
    usable = (straight > 0) & (length > 0)
    return float(np.median(length[usable] / straight[usable])) if usable.any() else 1.0
