"""Chargers as the expanded network has them: pooled into *stations*, and in *slots* of time."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ocev_fleet.blocks.setting import Setting
from ocev_fleet.common.curves import PIECE, padded

SLOT = 2.0  # minutes


class Stations:
    """A station is all chargers within a slot's drive of each other, at the best of their figures.

    Attributes
    ----------
    times
        When each slot begins, and when the last one ends.
    capacity
        By station and slot: the most kWh that it can give.
    pieces
        By type and station: at each charge, the most power of any of its chargers.
    """

    def __init__(self, setting: Setting) -> None:
        p, unthrottled = setting.problem, slice(len(setting.plugs))
        self._places = p.chargers["place"][unthrottled]
        near = p.drives["minutes"][np.ix_(self._places, self._places)] < SLOT
        self.count: int
        self.count, station = csgraph.connected_components(near, False) if len(near) else (0, near)
        self._members = [np.flatnonzero(station == number) for number in range(self.count)]
        first, last = p.trips["depart"].min() // SLOT, p.trips["arrive"].max() // SLOT + 1
        self.times = SLOT * np.arange(first, last + 1)
        self.slots = len(self.times) - 1
        self.capacity = np.zeros((self.count, self.slots))
        kw = setting.plugs * p.watts.max(axis=0)[unthrottled] / 1000
        for number, members in enumerate(self._members):
            for site in np.unique(p.chargers["site"][members]):
                own = kw[members[p.chargers["site"][members] == site]].sum()
                limit = self._highest(*setting.site_rows[site - len(kw)]) if site >= 0 else np.inf
                self.capacity[number] += np.minimum(own, limit) * SLOT / 60
        best = (_fastest(own[members]) for own in p.pieces for members in self._members)
        table = padded(best, PIECE)
        self.pieces = table.reshape(len(p.pieces), self.count, table.shape[1])

    def _highest(self, times: list[float], watts: list[int]) -> np.ndarray:
        """By slot, a site's highest limit in kW."""
        during = (np.c_[times] < self.times[1:]) & (np.c_[[*times[1:], np.inf]] > self.times[:-1])
        return (during * (np.c_[watts] + 1.0)).max(axis=0) / 1000

    def extended(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix between places, with the stations as further places."""
        for axis in (0, 1):
            own = [
                matrix.take(self._places[m], axis).min(axis, keepdims=True) for m in self._members
            ]
            matrix = np.concatenate([matrix, *own], axis)
        return matrix


def _fastest(curves: np.ndarray) -> np.ndarray:
    kwh = np.unique(curves["kwh"])
    pieces = np.zeros(len(kwh), PIECE)
    pieces["kwh"] = kwh
    pieces["kw"] = np.max([c["kw"][np.searchsorted(c["kwh"], kwh, "right") - 1] for c in curves], 0)
    pieces = pieces[: np.argmin(pieces["kw"] > 0) + 1]
    pieces["minutes"][1:] = np.cumsum(60 * np.diff(pieces["kwh"]) / pieces["kw"][:-1])
    return pieces
