"""From the paths that a notebook or a command is given to its days."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ocev.city.chargers import read_chargers
from ocev.city.day.day import Day, read_day
from ocev.city.formats.detect import read_network
from ocev.errors import ScenarioError
from ocev.support.files import shipped

MADE_UP = shipped("data") / "made_up_day"


def read_days(
    paths: Sequence[str | None],
    network: str | None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    crs: str | None = None,
    chargers: str | None = None,
    encoding: str | None = None,
) -> list[Day]:
    """None stands for the made-up day, or its streets. `chargers` join each day's own."""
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
    if chargers:
        listed = read_chargers(chargers, streets, encoding=encoding)
        for number, day in enumerate(days):
            both = [day.chargers, day.replace(chargers=listed).chargers]
            days[number] = day.replace(chargers=pd.concat([t for t in both if len(t)] or both[:1]))
    return days
