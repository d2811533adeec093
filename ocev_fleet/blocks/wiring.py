"""Which site and which tariff each depot and each charger is on.

It is decided here once, so that the plan, its check and the day's power all go by the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocev_fleet.blocks.drives import Drives


class Wiring(NamedTuple):
    """The timetable's two tables, with every `site` and `tariff` filled in where one follows.

    A charger's `depot` is the row of the depot at whose place it stands, or −1.
    """

    depots: pd.DataFrame
    chargers: pd.DataFrame


def wire(tables: dict[str, pd.DataFrame], drives: Drives) -> Wiring:
    """A depot and its chargers stand in for each other. A site that is not listed has no limit."""
    depots, chargers = tables["depots"].copy(), tables["chargers"].copy()
    ways = np.ix_(drives.depot, drives.charger)
    is_at = (
        (drives.km[ways] == 0) & (drives.minutes[ways] == 0) & (chargers["plugs"] > 0).to_numpy()
    )
    chargers["depot"] = np.where(is_at.any(axis=0), is_at.argmax(axis=0), -1)
    sites, tariffs = set(tables["sites"]["site"]), tables["tariffs"]["tariff"].unique()
    spare = sites - set(chargers["site"])
    for row, name in enumerate(map(str, depots["depot"])):
        there = chargers[is_at[row]].sort_values("kw", ascending=False, kind="stable")
        lone = min(spare) if len(spare) == len(depots) == 1 else f"depot {name}"
        for column, usual in (("site", name if name in sites else lone), ("tariff", "")):
            named = [depots.loc[row, column], *there[column], usual]
            depots.loc[row, column] = own = next(filter(None, named), "")
            chargers.loc[(chargers["depot"] == row) & (chargers[column] == ""), column] = own
    chargers["site"] = [
        site or f"charger {name}" for name, site in chargers[["charger", "site"]].to_numpy()
    ]
    for table in (depots, chargers) if len(tariffs) == 1 else ():
        table["tariff"] = tariffs[0]
    return Wiring(depots, chargers)
