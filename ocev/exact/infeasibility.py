"""A fleet that does not fit: the limits at fault, and a relaxation that has been tried.

A proof from `proofs.py` is cut down to a few limits, which are raised until the fleet fits.
"""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from ocev.errors import InfeasibleError
from ocev.exact.master import RestrictedMaster
from ocev.exact.proofs import TOLERANCE, Prover, capacity_value, proves
from ocev.transport.bound import shortfall
from ocev.transport.limits import grain
from ocev.transport.passes import Passes
from ocev.transport.prices import DualIterate

_MAX_NAMED = 8  # limits, and trips, that a message spells out
_MAX_CUTS = 6  # separate proofs drawn from one ray
_MAX_TRIED = 40  # limits that are each tested for being needed in a proof
_RELAXATION_ATTEMPTS = 12
_RELAXATION_PASSES, _MAX_PASSES = 250, 750  # for an attempt: at first, and after undecided ones
_HEAVY = 0.25  # of the heaviest limit's value in a proof: those with this much are relaxed
_NARROWING_PASSES = 100
_STALLS = 25  # rounds that fall short before the linear program is asked


class InfeasibilityCheck:
    """Sees the dual solver's stalled rounds, and raises `InfeasibleError` on a proof."""

    def __init__(self, passes: Passes, explained: bool = True) -> None:
        """Naming the limits at fault takes far longer than the proof, so it can be left out."""
        self.passes, self.explained, self.stalls = passes, explained, 0
        self._prover = Prover(passes)

    def __call__(self, state: DualIterate, growth: np.ndarray) -> None:
        self.stalls += 1
        capacity = self.passes.expansion.limits.supply.capacity
        if (ray := self._prover.ray(state, growth, capacity)) is not None:
            self._raise(ray)
        if self.stalls == _STALLS and state.prices.max() > 30 * state.epsilon:
            self.decide(state)

    def decide(self, state: DualIterate) -> None:
        """Settle by column generation what the prices' growth leaves open."""
        master = RestrictedMaster(self.passes, congestion=False)
        master.start(state.epsilon, state.prices)
        if not master.minimise_slack() and proves(self.passes, master.prices, master.capacity):
            self._raise(master.prices)

    def _raise(self, ray: np.ndarray) -> NoReturn:
        if self.explained:
            explain(self.passes, ray)
        raise InfeasibleError("Each trip can be made, but the fleet is proven not to fit.")


def _relax(passes: Passes, ray: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, bool]:
    """Raise limits until the fleet fits: the proofs met, what to add by limit, and success."""
    limits = passes.expansion.limits
    add, capacity, budget = np.zeros(limits.count), limits.supply.capacity, _RELAXATION_PASSES
    cuts: list[np.ndarray] = []
    prover = Prover(passes)
    outcome: np.ndarray | DualIterate = ray
    for _ in range(_RELAXATION_ATTEMPTS):
        ray = outcome.prices if isinstance(outcome, DualIterate) else outcome
        ray = ray.reshape(-1, limits.count)
        elsewhere = (ray * (add == 0)).ravel()
        if not cuts or proves(passes, elsewhere, capacity):
            for cut in _cuts(passes, elsewhere, capacity):
                worth = capacity_value(cut, capacity).reshape(ray.shape).sum(axis=0)
                heavy = worth >= _HEAVY * worth.max()
                steps = cut.reshape(ray.shape)[:, heavy].sum()
                add[heavy] = np.ceil(shortfall(passes, cut, capacity)[0] / steps)
                cuts.append(cut)
        else:
            add[ray.any(axis=0)] *= 2
        capacity = np.where(limits.capacity > 0, limits.capacity + add, 0).ravel()
        outcome = prover.attempt(capacity, budget)
        allowed = capacity + TOLERANCE * grain(capacity)
        if isinstance(outcome, DualIterate) and (outcome.loads <= allowed).all():
            own = limits.supply.capacity
            used = (outcome.loads - own - TOLERANCE * grain(own)).reshape(ray.shape).max(axis=0)
            trimmed = np.clip(np.ceil(used), 0, add)
            eased = all((cut.reshape(ray.shape) * trimmed).any() for cut in cuts)
            return cuts, trimmed if eased else add, True
        budget += _RELAXATION_PASSES * isinstance(outcome, DualIterate)
        if budget > _MAX_PASSES:
            break
    return cuts, add, False


