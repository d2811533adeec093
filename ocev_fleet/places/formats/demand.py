"""Demand in any form: a table of pairs, a matrix, or an OMX file, each as a `Table` of pairs."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, warn
from ocev.model.schema import Column, read_column
from ocev.support import sizes
from ocev.support.files import as_path
from ocev.tables.reading import HEADER_WITHIN, Sheet, as_frame, as_table, read_sheet
from ocev.tables.table import Table, heading, label, spelling_among
from ocev_fleet.common.columns import TOTALS

COLUMNS = [
    ("origin", "o_zone_id", "orig_taz", "o_node_id", "from_zone_id", "origin_zone_id", "o", "from"),
    (
        "destination",
        "d_zone_id",
        "dest_taz",
        "d_node_id",
        "to_zone_id",
        "destination_zone_id",
        "d",
        "to",
    ),
    ("vehicles", "volume", "total", "demand", "trips", "flow"),
]


def read_demand(source: Any, notes: list[str], encoding: str | None = None) -> Table:
    """An OMX file with several matrices is named with one of them, as in "trips.omx#am"."""
    if isinstance(source, str | os.PathLike):
        file, mark, matrix = os.fspath(source).partition(".omx#")
        if mark or file.lower().endswith(".omx"):
            return _omx(as_path(file + mark[:-1]), matrix, notes)
        sheet = read_sheet(source, COLUMNS, encoding, title="demand")
        is_pairs = sheet.has(COLUMNS[:2]) or not (header := _matrix_header(sheet))
        return sheet.table(COLUMNS) if is_pairs else _sheet_matrix(sheet, header)
    if isinstance(source, pd.Series):
        source = source.to_frame("vehicles")
    if isinstance(source, np.ndarray) and source.dtype.names is None:
        raise ScenarioError(
            "A demand matrix must name its nodes: pass DataFrame(matrix, nodes, nodes)."
        )
    frame = as_frame("demand", source)
    if len(frame) and not spelling_among(set(map(heading, frame.columns)), COLUMNS[1]):
        has_corner = label(frame.columns[0]) not in map(label, frame.index)
        if has_corner and _names_its_columns(frame.iloc[:, 0], frame.columns[1:]):
            frame = frame.set_index(frame.columns[0])
        if _names_its_columns(frame.index, frame.columns):
            return _pairs(Table("demand", frame), list(frame.index))
    return as_table("demand", frame, COLUMNS)


def vehicles_of(table: Table, notes: list[str]) -> np.ndarray:
    """A pair with a blank volume has no trips."""
    vehicles = read_column(table, "vehicles", Column("real", np.nan))
    if blank := int(np.isnan(vehicles).sum()):
        notes.append(f"Took {blank:,} blank volumes of the demand for no trips.")
    return np.nan_to_num(vehicles)


def _names_its_columns(origins: Any, destinations: Any) -> bool:
    """Whether the side and the top of a table look like those of a matrix of trips."""
    side, top = set(map(label, origins)), set(map(label, destinations))
    return len(side) == len(origins) and 2 * len(side & top) > min(len(side), len(top))


def _matrix_header(sheet: Sheet) -> int:
    """The number of the row that lists the destinations, or 0."""
    rows = [(line, cells) for line, cells in sheet.rows if any(cell != "" for cell in cells[1:])]
    for position, (line, cells) in enumerate(rows[:HEADER_WITHIN]):
        origins = [below[0] for _, below in rows[position + 1 :]]
        if origins and _names_its_columns(origins, [cell for cell in cells[1:] if cell != ""]):
            return line
    return 0


def _sheet_matrix(sheet: Sheet, header: int) -> Table:
    rows = [(line, cells) for line, cells in sheet.rows if line >= header and cells]
    top = rows[0][1]
    if len(rows[1][1]) == len(top) + 1 and top[0] != "":
        top = ["", *top]  # R leaves out the corner
    rows[0] = (header, ["origin", *top[1:]])
    table = Sheet(sheet.name, rows, sheet.delimiter).table(["origin"])
    origins = list(table.ids("origin"))
    del table.columns["origin"]
    return _pairs(table, origins)


def _pairs(matrix: Table, origins: list[Any]) -> Table:
    """The cells that are not 0, less any row and column of totals."""
    names = np.array([label(origin) for origin in origins], dtype=object)
    counted = np.array([heading(name) not in TOTALS for name in names])
    parts, rows = [], []
    for column, position in matrix.columns.items():
        vehicles = read_column(matrix, column, Column("real", 0.0))
        at = np.flatnonzero((vehicles > 0) & counted & (column not in TOTALS))
        destination = label(matrix.frame.columns[position])
        parts.append(
            pd.DataFrame(
                {"origin": names[at], "destination": destination, "vehicles": vehicles[at]}
            )
        )
        rows += [matrix.rows[row] for row in at]
    return Table(matrix.name, pd.concat(parts), rows)


def _omx(path: Path, chosen: str, notes: list[str]) -> Table:
    try:
        import h5py
    except ImportError:
        raise ScenarioError(f"Reading {path.name} needs h5py. Run pip install h5py.") from None
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:  # a sweep sees Python's own open
            names = list(file["data"])
            if chosen not in names and (chosen or len(names) != 1):
                raise ScenarioError(
                    f"{path.name} holds the matrices {listed(names)}. Choose one, as in "
                    f"'{path.name}#{names[0]}'."
                )
            matrix = file["data"][chosen or names[0]]
            sizes.require_cells(matrix.shape[0], matrix.shape[1], path.name)
            size = matrix.shape[0]
            lookups = {k: v for k, v in file.get("lookup", {}).items() if v.shape == (size,)}
            zones = {key: lookup[:] for key, lookup in lookups.items()}
            zones = {key: ids for key, ids in zones.items() if len(set(ids)) == size}
            values = matrix[:]
            missing = np.ravel(matrix.attrs.get("NA", file.attrs.get("NA", [])))
            missing = pd.to_numeric(missing.astype(str), errors="coerce")
            values = np.where(np.isclose(values[..., None], missing, 1e-6, 0).any(-1), 0.0, values)
    except ScenarioError:
        raise
    except (OSError, KeyError, IndexError, ValueError, AttributeError) as error:
        raise ScenarioError(f"{path} is not a readable OMX file: {error}") from None
    if values.shape != (size, size):
        raise ScenarioError(f"{path.name} has a matrix of shape {values.shape}, not a square one.")
    if len({tuple(ids) for ids in zones.values()}) > 1:
        warn(f"{path.name} numbers its zones by {listed(zones)}. Took the first.", notes)
    if not zones:
        notes.append(f"{path.name} does not name its zones. Took them for 1 to {size:,}.")
    ids = next(iter(zones.values()), range(1, size + 1))
    ids = [zone.decode() if isinstance(zone, bytes) else zone for zone in ids]
    return _pairs(Table(path.name, pd.DataFrame(values, columns=ids)), ids)
