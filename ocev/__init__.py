"""Steering electric fleets by entropic multi-marginal optimal transport.

The names below are public, and so are the modules `examples`, `plots`, `reference` and `study`.
"""

import importlib
from types import ModuleType

from ocev import examples, reference, study
from ocev.errors import ConvergenceWarning, DataWarning, InfeasibleError, PlanError, ScenarioError
from ocev.exact.checker import check_plan
from ocev.exact.dispatch import dispatch
from ocev.exact.optimum import solve_exact
from ocev.exact.plan import Plan
from ocev.examples import paper_grid
from ocev.model.scenario import Scenario, read_scenario, round_demand
from ocev.solver import solve
from ocev.support.provenance import __version__
from ocev.sweeps import sweep
from ocev.transport.solution import Solution, load_solution

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "InfeasibleError",
    "Plan",
    "PlanError",
    "Scenario",
    "ScenarioError",
    "Solution",
    "__version__",
    "check_plan",
    "dispatch",
    "examples",
    "load_solution",
    "paper_grid",
    "read_scenario",
    "reference",
    "round_demand",
    "solve",
    "solve_exact",
    "study",
    "sweep",
]


def __getattr__(name: str) -> ModuleType:
    """`ocev.plots` loads on first use, so that a program that draws nothing skips Matplotlib."""
    if name == "plots":
        return importlib.import_module("ocev.plots")
    raise AttributeError(f"module 'ocev' has no attribute {name!r}")
