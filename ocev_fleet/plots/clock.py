"""An axis of clock times."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from ocev_fleet.common.times import clock


def clock_axis(ax: Axes, start: float, end: float) -> None:
    apart = next(m for m in (15, 30, 60, 120, 180, 360, 720, 1440, np.inf) if end - start <= 10 * m)
    ax.xaxis.set_major_locator(MultipleLocator(min(apart, 7 * 1440)))
    ax.xaxis.set_major_formatter(lambda minute, _: clock(minute))
    ax.set(xlim=(start, end), xlabel="time of day")
