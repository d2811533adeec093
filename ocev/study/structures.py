"""Networks of the grid's size but of another shape, and one way to put the paper's fleet on any."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
from scipy import sparse, spatial
from scipy.sparse import csgraph

from ocev.examples import paper_grid
from ocev.model.scenario import Scenario
from ocev.study.measures import distances, hops

Shape = tuple[np.ndarray, np.ndarray]  # points in the unit square, and pairs of neighbours
_TO_STATION = 0.8  # of its range: how far along its route a low trip finds a station


def grid(side: int) -> Shape:
    points = np.indices((side, side)).reshape(2, -1).T / (side - 1)
    return points, spatial.KDTree(points).query_pairs(1.01 / (side - 1), output_type="ndarray")


def ring_and_spoke(side: int) -> Shape:
    """Rings whose nodes are evenly spaced, each joined to the nearest on the next ring in."""
    rings = round(side / np.pi**0.5)
    ends = np.round(side**2 * (np.arange(rings + 1) / rings) ** 2).astype(int)
    points, pairs = [], []
    for ring, (first, end) in enumerate(itertools.pairwise(ends)):
        node = np.arange(first, end)
        turn = (node - first) / len(node)
        around = np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
        points.append(0.5 + around * (ring + 0.5) / rings / 2)
        pairs.append(np.column_stack([node, np.roll(node, 1)]))
        if ring:
            inner = first - ends[ring - 1]
            nearest = ends[ring - 1] + np.round(turn * inner).astype(int) % inner
            pairs.append(np.column_stack([node, nearest]))
    return np.vstack(points), np.vstack(pairs)


def random_planar(side: int, seed: int) -> Shape:
    """Random points' triangulation, less its longest edges, down to as many as the grid has."""
    points = np.random.default_rng(seed).random((side**2, 2))
    corners = spatial.Delaunay(points).simplices
    pairs = np.unique(np.sort(corners[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)), axis=0)
    length = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    where = tuple(pairs.T.astype(np.int32))
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((length, where), shape=(side**2,) * 2))
    needed = np.isin(length, tree.data)  # these keep it connected
    return points, pairs[np.lexsort((length, ~needed))[: 2 * side * (side - 1)]]


def with_the_fleet(shape: Shape) -> Scenario:
    """The paper's trips between the nodes nearest to their places on the grid.

    Charges, Q and T grow with the routes' lengths. Each low trip has a station on a shortest route
    of its own, and the last trip has one half way.
    """
    points, pairs = shape
    paper = paper_grid(side=round(len(points) ** 0.5))
    xy, trips = paper.nodes.set_index("node")[["x", "y"]], paper.trips
    xy = (xy - xy.min()) / (xy.max() - xy.min())
    on_grid = distances(paper, trips["origin"], trips["destination"])
    for end in ("origin", "destination"):
        trips[end] = spatial.KDTree(points).query(xy.loc[trips[end]])[1]
    roads = pd.DataFrame(np.vstack([pairs, pairs[:, ::-1]]), columns=["from", "to"])
    bare = paper.replace(
        nodes=pd.DataFrame({"node": range(len(points)), "x": points[:, 0], "y": points[:, 1]}),
        roads=roads.assign(capacity=paper.roads["capacity"][0]),
        stations=None,
        trips=trips,
    )
    behind, ahead = hops(bare, trips["origin"]), hops(bare, trips["destination"], towards=True)
    length = distances(bare, trips["origin"], trips["destination"])
    trips["charge"] = np.ceil(trips["charge"] * length / on_grid)
    stretch = (length / on_grid).max()

    def on_route(row: int, roads_along: float) -> int:
        along = round(roads_along)
        nodes = np.flatnonzero((behind[row] == along) & (ahead[row] == length[row] - along))
        start, end = points[trips.loc[row, ["origin", "destination"]].to_numpy(int)]
        aim = start + (end - start) * along / length[row]
        return int(nodes[np.linalg.norm(points[nodes] - aim, axis=1).argmin()])

    places = [on_route(row, _TO_STATION * trips["charge"][row]) for row in (0, 2)]
    return bare.replace(
        trips=trips,
        stations=paper.stations.assign(node=[*places, on_route(4, length[4] / 2)]),
        max_charge=int(np.ceil(paper.max_charge * stretch)),
        horizon=int(np.ceil(paper.horizon * stretch)),
    )
