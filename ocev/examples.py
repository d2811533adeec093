"""Ready-made scenarios: the paper's two, and a made-up depot."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support import machine
from ocev.support.files import shipped
from ocev.tables.reading import as_table
from ocev.tables.table import Table

__all__ = ["depot", "example_1", "paper_grid"]

SIDE = 30
FITTED = ((8, 8), (1, 20), (17, 18))  # notebook 05 finds these stations
_ENDS = ["origin_row", "origin_column", "destination_row", "destination_column"]
_BYTES_PER_NODE = 4000


def paper_grid(
    *,
    max_charge: int | None = None,
    horizon: int | None = None,
    road_capacity: float = 10,
    station_capacity: float | None = None,
    stations: Iterable[Sequence[int]] | str | None = "fitted",
    side: int = SIDE,
    trips: Any = None,
    road_cost: float = 1,
    charge_cost: float = 1,
    arrival_weight: float = 1,
) -> Scenario:
    """Section V of the paper: 500 vehicles on a 30×30 grid whose nodes are named like ``r9c1``.

    The paper has a `max_charge` of 60, a `horizon` of 80 and a `station_capacity` of 50. On a grid
    of another `side` these defaults, the paper's trips and our stations are in proportion.

    Parameters
    ----------
    stations
        (row, column) pairs. The paper shows its own only in a figure, so the default, "fitted", is
        a layout that was chosen to agree with its text.
    trips
        In place of Table I: a table with the columns of data/paper_trips.csv, or its path. It may
        also have `earliest`, `latest` and `reserve`. It is solved as it stands, whereas Table I's
        initial charges scale with `max_charge`, halves rounding up.
    road_cost, charge_cost, arrival_weight
        Table II's costs: of a road, of a level charged, and of a level that is lacking on arrival.
    """
    side = schema.whole("side", side, 4)
    machine.require_memory(_BYTES_PER_NODE * side**2, f"a grid of side {side:,}", "Lower it.")

    def scaled(values: Any) -> Any:
        return -(-values * side // SIDE)

    max_charge = schema.whole("max_charge", 2 * side if max_charge is None else max_charge)
    given = shipped("data") / "paper_trips.csv" if trips is None else trips
    table = as_table("trips", given, [*_ENDS, "charge", "vehicles"])
    ends, fleet = _read_trips(table, SIDE if trips is None else side)
    if trips is None:
        ends, fleet["vehicles"] = scaled(ends), scaled(fleet["vehicles"])
        fleet["charge"] = (fleet["charge"] * max_charge + SIDE) // (2 * SIDE)
    for name in ("charge", "reserve"):
        table.refuse(fleet[name] > max_charge, name, f"is above max_charge, which is {max_charge}.")
    is_fitted = stations is None or (isinstance(stations, str) and stations == "fitted")
    places = scaled(np.array(FITTED)) if is_fitted else _squares(stations, side)
    plugs = scaled(50) if station_capacity is None else station_capacity
    nodes, roads = square_grid(side)
    return Scenario(
        roads=roads.assign(capacity=road_capacity, cost=schema.number("road_cost", road_cost)),
        stations=pd.DataFrame({"node": _names(places)}).assign(
            capacity=plugs, cost=schema.number("charge_cost", charge_cost)
        ),
        trips=fleet | {"origin": _names(ends[:, :2]), "destination": _names(ends[:, 2:])},
        nodes=nodes,
        max_charge=max_charge,
        horizon=scaled(80) if horizon is None else horizon,
        arrival_weight=arrival_weight,
        geographic=False,
    )


def example_1() -> Scenario:
    """The paper's Example 1: five nodes, six roads, a station at C and Q = 4.

    The paper shows its roads only in a figure, so these, and the fleet, are our choice.
    """
    return Scenario(
        roads={"from": list("AABBCD"), "to": list("BCCDEE"), "capacity": [4] * 6},
        stations={"node": ["C"], "capacity": [4]},
        trips={
            "origin": ["A", "A"],
            "destination": ["E", "E"],
            "charge": [1, 3],
            "vehicles": [2, 6],
        },
        nodes={"node": list("ABCDE"), "x": [0, 1, 2, 3, 4], "y": [0, 1, -1, 1, 0]},
        max_charge=4,
        horizon=4,
    )


def depot() -> Scenario:
    """A made-up depot from noon to midnight, in steps of 20 minutes and levels of 2 kWh.

    Forty-eight vans end their rounds in three districts, and must be home with charge for the next
    day. Roads 0 and 1 are the bridge. Both of the depot's stations hang on one feeder, unlimited.
    """
    places = [
        ("depot", 0, 0),
        ("east", 4, 0),
        ("north", 0.5, 3),
        ("south", 1, -3),
        ("hub", 3.5, 2.8),
    ]
    links = [
        ("east", "depot", 1, 2),
        ("north", "depot", 1, 3),
        ("south", "depot", 2, 3),
        ("east", "hub", 1, 2),
        ("hub", "north", 1, 2),
        ("east", "south", 2, 4),
    ]
    roads = [
        (*ends, 4, steps, energy, steps)
        for a, b, steps, energy in links
        for ends in ((a, b), (b, a))
    ]
    stations = [
        ("depot", 6, 8, 0.3, "fast", "depot", 48),
        ("depot", 12, 2, 0.3, "", "depot", 12),
        ("hub", 2, 8, 1.0, "fast", "", 48),
    ]
    shifts = [(1, 19, 22), (7, 37, 26), (13, 37, 26)]  # earliest, latest, reserve
    districts = [("east", 9, 8), ("north", 7, 4), ("south", 8, 4)]
    trips = [
        (name, "depot", charge, vans, *shift)
        for shift in shifts
        for name, charge, vans in districts
    ]

    def table(rows: list, columns: str) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=columns.split())

    return Scenario(
        roads=table(roads, "from to capacity steps energy cost"),
        stations=table(stations, "node capacity rate cost curve feeder power"),
        trips=table(trips, "origin destination charge vehicles earliest latest reserve"),
        nodes=table(places, "node x y").assign(
            parking=[20, 0, 0, 0, 0], parking_cost=[0.05, 0, 0, 0, 0]
        ),
        curves={"curve": ["fast", "fast"], "charge": [16, 24], "rate": [5, 2]},
        feeders={"feeder": ["depot"], "limit": [np.inf]},
        max_charge=30,
        horizon=37,
        arrival_weight=0.1,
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


def _read_trips(table: Table, side: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Their ends as four columns, and their other columns as a scenario has them."""
    ends = [schema.read_column(table, name, schema.Column("whole", least=1)) for name in _ENDS]
    for name, values in zip(_ENDS, ends, strict=True):
        table.refuse(values > side, name, f"is outside the grid, whose side is {side}.")
    own = {name: spec for name, spec in schema.TABLES["trips"].items() if spec.kind != "node"}
    fleet = {name: schema.read_column(table, name, spec) for name, spec in own.items()}
    if not fleet["vehicles"].any():
        raise ScenarioError(f"{table.name} has no vehicles. Add a row for each trip.")
    others = [name for name in table.columns if name not in (*_ENDS, *own)]
    schema.refuse_misspelt(table, others, [name for name in own if name not in table])
    return np.column_stack(ends), fleet | {name: table.cells(name).to_numpy() for name in others}


def _names(squares: np.ndarray) -> list[str]:
    return [f"r{row}c{column}" for row, column in squares.tolist()]


def _squares(stations: Any, side: int) -> np.ndarray:
    try:
        pairs = [(row, column) for row, column in stations]
    except (TypeError, ValueError):
        raise ScenarioError(
            f"stations must be 'fitted' or (row, column) pairs such as [(13, 9)], not {stations!r}."
        ) from None
    whole = [schema.whole("A station's row or column", x, 1) for pair in pairs for x in pair]
    if outside := [pair for pair in pairs if max(pair) > side]:
        raise ScenarioError(f"The station {outside[0]} is outside the grid, whose side is {side}.")
    return np.array(whole, dtype=np.int64).reshape(-1, 2)


def groups_of(scenario: Scenario) -> dict[str, range]:
    """Low, medium and high charge as thirds of the battery: the paper's 0–19, 20–39 and 40–60."""
    top = scenario.max_charge
    edges = [0, -(-top // 3), -(-2 * top // 3), top + 1]
    return {name: range(*edges[n : n + 2]) for n, name in enumerate(("low", "medium", "high"))}
