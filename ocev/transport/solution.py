"""The result of a solve. It holds loads and prices, and derives the rest when asked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model.scenario import Scenario
from ocev.support.files import PathLike
from ocev.support.summary import Summarised, amount
from ocev.transport import bound, storage
from ocev.transport.chain import Chain
from ocev.transport.expansion import Expansion
from ocev.transport.itineraries import as_chains
from ocev.transport.limits import Limits
from ocev.transport.passes import Passes
from ocev.transport.traffic import Traffic, traffic

KINDS = ("road", "station", "parking", "node", "feeder")
_LISTED = 1e-15  # vehicles: the moves with fewer add up to nothing that a table would show


class Usage(NamedTuple):
    """Limits of one kind, by step 1 … T−1."""

    load: pd.DataFrame
    capacity: pd.DataFrame
    price: pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Summarised):
    """The optimal flows of a scenario. Made by `solve`, `solve_exact` and `load_solution`.

    Attributes
    ----------
    epsilon, tolerance
        As given to the solver; ε is 0 for an exact solution.
    converged, residual
        Whether the returned flows meet the tolerance, and by how many vehicles they miss the most:
        in flow above a limit, or slack on a limit that has a price. On a capacity
        below 1, the miss counts as a share of it.
    cost, objective
        ⟨C, M⟩ with any congestion, and that plus ε Σ (M log M − M).
    states
        How many (destination, step, node, charge) states the solver kept.
    """

    scenario: Scenario
    epsilon: float
    tolerance: float
    converged: bool
    residual: float
    cost: float
    objective: float
    states: int
    raw: storage.RawSolution  # for ocev's other modules; not public

    @property
    def versions(self) -> dict[str, str]:
        """The packages that computed this."""
        return dict(self.raw.versions)

    @property
    def history(self) -> pd.DataFrame:
        """The `passes` made, `epsilon` and `residual` along the way; the last row is the result."""
        return self.raw.tables["history"].copy()

    @property
    def road_flow(self) -> pd.DataFrame:
        """Vehicles entering each road, by step 1 … T−1."""
        return self._by_step(self.raw.loads, "road")

    @property
    def station_flow(self) -> pd.DataFrame:
        """Vehicles charging at each station, by step 1 … T−1."""
        return self._by_step(self.raw.loads, "station")

    @property
    def road_prices(self) -> pd.DataFrame:
        """The paper's λ for the roads, with the marginal cost of any congestion."""
        return self._by_step(self.raw.prices, "road")

    @property
    def station_prices(self) -> pd.DataFrame:
        return self._by_step(self.raw.prices, "station")

    @property
    def charge_distribution(self) -> pd.DataFrame:
        """Vehicles at each level of charge, by step 0 … T."""
        return pd.DataFrame(self._charges, copy=True).rename_axis(index="step", columns="charge")

    @cached_property
    def lower_bound(self) -> float:
        """No feasible plan costs less, whether or not the solver converged."""
        if self.raw.lower_bound is not None:
            return self.raw.lower_bound
        with Passes(Expansion(self.scenario)) as passes:
            return bound.lower_bound(passes, self.raw.prices.ravel())

    def usage(self, kind: str) -> Usage:
        """Load, capacity and price of the roads, stations, parking bays, nodes or feeders.

        Columns are rows of the scenario's table. A feeder goes by its name, and in units of power.
        """
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}.")
        unit = self._limits.unit
        tables = self.raw.loads * unit, self._limits.capacity * unit, self.raw.prices / unit
        return Usage(*(self._by_step(table, kind) for table in tables))

    def traffic(
        self, *, charges: Iterable[int] | None = None, trips: Iterable[int] | None = None
    ) -> Traffic:
        """Where the vehicles are: all, or those with these `charges` from these rows of `trips`."""
        expansion = Expansion(self.scenario)
        vehicles = self.scenario.trips["vehicles"].to_numpy()
        counted = _mask("charges", charges, self.scenario.max_charge + 1)
        chosen = _mask("trips", trips, len(vehicles)) & (vehicles > 0)
        merged = expansion.trip_of_row
        followed = np.bincount(merged[chosen], vehicles[chosen], len(expansion.trips))
        return traffic(expansion, chains_of(self, expansion, followed > 0), followed, counted)

    def bottlenecks(self) -> pd.DataFrame:
        """The limits that bind, by falling `saving`, and the `steps` in which they do.

        `saving` is the rate at which the objective falls as the limit's capacity grows in every
        step. It is a slope: a whole unit more saves at most this much. Where the same vehicles fill
        several roads in a row, the sum of their savings is more certain than each one's part.
        """
        limits, supply = self._limits, self._limits.supply
        loads, prices = self.raw.loads.ravel(), self.raw.prices.ravel()
        rent = np.maximum(prices - supply.marginal_cost(supply.capacity), 0)
        at = supply.scale > 0
        relief = supply.exponent[at] * supply.cost(loads)[at] / supply.capacity[at]
        negligible = 1e-9 * (self.epsilon or self.cost / max(loads.sum(), 1))  # in any unit of cost
        binding = rent > negligible
        rent[at] += relief
        table = limits.describe(binding)
        table["peak"] = (self.raw.loads.max(axis=0) * limits.unit)[table.index]
        saving = rent.reshape(limits.capacity.shape).sum(axis=0) / limits.unit
        table["saving"] = saving[table.index]
        coarse = np.round(table["saving"].to_numpy() / (1e3 * negligible or 1))  # so that ties tie
        order = np.argsort(-coarse, kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def save(self, path: PathLike) -> None:
        """Write one file, scenario included, for `load_solution`."""
        scalars = {name: getattr(self, name) for name in storage.SCALARS}
        raw = replace(self.raw, lower_bound=self.lower_bound, charges=self._charges)
        storage.write(path, self.scenario, scalars, raw)

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.scenario)

    @cached_property
    def _charges(self) -> np.ndarray:
        return self.traffic().charges.to_numpy() if self.raw.charges is None else self.raw.charges

    def _by_step(self, table: np.ndarray, kind: str) -> pd.DataFrame:
        chosen = self._limits.of(kind)
        columns = self._limits.row[chosen]
        if kind == "feeder":
            columns = self.scenario.feeders["feeder"].to_numpy()[columns]
        steps = pd.RangeIndex(1, self.scenario.horizon, name="step")
        return pd.DataFrame(table[1:-1, chosen], steps, pd.Index(columns, name=kind))

    def _facts(self) -> dict[str, str]:
        verdict = f"yes, within {self.tolerance:g} vehicles"
        if not self.converged:
            verdict = f"NO: the flows miss by {self.residual:.3g} vehicles"
        decimals = 0 if abs(self.cost) >= 1000 else 2  # about what the default tolerance assures
        return {
            "scenario": repr(self.scenario).removeprefix("Scenario(").removesuffix(")"),
            "epsilon": f"{self.epsilon:g}",
            "converged": verdict,
            "cost": amount(self.cost, decimals),
            "objective": amount(self.objective, decimals),
        }


def chains_of(
    solution: Solution, expansion: Expansion, wanted: np.ndarray, least: float = _LISTED
) -> Iterator[Chain]:
    """M itself, for each commodity that has a `wanted` trip. Each chain lasts until the next."""
    if solution.epsilon == 0:
        yield from as_chains(expansion, *map(solution.raw.tables.get, ("itineraries", "moves")))
        return
    with Passes(expansion) as passes:
        cost = expansion.priced(solution.raw.prices.ravel())
        yield from passes.chains(cost, solution.epsilon, least, wanted)


def load_solution(path: PathLike) -> Solution:
    """Open a file that `Solution.save` wrote, with this or any earlier release."""
    return Solution(**storage.read(path))


def _mask(name: str, chosen: Iterable[int] | None, count: int) -> np.ndarray:
    if chosen is None:
        return np.ones(count, bool)
    chosen = list(chosen)
    if outside := [value for value in chosen if value not in range(count)]:
        raise ScenarioError(f"{name} must lie in 0 … {count - 1}, and {outside[0]!r} does not.")
    return np.isin(np.arange(count), chosen)
