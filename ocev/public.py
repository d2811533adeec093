"""Where the names at the top of `ocev` are defined. The first use of any of them loads this."""

from ocev.errors import ConvergenceWarning, DataWarning, InfeasibleError, PlanError, ScenarioError
from ocev.exact.checker import check_plan
from ocev.exact.dispatch import dispatch
from ocev.exact.optimum import solve_exact
from ocev.exact.plan import Plan
from ocev.model.examples import paper_grid
from ocev.model.scenario import Scenario, read_scenario, round_demand
from ocev.solver import solve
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
    "check_plan",
    "dispatch",
    "load_solution",
    "paper_grid",
    "read_scenario",
    "round_demand",
    "solve",
    "solve_exact",
]
