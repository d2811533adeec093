"""Named tables with a few settings: a folder with a TOML file, or a workbook with a sheet each."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError, closest, warn
from ocev.support.files import PathLike, as_path, read_nested
from ocev.tables import workbook
from ocev.tables.reading import HEADER_WITHIN, SUFFIXES, Sheet, find_file, is_table, read_table
from ocev.tables.table import Required, Table, heading
from ocev.tables.workbook import Rows, Workbook


@dataclass(frozen=True)
class Bundle:
    """What one kind of input holds. Its settings are in `<kind>.toml`, or a sheet of that name."""

    kind: str
    version: int  # the newest `format` that can be read, and that of input which states none
    tables: Mapping[str, Required]
    needed: tuple[str, ...]  # the tables that must be there
    settings: Mapping[str, type]
    may_be_blank: Collection[str] = field(default_factory=tuple)
    suffixes: Sequence[str] = SUFFIXES

    def read(
        self, source: PathLike, encoding: str | None
    ) -> tuple[dict[str, Table], dict[str, Any], str | None]:
        """The tables, the settings, and where those stand, if anywhere."""
        path = as_path(source)
        if not path.exists():
            raise ScenarioError(f"{path.absolute()} does not exist.")
        if path.is_file() and path.name.lower() == f"{self.kind}.toml":
            path = path.parent
        if path.is_dir() and not find_file(path, self.needed[0], self.suffixes):
            books = [book for book in path.iterdir() if is_table(book, workbook.SUFFIXES)]
            path = books[0] if len(books) == 1 else path
        if path.is_dir():
            tables, (settings, where) = self._folder(path, encoding), self._toml(path, encoding)
        elif is_table(path, workbook.SUFFIXES):
            tables, settings, where = self._book(Workbook(path), encoding)
        else:
            raise ScenarioError(f"{path} is neither a {self.kind}'s folder nor an .xlsx workbook.")
        for name in self.needed:
            if name not in tables:
                raise ScenarioError(
                    f"{path} has no table of {name} ({name}.csv, or a sheet). Add it."
                )
        return tables, self._checked(settings, where or ""), where

    def _folder(self, folder: Path, encoding: str | None) -> dict[str, Table]:
        tables = {
            name: read_table(path, required, encoding, may_be_blank=name in self.may_be_blank)
            for name, required in self.tables.items()
            if (path := find_file(folder, name, self.suffixes))
        }
        self._refuse_misspelt(folder, [f.stem for f in folder.iterdir() if is_table(f)], tables)
        for file in folder.iterdir():
            if heading(file.stem) in set(self.tables) - set(tables) and file.is_file():
                raise ScenarioError(f"{file.name} is in no form that ocev reads. Save it as .csv.")
        return tables

    def _toml(self, folder: Path, encoding: str | None) -> tuple[dict[str, Any], str | None]:
        path = find_file(folder, self.kind, [".toml"])
        return (read_nested(path, encoding), path.name) if path else ({}, None)

    def _book(
        self, book: Workbook, encoding: str | None
    ) -> tuple[dict[str, Table], dict[str, Any], str | None]:
        titles: dict[str, str] = {}
        for title in book.titles:
            name = self.kind if heading(title) == "settings" else heading(title)
            if titles.setdefault(name, title) != title and name in (*self.tables, self.kind):
                raise ScenarioError(
                    f"{book.path.name} has the sheets {titles[name]!r} and {title!r}. Keep one."
                )
        tables = {
            name: Sheet(book.describe(titles[name]), book.rows(titles[name])).table(required)
            for name, required in self.tables.items()
            if name in titles
        }
        self._refuse_misspelt(book.path, book.titles, tables)
        for title in (title for name, title in titles.items() if name not in self.tables):
            head = Sheet(title, book.head(title, HEADER_WITHIN))
            if like := [
                n for n, columns in self.tables.items() if columns[1:] and head.has(columns)
            ]:
                warn(f"{book.describe(title)} looks like {like[0]}, but is not named so or read.")
        if self.kind not in titles:
            return tables, *self._toml(book.path.parent, encoding)
        where = book.describe(titles[self.kind])
        return tables, self._sheet_settings(book.rows(titles[self.kind]), where), where

    def _sheet_settings(self, rows: Rows, where: str) -> dict[str, Any]:
        """A value stands below its name where names follow each other, and otherwise beside it."""
        known = {*self.settings, "format"}
        cells = {(r, c): v for r, row in rows for c, v in enumerate(row) if v not in ("", "=")}
        names = {
            at: heading(value)
            for at, value in cells.items()
            if isinstance(value, str) and closest(heading(value), known, 0.8)
        }

        def next_filled(at: tuple[int, int], down: bool) -> tuple[int, int] | None:
            (r, c), width = at, len(rows[0][1])
            later = range(r + 1, len(rows) + 1) if down else range(c + 1, width)
            places = ((n, c) if down else (r, n) for n in later)
            return next((p for p in places if cells.get(p, cells[at]) != cells[at]), None)

        beside = {at: next_filled(at, down=False) for at in names}
        across = any(place in names for place in beside.values()) or not any(beside.values())
        settings: dict[str, Any] = {}
        for at, name in names.items():
            place = next_filled(at, down=True) if across else beside[at]
            if (
                place
                and place not in names
                and settings.setdefault(name, cells[place]) != cells[place]
            ):
                raise ScenarioError(f"{where} gives {name} two values. Keep one.")
        return settings

    def _checked(self, given: dict[str, Any], where: str) -> dict[str, Any]:
        given = {heading(key): value for key, value in given.items()}
        version = _typed(where, "format", given.get("format", self.version), int)
        if version not in range(1, self.version + 1):
            raise ScenarioError(f"{where} has format {version!r}. Upgrade ocev to read it.")
        for key in set(given) - {*self.settings, "format"}:
            if meant := closest(key, set(self.settings) - set(given)):
                raise ScenarioError(f"{where} sets {key!r}. Did you mean {meant!r}?")
            if not isinstance(given[key], str):
                warn(f"{where} sets {key!r}, which ocev does not know and did not read.")
        return {
            key: _typed(where, key, given[key], kind)
            for key, kind in self.settings.items()
            if given.get(key, "") != ""
        }

    def _refuse_misspelt(self, where: Path, names: list[str], found: dict[str, Table]) -> None:
        for name in names:
            meant = closest(heading(name), set(self.tables) - set(found), 0.83)
            if meant and heading(name) not in found:
                raise ScenarioError(f"{where}: is {name!r} the table {meant!r}? Rename it.")


def _typed(where: str, name: str, value: Any, kind: type) -> Any:
    """A setting that was typed as text, read as a table's cell would be."""
    if kind is str or not isinstance(value, str):
        return value
    cell = Table(where, pd.DataFrame({name: [value]}, dtype=object))
    try:
        read = cell.flags(name, False)[0] if kind is bool else cell.numbers(name)[0]
    except ScenarioError as error:
        raise ScenarioError(str(error).replace("row 0, column", "setting")) from None
    return read.item()
