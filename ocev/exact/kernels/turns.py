"""Each vehicle in turn takes the itinerary that is cheapest at the present loads."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.transport.kernels.compile import Index, helper, kernel

ROOM = 1e-9  # vehicles: an overload this small is rounding
# A vehicle pays `price`, more or less as the slot is over or under its `limit`, and the `fine` if
# it overloads it. The next three are its `Supply`, and `crowding` what one more vehicle adds to it.
SLOT = np.dtype(
    [
        (name, "f8")
        for name in ("load", "limit", "price", "fine", "capacity", "scale", "exponent", "crowding")
    ]
)


class Choices(NamedTuple):
    """Itineraries: trip k has those from `first[k]`, and number i uses the slots from `uses[i]`."""

    first: np.ndarray
    costs: np.ndarray
    uses: np.ndarray
    slots: np.ndarray
    shares: np.ndarray


@kernel
def take_turns(
    trips: np.ndarray,
    taken: np.ndarray,
    choices: Choices,
    slots: np.ndarray,
    stiffness: float,
    tries: int,
    random: np.random.Generator,
) -> None:
    """One turn for each vehicle, among its own itinerary and so many others, with some noise."""
    for slot in slots:
        _load(slot, 0.0)
    for vehicle in range(len(taken)):
        first, end = choices.first[trips[vehicle]], choices.first[trips[vehicle] + 1]
        if end - first == 1:
            continue
        _move(choices, slots, taken[vehicle], -1.0)
        least = _paid(choices, slots, taken[vehicle], stiffness, random)
        tried = first + int(random.random() * (end - first))
        for _ in range(min(tries, end - first)):
            paid = _paid(choices, slots, tried, stiffness, random)
            if paid < least:
                least, taken[vehicle] = paid, tried
            tried = tried + 1 if tried + 1 < end else first
        _move(choices, slots, taken[vehicle], 1.0)


@helper
def _paid(
    choices: Choices, slots: np.ndarray, number: int, stiffness: float, random: np.random.Generator
) -> float:
    paid = choices.costs[number] + stiffness / 2 * random.random()
    for use in range(choices.uses[number], choices.uses[number + 1]):
        slot, share = (
            slots[Index(choices.slots[Index(use)])],
            choices.shares[Index(use)],
        )
        over = slot["load"] + share - slot["limit"]
        paid += share * max(slot["price"] + stiffness * (over - share / 2), 0.0) + slot["crowding"]
        paid += slot["fine"] if over > ROOM else 0.0
    return paid


@helper
def _move(choices: Choices, slots: np.ndarray, number: int, vehicles: float) -> None:
    for use in range(choices.uses[number], choices.uses[number + 1]):
        _load(slots[choices.slots[use]], vehicles * choices.shares[use])


@helper
def _load(slot: Any, more: float) -> None:
    slot["load"] += more
    if slot["scale"]:
        now = max(min(slot["load"], slot["capacity"] - 1), 0.0)  # an overload pays the fine instead
        after = (now + 1) * math.pow((now + 1) / slot["capacity"], slot["exponent"])
        slot["crowding"] = slot["scale"] * (
            after - now * math.pow(now / slot["capacity"], slot["exponent"])
        )
