"""A user's table, and how its cells become numbers, labels and flags."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, suggestion, warn

Required = Sequence[str | tuple[str, ...]]  # a tuple lists the spellings of one column

_SHAPEFILE_WIDTH = 10
_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)(?:[.,]0{1,2})?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_NO_NUMBER = {"", "nan", "na", "n/a", "null", "none"}
_FLAGS = dict.fromkeys(["true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero"], True)
_FLAGS |= dict.fromkeys(["false", "f", "no", "n", "0", "falsch", "faux", "falso"], False)
_SPREADSHEET_ERROR = re.compile(
    r"#(N/A|NV|NAME\?|(REF|DIV/0|VALUE|NUM|NULL|SPILL|CALC|BEZUG|WERT)!)"
)
_LONGER = re.compile(r"(.+?)_?(?:id|name|label|no|nr|number|code)")


class Hint(tuple[str, ...]):
    """Among `Required`: columns that only help to tell the header, none of which must be there."""


def heading(text: object) -> str:
    """A column's name without regard to case and spacing."""
    return re.sub(r"[\s_-]+", "_", tidy(str(text)).lower())


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\u200b", "").replace("\ufeff", ""))
        text = text.replace("\xa0", " ")
    return text.strip()


def label(cell: object) -> str:
    """An id as text. `12`, `"12"` and `12.0` are one id; `007` and `NA` stay as they are."""
    if type(cell) is str and cell.isascii() and cell.isalnum():  # as most are
        return cell
    if not isinstance(cell, str):
        if _is_blank(cell):
            return ""
        if isinstance(cell, float) and cell.is_integer():
            cell = int(cell)
    text = tidy(str(cell))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def folded(name: str) -> str:
    """An id without regard to case and spaces."""
    return "".join(name.casefold().split())


def spellings_of(column: str | tuple[str, ...]) -> tuple[str, ...]:
    return (column,) if isinstance(column, str) else column


def spelling_among(names: Any, column: str | tuple[str, ...]) -> str | None:
    """How `names` spell a column, which a shapefile may have cut short."""
    whole = spellings_of(column)
    cut = tuple(spelling[:_SHAPEFILE_WIDTH] for spelling in whole)
    return next((name for name in whole + cut if name in names), None)


def all_whole(labels: Iterable[str]) -> bool:
    """Whether these ids can be held as 64-bit integers."""
    return all(len(text) < 19 and _WHOLE.fullmatch(text) for text in labels)


def _is_blank(cell: object) -> bool:
    return (
        cell is None
        or cell is pd.NA
        or cell is pd.NaT
        or (isinstance(cell, float) and math.isnan(cell))
    )


