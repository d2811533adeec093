"""The one table reader: a DataFrame, delimited text or a workbook's sheet, however it was saved."""

from __future__ import annotations

import csv
import io
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError, listed, warn
from ocev.support import sizes
from ocev.support.files import PathLike, as_path, decode, read_bytes, unguard
from ocev.tables import workbook
from ocev.tables.table import Required, Table, heading, spelling_among, tidy
from ocev.tables.workbook import Rows, Workbook

SUFFIXES = (".csv", ".tsv", ".txt", *workbook.SUFFIXES)
HEADER_WITHIN = 50  # rows of titles and notes that may stand above the header
_DELIMITERS = ",;\t|"
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")


@dataclass(frozen=True)
class Sheet:
    """A file's rows, before any of them is taken for the header."""

    name: str
    rows: Rows
    delimiter: str = ""

    def has(self, required: Required) -> bool:
        return _find_header(self.rows, required)[0] == len(required)

    def table(self, required: Required, strict: bool = True) -> Table:
        """Find the header, and keep the rows below it that hold something.

        Unless `strict`, the `required` columns only help to tell the header.
        """
        rows = [(line, cells) for line, cells in self.rows if any(cell != "" for cell in cells)]
        if not rows:
            return Table(self.name, pd.DataFrame(), [])
        _, top, header = _find_header(rows, required)
        width, lines, body = len(header), [], []
        sizes.require_cells(len(rows), width, self.name)
        for line, cells in rows:
            is_comment = len(cells) == 1 and str(cells[0]).startswith(("#", "```"))
            if line > top and not (width > 1 and (is_comment or cells == header)):
                lines.append(line)
                body.append(cells[:width] + [""] * (width - len(cells)))
        frame = pd.DataFrame(body, columns=[str(cell) for cell in header], dtype=object)
        table = Table(self.name, frame.loc[:, frame.columns != ""], lines, self.delimiter)
        table.header = f"row {top}"
        table.require(required if strict else [])
        self._check_unnamed(header, [row for row in rows if row[0] > top])
        return table

    def _check_unnamed(self, header: list[Any], rows: Rows) -> None:
        width = len(header)
        unnamed = {n for n in range(1, width) if header[n] == ""}  # the first is often an index
        for line, cells in rows:
            if any(cell != "" for cell in cells[width:]):
                raise ScenarioError(
                    f"{self.name}, row {line}, column {width + 1}: the row has {len(cells)} cells "
                    f"but the header has {width}. Put quotes around a value that holds the "
                    "separator."
                )
            for column in [n for n in unnamed if n < len(cells) and cells[n] != ""]:
                unnamed.remove(column)
                warn(f"{self.name}, row {line}: column {column + 1} has no name, and is not read.")


def is_table(path: Path, suffixes: Sequence[str] = SUFFIXES) -> bool:
    """By its name. A hidden file is none, and nor is the lock file of an open workbook."""
    return path.suffix.lower() in suffixes and not path.name.startswith(("~$", "."))


