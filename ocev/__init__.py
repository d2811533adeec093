"""Steering electric fleets by entropic multi-marginal optimal transport.

The names in `__all__`, `ocev.plots`, `ocev.reference` and `ocev.examples` are public. Each loads on
first use, so that importing ocev is instant.
"""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ocev.moved import OldNames

sys.meta_path.insert(0, OldNames())

_HOMES = {
    "errors": [
        "ConvergenceWarning",
        "DataWarning",
        "InfeasibleError",
        "PlanError",
        "ScenarioError",
    ],
    "support.provenance": ["__version__"],
    "model.scenario": ["Scenario", "read_scenario", "round_demand"],
    "model.examples": ["paper_grid"],
    "transport.solution": ["Solution", "load_solution"],
    "exact.optimum": ["solve_exact"],
    "exact.dispatch": ["dispatch"],
    "exact.plan": ["Plan"],
    "exact.checker": ["check_plan"],
    "solver": ["solve"],
    "places.network": ["Network"],
    "places.formats.detect": ["read_network"],
    "places.chargers": ["read_chargers"],
    "rush_hour.conversion": ["to_scenario"],
    "rush_hour.exports": ["write_flows"],
    "power.planner": ["plan_power"],
    "power.power": ["Power"],
    "day.day": ["Day", "read_day"],
    "day.schedule": ["Schedule", "read_schedule"],
    "day.planner": ["plan_day"],
    "day.checker": ["check_day"],
    "siting.choice": ["site_chargers"],
    "blocks.gtfs.trips": ["read_gtfs"],
    "blocks.timetable": ["Timetable", "read_timetable"],
    "blocks.blocks": ["Blocks", "read_blocks"],
    "blocks.planner": ["plan_blocks"],
    "blocks.checker": ["check_blocks"],
    "sweeps.sweep": ["sweep"],
}
_MODULES = ("examples", "plots", "reference", "study")
__all__ = sorted(name for names in _HOMES.values() for name in names if name != "__version__")

if TYPE_CHECKING:
    from ocev.blocks.blocks import Blocks as Blocks
    from ocev.blocks.blocks import read_blocks as read_blocks
    from ocev.blocks.checker import check_blocks as check_blocks
    from ocev.blocks.gtfs.trips import read_gtfs as read_gtfs
    from ocev.blocks.planner import plan_blocks as plan_blocks
    from ocev.blocks.timetable import Timetable as Timetable
    from ocev.blocks.timetable import read_timetable as read_timetable
    from ocev.day.checker import check_day as check_day
    from ocev.day.day import Day as Day
    from ocev.day.day import read_day as read_day
    from ocev.day.planner import plan_day as plan_day
    from ocev.day.schedule import Schedule as Schedule
    from ocev.day.schedule import read_schedule as read_schedule
    from ocev.errors import ConvergenceWarning as ConvergenceWarning
    from ocev.errors import DataWarning as DataWarning
    from ocev.errors import InfeasibleError as InfeasibleError
    from ocev.errors import PlanError as PlanError
    from ocev.errors import ScenarioError as ScenarioError
    from ocev.exact.checker import check_plan as check_plan
    from ocev.exact.dispatch import dispatch as dispatch
    from ocev.exact.optimum import solve_exact as solve_exact
    from ocev.exact.plan import Plan as Plan
    from ocev.model.examples import paper_grid as paper_grid
    from ocev.model.scenario import Scenario as Scenario
    from ocev.model.scenario import read_scenario as read_scenario
    from ocev.model.scenario import round_demand as round_demand
    from ocev.places.chargers import read_chargers as read_chargers
    from ocev.places.formats.detect import read_network as read_network
    from ocev.places.network import Network as Network
    from ocev.power.planner import plan_power as plan_power
    from ocev.power.power import Power as Power
    from ocev.rush_hour.conversion import to_scenario as to_scenario
    from ocev.rush_hour.exports import write_flows as write_flows
    from ocev.siting.choice import site_chargers as site_chargers
    from ocev.solver import solve as solve
    from ocev.support.provenance import __version__ as __version__
    from ocev.sweeps.sweep import sweep as sweep
    from ocev.transport.solution import Solution as Solution
    from ocev.transport.solution import load_solution as load_solution


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"ocev.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ocev.{home}"), name)
    raise AttributeError(f"module 'ocev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
