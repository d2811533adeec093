"""The numbers by which the notebooks judge a solution on the paper's grid.

They rely on roads and stations that each take one step and one level, and cost alike.
Each can be checked by listing every itinerary.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.special import entr

from ocev.errors import InfeasibleError, ScenarioError
from ocev.exact.optimum import solve_exact
from ocev.examples import groups_of, paper_grid
from ocev.model import positions
from ocev.model.scenario import Scenario
from ocev.solver import optimise
from ocev.study.openings import vehicles_of
from ocev.study.verdicts import (  # noqa: F401 (public)
    OBSERVATIONS,
    PAPERS_CLAIMS,
    applies,
    claims,
    holds,
    judge,
    papers_claims,
)
from ocev.transport.expansion import Expansion
from ocev.transport.limits import Limits
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution

AT_ONCE = 0.1  # of the horizon: a vehicle that has left by then has left at once
SEVERAL = 3  # steps of charging
FEW = 0.1  # of the vehicles that a claim is about: origins with fewer in all do not decide it
# The measures at an origin: of which vehicles each is, and its column of `trip_behaviour`.
_AT_ORIGINS = {
    "low_go_straight": ("low", "straight"),
    "low_leave_at_once": ("low", "at_once"),
    "low_steps_there": ("low", "there"),
    "others_go_onward": ("others", "onward"),
    "others_drive_on": ("others", "drive_on"),
    "low_lead": ("others", "lead"),
}
_TABLE_I = [
    ["r9c1", "r15c30", 15, 50],
    ["r9c1", "r15c30", 50, 100],
    ["r1c11", "r30c23", 15, 50],
    ["r1c11", "r30c23", 35, 100],
    ["r26c1", "r6c30", 55, 200],
]


def has_table_1() -> bool:
    """Whether data/paper_trips.csv still holds the paper's fleet, which the findings describe."""
    return paper_grid().trips.iloc[:, :4].to_numpy().tolist() == _TABLE_I


def hops(scenario: Scenario, nodes: Any, towards: bool = False) -> np.ndarray:
    """The fewest open roads from each of these nodes, or `towards` it, to each node."""
    index = pd.Index(scenario.nodes["node"])
    ends = positions.ends(scenario.nodes, scenario.roads[_open_roads(scenario)])
    ends = (ends[1], ends[0]) if towards else ends
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(index),) * 2)
    return csgraph.dijkstra(graph, unweighted=True, indices=index.get_indexer(pd.Index(nodes)))


def _open_roads(scenario: Scenario) -> np.ndarray:
    if scenario.changes.empty:
        return scenario.roads["capacity"].to_numpy() > 0
    return Limits(scenario).capacity[1:-1, : len(scenario.roads)].sum(axis=0) > 0


def distances(scenario: Scenario, starts: Any, ends: Any) -> np.ndarray:
    """The fewest roads from each start to its end."""
    start, distinct = pd.factorize(pd.Index(starts))
    end = pd.Index(scenario.nodes["node"]).get_indexer(pd.Index(ends))
    return hops(scenario, distinct)[start, end].astype(int)


def trip_needs(scenario: Scenario) -> pd.DataFrame:
    """Each trip with the `roads` that it must drive and the levels that it is `short` of that."""
    trips = scenario.trips[["origin", "destination", "charge", "vehicles"]].copy()
    trips["vehicles"] = trips["vehicles"].astype(float if (trips["vehicles"] % 1).any() else int)
    trips["roads"] = distances(scenario, trips["origin"], trips["destination"])
    return trips.assign(short=np.maximum(trips["roads"] - trips["charge"], 0)).rename_axis("trip")


def cost_floor(scenario: Scenario) -> float:
    """The cost, were each vehicle to take a shortest route and charge the best amount on it.

    A level that a vehicle has used or set out without is either charged, or paid for on arrival.
    With the paper's costs that is 2 × roads driven + Q − initial charge, however much it charges.
    """
    return _cost_floor(scenario, trip_needs(scenario))


def _cost_floor(scenario: Scenario, trips: pd.DataFrame) -> float:
    arrival = scenario.arrival_weight
    charging = min(scenario.stations["cost"], default=arrival)
    optional = scenario.max_charge - trips["charge"] + trips["roads"] - trips["short"]
    each = scenario.roads["cost"].min() * trips["roads"] + charging * trips["short"]
    return float(trips["vehicles"] @ (each + min(charging, arrival) * optional))


def trips_are_possible(scenario: Scenario) -> bool:
    with Passes(Expansion(scenario)) as passes:
        return bool(np.isfinite(passes.cheapest(passes.expansion.cost)).all())


def solve_at(scenario: Scenario, epsilon: float, tolerance: float = 1e-3) -> Solution:
    """`solve`, or at ε = 0 `solve_exact`."""
    return solve_exact(scenario) if epsilon == 0 else optimise(scenario, epsilon, tolerance)


