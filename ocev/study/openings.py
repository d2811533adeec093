"""How the itineraries of a solution begin, and what they add up to, trip by trip."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ocev.transport.chain import Chain
from ocev.transport.expansion import Expansion
from ocev.transport.kernels.bands import SINK
from ocev.transport.solution import Solution, chains_of

_LISTED = 1e-6  # of the solution's tolerance: the moves with fewer vehicles change no share


@dataclass(frozen=True)
class Vehicle:
    """What becomes of one vehicle that starts in the `source` of a chain."""

    expansion: Expansion
    chain: Chain
    source: int

    def totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its mean uses of each arc, and its chances by step of leaving and by charge of ending."""
        moves, graph = self.chain.moves, self.expansion.graph
        flows = self.chain.flows(np.arange(1, self.source + 1) == self.source)
        starts, stops = self.chain.starts, np.flatnonzero(moves["head"] == SINK)
        return (
            np.bincount(moves["arc"] + 1, flows, len(graph.arcs) + 1)[1:],
            np.bincount(starts["step"], flows[: len(starts)], graph.horizon + 1),
            np.bincount(moves["charge"][stops], flows[stops], graph.levels),
        )

    def begins_with(self, masks: Sequence[np.ndarray]) -> np.ndarray:
        """The chances that its first 0, 1, 2, … moves each take an arc of their mask."""
        chain, states, chances = self.chain, np.array([self.source]), []
        shares: np.ndarray = np.ones(1)
        for mask in [None, *masks]:  # the move out of the source comes before the first
            owner, numbers = chain.out_of(states)
            moves = chain.moves.take(numbers)
            allowed = True if mask is None else np.append(mask, False)[moves["arc"]]
            states, merged = np.unique(moves["head"].astype(np.int64), return_inverse=True)
            shares = np.bincount(
                merged, shares[owner] * moves["probability"] * allowed, len(states)
            )
            states, shares = states[shares > 0], shares[shares > 0]
            chances.append(shares.sum())
        return np.array(chances)


def vehicles_of(solution: Solution, expansion: Expansion) -> Iterator[tuple[int, Vehicle]]:
    """A vehicle for each row of the trips table that has any. Each lasts until the next."""
    trip, least = expansion.trip_of_row, _LISTED * solution.tolerance
    for chain in chains_of(solution, expansion, np.ones(len(expansion.trips), bool), least):
        for row in np.flatnonzero((chain.rows.start <= trip) & (trip < chain.rows.stop)).tolist():
            yield row, Vehicle(expansion, chain, 1 + trip[row] - chain.rows.start)
