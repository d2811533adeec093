"""The paper's Algorithm 1, with the iterates of `ocev.reference` but fast enough to run live.

It passes its messages on the bands of (destination, step, node, charge), as `solve` does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocev import reference
from ocev.errors import InfeasibleError
from ocev.exact.reachability import require_possible_trips
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support import machine
from ocev.support.progress import Progress
from ocev.transport.expansion import Expansion
from ocev.transport.graph import Graph, build_graph
from ocev.transport.kernels import rescaling
from ocev.transport.kernels.lanes import WIDTH
from ocev.transport.kernels.layout import BAND, Work, margin
from ocev.transport.kernels.messages import SMALLEST_LOG_SUM
from ocev.transport.passes import Passes
from ocev.transport.workspace import joined, new_message

EPSILON, TOLERANCE = 0.5, 1e-3
NORMS = {"largest": np.inf, "2-norm": 2, "1-norm": 1}


@dataclass(frozen=True)
class Ascent:
    """A run of Algorithm 1.

    Attributes
    ----------
    history
        By iteration, the violation in each of the `NORMS`, in vehicles.
    u
        The last uₜ, by step, with a column for each road and then for each station.
    flows
        The vehicles that these give, in the same form.
    """

    history: pd.DataFrame
    u: np.ndarray
    flows: np.ndarray
    tolerance: float

    @property
    def needed(self) -> pd.Series:
        """By norm, the first iteration that met the tolerance, or NaN if none did."""
        met = self.history <= self.tolerance
        return met.idxmax().where(met.any())


def run(
    scenario: Scenario,
    epsilon: float = EPSILON,
    tolerance: float = TOLERANCE,
    max_iterations: int = 10_000,
) -> Ascent:
    """Iterate until every norm meets the tolerance.

    A capacity of 0 holds from the start here, and in the reference from its first iteration on.
    """
    reference.require_papers_model(scenario)
    epsilon, expansion = schema.number("epsilon", epsilon, above=True), Expansion(scenario)
    with Passes(expansion) as passes:
        require_possible_trips(passes)
    graph, trips, weights = passes.graph, passes.trips, passes.weigh(expansion.cost, epsilon)
    scalings = rescaling.Scalings(
        capacity=expansion.limits.capacity[1, expansion.move],
        free=weights.arcs[0].copy(),
        u=np.ones(len(expansion.cost)),
        held=np.zeros(graph.places),
        violations=np.zeros(len(NORMS)),
    )
    ends = np.cumsum([0, *map(len, passes.cells)])
    given = graph, _reverse(expansion), weights, passes.commodities, trips, joined(passes.cells)
    stack = _scratch(passes)
    log_sums, U, rows = np.zeros(len(trips)), np.ones(len(trips)), []
    with Progress(None) as progress:
        for _ in range(schema.whole("max_iterations", max_iterations, 1)):
            scalings.violations[:] = 0
            rescaling.iterate(*given, ends, stack, log_sums, scalings, np.zeros_like(ends))
            if not (log_sums > SMALLEST_LOG_SUM).all():
                raise InfeasibleError(reference.NO_WEIGHT_LEFT, proven=False)
            unmet = abs(U * np.exp(log_sums) - trips["vehicles"])  # (19a), before the update
            U = trips["vehicles"] * np.exp(-log_sums)
            largest, squares, total = scalings.violations
            rows.append(
                [max(largest, *unmet), (squares + unmet @ unmet) ** 0.5, total + sum(unmet)]
            )
            progress.say(f"Iteration {len(rows):,}: violation {rows[-1][-1]:.2g} vehicles")
            if max(rows[-1]) <= tolerance:
                break
    u = np.ones(expansion.limits.capacity.shape)
    u[:, expansion.move] = scalings.u.reshape(len(u), -1)
    u[1:-1][expansion.limits.capacity[1:-1] == 0] = 0
    with Passes(expansion) as passes:
        prices = -epsilon * np.log(np.maximum(scalings.u, 1e-300))
        flows = passes.evaluate(passes.weigh(expansion.cost + prices, epsilon), np.inf).flows
    flows = (expansion.usage.T @ flows).reshape(u.shape)
    numbers = pd.RangeIndex(1, len(rows) + 1, name="iteration")
    return Ascent(pd.DataFrame(rows, numbers, list(NORMS)), u, flows, tolerance)


def _reverse(e: Expansion) -> Graph:
    """Each arc turned round: from its head to its tail, back in time, with its own `index`."""
    order = np.argsort(e.head, kind="stable")
    arcs = np.column_stack([e.head, e.tail, -e.steps, -e.shift, e.low + e.shift, e.high + e.shift])
    graph = e.graph
    turned = build_graph(
        arcs[order], places=graph.places, horizon=graph.horizon, levels=graph.levels
    )
    turned.arcs["index"] = order
    return turned


def _scratch(passes: Passes) -> Work:
    """A row for each commodity, since all their messages are needed at once."""
    graph, count, room = passes.graph, len(passes.cells), margin(passes.graph)
    length = max(WIDTH * (-((c["low"] - c["high"]) // WIDTH)).sum() for c in passes.cells) + room
    cells = (graph.horizon + 2 + graph.longest) * graph.places
    machine.require_memory(count * 8 * (length + cells), f"the messages of {count:,} commodities")
    # A row's loads may reach into its neighbours.
    messages = new_message(count * length, room)[: count * length].reshape(count, length)
    return Work(np.zeros((count, cells), BAND), np.zeros((count, 0), bool), messages, messages)
