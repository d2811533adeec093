"""From the paths that a notebook or a command is given to its days."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ocev.errors import ScenarioError
from ocev_fleet.day.day import Day, read_day, with_chargers
from ocev_fleet.places.chargers import read_chargers
from ocev_fleet.places.formats.detect import read_network

MADE_UP = Path(__file__).parents[1] / "data" / "made_up_day"


def read_days(
    paths: Sequence[str | None],
    network: str | None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    crs: str | None = None,
    chargers: str | None = None,
    encoding: str | None = None,
    from_scratch: bool | None = False,
) -> list[Day]:
    """None stands for the made-up day, or its streets. `chargers` join each day's own.

    `from_scratch` leaves those out; None does so only on the made-up day.
    """
    if network and not paths[0]:
        raise ScenarioError("A network needs a day to go with it: give the path of its tables.")
    streets = read_network(
        network or MADE_UP / "streets", length_unit, time_unit, encoding=encoding, crs=crs
    )
    try:
        days = [read_day(path or MADE_UP, streets, encoding=encoding) for path in paths]
    except ScenarioError as error:
        advice = " No network was given, so the made-up streets were taken." * (not network)
        raise ScenarioError(f"{error}{advice}") from None
    if not paths[0] if from_scratch is None else from_scratch:
        days = [day.replace(chargers=None) for day in days]
    if chargers:
        listed = read_chargers(chargers, streets, encoding=encoding)
        days = [with_chargers(day, listed) for day in days]
    return days
