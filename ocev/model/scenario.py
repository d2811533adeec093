"""The problem as the user states it: a few tables and settings, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, warn
from ocev.model import schema
from ocev.model.folder import read_folder, write_folder
from ocev.model.schema import SETTINGS
from ocev.support.files import PathLike
from ocev.tables.frozen import Frozen, table_copy
from ocev.tables.reading import as_frame
from ocev.tables.table import Table, all_whole, folded

TableLike: TypeAlias = pd.DataFrame | Mapping[str, Any] | Table | None
Columns = dict[str, np.ndarray]

_NODE_COLUMNS = [
    (name, column)
    for name, columns in schema.TABLES.items()
    for column, spec in columns.items()
    if spec.kind == "node"
]


class Scenario(Frozen):
    """A fleet on a road network. Immutable: `replace` makes a changed copy.

    Parameters
    ----------
    roads, stations, trips, nodes, curves, changes, feeders
        Tables, with the columns that docs/model.md lists.
    max_charge, horizon
        The paper's Q and T: charge runs over 0 … Q, and steps over 0 … T.
    arrival_weight
        The cost of each level that is missing on arrival.
    geographic
        Whether `x` and `y` are longitude and latitude. By default, judged from their range.
    """

    max_charge: int
    horizon: int
    arrival_weight: float
    geographic: bool | None

    roads: pd.DataFrame = table_copy("roads")
    stations: pd.DataFrame = table_copy("stations")
    trips: pd.DataFrame = table_copy("trips")
    nodes: pd.DataFrame = table_copy("nodes")
    curves: pd.DataFrame = table_copy("curves")
    changes: pd.DataFrame = table_copy("changes")
    feeders: pd.DataFrame = table_copy("feeders")

    def __init__(
        self,
        *,
        roads: TableLike,
        trips: TableLike,
        max_charge: int,
        horizon: int,
        stations: TableLike = None,
        nodes: TableLike = None,
        curves: TableLike = None,
        changes: TableLike = None,
        feeders: TableLike = None,
        arrival_weight: float = 1.0,
        geographic: bool | None = None,
    ) -> None:
        if geographic not in (None, True, False):
            raise ScenarioError(f"geographic must be true or false, not {geographic!r}.")
        vars(self).update(
            max_charge=schema.whole("max_charge", max_charge),
            horizon=schema.whole("horizon", horizon, 1),
            arrival_weight=schema.number("arrival_weight", arrival_weight),
            geographic=None if geographic is None else bool(geographic),
        )
        given = zip(
            schema.TABLES, (roads, stations, trips, nodes, curves, changes, feeders), strict=True
        )
        tables = {name: _as_table(name, table) for name, table in given}
        columns = {name: schema.clean(name, table) for name, table in tables.items()}
        _complete_nodes(tables, columns)
        _check_charges_and_spans(tables, columns, self.max_charge)
        _check_operations(tables, columns)
        _type_labels(tables, columns)
        vars(self)["_tables"] = {name: pd.DataFrame(own) for name, own in columns.items()}

    def replace(self, **changed: Any) -> Scenario:
        """A copy with other tables or settings, as in ``scenario.replace(horizon=90)``."""
        return Scenario(**{n: getattr(self, n) for n in (*schema.TABLES, *SETTINGS)} | changed)

    def write(self, folder: PathLike) -> None:
        """Write scenario.toml and one CSV per table, for `read_scenario`."""
        tables = {name: getattr(self, name) for name in schema.TABLES}
        write_folder(folder, tables, {name: getattr(self, name) for name in SETTINGS})

    def __eq__(self, other: object) -> bool:
        """Whether the two state the same problem; columns that ocev does not know don't count."""
        if not isinstance(other, Scenario):
            return NotImplemented
        if any(getattr(self, name) != getattr(other, name) for name in SETTINGS):
            return False
        for name, columns in schema.TABLES.items():
            ours, theirs = getattr(self, name), getattr(other, name)
            for column in columns:
                if not np.array_equal(ours[column].to_numpy(str), theirs[column].to_numpy(str)):
                    return False
        return True

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{len(getattr(self, name)):,} {name}"
            for name in ("nodes", "roads", "stations", "trips")
        )
        return (
            f"Scenario({sizes}, {self.trips['vehicles'].sum():,.10g} vehicles, "
            f"max_charge={self.max_charge}, horizon={self.horizon})"
        )


def read_scenario(folder: PathLike, *, encoding: str | None = None) -> Scenario:
    """Read a scenario from a folder, or from an .xlsx workbook with a sheet per table.

    `encoding` names the code page of files that are not Unicode. By default it is guessed.
    """
    return Scenario(**read_folder(folder, encoding))


def round_demand(scenario: Scenario) -> Scenario:
    """A copy with whole vehicles in every trip, and the same total to the nearest vehicle.

    Each row is rounded up or down and its remainder is carried to the next, so that many small
    trips add up to vehicles instead of vanishing.
    """
    trips = scenario.trips
    return scenario.replace(trips=trips.assign(vehicles=round_in_total(trips["vehicles"])))


def round_in_total(values: Any) -> np.ndarray:
    whole, fraction = np.divmod(np.asarray(values, dtype=float), 1)
    return whole + np.diff(np.floor(np.cumsum(fraction) + 0.5), prepend=0)


def _as_table(name: str, table: TableLike) -> Table:
    return table if isinstance(table, Table) else Table(name, as_frame(name, table))


