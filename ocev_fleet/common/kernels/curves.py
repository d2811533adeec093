"""Time and charge along the `pieces` of a curve, which `common.curves` lays out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocev_fleet.common.kernels.compile import helper


@helper
def minutes_to(pieces: np.ndarray, kwh: float) -> float:
    """From empty."""
    at = 0
    while pieces[at].kw > 0 and pieces[at + 1].kwh < kwh:
        at += 1
    piece = pieces[at]
    return piece.minutes + (60 * (kwh - piece.kwh) / piece.kw if piece.kw > 0 else 0.0)


@helper
def kwh_after(pieces: np.ndarray, minutes: float) -> float:
    """From empty."""
    at = 0
    while pieces[at].kw > 0 and pieces[at + 1].minutes < minutes:
        at += 1
    return pieces[at].kwh + pieces[at].kw * max(minutes - pieces[at].minutes, 0.0) / 60


@helper
def watts(piece: Any) -> int:
    return math.ceil(1000 * piece.kw - 1e-6)
