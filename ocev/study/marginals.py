"""From the marginals Pₜ of `ocev.reference` to the traffic that the figures draw."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import sparse

from ocev import reference
from ocev.errors import ScenarioError
from ocev.model.scenario import Scenario
from ocev.transport.limits import Limits
from ocev.transport.solution import Usage
from ocev.transport.traffic import Traffic


class NotAMarginalError(ScenarioError, AttributeError):
    """Something was asked of `Marginals` that only a `Solution` has."""


class Marginals:
    """P[t] is the vehicles in each of the scenario's `reference.states`, in step t = 0 … T.

    It serves for a `Solution` in every measure and figure that needs only the marginals.
    """

    def __init__(self, scenario: Scenario, P: np.ndarray) -> None:
        reference.require_papers_model(scenario)
        self.scenario, self.P, self._states = scenario, P, reference.states(scenario)
        if np.shape(P) != (shape := (scenario.horizon + 1, len(self._states))):
            raise ScenarioError(f"P has the shape {np.shape(P)}, and this scenario's is {shape}.")

    def __getattr__(self, name: str) -> NoReturn:
        raise NotAMarginalError(
            f"Marginals have no `{name}`. They say where the vehicles are in each step, and not "
            "which way each one came, at what prices, or by which solver. That needs a Solution."
        )

    @property
    def road_flow(self) -> pd.DataFrame:
        return self.usage("road").load

    @property
    def station_flow(self) -> pd.DataFrame:
        return self.usage("station").load

    @property
    def charge_distribution(self) -> pd.DataFrame:
        return self.traffic().charges.rename_axis(columns="charge")

    def usage(self, kind: str) -> Usage:
        """As `Solution.usage`. The prices are NaN, as marginals do not show them."""
        limits, traffic = Limits(self.scenario), self.traffic()
        loads = np.hstack([traffic.entering, traffic.charging])[1:-1, limits.of(kind)]
        load = pd.DataFrame(loads, traffic.entering.index[1:-1]).rename_axis(columns=kind)
        return Usage(load, 0 * load + limits.capacity[1:-1, limits.of(kind)], np.nan * load)

    def traffic(self, *, charges: Iterable[int] | None = None) -> Traffic:
        """As `Solution.traffic`: all vehicles, or those that begin a step with these `charges`."""
        S, scenario = self._states, self.scenario
        levels, roads = range(scenario.max_charge + 1), len(scenario.roads)
        counted = S["q_tail"].isin(levels if charges is None else list(charges))
        node = pd.Index(scenario.nodes["node"]).get_indexer(S["tail"])

        def summed(kinds: list[str], column: Iterable[int], width: int) -> pd.DataFrame:
            rows = np.flatnonzero(counted & S["kind"].isin(kinds))
            where = rows, np.asarray(column)[rows]
            into = sparse.csr_array((np.ones(len(rows)), where), shape=(len(S), width))
            return pd.DataFrame(self.P @ into).rename_axis("step")

        driving = summed(["road"], S["place"], roads)
        charging = summed(["station"], S["place"] - roads, len(scenario.stations))
        return Traffic(
            entering=driving,
            driving=driving,
            charging=charging,
            gained=charging,
            parked=summed([], node, len(scenario.nodes)),
            waiting=summed(["source"], node, len(scenario.nodes)),
            arrived=summed(["sink"], node, len(scenario.nodes)),
            charges=summed(list(S["kind"].unique()), S["q_tail"], len(levels)),
        )
