"""Steering electric fleets by entropic multi-marginal optimal transport.

The names in `__all__`, `ocev.plots`, `ocev.reference` and `ocev.examples` are public. Each loads on
first use, so that importing ocev is instant.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "checker": ["check_plan"],
    "errors": [
        "ConvergenceWarning",
        "DataWarning",
        "InfeasibleError",
        "PlanError",
        "ScenarioError",
    ],
    "exact": ["solve_exact"],
    "examples": ["paper_grid"],
    "exports": ["write_flows"],
    "physical.conversion": ["to_scenario"],
    "physical.network": ["Network"],
    "plan": ["Plan"],
    "readers.chargers": ["read_chargers"],
    "readers.folder": ["read_scenario"],
    "readers.networks": ["read_network"],
    "scenario": ["Scenario", "round_demand"],
    "scheduling": ["dispatch"],
    "solution": ["Solution"],
    "solver": ["solve"],
    "storage": ["load_solution"],
    "study.sweeps": ["sweep"],
}
_MODULES = ("examples", "plots", "reference", "study")
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from ocev.checker import check_plan as check_plan
    from ocev.errors import ConvergenceWarning as ConvergenceWarning
    from ocev.errors import DataWarning as DataWarning
    from ocev.errors import InfeasibleError as InfeasibleError
    from ocev.errors import PlanError as PlanError
    from ocev.errors import ScenarioError as ScenarioError
    from ocev.exact import solve_exact as solve_exact
    from ocev.examples import paper_grid as paper_grid
    from ocev.exports import write_flows as write_flows
    from ocev.physical.conversion import to_scenario as to_scenario
    from ocev.physical.network import Network as Network
    from ocev.plan import Plan as Plan
    from ocev.readers.chargers import read_chargers as read_chargers
    from ocev.readers.folder import read_scenario as read_scenario
    from ocev.readers.networks import read_network as read_network
    from ocev.scenario import Scenario as Scenario
    from ocev.scenario import round_demand as round_demand
    from ocev.scheduling import dispatch as dispatch
    from ocev.solution import Solution as Solution
    from ocev.solver import solve as solve
    from ocev.storage import load_solution as load_solution
    from ocev.study.sweeps import sweep as sweep


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"ocev.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ocev.{home}"), name)
    raise AttributeError(f"module 'ocev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
