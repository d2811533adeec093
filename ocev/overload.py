"""A fleet that does not fit: the proof, the limits at fault, and a mend that has been tried.

The proof is a ray of prices at which even the cheapest itineraries pay more than all the capacity
is worth. The growth of the solver's prices is such a ray; here it is cut down to a few limits.
"""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from ocev.bound import shortfall
from ocev.dual import Search, State
from ocev.errors import InfeasibleError
from ocev.limits import Supply
from ocev.master import Master
from ocev.passes import Passes

_NAMED = 8  # limits, and trips, that a message spells out
_MOST_CUTS = 6  # separate proofs drawn from one ray
_MOST_TRIED = 40  # limits that are each tested for being needed in a proof
_MEND_PASSES = 1000
_NARROWING_PASSES = 100
_MEND_TOLERANCE = 1e-4
_STALLS = 25  # rounds that fall short before the linear program is asked


class _ProvenError(Exception):
    """Carries a ray out of a search."""


class Lookout:
    """Watches a search's stalled rounds, and raises `InfeasibleError` once it has a proof."""

    def __init__(self, passes: Passes) -> None:
        self.passes, self.stalls = passes, 0

    def __call__(self, state: State, growth: np.ndarray) -> None:
        self.stalls += 1
        if _proves(self.passes, growth, self.passes.expansion.limits.supply.capacity):
            explain(self.passes, growth)
        if self.stalls == _STALLS and state.prices.max() > 30 * state.epsilon:
            self.decide(state)

    def decide(self, state: State) -> None:
        """Settle by column generation what the prices' growth leaves open."""
        master = Master(self.passes)
        master.start(state.epsilon, state.prices)
        if not master.find_room() and _proves(self.passes, master.prices, master.capacity):
            explain(self.passes, master.prices)


def explain(passes: Passes, ray: np.ndarray) -> NoReturn:
    """Raise the `InfeasibleError` that a proving ray stands for."""
    expansion, limits = passes.expansion, passes.expansion.limits
    add, blame = np.zeros(limits.count), np.zeros(len(ray))
    needy = np.zeros(len(passes.trips), bool)
    capacity, left = limits.supply.capacity, _MEND_PASSES
    outcome: np.ndarray | State = ray
    while isinstance(outcome, np.ndarray):
        for cut in _cuts(passes, outcome, capacity):
            short, paid = shortfall(passes, cut, capacity)
            blame += _worth(cut, capacity) / _worth(cut, capacity).sum()
            needy |= paid > 0
            raised = cut.reshape(-1, limits.count).any(axis=0)
            add[raised] += np.maximum(np.ceil(short / cut.sum()), np.ceil(add[raised] / 2))
        capacity = np.where(limits.capacity > 0, limits.capacity + add, 0).ravel()
        outcome, left = _attempt(passes, capacity, left)
    mended = outcome.residual <= _MEND_TOLERANCE
    if mended:  # ask for no more than the flows that fit do use
        used = (outcome.loads - limits.supply.capacity).reshape(-1, limits.count).max(axis=0)
        add = np.clip(np.ceil(used - _MEND_TOLERANCE), 0, add)

    table = limits.describe(blame > 0)
    weight = blame.reshape(-1, limits.count).sum(axis=0)[table.index]
    table = table.iloc[np.argsort(-weight.round(3), kind="stable")]
    table["add"] = (add * limits.unit)[table.index]
    rows = np.flatnonzero(np.isin(expansion.trip_of_row, np.flatnonzero(needy)))
    trips = expansion.scenario.trips.iloc[rows][["origin", "destination", "charge", "vehicles"]]
    trips = trips.sort_values("vehicles", ascending=False, kind="stable").rename_axis("trip")

    lines = ["Each trip can be made, but the fleet does not fit. Proven to be too small together:"]
    lines += [
        f"  {limit['kind']} {limit['name']} (row {limit['row']}), capacity {limit['capacity']:g}, "
        f"in steps {limit['steps']}" + f": add {limit['add']:g}" * (limit["add"] > 0)
        for limit in table.head(_NAMED).to_dict("records")
    ]
    lines += [f"  and {len(table) - _NAMED} more"] * (len(table) > _NAMED)
    named = ", ".join(
        f"row {row} ({trip['origin']} → {trip['destination']})"
        for row, trip in trips.head(_NAMED).to_dict("index").items()
    )
    lines.append(
        f"{trips['vehicles'].sum():,.6g} vehicles cannot avoid them, from the trips in {named}"
        + (f" and {len(trips) - _NAMED:,} more." if len(trips) > _NAMED else ".")
    )
    lines.append(
        ("With that much added" if mended else "It may take more than that, added")
        + " in every step"
        + (", the fleet fits." if mended else ".")
        + " A longer horizon, or fewer vehicles on those trips, may help instead."
    )
    raise InfeasibleError("\n".join(lines), "capacity", trips, table.reset_index(drop=True))


