"""Checked tables that cannot be changed in place: what a scenario and a day have in common."""

from __future__ import annotations

from typing import Any

import pandas as pd


class Frozen:
    """A subclass fills in its attributes through `vars(self)`, and has a `replace`."""

    _tables: dict[str, pd.DataFrame]

    def __setattr__(self, name: str, value: object) -> None:
        kind = type(self).__name__
        raise AttributeError(f"A {kind} is immutable. Use {kind.lower()}.replace({name}=...).")


def table_copy(name: str) -> Any:
    """The property through which a `Frozen` hands out one of its tables."""

    def copy(frozen: Frozen) -> pd.DataFrame:
        return frozen._tables[name].copy()  # noqa: SLF001 (this is a method of Frozen)

    return property(copy, doc=f"A copy of the {name}, with its defaults filled in.")