class Table:
    """Cells as the user gave them, with enough context to say where a bad one is.

    `rows` are the numbers by which messages call the rows: lines for a file, positions for a
    DataFrame. `delimiter` is that of a text file, and hints at its decimal mark.
    """

    def __init__(
        self, name: str, frame: pd.DataFrame, rows: list[int] | None = None, delimiter: str = ""
    ) -> None:
        self.name = name
        self.from_file = rows is not None
        self.rows = range(len(frame)) if rows is None else rows
        self.delimiter = delimiter
        self.frame = frame
        self.attrs = dict(frame.attrs)
        self.header = "header"  # where the header is
        self.spelt: dict[str, str] = {}  # how a file spelt the required columns
        self.columns: dict[str, int] = {}
        self._repeated: set[str] = set()
        self.read: set[int] = set()  # the positions of the columns that somebody has asked for
        self._asked: set[str] = set()
        for position, given in enumerate(frame.columns):
            if self.columns.setdefault(heading(given), position) != position:
                self._repeated.add(heading(given))

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        self._asked.add(column)
        return column in self.columns

    def accept(self, column: str | tuple[str, ...]) -> bool:
        """Let a column go by its first spelling, whichever it has. Says whether it is there."""
        usual, found = spellings_of(column)[0], spelling_among(self.columns, column)
        if found is not None and usual not in self.spelt:
            self.spelt[usual], self.columns[usual] = found, self.columns.pop(found)
            self._repeated |= {usual} if found in self._repeated else set()
        return found is not None

    def require(self, required: Required) -> Table:
        for column in (column for column in required if not isinstance(column, Hint)):
            if not self.accept(column) and (len(self) or (self.from_file and self.columns)):
                self.lacks(spellings_of(column)[0])
        return self

    def lacks(self, column: str) -> NoReturn:
        raise ScenarioError(
            f"{self.name}, {self.header}: there is no column {column!r} among "
            f"{listed(self.columns, 12)}. Add or rename it."
            + suggestion(column, self.columns).replace("Did you mean", "Is it")
        )

    def meant_by(self, name: str) -> str | None:
        """The column that was looked for in vain, and of which this is a longer name."""
        longer = _LONGER.fullmatch(heading(name))
        meant = longer and ("id" if longer[1] == "trip" else longer[1])
        return meant if meant in self._asked - set(self.columns) else None

    def warn_of_longer(self, names: list[str], notes: list[str] | None = None) -> None:
        for name in filter(self.meant_by, names):
            advice = f"If it is the column {self.meant_by(name)!r}, rename it."
            warn(f"{self.name}: {name!r} was not read. {advice}", notes)

    def fail(self, position: int, column: str, problem: str) -> NoReturn:
        where = f"row {self.rows[position]}, column {self.spelt.get(column, column)!r}"
        raise ScenarioError(f"{self.name}, {where}: {problem}")

    def refuse(self, bad: np.ndarray, column: str, problem: str) -> None:
        """Fail at the first bad row, quoting its cell."""
        if bad.any():
            position = int(np.argmax(bad))
            cell = self.cells(column).iloc[position] if column in self else None
            quoted = f"{label(cell)[:80]!r} " if label(cell) else "the empty cell "
            self.fail(position, column, quoted + problem)

    def cells(self, column: str) -> pd.Series:
        if column in self._repeated:
            raise ScenarioError(f"{self.name} has two columns {column!r}. Rename one.")
        if column not in self:
            return pd.Series([""] * len(self), dtype=object)
        self.read.add(self.columns[column])
        return self.frame.iloc[:, self.columns[column]]

    def labels(self, column: str) -> np.ndarray:
        """The column as text, empty where it is blank."""
        cells = self.cells(column).to_numpy(object)
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:
            self.fail(0, column, "the cells must be numbers or text.")
        return np.array([*map(label, distinct), ""], dtype=object)[codes]

    def ids(self, column: str) -> np.ndarray:
        """As `labels`, where a spreadsheet's error value must not become a name."""
        labels = self.labels(column)
        if self.from_file and (errors := [*filter(_SPREADSHEET_ERROR.fullmatch, set(labels))]):
            problem = "is a spreadsheet's error value. Correct its formula."
            self.refuse(np.isin(labels, errors), column, problem)
        return labels

    def lookup(self, column: str, known: Iterable[Any], what: str) -> np.ndarray:
        """Each cell's position among the `known` ids, or −1 where it is blank.

        A cell may differ from its id in case and spaces, if only one id is so alike.
        """
        exact = {label(name): position for position, name in enumerate(known)} | {"": -1}
        codes, names = pd.factorize(self.ids(column))
        alike: dict[str, list[str]] = {}
        for name in exact if set(names) - set(exact) else ():
            alike.setdefault(folded(name), []).append(name)
        for code, name in enumerate(names):
            if name not in exact and len(alike.get(folded(name), ())) != 1:
                padded = [k for k in exact if k and k.lstrip("0") == name.lstrip("0")]
                hint = f" Did you mean {padded[0]!r}?" if padded else suggestion(name, exact)
                self.refuse(codes == code, column, f"is an unknown {what}.{hint}")
        found = [exact[name if name in exact else alike[folded(name)][0]] for name in names]
        return np.array(found, np.int64)[codes]

    def flags(self, column: str, default: bool) -> np.ndarray:
        known = _FLAGS | {"": default}
        words = [text.lower() for text in self.labels(column)]
        self.refuse(np.array([w not in known for w in words]), column, "must be true or false.")
        return np.array([known[word] for word in words], dtype=bool)

    def numbers(self, column: str) -> np.ndarray:
        """The column as floats, NaN where it is blank."""
        if column not in self:
            return np.full(len(self), np.nan)
        cells = self.cells(column)
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(float, na_value=np.nan, copy=True)
        values = np.empty(len(self))
        parsed: dict[str, float] = {}
        marks: dict[str, bool] = {}
        for position, cell in enumerate(cells.tolist()):
            if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
                huge = isinstance(cell, int) and cell.bit_length() > 1000
                values[position] = math.inf if huge else cell
                continue
            text = "" if _is_blank(cell) else str(cell)
            if text not in parsed:
                parsed[text] = self._number(text, position, column, marks)
            values[position] = parsed[text]
        return values

    def _number(self, cell: str, position: int, column: str, marks: dict[str, bool]) -> float:
        text = (
            re.sub(r"\s", " ", tidy(cell).translate(_FULL_WIDTH))
            .replace("−", "-")
            .replace("∞", "inf")
        )
        if text.lower() in _NO_NUMBER:
            return math.nan
        if doubtful := _AMBIGUOUS.fullmatch(text):
            mark = doubtful[1]
            if mark not in marks:
                marks[mark] = self._is_decimal_mark(mark, position, column)
            text = text if marks[mark] else text.replace(mark, "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            self.fail(position, column, f"{cell[:80]!r} is not a number.")

    def _is_decimal_mark(self, mark: str, position: int, column: str) -> bool:
        """Whether 1.234 or 1,234 is a little over one, going by the file's other numbers."""
        usual = "," if self.delimiter == ";" else "."
        seen = _decimal_marks(self.cells(column))
        if mark == usual and self.delimiter in ("", ","):
            return self.delimiter == "," or seen != {","}  # a sheet's cells may be text
        if not seen and mark == usual == ",":
            return True
        seen = seen or _decimal_marks(self.frame.to_numpy().ravel())
        if seen == {mark} or (not seen and mark == usual):
            return True
        if seen == {usual}:
            return False
        text = str(self.cells(column).iloc[position]).strip()
        self.fail(
            position,
            column,
            f"{text!r} is ambiguous. Write {text.replace(mark, '')} or {text}0, as you mean it.",
        )


def _decimal_marks(cells: Iterable[Any]) -> set[str]:
    texts = {str(cell).strip() for cell in cells}
    plain = (_DECIMAL.fullmatch(text) for text in texts if not _AMBIGUOUS.fullmatch(text))
    return {match[1] for match in plain if match}
