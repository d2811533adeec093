"""The one table reader: delimited text or a workbook's sheet, however it was saved."""

from __future__ import annotations

import csv
import io
import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError, suggestion
from ocev.model.table import Table, heading, tidy
from ocev.support.files import read_bytes, read_filled, read_text, unguard

Rows = Iterable[tuple[int, list[Any]]]
Required = Sequence[str | tuple[str, ...]]  # a tuple lists the spellings of one column

SUFFIXES = (".csv", ".tsv", ".txt")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows of titles and notes that may stand above the header
_SHAPEFILE_WIDTH = 10
_LONGEST_CELL = 2**27  # a road's geometry can pass the csv module's own limit


def find_file(folder: Path, stem: str, suffixes: Sequence[str] = SUFFIXES) -> Path | None:
    """The folder's file of this name, in any case."""
    names = {stem + suffix for suffix in suffixes}
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise ScenarioError(f"{folder} holds both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def read_table(
    path: Path, required: Required, encoding: str | None = None, may_be_blank: bool = False
) -> Table:
    """Read the table whose header holds the `required` columns."""
    if path.suffix.lower() == ".xlsx":
        sheets = list(read_workbook(path).values())
        rows = max(sheets, key=lambda rows: _find_header(rows, required)[0], default=[])
        return table_from_rows(path.name, rows, required)
    text = (read_text if may_be_blank else read_filled)(path, encoding)

    def fit(delimiter: str) -> tuple[int, int]:
        score, _, header = _find_header(_split(path.name, text, delimiter, False), required)
        return score, len(header)

    delimiter = max(_DELIMITERS, key=fit)
    return table_from_rows(path.name, _split(path.name, text, delimiter, True), required, delimiter)


def table_from_rows(name: str, rows: Rows, required: Required, delimiter: str = "") -> Table:
    """Find the header among numbered rows, and keep the rows below it that hold something."""
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    if not rows:
        return Table(name, pd.DataFrame(), [])
    _, top, header = _find_header(rows, required)
    names, spelt = [heading(cell) for cell in header], {}
    for spellings in map(_spellings, required):
        position = _position(names, spellings)
        if position is None:
            raise ScenarioError(
                f"{name}, row {top}: there is no column {spellings[0]!r} among "
                f"{', '.join(map(repr, names[:12]))}. Add or rename it."
                + suggestion(spellings[0], names).replace("Did you mean", "Is it")
            )
        header[position], spelt[spellings[0]] = spellings[0], names[position]
    width = len(header)
    lines, body = [], []
    for line, cells in rows:
        is_comment = width > 1 and len(cells) == 1 and str(cells[0]).startswith("#")
        if line <= top or is_comment:
            continue
        if any(cell != "" for cell in cells[width:]):
            raise ScenarioError(
                f"{name}, row {line}, column {width + 1}: the row has {len(cells)} cells but the "
                f"header has {width}. Put quotes around a value that holds the separator."
            )
        lines.append(line)
        body.append(cells[:width] + [""] * (width - len(cells)))
    frame = pd.DataFrame(body, columns=[str(cell) for cell in header], dtype=object)
    table = Table(name, frame.loc[:, frame.columns != ""], lines, delimiter)
    table.spelt, table.header = spelt, f"row {top}"
    return table


def read_workbook(path: Path) -> dict[str, list[tuple[int, list[Any]]]]:
    """Each sheet's numbered rows. openpyxl parses through defusedxml, so no entity expands."""
    import openpyxl

    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which we do not read
            values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data))
    except Exception as error:  # a damaged archive surfaces as any of a dozen types
        raise ScenarioError(f"{path.name} is not a readable .xlsx workbook: {error}") from None

    def content(sheet: str, cell: Any) -> Any:
        if cell.value is not None:
            return tidy(cell.value) if isinstance(cell.value, str) else cell.value
        if cell.data_type == "n" and formulas[sheet][cell.coordinate].data_type == "f":
            raise ScenarioError(
                f"{path.name}, sheet {sheet!r}, row {cell.row}, column {cell.column_letter}: the "
                "formula has no stored value. Open the workbook in a spreadsheet and save it."
            )
        return ""

    return {
        sheet.title: [
            (line, [content(sheet.title, cell) for cell in row])
            for line, row in enumerate(sheet.iter_rows(), 1)
        ]
        for sheet in values.worksheets
    }


def _split(name: str, text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[Any]]]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield line, [unguard(tidy(cell)) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        if "expected after" not in str(error):
            raise ScenarioError(f"{name}, row {line}: a quote is not closed ({error}).") from None
        # Spaces after a closing quote are harmless; an unclosed quote would swallow rows.
        for later, cells in _split(name, text, delimiter, False):
            if later >= line and any("\n" in cell and delimiter in cell for cell in cells):
                raise ScenarioError(f"{name}, row {later}: a quote is not closed.") from None
            if later >= line:
                yield later, cells


def _spellings(column: str | tuple[str, ...]) -> tuple[str, ...]:
    return (column,) if isinstance(column, str) else column


def _position(names: list[str], spellings: tuple[str, ...]) -> int | None:
    cut = tuple(spelling[:_SHAPEFILE_WIDTH] for spelling in spellings)
    return next((names.index(name) for name in spellings + cut if name in names), None)


def _find_header(rows: Rows, required: Required) -> tuple[int, int, list[Any]]:
    """The first row that names the most required columns: how many, its number, its cells."""
    best: tuple[int, int, list[Any]] = (-1, 0, [])
    for line, cells in itertools.islice(rows, _HEADER_WITHIN):
        names = [heading(cell) for cell in cells]
        score = sum(_position(names, _spellings(column)) is not None for column in required)
        if score > best[0]:
            best = (score, line, list(cells))
    return best
