"""What ocev raises and warns of."""

from __future__ import annotations

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable

import pandas as pd


class ScenarioError(ValueError):
    """Bad input. The message names the file or table, the row, the column and the fix."""


class InfeasibleError(Exception):
    """The fleet cannot be steered.

    Attributes
    ----------
    why
        ``"trip"``: some trip cannot be made even on an empty network. ``"capacity"``: each can,
        but not all together. ``"whole vehicles"``: `dispatch` found no plan without fractions.
    trips, limits
        The trips and the limits at fault, as tables.
    proven
        False where `dispatch`, or the reference algorithm, gave up without a proof.
    """

    def __init__(
        self,
        message: str,
        why: str = "capacity",
        trips: pd.DataFrame | None = None,
        limits: pd.DataFrame | None = None,
        proven: bool = True,
    ) -> None:
        super().__init__(message)
        self.why = why
        self.trips = pd.DataFrame() if trips is None else trips
        self.limits = pd.DataFrame() if limits is None else limits
        self.proven = proven


class PlanError(ValueError):
    """A plan breaks a rule of its scenario."""


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped short of its tolerance."""


class DataWarning(UserWarning):
    """Input was read, but with an assumption or a loss that the user should know of."""


def warn(text: str, notes: list[str] | None = None) -> None:
    """Give a `DataWarning` from the line that called ocev, and keep it among a result's notes."""
    if notes is not None:
        notes.append(text)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("ocev", "ocev_fleet"):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, DataWarning, stacklevel=level)


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted, for a message."""
    quoted = [repr(str(name)[:60]) for name in names]
    return ", ".join(quoted[:most]) + f" and {len(quoted) - most:,} more" * (len(quoted) > most)


def closest(word: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """The known word of which `word` looks like a misspelling."""
    return next(iter(difflib.get_close_matches(word[:200], list(known), 1, cutoff)), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to end a message with, or nothing."""
    shape = re.sub(r"\d+", "0", word)  # another number is another thing, and no misspelling
    match = closest(word, (other for other in known if re.sub(r"\d+", "0", other) != shape), 0.6)
    return f" Did you mean {match!r}?" if match else ""
