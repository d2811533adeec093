"""From the marginals Pₜ of `ocev.reference` to the traffic that the figures draw."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from ocev import reference
from ocev.errors import ScenarioError
from ocev.model.scenario import Scenario
from ocev.transport.traffic import Traffic


class Marginals:
    """P[t] is the vehicles in each of the scenario's `reference.states`, in step t = 0 … T."""

    def __init__(self, scenario: Scenario, P: np.ndarray) -> None:
        self.scenario, self.P, self._states = scenario, P, reference.states(scenario)
        if np.shape(P) != (shape := (scenario.horizon + 1, len(self._states))):
            raise ScenarioError(f"P has the shape {np.shape(P)}, and this scenario's is {shape}.")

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
