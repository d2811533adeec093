"""The most that any one block can collect at given prices, with charge rounded in its favour.

`value[node, l]` is at least what a bus with up to l levels of charge can collect from that node on.
"""

from __future__ import annotations

import numpy as np

from ocev_fleet.common.kernels.compile import helper, kernel
from ocev_fleet.common.kernels.curves import kwh_after, minutes_to
from ocev_fleet.common.kernels.records import NONE, record

NOTHING = -1e30
# A step earns a `prize`. It drives, using so many levels; or it is at a `station` for so many
# `minutes`, at a `price` a level, and then replaces its tail's value.
STEP = record("tail head used station", "prize minutes price")


@kernel
def collect(
    steps: np.ndarray,
    curves: np.ndarray,
    floor: float,
    unit: float,
    value: np.ndarray,
    window: np.ndarray,
    keys: np.ndarray,
) -> None:
    """Take the steps from the last to the first. A level is `unit` kWh."""
    levels = value.shape[1]
    for number in range(len(steps) - 1, -1, -1):
        step = steps[number]
        if step.station != NONE:
            here, there = value[step.tail], value[step.head]
            _charge(here, there, curves[step.station], floor, unit, step, window, keys)
        elif step.used < levels:
            here, there = value[step.tail, step.used :], value[step.head]
            prize = np.float32(step.prize)
            for level in range(levels - step.used):
                here[level] = max(here[level], there[level] + prize)


@helper
def _charge(
    here: np.ndarray,
    there: np.ndarray,
    curve: np.ndarray,
    floor: float,
    unit: float,
    step: np.record,
    window: np.ndarray,
    keys: np.ndarray,
) -> None:
    """A maximum over a moving window. `here` may be `there`: a level reads only those above."""
    first, end, top, levels = 0, 0, 0, len(here)
    for level in range(levels):
        full = kwh_after(curve, minutes_to(curve, floor + level * unit) + step.minutes)
        reach = min(np.ceil((full - floor) / unit), levels - 1) if step.minutes else 0
        top = max(top, level)
        while top < reach:
            key = there[top + 1] - step.price * (top + 1)
            while end > first and keys[end - 1] <= key:
                end -= 1
            window[end], keys[end], top, end = top + 1, key, top + 1, end + 1
        while first < end and window[first] <= level:
            first += 1
        charging = keys[first] + step.price * level if first < end else NOTHING
        here[level] = max(there[level], charging) + step.prize