def _proves(passes: Passes, ray: np.ndarray, capacity: np.ndarray) -> bool:
    return bool(ray.any()) and shortfall(passes, ray / ray.max(), capacity)[0] > 1e-12


def _worth(ray: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    return ray * np.where(ray > 0, capacity, 0)


def _attempt(passes: Passes, capacity: np.ndarray, budget: int) -> tuple[np.ndarray | State, int]:
    """Try other capacities: a proving ray, or else where the search ended; and the passes left."""

    def stalled(state: State, growth: np.ndarray) -> None:
        if _proves(passes, growth, capacity):
            raise _ProvenError(growth)

    supply = Supply(capacity, np.zeros(len(capacity)), np.ones(len(capacity)))
    search = Search(passes, budget, stalled=stalled, supply=supply)
    try:
        return search.run(search.natural_epsilon() / 2, _MEND_TOLERANCE), search.left
    except _ProvenError as proof:
        return proof.args[0], search.left


def _rank(ray: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Each limit's place in a ray of shape (steps, limits), by the worth of its capacity."""
    worth = _worth(ray, capacity.reshape(ray.shape)).sum(axis=0)
    return np.argsort(np.argsort(-worth, kind="stable"))


def _narrowed(passes: Passes, cut: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """A proof on fewer limits, if the fleet still does not fit with all but the heaviest lifted."""
    rank, count = _rank(cut, capacity), 2
    while 2 * count <= cut.any(axis=0).sum():
        relaxed = np.where(rank < count, capacity.reshape(cut.shape), np.inf).ravel()
        outcome, _ = _attempt(passes, relaxed, _NARROWING_PASSES)
        if isinstance(outcome, np.ndarray):
            return outcome.reshape(cut.shape)
        count *= 2
    return cut


def _cuts(passes: Passes, ray: np.ndarray, capacity: np.ndarray) -> list[np.ndarray]:
    """Separate proofs within a ray, each on few limits."""
    ray = ray.reshape(-1, passes.expansion.limits.count) / ray.max()

    def proves(tried: np.ndarray) -> bool:
        return _proves(passes, tried.ravel(), capacity)

    cuts = []
    while len(cuts) < _MOST_CUTS and (not cuts or proves(ray)):
        rank = _rank(ray, capacity)
        heaviest = (ray * (rank < 2**power) for power in range(len(rank).bit_length()))
        cut = next(filter(proves, heaviest), ray)
        if cut.any(axis=0).sum() > _NAMED:
            cut = _narrowed(passes, cut, capacity)
            rank = _rank(cut, capacity)
        for limit in np.argsort(rank)[: min(cut.any(axis=0).sum(), _MOST_TRIED)][::-1]:
            if proves(without := cut * (np.arange(len(rank)) != limit)):
                cut = without
        ray = ray * ~cut.any(axis=0)
        # A ray of zeros and ones is a plain count of vehicles, and usually the sharper proof.
        cut = cut / cut.max()
        forms = [cut, *((cut > level).astype(float) for level in (0.5, 0.2, 0.05, 1e-6))]
        sharpness = [shortfall(passes, form.ravel(), capacity)[0] / form.sum() for form in forms]
        cuts.append(forms[int(np.argmax(sharpness))].ravel())
    return cuts
