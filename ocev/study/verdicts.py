"""The paper's claims as tests on a row of `measures`, which exports these names."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd


def papers_claims(share: float = 0.9) -> dict[str, str]:
    """Section V's claims as tests on a `summary`. A group does what this `share` of it does."""
    return {
        "low-charge vehicles go straight to the nearest station": f"low_go_straight >= {share}",
        "low-charge vehicles charge there for several steps": "low_steps_there >= 3",
        "the others continue towards their destination": f"others_go_onward >= {share}",
        "capacity spreads the routes or delays the starts": (
            "roads_in_use > 1.01 * roads_in_use_unlimited"
            " or mean_departure > mean_departure_unlimited + 0.5"
        ),
        "vehicles pass from high to medium to low": (
            "high_at_end < 0.95 * high_at_start"
            " and low_at_end > low_at_start + 0.05 * high_at_start"
        ),
    }


PAPERS_CLAIMS = papers_claims()
# Questions of our own. The paper claims none of these.
OBSERVATIONS = {
    "the others do not stop to charge at the nearest station": "others_drive_on >= 0.9",
    "low-charge vehicles leave before the others": "low_lead >= 1",
    "low-charge vehicles leave at once": "low_leave_at_once >= 0.9",
}
# What was found, in words, by the first measure that a test names.
_FOUND = {
    "low_go_straight": "{low_go_straight:.0%} of them do",
    "low_steps_there": "for {low_steps_there:.0f} steps, on average",
    "others_go_onward": "{others_go_onward:.0%} of them do",
    "roads_in_use": (
        "{roads_in_use:,.0f} roads are in use, against {roads_in_use_unlimited:,.0f} if unlimited;"
        " the mean start is in step {mean_departure:.1f}, against {mean_departure_unlimited:.1f}"
    ),
    "high_at_end": (
        "{high_at_start:,.1f} start high and {high_at_end:,.1f} end so;"
        " {low_at_start:,.1f} start low and {low_at_end:,.1f} end so"
    ),
    "others_drive_on": "{others_drive_on:.0%} of them do not",
    "low_lead": "by {low_lead:.0f} steps, on average",
    "low_leave_at_once": "{low_leave_at_once:.0%} of them do",
}
_NAME = re.compile(r"\b(?!and\b|or\b)[a-z][a-z_]*")


def holds(test: str, row: Any) -> bool:
    return bool(pd.eval(test, local_dict={name: row[name] for name in _NAME.findall(test)}))


def applies(test: str, row: Any) -> bool:
    """Whether the fleet has the vehicles that a test is about, and its measures have one value."""
    return not _why_not(test, row)


def _why_not(test: str, row: Any) -> str:
    names = _NAME.findall(test)
    if "high_at_start" in names and not row["high_at_start"]:
        return "no vehicle starts high"
    missing = [name for name in names if pd.isna(row[name])]
    if any(name.endswith("unlimited") for name in missing):
        return "at ε = 0 many plans tie, so the spread has no one value"
    if any(name.startswith(("others", "low_lead")) for name in missing):
        return "it needs a station, and an origin at which some vehicles start low and some do not"
    return "it needs a station, and vehicles that start low" if missing else ""


def claims(row: Any) -> dict[str, bool | None]:
    """The verdict on each claim and observation whose measures a row has.

    It is None where the claim does not apply to the fleet.
    """
    tests = PAPERS_CLAIMS | OBSERVATIONS
    known = {c: test for c, test in tests.items() if all(n in row for n in _NAME.findall(test))}
    return {c: holds(test, row) if applies(test, row) else None for c, test in known.items()}


class Markdown(str):
    """Text that a notebook typesets."""

    def _repr_markdown_(self) -> str:
        return str(self)

    __repr__ = _repr_markdown_


def judge(row: Any, tests: dict[str, str] = PAPERS_CLAIMS) -> Markdown:
    """A table of each claim, what was found, and the verdict."""
    lines = ["| Claim | What we find | Verdict |", "| :-- | :-- | :-- |"]
    for claim, test in tests.items():
        found, verdict = _why_not(test, row), "n/a"
        if not found:
            names = _NAME.findall(test)
            plain = "; ".join(f"`{name}` is {row[name]:.3g}" for name in dict.fromkeys(names))
            is_ours = claim in PAPERS_CLAIMS | OBSERVATIONS
            found = _FOUND[names[0]].format(**row) if is_ours else plain
            verdict = "holds" if holds(test, row) else "**fails**"
        lines.append(f"| {claim[0].upper()}{claim[1:]} | {found} | {verdict} |")
    return Markdown("\n".join(lines))