def solve_if_feasible(scenario: Scenario, epsilon: float, tolerance: float) -> Solution | None:
    """None where the fleet is proven not to fit, without the time that it takes to say why."""
    try:
        if epsilon == 0:
            return solve_exact(scenario)
        return optimise(scenario, epsilon, tolerance, explained=False)
    except InfeasibleError:
        return None


def trip_behaviour(solution: Solution) -> pd.DataFrame:
    """What the vehicles of each trip do. Let the open station nearest its origin be d roads away.

    straight
        The share whose first d moves drive to a nearest station, and whose next one charges.
    onward
        The share whose first d moves, or all if the trip is shorter, each drive nearer its end.
    drive_on
        The share that go `onward`, and do not then charge at that station for several steps.
    at_once
        The share that have made a move within the first tenth of the horizon.
    departure, driven, charged, there
        Means: the step of the first move, roads driven, levels charged, and steps of charging at a
        nearest station.
    ends_low, ends_medium, ends_high
        The shares that arrive in each charge group.
    """
    scenario, expansion = solution.scenario, Expansion(solution.scenario)
    trips, limits, move = trip_needs(scenario), expansion.limits, expansion.move
    tail, head = expansion.node_of_place[expansion.tail], expansion.node_of_place[expansion.head]
    drives, charges = (limits.kind[move] == kind for kind in ("road", "station"))
    is_open = np.isfinite(expansion.cost).reshape(-1, len(move)).any(axis=0)
    behind = hops(scenario, trips["origin"])
    ahead = hops(scenario, trips["destination"], towards=True)
    early, rows, groups = int(np.ceil(AT_ONCE * scenario.horizon)), {}, groups_of(scenario)
    for row, vehicle in vehicles_of(solution, expansion):
        away = behind[row, tail[charges & is_open]].min(initial=np.inf)
        nearest = charges & is_open & (behind[row, tail] == away)
        outward = [drives & (behind[row, head] > behind[row, tail])]
        nearer = [drives & (ahead[row, head] < ahead[row, tail])]
        straight = vehicle.begins_with(outward * int(min(away, scenario.horizon)) + [nearest])
        on_the_way = nearer * int(min(away, trips["roads"][row]))
        onward = vehicle.begins_with(on_the_way + SEVERAL * [nearest])
        taken, leaves, ends = vehicle.totals()
        rows[row] = {
            "departure": (leaves * np.arange(len(leaves))).sum(),
            "driven": taken[drives].sum(),
            "charged": (taken * expansion.shift)[charges].sum(),
            "straight": straight[-1] if np.isfinite(away) else np.nan,
            "onward": onward[len(on_the_way)],
            "at_once": leaves[: early + 1].sum(),
            "there": (taken * expansion.steps)[nearest].sum(),
            "drive_on": onward[len(on_the_way)] - onward[-1],
            **{f"ends_{name}": ends[list(levels)].sum() for name, levels in groups.items()},
        }
    return trips.join(pd.DataFrame.from_dict(rows, orient="index"))


def by_origin(scenario: Scenario, behaviour: pd.DataFrame) -> pd.DataFrame:
    """At each origin where some start low: how many are `low` and `others`, and their means."""
    is_low, rows = behaviour["charge"].isin(groups_of(scenario)["low"]), {}
    has_choice = is_low & behaviour["straight"].notna()  # it has vehicles, and can reach a station
    for origin, low in behaviour[has_choice].groupby("origin", sort=False):
        others = behaviour[~is_low & (behaviour["origin"] == origin)]
        who = {
            "low": low,
            "others": others.assign(lead=others["departure"] - _mean(low, "departure")),
        }
        rows[origin] = {name: trips["vehicles"].sum() for name, trips in who.items()}
        rows[origin] |= {name: _mean(who[of], column) for name, (of, column) in _AT_ORIGINS.items()}
    columns = ["low", "others", *_AT_ORIGINS]
    return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("origin")


def _mean(trips: pd.DataFrame, column: str) -> float:
    total = trips["vehicles"].sum()
    return (trips["vehicles"] * trips[column]).sum() / total if total else np.nan


def _worst(origins: pd.DataFrame, name: str) -> float:
    """The least value at any origin, once the worst with `FEW` vehicles in all are set aside."""
    ranked = origins.dropna(subset=name).sort_values(name)
    vehicles = ranked[_AT_ORIGINS[name][0]]
    return min(ranked[name][vehicles.cumsum() >= FEW * vehicles.sum()], default=np.nan)


def group_sizes(solution: Solution) -> pd.DataFrame:
    """Vehicles in each charge group, by step."""
    charges, groups = solution.charge_distribution, groups_of(solution.scenario).items()
    return pd.DataFrame({name: charges[list(levels)].sum(axis=1) for name, levels in groups})


