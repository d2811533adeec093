"""The optimum M as a Markov chain, and that chain at other prices.

At given prices, what a vehicle does next depends only on its state. So a full pass can list the
moves that carry flow, each with its probability, and that list *is* M. Whatever is asked of a
solution is a sum or a walk over it.
"""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ocev.support.portable import log
from ocev.transport.kernels import walks


@dataclass(frozen=True)
class Chain:
    """The `moves` of one commodity's `trips`, as `messages.MOVE`s.

    Each move follows those that lead to it.
    Of its `states`, 0 is the sink, and 1, 2, … are the sources of the trips.
    """

    moves: np.ndarray
    goal: Any
    trips: np.ndarray
    states: int

    @property
    def rows(self) -> slice:
        """Where its trips are among those of the expansion."""
        return slice(self.goal["first_trip"], self.goal["end_trip"])

    @property
    def starts(self) -> np.ndarray:
        """The moves out of the sources, which are listed first."""
        return self.moves[: bisect(self.moves["tail"], len(self.trips))]

    def flows(self, vehicles: np.ndarray) -> np.ndarray:
        """The vehicles on each move, if so many set out on each of its trips."""
        held = np.zeros(self.states)
        held[1 : 1 + len(vehicles)] = vehicles
        return walks.carry(self.moves, held)

    def busiest(self, most: float) -> Chain:
        """With at most so many moves."""
        if len(self.moves) <= most:
            return self
        order = np.argsort(-self.flows(self.trips["vehicles"]), kind="stable")
        return replace(self, moves=self.moves[np.sort(order[: int(most)])])

    @cached_property
    def by_tail(self) -> sparse.csr_array:
        """The probabilities, with a row for each state and a column for each move out of it."""
        count = len(self.moves)
        entries = self.moves["probability"], self.moves["tail"], np.arange(count + 1)
        return sparse.csc_array(entries, shape=(self.states, count)).tocsr()

    def out_of(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every move out of these states: its state's position among them, and its own number."""
        first, end = self.by_tail.indptr[states], self.by_tail.indptr[states + 1]
        owner = np.repeat(np.arange(len(states)), end - first)
        nth = np.arange(len(owner)) - np.searchsorted(owner, owner)
        return owner, self.by_tail.indices[first[owner] + nth]


class Reweighing:
    """A commodity's chain in which the weights of some arc-steps are multiplied by factors.

    A change Δ in a move's price multiplies its weight by exp(−Δ / ε). The recursions (21) then need
    only the moves from which a changed one can be reached. All else keeps its weight.
    """

    def __init__(self, chain: Chain, width: int, link: np.dtype) -> None:
        self.vehicles, self.sources = chain.trips["vehicles"].copy(), slice(1, 1 + len(chain.trips))
        self.links, self.rest = np.empty(len(chain.moves), link), np.empty(0)
        self._states = chain.states
        walks.link_up(chain.moves, width, self.links)

    def watch(self, factor_of: np.ndarray) -> None:
        """Say once, by arc-step, which factor multiplies it: 1, 2, …, or 0 for none."""
        given = self.links, len(self.vehicles), self._states, factor_of
        self.links, self.rest = walks.upstream(*given)

    def add_flows(self, factors: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """A *quick pass*. Adds the vehicles by factor, and returns each trip's change in log Z."""
        phi = walks.onward(self.links, self.rest, factors)
        phi_hat = np.zeros(len(phi))
        phi_hat[self.sources] = self.vehicles / phi[self.sources]  # (16a)
        walks.send(self.links, factors, phi, phi_hat, flows)
        return log(phi[self.sources])
