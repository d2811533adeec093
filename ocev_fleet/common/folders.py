"""Writing the applications' folders: a CSV for each table, and the settings as TOML."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ocev.model.bundle import Bundle
from ocev.support.files import write_csv, write_text
from ocev_fleet.common import times


def write_tables(
    source: Any, bundle: Bundle, clocks: Mapping[str, Sequence[str]], folder: Path
) -> None:
    """The tables of a day or a timetable. `clocks` names, by table, the columns that are times.

    An empty table is written only if it is needed, or if its file would otherwise be stale.
    """
    for name in bundle.tables:
        frame, path = getattr(source, name), folder / f"{name}.csv"
        for column in clocks.get(name, ()):
            frame[column] = [times.clock(minutes, exact=True) for minutes in frame[column]]
        if len(frame) or name in bundle.needed or path.exists():
            write_csv(frame, path)


def write_settings(path: Path, version: int, numbers: dict[str, Any]) -> None:
    """As TOML, after the `format` that they are in."""
    settings = {"format": version} | numbers
    write_text(path, "".join(f"{name} = {_toml(value)}\n" for name, value in settings.items()))


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, bool | list) else repr(value)