def spread(solution: Solution) -> dict[str, float]:
    """How far the fleet fans out. `roads_in_use` is the exponential of the road totals' entropy."""
    if not isinstance(solution, Solution) or not solution.epsilon:
        waiting = solution.traffic().waiting.to_numpy().sum(axis=1)
        return _spread(solution.road_flow.to_numpy(), -np.diff(waiting, prepend=waiting[0]))
    return _spread_at(Expansion(solution.scenario), solution.epsilon, solution.raw.prices.ravel())


def _spread_at(expansion: Expansion, epsilon: float, prices: np.ndarray) -> dict[str, float]:
    with Passes(expansion) as passes:
        found = passes.evaluate(expansion.priced(prices), epsilon)
    loads = (expansion.usage.T @ found.flows).reshape(expansion.limits.capacity.shape)
    return _spread(loads[:, expansion.limits.of("road")], found.departed)


def _spread(road_flow: np.ndarray, departed: np.ndarray) -> dict[str, float]:
    return {
        "peak_road_flow": road_flow.max(initial=0),
        "roads_in_use": roads_in_use(road_flow),
        "mean_departure": (np.arange(len(departed)) * departed).sum() / departed.sum(),
    }


def _spread_unlimited(solution: Solution, expansion: Expansion) -> dict[str, float]:
    """At ε = 0 it has no one value, as the unlimited fleet has many optima, spread in many ways."""
    limits = expansion.limits
    if not solution.epsilon:
        return dict.fromkeys(["peak_road_flow", "roads_in_use", "mean_departure"], np.nan)
    if set(limits.kind) - {"road", "station"} or limits.supply.scale.any():
        return spread(without_limits(solution))
    return _spread_at(expansion, solution.epsilon, np.zeros(limits.capacity.size))


def roads_in_use(road_flow: Any) -> float:
    """The number of equally busy roads that would be as spread out as these flows by step."""
    totals = np.sum(np.asarray(road_flow), axis=0)
    return math.exp(entr(totals / totals.sum()).sum()) if totals.any() else 0.0


def without_limits(solution: Solution, tables: Iterable[str] = ("roads", "stations")) -> Solution:
    """Solved again, with no capacities in these tables. What is closed stays closed.

    A road without a capacity has no congestion.
    """
    scenario = solution.scenario
    lifted = {name: getattr(scenario, name) for name in (*tables, "changes")}
    for name, table in lifted.items():
        chosen = table["table"].isin(list(tables)) if name == "changes" else True
        table["capacity"] = table["capacity"].mask((table["capacity"] > 0) & chosen, np.inf)
    if "roads" in lifted:
        lifted["roads"]["congestion"] = 0.0
    return solve_at(scenario.replace(**lifted), solution.epsilon, solution.tolerance)


def summary(solution: Solution, behaviour: pd.DataFrame | None = None) -> dict[str, Any]:
    """One row of a sweep. Pass the solution's `trip_behaviour` if you have it."""
    trips = trip_behaviour(solution) if behaviour is None else behaviour
    return _summary(solution, trips) | {"lower_bound": solution.lower_bound}


def summary_and_behaviour(solution: Solution) -> tuple[dict[str, Any], pd.DataFrame]:
    """Both, for the work of one. The row has no `lower_bound`."""
    trips = trip_behaviour(solution)
    return _summary(solution, trips), trips


def _summary(solution: Solution, trips: pd.DataFrame) -> dict[str, Any]:
    scenario, vehicles, flows = solution.scenario, trips["vehicles"], solution.road_flow.to_numpy()
    if not vehicles.any():
        raise ScenarioError("The scenario has no vehicles, so there is nothing to summarise.")
    unlimited, groups = _spread_unlimited(solution, Expansion(scenario)), groups_of(scenario)
    origins = by_origin(scenario, trips)
    return {
        "converged": solution.converged,
        "cost": solution.cost,
        "objective": solution.objective,
        "cost_floor": _cost_floor(scenario, trips),
        "roads_driven": (vehicles * trips["driven"]).sum(),
        "levels_charged": (vehicles * trips["charged"]).sum(),
        "levels_needed": (vehicles * trips["short"]).sum(),
        "peak_station_load": solution.station_flow.to_numpy().max(initial=0),
        **{name: _worst(origins, name) for name in _AT_ORIGINS},
        "peak_road_flow": flows.max(initial=0),
        "roads_in_use": roads_in_use(flows),
        "mean_departure": _mean(trips, "departure"),
        **{f"{name}_unlimited": value for name, value in unlimited.items()},
        **{
            f"{name}_at_start": vehicles[trips["charge"].isin(groups[name])].sum()
            for name in groups
        },
        **{f"{name}_at_end": (vehicles * trips[f"ends_{name}"]).sum() for name in groups},
        "states": solution.states,
        "passes": solution.history["passes"].iloc[-1],
    }