def find_file(folder: Path, stem: str, suffixes: Sequence[str] = SUFFIXES) -> Path | None:
    """The folder's file of this name, in any case and spacing."""
    found = sorted(
        path
        for path in folder.iterdir()
        if heading(path.stem) == stem and path.suffix.lower() in suffixes
    )
    if len(found) > 1:
        raise ScenarioError(f"{folder} holds both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def as_table(name: str, source: Any, required: Required, encoding: str | None = None) -> Table:
    """From a path, a DataFrame or a dict of columns."""
    if isinstance(source, str | os.PathLike):
        return read_sheet(source, required, encoding, title=name).table(required)
    if isinstance(source, Table):
        return source.require(required)
    frame = as_frame(name, source)
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    return Table(name, frame).require(required)


def as_frame(name: str, source: Any) -> pd.DataFrame:
    try:
        return source if isinstance(source, pd.DataFrame) else pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise ScenarioError(f"{name} must be a DataFrame or a dict of columns: {error}") from None


def read_table(
    path: PathLike, required: Required, encoding: str | None = None, may_be_blank: bool = False
) -> Table:
    """Read the table whose header holds the `required` columns."""
    return read_sheet(path, required, encoding, may_be_blank=may_be_blank).table(required)


def read_sheet(
    path: PathLike,
    required: Required,
    encoding: str | None = None,
    *,
    title: str = "",
    may_be_blank: bool = False,
) -> Sheet:
    """Split text by the delimiter, or take the sheet, that best shows the `required` columns."""
    path = as_path(path)
    if path.suffix.lower() in workbook.SUFFIXES:
        return _best_sheet(Workbook(path), required, title or heading(path.stem))
    if path.suffix.lower() in OTHER_SPREADSHEETS:
        raise ScenarioError(f"{path.name}: ocev reads no {path.suffix}. Save it as .xlsx or .csv.")
    return text_sheet(path, decode(path.name, read_bytes(path), encoding), required, may_be_blank)


def text_sheet(path: Path, raw: str, required: Required, may_be_blank: bool = False) -> Sheet:
    text = raw.replace("\r", "\n")
    require_lines(path, text, may_be_blank)

    def fit(delimiter: str) -> tuple[int, ...]:
        head = list(itertools.islice(_split(path.name, text, delimiter, False), HEADER_WITHIN))
        score, _, header = _find_header(head, required)
        widths = Counter(len(cells) for _, cells in head if len(cells) > 1)
        return score, len(header) if score else max(widths.values(), default=0)

    usual = csv.field_size_limit(sizes.MAX_LINE)
    try:
        delimiter = max(_DELIMITERS, key=fit)
        if "\r" in raw and _returns_are_inside_cells(raw, delimiter):
            text = raw.replace("\r", " ")
        return Sheet(path.name, list(_split(path.name, text, delimiter, True)), delimiter)
    finally:
        csv.field_size_limit(usual)


def require_lines(path: Path, text: str, may_be_blank: bool = False) -> None:
    """Refuse a file with no line, or with one that is too long."""
    if not (may_be_blank or text.strip()):
        raise ScenarioError(f"{path.name} is empty. Fill it in, or remove it.")
    if len(text) > sizes.MAX_LINE:
        longest = max(map(len, text.split("\n")))
        sizes.require_at_most(longest, sizes.MAX_LINE, f"A line of {path.name}", "characters")


def _best_sheet(book: Workbook, required: Required, title: str) -> Sheet:
    heads = {t: book.head(t, HEADER_WITHIN) for t in book.visible or book.titles}
    scores = {t: _find_header(head, required)[0] for t, head in heads.items()}
    best = [t for t in heads if scores[t] == max(scores.values()) and heads[t]]
    best = [t for t in best if heading(t) == title] or best
    if not best:
        return Sheet(book.path.name, [])
    if len(best) > 1 and scores[best[0]] == len(required):
        warn(
            f"{book.path.name} has several sheets with these columns. Read {best[0]!r}, and not "
            f"{listed(best[1:])}. Join them, or name the one to read {title!r}."
        )
    name = book.describe(best[0]) if len(heads) > 1 else book.path.name
    return Sheet(name, book.rows(best[0]))


def _returns_are_inside_cells(text: str, delimiter: str) -> bool:
    """Whether each line with a lone carriage return is a single row, as some registers have."""
    lines = text.split("\n")
    clean = [line.count(delimiter) for line in lines[:1000] if line and "\r" not in line]
    usual = Counter(clean).most_common(1)[0][0] if clean else 0
    with_return = [line.count(delimiter) for line in lines if "\r" in line]
    return usual > 0 and usual <= min(with_return) and max(with_return) < 2 * usual


def _split(name: str, text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[Any]]]:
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


def _find_header(rows: Iterable[Any], required: Required) -> tuple[int, int, list[Any]]:
    """The first row that names the most required columns: how many, its number, its cells."""
    best: tuple[int, int, list[Any]] = (-1, 0, [])
    for line, cells in itertools.islice(rows, HEADER_WITHIN):
        names = {heading(cell) for cell in cells[: sizes.MAX_COLUMNS] if cell != ""}
        score = sum(spelling_among(names, column) is not None for column in required)
        if score > best[0]:
            best = (score, line, list(cells))
    return best
