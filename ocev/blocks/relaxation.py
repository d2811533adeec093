"""Algorithm 1's own answer, in which buses may be split, for a reader to look at."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ocev.blocks.network import Network
from ocev.blocks.scaling import Scaling
from ocev.blocks.setting import Setting
from ocev.blocks.timetable import Timetable

_LEVELS, _ITERATIONS = 256, 100


def split_buses(timetable: Timetable, epsilons: Sequence[float]) -> pd.DataFrame:
    """By ε, in buses: the network's size, the buses that go out, and what the trips pay in all."""
    scaling, rows = Scaling(Network(Setting(timetable)), True, lambda: None), []
    for epsilon in epsilons:
        scaling.solve([epsilon], _LEVELS, _ITERATIONS)
        rows.append(
            {
                "arcs": len(scaling.arcs),
                "levels": scaling.levels,
                "buses": scaling.buses(scaling.prices).sum(),
                "paid": scaling.worth(scaling.prices),
            }
        )
    return pd.DataFrame(rows, pd.Index(np.array(epsilons), name="ε"))
