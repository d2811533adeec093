"""The largest input that ocev takes. docs/api.md lists these limits."""

from __future__ import annotations

from ocev.errors import ScenarioError
from ocev.support import machine

MAX_LINE = 2**24  # characters
MAX_COLUMNS = 2**14  # as in a spreadsheet
MAX_SHEETS = 1000
MAX_POINTS = 10_000
_MEMORY_PER_FILE_BYTE = 8
_MEMORY_PER_CELL = 80  # bytes


def require_at_most(count: float, limit: int, what: str, things: str) -> None:
    if count > limit:
        raise ScenarioError(f"{what} has {count:,.0f} {things}, past the limit of {limit:,}.")


def require_readable(size: int, name: str) -> None:
    """Refuse a file whose `size` in bytes, once parsed, would pass the memory limit."""
    what = f"reading {name} ({size / 1e6:,.0f} MB)"
    if size > 1e6:
        machine.require_memory(_MEMORY_PER_FILE_BYTE * size, what, "Cut it to what you need.")


def require_cells(rows: int, columns: int, name: str) -> None:
    require_at_most(columns, MAX_COLUMNS, name, "columns")
    if rows * columns > 1e4:
        what = f"the {rows:,} rows and {columns:,} columns of {name}"
        advice = "Clear any stray cells, or cut it to what you need."
        machine.require_memory(_MEMORY_PER_CELL * rows * columns, what, advice)
