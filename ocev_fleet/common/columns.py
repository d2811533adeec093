"""More to ask of a user's `Table`: other spellings, some of its rows, and what went unread."""

from __future__ import annotations

import copy
import re

from ocev.errors import listed, warn
from ocev.tables.table import Table, label

TOTALS = ("total", "totals", "sum", "grand_total")
# Columns that only describe a row, so that nothing is lost by not reading them.
_DESCRIPTIVE = re.compile(
    r"(.*_)?(f?id|name|label|notes?|remarks?|comments?|description|address|city|operator|source)"
    r"|index|unnamed:_\d+|geometry"
)


def first_column(table: Table, *names: str) -> str | None:
    """The first of these names that is a column."""
    return next((name for name in names if name in table), None)


def some_rows(table: Table, positions: list[int]) -> Table:
    """They keep their numbers."""
    part = copy.copy(table)
    part.frame, part.rows = table.frame.iloc[positions], [table.rows[n] for n in positions]
    return part


def skip(table: Table, *columns: str) -> None:
    """Count these columns as read."""
    table.read |= {table.columns[column] for column in columns if column in table}


def is_read(table: Table, column: str) -> bool:
    return table.columns.get(column) in table.read


def unread_columns(table: Table) -> list[str]:
    """Those that hold something, and that nobody has asked for."""
    return [
        str(table.frame.columns[position])
        for name, position in table.columns.items()
        if position not in table.read
        and (table.meant_by(name) or not _DESCRIPTIVE.fullmatch(name))
        and any(map(label, table.frame.iloc[:, position]))
    ]


def warn_unread(table: Table, notes: list[str] | None = None) -> None:
    unread = unread_columns(table)
    table.warn_of_longer(unread, notes)
    if unread := [name for name in unread if not table.meant_by(name)]:
        warn(f"{table.name}: ocev has no use for {listed(unread)}, and did not read it.", notes)
