"""An .xlsx workbook as rows of cells. With defusedxml installed, openpyxl expands no entity."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError
from ocev.support import sizes
from ocev.support.files import read_bytes
from ocev.tables.table import tidy

SUFFIXES = (".xlsx", ".xlsm")
Rows = list[tuple[int, list[Any]]]  # each with the number that a spreadsheet shows


class Workbook:
    """openpyxl gives either the values of formulas or the formulas, so it is loaded for each."""

    def __init__(self, path: Path) -> None:
        from openpyxl import load_workbook

        self.path, file = path, io.BytesIO(read_bytes(path))
        try:
            archive = zipfile.ZipFile(file)
            sheets = sum(name.startswith("xl/worksheets/sheet") for name in archive.namelist())
            sizes.require_at_most(sheets, sizes.MAX_SHEETS, path.name, "sheets")
            unpacked = sum(member.file_size for member in archive.infolist())
            sizes.require_readable(unpacked, f"{path.name}, unpacked")
            with warnings.catch_warnings(action="ignore"):  # of styles, which we do not read
                self._formulas = load_workbook(file)
                self._values = load_workbook(file, read_only=True, data_only=True)
            # A program that cannot work out formulas stores 0 for each, and sets this flag.
            flag = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        except ScenarioError:
            raise
        except Exception as error:  # a damaged archive surfaces as any of a dozen types
            raise ScenarioError(f"{path.name} is not a readable .xlsx workbook: {error}") from None
        self._is_worked_out = flag is None
        self.titles = [sheet.title for sheet in self._values.worksheets]
        self.visible = [t for t in self.titles if self._values[t].sheet_state == "visible"]

    def describe(self, title: str) -> str:
        return f"{self.path.name}, sheet {title!r}"

    def head(self, title: str, count: int) -> Rows:
        """The first rows alone, enough to tell what a sheet holds."""
        rows = self._values[title].iter_rows(max_row=count, values_only=True)
        return [(number, list(map(_value, row))) for number, row in enumerate(rows, 1)]

    def rows(self, title: str) -> Rows:
        """A merged cell's value stands in each of its rows and columns."""
        values, formulas, found = self._values[title], self._formulas[title], {}
        values.reset_dimensions()  # they count cells that hold only a format, and can be false
        for row, cells in enumerate(values.iter_rows(), 1):
            for column, cell in enumerate(cells, 1):
                if cell.value is not None:
                    found[row, column] = _value(cell.value)
                is_stored = hasattr(cell, "coordinate")  # the others only fill up a row
                is_known = self._is_worked_out and (cell.value, cell.data_type) != (None, "n")
                if is_stored and not is_known and formulas.cell(row, column).data_type == "f":
                    raise ScenarioError(
                        f"{self.describe(title)}, cell {cell.coordinate}: the formula was never "
                        "worked out. Recalculate the workbook in a spreadsheet, and save it."
                    )
        height, width = (max((at[axis] for at in found), default=0) for axis in (0, 1))
        sizes.require_cells(height, width, self.describe(title))
        for merged in formulas.merged_cells:
            found |= dict.fromkeys(merged.cells, found.get((merged.min_row, merged.min_col), ""))
        columns = range(1, width + 1)
        return [(r, [found.get((r, c), "") for c in columns]) for r in range(1, height + 1)]


def _value(cell: Any) -> Any:
    return "" if cell is None else tidy(cell) if isinstance(cell, str) else cell
