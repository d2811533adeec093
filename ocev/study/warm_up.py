"""Loading the solver's kernels once, before the notebooks of a study or a sweep are forked."""

from __future__ import annotations

import numpy as np

from ocev.model.examples import paper_grid
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.prices import DualSolver


def load_kernels() -> None:
    """By using them, but not through `solve`, whose progress bar starts a thread that stays."""
    with Passes(Expansion(paper_grid(side=4, road_capacity=2))) as passes:
        weights = DualSolver(passes, 4).run(0.5, 1e-9).found.weights
        passes.cheapest(weights)
        passes.detail(weights, passes.trips["vehicles"], np.ones(passes.graph.levels))
