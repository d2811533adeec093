"""Algorithm 1's own answer, in which buses may be split, for a reader to look at."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ocev_fleet.blocks.relaxation.dual_ascent import DualAscent
from ocev_fleet.blocks.relaxation.network import EventNetwork
from ocev_fleet.blocks.setting import Setting
from ocev_fleet.blocks.timetable import Timetable

_LEVELS, _ITERATIONS = 256, 100


def split_buses(timetable: Timetable, epsilons: Sequence[float]) -> pd.DataFrame:
    """By ε, in buses: the network's size, the buses that go out, and what the trips pay in all."""
    ascent, rows = DualAscent(EventNetwork(Setting(timetable)), True, lambda: None), []
    for epsilon in epsilons:
        ascent.solve([epsilon], _LEVELS, _ITERATIONS)
        rows.append(
            {
                "arcs": len(ascent.arcs),
                "levels": ascent.levels,
                "buses": ascent.buses(ascent.prices).sum(),
                "paid": ascent.worth(ascent.prices),
            }
        )
    return pd.DataFrame(rows, pd.Index(np.array(epsilons), name="ε"))