def _resolve(table: Table, columns: Columns, column: str, known: np.ndarray, what: str) -> None:
    """Spell a column's names as the `known` ones are, and refuse any other."""
    if set(columns[column]) - {*known, ""}:
        columns[column] = np.append(known, "")[table.lookup(column, known, what)]


def _warn_of_lookalikes(names: np.ndarray, listed_nodes: set[str]) -> None:
    """Ids that differ only in case or spaces are two nodes, which is rarely meant."""
    first: dict[str, str] = {}
    for name in names:
        other = first.setdefault(folded(name), name)
        if other != name and not {name, other} <= listed_nodes:
            warn(
                f"The roads have both {other!r} and {name!r}, and these count as two nodes. Spell "
                "them alike, or list both in the nodes table if they are two."
            )


def _complete_nodes(tables: dict[str, Table], columns: dict[str, Columns]) -> None:
    """Add the roads' ends to the nodes table, and refuse any node that is in neither."""
    nodes, roads = columns["nodes"], columns["roads"]
    tables["nodes"].refuse(pd.Index(nodes["node"]).duplicated(), "node", "is listed twice.")
    for axis, other in ("xy", "yx"):
        alone = np.isnan(nodes[axis]) & ~np.isnan(nodes[other])
        tables["nodes"].refuse(alone, axis, f"is missing a number, as {other} is given.")
    if not np.isnan(nodes["x"]).all():
        for end in ("from", "to"):
            what = "node: a nodes table with coordinates must list them all"
            _resolve(tables["roads"], roads, end, nodes["node"], what)
    named = set(nodes["node"])
    ends = pd.unique(np.column_stack([roads["from"], roads["to"]]).ravel())
    if others := [node for node in ends if node not in named]:
        more = schema.clean("nodes", Table("nodes", pd.DataFrame({"node": others})))
        for column, values in nodes.items():
            nodes[column] = np.concatenate([values, more.get(column, [None] * len(others))])
    _warn_of_lookalikes(nodes["node"], named)
    for name, column in (("stations", "node"), ("trips", "origin"), ("trips", "destination")):
        what = "node: no road touches it"
        _resolve(tables[name], columns[name], column, nodes["node"], what)


def _check_charges_and_spans(
    tables: dict[str, Table], columns: dict[str, Columns], max_charge: int
) -> None:
    for name, column in (("trips", "charge"), ("trips", "reserve"), ("curves", "charge")):
        above = columns[name][column] > max_charge
        tables[name].refuse(above, column, f"is above max_charge, which is {max_charge}.")
    for name, first, last in (
        ("trips", "earliest", "latest"),
        ("changes", "first", "last"),
        ("feeders", "first", "last"),
    ):
        backwards = columns[name][last] < columns[name][first]
        tables[name].refuse(backwards, last, f"must not be before {first!r}.")


def _check_operations(tables: dict[str, Table], columns: dict[str, Columns]) -> None:
    """Refuse whatever would make ocev ignore a value of the optional columns and tables."""
    roads, stations, nodes = columns["roads"], columns["stations"], columns["nodes"]
    congested = roads["congestion"] > 0
    unlimited = congested & np.isinf(roads["capacity"])
    tables["roads"].refuse(unlimited, "congestion", "needs a finite capacity on its road.")
    flat = congested & (roads["exponent"] == 0)
    tables["roads"].refuse(flat, "exponent", "must be above 0 where there is congestion.")
    if "parking" not in tables["nodes"]:
        priced = nodes["parking_cost"] > 0
        tables["nodes"].refuse(priced, "parking_cost", "needs a column 'parking' of bays.")

    for column, name in (("curve", "curves"), ("feeder", "feeders")):
        what = f"{column}: the {name} table does not list it"
        _resolve(tables["stations"], stations, column, columns[name][column], what)
        if unused := sorted(set(columns[name][column]) - set(stations[column])):
            warn(f"Nothing uses the {column} {listed(unused)}.")
    unpowered = (stations["feeder"] != "") & np.isnan(stations["power"])
    tables["stations"].refuse(unpowered, "power", "is missing a number, as it has a feeder.")
    points = pd.MultiIndex.from_arrays([columns["curves"]["curve"], columns["curves"]["charge"]])
    tables["curves"].refuse(points.duplicated(), "charge", "is listed twice for its curve.")

    changes, table = columns["changes"], tables["changes"]
    names = [name.lower().removesuffix("s") + "s" for name in changes["table"]]
    changes["table"] = np.array(names, dtype=object)
    of_road = changes["table"] == "roads"
    table.refuse(~of_road & (changes["table"] != "stations"), "table", "must be roads or stations.")
    beyond = changes["row"] >= np.where(of_road, len(congested), len(unpowered))
    table.refuse(beyond, "row", "is past the end of its table, whose rows count from 0.")
    idle = np.isnan(changes["capacity"]) & np.isnan(changes["cost"])
    table.refuse(idle, "capacity", "changes nothing. Give a capacity or a cost.")
    lifted = of_road & np.isinf(changes["capacity"]) & np.isin(changes["row"], congested.nonzero())
    table.refuse(lifted, "capacity", "must be finite on a road with congestion.")


def _type_labels(tables: dict[str, Table], columns: dict[str, Columns]) -> None:
    """Hold the ids as integers if they all are, unless a DataFrame gave the roads' as text."""
    roads = tables["roads"]
    as_text = not roads.from_file and pd.api.types.infer_dtype(roads.cells("from")) == "string"
    if not as_text and all_whole(columns["nodes"]["node"]):
        for name, column in _NODE_COLUMNS:
            columns[name][column] = columns[name][column].astype(np.int64)
