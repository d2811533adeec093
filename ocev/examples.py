"""The paper's scenarios."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ocev import schema
from ocev.errors import ScenarioError
from ocev.files import shipped
from ocev.scenario import Scenario

SIDE = 30
PAPER_MAX_CHARGE = 60


def paper_grid(
    *,
    max_charge: int = PAPER_MAX_CHARGE,
    horizon: int = 80,
    road_capacity: float = 10,
    station_capacity: float = 50,
    stations: Iterable[Sequence[int]] | None = None,
) -> Scenario:
    """Section V of the paper: 500 vehicles on a 30×30 grid whose nodes are named like ``r9c1``.

    `stations` lists (row, column) pairs. The paper shows its own only in a figure, so the default
    three are our choice. The initial charges of Table I scale with `max_charge`, halves rounding up.
    """
    max_charge = schema.whole("max_charge", max_charge)
    table = _read("paper_trips.csv")
    trips = {
        "origin": _names(table[:, 0:2]),
        "destination": _names(table[:, 2:4]),
        "charge": (2 * table[:, 4] * max_charge + PAPER_MAX_CHARGE) // (2 * PAPER_MAX_CHARGE),
        "vehicles": table[:, 5],
    }
    places = _read("paper_stations.csv") if stations is None else _squares(stations)
    nodes, roads = square_grid(SIDE)
    return Scenario(
        roads=roads.assign(capacity=road_capacity),
        stations=pd.DataFrame({"node": _names(places)}).assign(capacity=station_capacity),
        trips=trips,
        nodes=nodes,
        max_charge=max_charge,
        horizon=horizon,
        geographic=False,
    )


def square_grid(side: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes of a grid, row 1 at the top, and a road each way between neighbours."""
    squares = np.indices((side, side)).reshape(2, -1).T + 1
    names = np.array(_names(squares), dtype=object)
    beside = squares[:, None] + np.array([(-1, 0), (0, -1), (0, 1), (1, 0)])
    inside = ((beside >= 1) & (beside <= side)).all(axis=2)
    heads = (beside[inside] - 1) @ (side, 1)
    return (
        pd.DataFrame({"node": names, "x": squares[:, 1], "y": -squares[:, 0]}),
        pd.DataFrame({"from": names[inside.nonzero()[0]], "to": names[heads]}, dtype=object),
    )


def _read(name: str) -> np.ndarray:
    return np.loadtxt(shipped("data") / name, dtype=np.int64, delimiter=",", skiprows=1)


def _names(squares: np.ndarray) -> list[str]:
    return [f"r{row}c{column}" for row, column in squares.tolist()]


def _squares(stations: Iterable[Sequence[int]]) -> np.ndarray:
    try:
        pairs = [(row, column) for row, column in stations]
    except (TypeError, ValueError):
        raise ScenarioError(
            f"stations must be (row, column) pairs, such as [(13, 9)], not {stations!r}."
        ) from None
    whole = [schema.whole("A station's row or column", x, 1) for pair in pairs for x in pair]
    return np.array(whole, dtype=np.int64).reshape(-1, 2)
