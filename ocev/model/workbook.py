"""An .xlsx workbook as rows of cells. Its XML is parsed by defusedxml, so no entity expands."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError
from ocev.model.table import tidy
from ocev.support import sizes
from ocev.support.files import read_bytes

SUFFIXES = (".xlsx", ".xlsm")
Rows = list[tuple[int, list[Any]]]  # each with the number that a spreadsheet shows


class Workbook:
    """A sheet is parsed only when it is asked for, and only as far as it holds values."""

    def __init__(self, path: Path) -> None:
        from openpyxl.reader.excel import ExcelReader

        self.path, data = path, read_bytes(path)
        with self._reading():
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            sheets = sum(m.filename.startswith("xl/worksheets/sheet") for m in members)
            sizes.require_at_most(sheets, sizes.MAX_SHEETS, path.name, "sheets")
            sizes.require_readable(sum(m.file_size for m in members), f"{path.name}, unpacked")
            self._reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
            self._reader.read()
            self._parts = {s.name: part.target for s, part in self._reader.parser.find_sheets()}
        self.titles = [sheet.title for sheet in self._reader.wb.worksheets]
        self.visible = [t for t in self.titles if self._reader.wb[t].sheet_state == "visible"]

    def describe(self, title: str) -> str:
        return f"{self.path.name}, sheet {title!r}"

    def head(self, title: str, count: int) -> Rows:
        """The first rows alone, enough to tell what a sheet holds."""
        with self._reading():
            return list(enumerate(self._values(title, count, None), 1))

    def rows(self, title: str) -> Rows:
        """A merged cell's value stands in each of its rows and columns."""
        with self._reading():
            height, width, merged = self._survey(title)
            sizes.require_cells(height, width, self.describe(title))
            rows = self._values(title, height, width) if height else []
            for left, top, right, bottom in merged:
                span = max(min(right, width) - left + 1, 0)
                for row in rows[top - 1 : bottom] if span else ():
                    row[left - 1 : left - 1 + span] = [rows[top - 1][left - 1]] * span
        return list(enumerate(rows, 1))

    def _values(self, title: str, height: int, width: int | None) -> list[list[Any]]:
        sheet = self._reader.wb[title]
        sheet.reset_dimensions()  # they count cells that hold only a format, and can be false
        return [
            ["" if v is None else tidy(v) if isinstance(v, str) else v for v in row]
            for row in sheet.iter_rows(max_row=height, max_col=width, values_only=True)
        ]

    def _survey(self, title: str) -> tuple[int, int, list[tuple[int, int, int, int]]]:
        """The last row and column with a value, and the merged ranges: openpyxl streams neither."""
        from defusedxml.ElementTree import iterparse
        from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

        height = width = row = 0
        merged = []
        for _, element in iterparse(self._reader.archive.open(self._parts[title])):
            if element.tag.endswith("}mergeCell"):
                merged.append(range_boundaries(element.get("ref")))
            if not element.tag.endswith("}row"):
                continue
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
                if parts.get("v") or "is" in parts:
                    height, width = max(height, row), max(width, column)
                elif "f" in parts and cell.get("t", "n") == "n":
                    raise ScenarioError(
                        f"{self.describe(title)}, row {row}, column {get_column_letter(column)}: "
                        "the formula has no stored value. Open the workbook in a spreadsheet and "
                        "save it."
                    )
            element.clear()
        return height, width, merged

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions, which we do not read
                yield
        except ScenarioError:
            raise
        except Exception as error:  # a damaged archive surfaces as any of a dozen types
            raise ScenarioError(
                f"{self.path.name} is not a readable .xlsx workbook: {error}"
            ) from None