def explain(passes: Passes, ray: np.ndarray) -> NoReturn:
    """Raise the `InfeasibleError` that a proving ray stands for."""
    expansion, limits = passes.expansion, passes.expansion.limits
    capacity = limits.supply.capacity
    if not proves(passes, ray, capacity):
        raise InfeasibleError(
            "The fleet seems not to fit, but by so little that this is not proven. Add a little "
            "capacity, or lengthen the horizon.",
            limits=limits.describe(ray > 0).reset_index(drop=True),
            proven=False,
        )
    cuts, add, fits = _relax(passes, ray)
    values = [capacity_value(cut, capacity) for cut in cuts]
    blame = np.sum([value / value.sum() for value in values], axis=0)
    affected = np.any([shortfall(passes, cut, capacity)[1] > 0 for cut in cuts], axis=0)

    table = limits.describe(blame > 0)
    weight = blame.reshape(-1, limits.count).sum(axis=0)[table.index]
    table = table.iloc[np.argsort(-weight.round(3), kind="stable")]
    table["add"] = (add * limits.unit)[table.index]
    rows = np.flatnonzero(np.isin(expansion.trip_of_row, np.flatnonzero(affected)))
    trips = expansion.scenario.trips.iloc[rows][["origin", "destination", "charge", "vehicles"]]
    trips = trips.sort_values("vehicles", ascending=False, kind="stable").rename_axis("trip")

    lines = ["Each trip can be made, but the fleet does not fit. Proven to be too small together:"]
    lines += [
        f"  {limit['kind']} {limit['name']} (row {limit['row']}), capacity {limit['capacity']:g}, "
        f"in steps {limit['steps']}" + f": add {limit['add']:g}" * (limit["add"] > 0)
        for limit in table.head(_MAX_NAMED).to_dict("records")
    ]
    lines += [f"  and {len(table) - _MAX_NAMED} more"] * (len(table) > _MAX_NAMED)
    named = ", ".join(
        f"row {row} ({trip['origin']} → {trip['destination']})"
        for row, trip in trips.head(_MAX_NAMED).to_dict("index").items()
    )
    lines.append(
        f"{trips['vehicles'].sum():,.6g} vehicles cannot avoid them, from the trips in {named}"
        + (f" and {len(trips) - _MAX_NAMED:,} more." if len(trips) > _MAX_NAMED else ".")
    )
    if fits:
        verdict = "With that much added in every step, the fleet fits."
    else:
        verdict = "It may take more than that, added in every step."
    has_deadline = (expansion.scenario.trips["latest"][rows] <= expansion.scenario.horizon).any()
    more_time = "Later deadlines" if has_deadline else "A longer horizon"
    lines.append(f"{verdict} {more_time}, or fewer vehicles on those trips, may help instead.")
    raise InfeasibleError("\n".join(lines), "capacity", trips, table.reset_index(drop=True))


def _rank(ray: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Each limit's place in a ray of shape (steps, limits), by the worth of its capacity."""
    worth = capacity_value(ray, capacity.reshape(ray.shape)).sum(axis=0)
    return np.argsort(np.argsort(-worth, kind="stable"))


def _narrowed(passes: Passes, cut: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """A proof on fewer limits, if the fleet still does not fit with all but the heaviest lifted."""
    rank, count = _rank(cut, capacity), 2
    while 2 * count <= cut.any(axis=0).sum():
        relaxed = np.where(rank < count, capacity.reshape(cut.shape), np.inf).ravel()
        outcome = Prover(passes).attempt(relaxed, _NARROWING_PASSES)
        if isinstance(outcome, np.ndarray):
            return outcome.reshape(cut.shape)
        count *= 2
    return cut


def _cuts(passes: Passes, ray: np.ndarray, capacity: np.ndarray) -> list[np.ndarray]:
    """Separate proofs within a ray, each on few limits."""
    ray = ray.reshape(-1, passes.expansion.limits.count) / ray.max()

    def holds(tried: np.ndarray) -> bool:
        return proves(passes, tried.ravel(), capacity)

    cuts: list[np.ndarray] = []
    while len(cuts) < _MAX_CUTS and (not cuts or holds(ray)):
        rank = _rank(ray, capacity)
        heaviest = (ray * (rank < 2**power) for power in range(len(rank).bit_length()))
        cut = next(filter(holds, heaviest), ray)
        if cut.any(axis=0).sum() > _MAX_NAMED:
            cut = _narrowed(passes, cut, capacity)
            rank = _rank(cut, capacity)
        tried = min(cut.any(axis=0).sum(), _MAX_TRIED)
        for limit in reversed(np.argsort(rank)[:tried]):
            if holds(without := cut * (np.arange(len(rank)) != limit)):
                cut = without
        ray = ray * ~cut.any(axis=0)
        # A ray of zeros and ones is a plain count of vehicles, and usually the sharper proof.
        cut = cut / cut.max()
        forms = [cut, *((cut > level).astype(float) for level in (0.5, 0.2, 0.05, 1e-6))]
        sharpness = [shortfall(passes, form.ravel(), capacity)[0] / form.sum() for form in forms]
        cuts.append(forms[int(np.argmax(sharpness))].ravel())
    return cuts
