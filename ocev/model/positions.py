"""Where a network's nodes lie: in degrees or not, and a layout for those with no coordinates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

_PIVOTS = 50


def ends(nodes: pd.DataFrame, links: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `nodes` at which each link starts and ends."""
    index = pd.Index(nodes["node"])
    return index.get_indexer(pd.Index(links["from"])), index.get_indexer(pd.Index(links["to"]))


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
