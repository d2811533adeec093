"""The paper's claims as tests on a row of `measures`, which exports these names."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

# Section V's claims, each in the paper's own scope, as tests on a `summary`.
PAPERS_CLAIMS = {
    "low-charge vehicles go straight to the nearest station": "low_go_straight >= 0.9",
    "low-charge vehicles charge there for several steps": "low_steps_there >= 3",
    "the others continue towards their destination": "others_drive_on >= 0.9",
    "capacity spreads the routes or delays the starts": (
        "roads_in_use > 1.01 * roads_in_use_unlimited"
        " or mean_departure > mean_departure_unlimited + 0.5"
    ),
    "vehicles pass from high to medium to low": (
        "high_at_end < high_at_start - 1 and low_at_end > low_at_start + 1"
    ),
}
# Questions of our own. The paper claims neither: it has vehicles wait at their start.
OBSERVATIONS = {
    "low-charge vehicles leave before the others": "low_lead >= 1",
    "low-charge vehicles leave at once": "low_leave_at_once >= 0.9",
}

_NAME = re.compile(r"\b(?!and\b|or\b)[a-z][a-z_]*")


def names_in(test: str) -> list[str]:
    return _NAME.findall(test)


def holds(test: str, row: Any) -> bool:
    return bool(pd.eval(test, local_dict={name: row[name] for name in names_in(test)}))


def applies(test: str, row: Any) -> bool:
    """Whether the fleet has the vehicles that a test is about."""
    return not _why_not(test, row)


def _why_not(test: str, row: Any) -> str:
    names = names_in(test)
    if "high_at_start" in names and row["high_at_start"] < 1e-6:
        return "No vehicle starts high."
    missing = [name for name in names if pd.isna(row[name])]
    if any(name.startswith(("others", "low_lead")) for name in missing):
        return "It needs a station, and an origin at which some vehicles start low and some do not."
    return "It needs a station, and vehicles that start low." if missing else ""


def judge(row: Any, tests: dict[str, str] = PAPERS_CLAIMS) -> None:
    """Print each claim with its verdict, its test, and the test with the row's numbers in it."""
    for claim, test in tests.items():
        if why_not := _why_not(test, row):
            print(f"n/a    {claim}\n{'':9}This does not apply to the fleet. {why_not}")
            continue
        filled = _NAME.sub(lambda name: _rounded(row[name[0]]), test)
        print(f"{'holds' if holds(test, row) else 'FAILS'}  {claim}\n{'':9}{test}\n{'':9}{filled}")


def _rounded(value: float) -> str:
    size = abs(round(value, 2))  # so that 100 reads the same from either side
    return f"{value:,.{2 if size < 2 else 1 if size < 100 else 0}f}"


def claims(row: Any) -> dict[str, bool | None]:
    """The verdict on each claim and observation whose measures a row has.

    It is None where the claim does not apply to the fleet.
    """
    tests = PAPERS_CLAIMS | OBSERVATIONS
    known = {c: test for c, test in tests.items() if all(n in row for n in names_in(test))}
    return {c: holds(test, row) if applies(test, row) else None for c, test in known.items()}
