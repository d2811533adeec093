"""Loops over a list of moves that is in the order of time. `chain.py` says what they are for."""

from __future__ import annotations

import numpy as np

from ocev.transport.kernels.bands import SINK
from ocev.transport.kernels.compile import Index, kernel

# A move as quick passes need it. Its weight is multiplied by `factors[factor]`, of which the first
# is always 1. Few digits will do for `solve`, in which a full pass has the last word.
LINK, EXACT_LINK = (
    np.dtype([("tail", "u4"), ("head", "u4"), ("factor", "u4"), ("probability", digits)])
    for digits in ("f4", "f8")
)


@kernel
def close_up(moves: np.ndarray, states: int, listed: np.ndarray) -> int:
    """Make a whole chain of some of one's moves. Returns how many are kept, at the list's start.

    Those that lead only to moves that were left out go too: vehicles would vanish through them, and
    so escape every later price. Those that stay share out the probability. `listed` is scratch.
    """
    listed[:states], listed[SINK], count = 0, 1, 0
    for back in range(len(moves)):
        move = moves[Index(len(moves) - 1 - back)]
        move["probability"] *= listed[move["head"]] > 0
        listed[move["tail"]] += move["probability"]
    for move in moves:
        if move["probability"] > 0:
            move["probability"] /= listed[move["tail"]]
            moves[Index(count)] = move
            count += 1
    return count


@kernel
def link_up(moves: np.ndarray, width: int, links: np.ndarray) -> None:
    """Write the moves as `links`, whose factors are their arc-steps, or else 0."""
    for at, move in enumerate(moves):
        link = links[Index(at)]
        link["tail"], link["head"], link["probability"] = (
            move["tail"],
            move["head"],
            move["probability"],
        )
        link["factor"] = int(move["step"]) * width + move["arc"] if move["arc"] >= 0 else 0


@kernel
def upstream(
    links: np.ndarray, sources: int, states: int, factor_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The links from which a changing one can be reached, and by state the probability of the rest.

    `factor_of` numbers the arc-steps that change. The states are numbered anew, too, but for the
    sources. One from which no change can be reached is as good as the sink.
    """
    kept, was = np.empty_like(links), np.empty(len(links) + sources + 1, np.uint32)
    number, rest = np.zeros(states, np.uint32), np.zeros(states)
    number[: sources + 1] = was[: sources + 1] = np.arange(sources + 1)
    count, at, rest[: sources + 1] = sources, len(links), 1
    for link in links:  # only a source that has no links keeps a rest of 1
        if link["tail"] > sources:
            break
        rest[link["tail"]] = 0
    for back in range(len(links)):
        link = links[Index(len(links) - 1 - back)]
        tail, head, factor = link["tail"], number[link["head"]], factor_of[link["factor"]]
        if head == SINK and not factor:
            rest[tail] += link["probability"]
            continue
        if number[tail] == SINK:
            count += 1
            number[tail], was[count] = count, tail
        at -= 1
        own = kept[Index(at)]
        own["tail"], own["head"], own["factor"] = number[tail], head, factor
        own["probability"] = link["probability"]
    return kept[at:].copy(), rest[was[: count + 1]]


@kernel
def onward(links: np.ndarray, rest: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(21b): by how much the factors multiply the weight of all ways on from each state."""
    phi = rest.copy()
    for back in range(len(links)):
        link = links[Index(len(links) - 1 - back)]
        phi[link["tail"]] += link["probability"] * factors[link["factor"]] * phi[link["head"]]
    return phi


@kernel
def send(
    links: np.ndarray, factors: np.ndarray, phi: np.ndarray, phi_hat: np.ndarray, flows: np.ndarray
) -> None:
    """(21a) and (19b): carry `phi_hat` on from the sources, and add to the `flows` by factor."""
    for link in links:
        head, factor = link["head"], link["factor"]
        moved = phi_hat[link["tail"]] * (link["probability"] * factors[factor])
        if head != SINK:
            phi_hat[head] += moved
        if factor:
            flows[factor] += moved * phi[head]


@kernel
def carry(moves: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The vehicles on each move, when `held` has those in the sources, and 0 for other states."""
    vehicles = np.empty(len(moves))
    for at, move in enumerate(moves):
        vehicles[at] = held[move["tail"]] * move["probability"]
        held[move["head"]] += vehicles[at]
    return vehicles
