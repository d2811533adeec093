"""A scenario on disk: a folder of scenario.toml and one table a file, or one workbook."""

from __future__ import annotations

import json
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError, closest
from ocev.model import schema
from ocev.model.schema import SETTINGS
from ocev.model.table import Table, heading
from ocev.model.table_files import SUFFIXES, find_file, read_table, read_workbook, table_from_rows
from ocev.support.files import PathLike, read_text, write_csv, write_text

FORMAT = 1  # what a scenario.toml with no `format` key is


def read_folder(folder: PathLike, encoding: str | None) -> dict[str, Any]:
    """The tables and settings, as the arguments of `Scenario`."""
    path = Path(folder)
    if path.is_dir() and not find_file(path, "roads", (*SUFFIXES, ".xlsx")):
        books = [book for book in path.glob("*.xlsx") if not book.name.startswith("~$")]
        path = books[0] if len(books) == 1 else path
    if path.is_dir():
        tables, settings = _read_folder(path, encoding), _read_toml(path, encoding)
    elif path.suffix.lower() == ".xlsx":
        tables, settings = _read_book(path)
    else:
        raise ScenarioError(f"{path} is neither a scenario's folder nor an .xlsx workbook.")
    for name in ("roads", "trips"):
        if name not in tables:
            raise ScenarioError(f"{path} has no table of {name} ({name}.csv, or a sheet). Add it.")
    return tables | settings


def write_folder(
    folder: PathLike, tables: dict[str, pd.DataFrame], settings: dict[str, Any]
) -> None:
    folder = Path(folder)
    for name, columns in schema.TABLES.items():
        frame = tables[name]
        path = folder / f"{name}.csv"
        if name not in schema.CORE and frame.empty and not path.exists():
            continue
        for column, spec in list(columns.items())[schema.CORE.get(name, len(columns)) :]:
            unused = (frame[column].isna() | (frame[column] == spec.default)).all()
            if unused and not _needed(column, frame):
                del frame[column]
        write_csv(frame, path)
    if settings["arrival_weight"] == 1:
        del settings["arrival_weight"]
    lines = [
        f"{key} = {json.dumps(value)}\n" for key, value in settings.items() if value is not None
    ]
    write_text(folder / "scenario.toml", "".join(lines))


def _needed(column: str, frame: pd.DataFrame) -> bool:
    """Whether the reader would object to this column's absence."""
    priced = column == "parking" and frame["parking_cost"].any()
    return priced or any(schema.misspelling(heading(c), [column]) for c in frame if c != column)


def _refuse_misspelt(where: Path, names: list[str], found: dict[str, Table]) -> None:
    for name in names:
        meant = closest(heading(name), set(schema.TABLES) - set(found), 0.83)
        if meant and heading(name) not in found:
            raise ScenarioError(f"{where}: is {name!r} the table {meant!r}? Rename it.")


def _read_folder(folder: Path, encoding: str | None) -> dict[str, Table]:
    tables = {
        name: read_table(path, schema.required(name), encoding, may_be_blank=name == "stations")
        for name in schema.TABLES
        if (path := find_file(folder, name, (*SUFFIXES, ".xlsx")))
    }
    stems = [path.stem for path in folder.iterdir() if path.suffix.lower() in SUFFIXES]
    _refuse_misspelt(folder, stems, tables)
    return tables


def _read_toml(folder: Path, encoding: str | None) -> dict[str, Any]:
    path = find_file(folder, "scenario", [".toml"])
    if path is None:
        raise ScenarioError(
            f"{folder} has no scenario.toml (nor a workbook with a sheet 'scenario'). "
            "It must set max_charge and horizon."
        )
    try:
        return _check_settings(path.name, tomllib.loads(read_text(path, encoding)))
    except tomllib.TOMLDecodeError as error:
        raise ScenarioError(f"{path.name} is not valid TOML: {error}.") from None


def _read_book(path: Path) -> tuple[dict[str, Table], dict[str, Any]]:
    sheets = {heading(title): rows for title, rows in read_workbook(path).items()}
    tables = {
        name: table_from_rows(f"{path.name}, sheet {name!r}", sheets[name], schema.required(name))
        for name in schema.TABLES
        if name in sheets
    }
    _refuse_misspelt(path, list(sheets), tables)
    name = next((name for name in ("scenario", "settings") if name in sheets), None)
    if name is None:
        return tables, _read_toml(path.parent, None)
    rows = [[cell for cell in cells if cell != ""] for _, cells in sheets[name]]
    rows = [row for row in rows if len(row) > 1]
    across = len(rows) == 2 and {"max_charge", "horizon"} <= set(map(heading, rows[0]))
    pairs = zip(*rows, strict=False) if across else (row[:2] for row in rows)
    settings = {
        key: int(value) if isinstance(value, str) and value.isdecimal() else value
        for key, value in pairs
    }
    return tables, _check_settings(f"{path.name}, sheet {name!r}", settings)


def _check_settings(where: str, given: dict[str, Any]) -> dict[str, Any]:
    given = {heading(key): value for key, value in given.items()}
    if given.get("format", FORMAT) != FORMAT:
        raise ScenarioError(f"{where} has format {given['format']!r}. Upgrade ocev to read it.")
    for key in given:
        if key not in SETTINGS and (meant := closest(key, set(SETTINGS) - set(given))):
            raise ScenarioError(f"{where} sets {key!r}. Did you mean {meant!r}?")
    for key, least in (("max_charge", 0), ("horizon", 1)):
        if key not in given:
            raise ScenarioError(f"{where} does not set {key}. Add it.")
        schema.whole(f"{where}: {key}", given[key], least)
    return {key: given[key] for key in SETTINGS if key in given}
