"""What a checker asks of a plan's table before it replays any row."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ocev.errors import PlanError

_LAST_MINUTE = 1e7  # 19 years. A replay walks through the days of a stop


def require_complete(name: str, table: pd.DataFrame, columns: Sequence[str]) -> None:
    """It has these columns, and those of times, energy and power hold finite numbers."""
    for column in columns if len(table) else ():
        if column not in table:
            raise PlanError(f"The table of {name} has no column {column!r}.")
        if column.endswith(("minute", "kwh", "kw")):
            most = _LAST_MINUTE if column.endswith("minute") else float("inf")
            is_number = pd.to_numeric(table[column], errors="coerce").abs() < most
            if len(bad := table[column][~is_number.fillna(False)]):
                raise PlanError(
                    f"The table of {name} has a {column} of {bad.iloc[0]}, which no plan can have."
                )
