"""The numbers by which the notebooks judge a solution on the paper's grid.

They rely on roads and stations that each take one step and one level, and cost alike.
Each can be checked by listing every itinerary.
"""

from __future__ import annotations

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
from ocev.study.openings import NOBODY, Itineraries, Totals
from ocev.study.verdicts import (  # noqa: F401 (public)
    OBSERVATIONS,
    PAPERS_CLAIMS,
    applies,
    claims,
    holds,
    judge,
)
from ocev.transport.bound import lower_bound
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution

AT_ONCE = 0.1  # of the horizon: a vehicle that has left by then has left at once
SEVERAL = 3  # steps of charging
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
    """The fewest roads from each of these nodes, or `towards` it, by row of the nodes table."""
    index = pd.Index(scenario.nodes["node"])
    ends = positions.ends(scenario.nodes, scenario.roads)[:: -1 if towards else 1]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(index),) * 2)
    return csgraph.dijkstra(graph, unweighted=True, indices=index.get_indexer(pd.Index(nodes)))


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
        return bool(np.isfinite(passes.cheapest(passes.weigh(passes.expansion.cost, None))).all())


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
    """What the vehicles of each trip do. Let the station nearest to its origin be d roads away.

    straight
        The share whose first d moves drive to a nearest station, and whose next one charges.
    onward
        The share whose first d moves, or all if the trip is shorter, each drive nearer its end.
    drive_on
        The share that go `onward`, and do not then charge at that station for several steps.
    at_once
        The share that have made a move within the first tenth of the horizon.
    departure, driven, charged, there
        Means: the step of the first move, roads driven, and levels charged in all and at a nearest
        station.
    """
    with Itineraries(solution) as itineraries:
        return _behaviour(itineraries)[0]


def _behaviour(itineraries: Itineraries) -> tuple[pd.DataFrame, Totals]:
    """`trip_behaviour`, and the totals of the whole fleet."""
    scenario = itineraries.solution.scenario
    trips, (tail, head) = trip_needs(scenario), positions.ends(scenario.nodes, scenario.roads)
    stations = itineraries.expansion.node_numbers(scenario.stations["node"])
    no_station, no_road = np.zeros(len(stations), bool), np.zeros(len(tail), bool)
    behind = hops(scenario, trips["origin"])
    ahead = hops(scenario, trips["destination"], towards=True)
    early, vehicles, rows = int(np.ceil(AT_ONCE * scenario.horizon)), scenario.trips["vehicles"], {}
    fleet = NOBODY
    for row in np.flatnonzero(vehicles > 0).tolist():
        away = behind[row, stations].min(initial=np.inf)
        nearest = behind[row, stations] == away
        outward = np.append(behind[row, head] > behind[row, tail], no_station)
        nearer = np.append(ahead[row, head] < ahead[row, tail], no_station)
        charge = [np.append(no_road, nearest)]
        to_station = [outward] * int(min(away, scenario.horizon))
        on_the_way = [nearer] * int(min(away, trips["roads"][row]))
        own, (straight, onward, stopping) = itineraries.of_trip(
            row, to_station + charge, on_the_way, on_the_way + SEVERAL * charge
        )
        fleet = fleet.plus(own)
        waiting, gained = own.waiting / vehicles[row], own.gained / vehicles[row]
        rows[row] = {
            "departure": waiting.sum(),
            "driven": own.entering.sum() / vehicles[row],
            "charged": gained.sum(),
            "straight": straight,
            "onward": onward,
            "at_once": 1 - waiting[early],
            "there": gained[nearest].sum(),
            "drive_on": onward - stopping,
        }
    return trips.join(pd.DataFrame.from_dict(rows, orient="index")), fleet


def by_origin(scenario: Scenario, behaviour: pd.DataFrame) -> pd.DataFrame:
    """The measures of the low vehicles and the others, at each origin where some start low."""
    is_low, rows = behaviour["charge"].isin(groups_of(scenario)["low"]), {}
    has_choice = is_low & (behaviour["vehicles"] > 0) & (len(scenario.stations) > 0)
    for origin, low in behaviour[has_choice].groupby("origin", sort=False):
        others = behaviour[~is_low & (behaviour["origin"] == origin)]
        rows[origin] = {
            "low_go_straight": low["straight"].min(),
            "low_lead": others["departure"].min() - low["departure"].max(),
            "low_leave_at_once": low["at_once"].min(),
            "low_steps_there": low["there"].min(),
            "others_go_onward": others["onward"].min(),
            "others_drive_on": others["drive_on"].min(),
        }
    columns = ["low_go_straight", "low_lead", "low_leave_at_once", "low_steps_there"]
    columns += ["others_go_onward", "others_drive_on"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
    return table.rename_axis("origin")


def group_sizes(solution: Solution) -> pd.DataFrame:
    """Vehicles in each charge group, by step."""
    charges, groups = solution.charge_distribution, groups_of(solution.scenario).items()
    return pd.DataFrame({name: charges[list(levels)].sum(axis=1) for name, levels in groups})


def spread(solution: Solution) -> dict[str, float]:
    """How far the fleet fans out. `roads_in_use` is the exponential of the road totals' entropy."""
    return _spread(Totals.of(solution.traffic()))


def _spread(fleet: Totals) -> dict[str, float]:
    flows, waiting = fleet.entering, fleet.waiting
    return {
        "peak_road_flow": flows.max(),
        "roads_in_use": np.exp(entr(flows.sum(axis=0) / flows.sum()).sum()),
        "mean_departure": waiting.sum() / waiting[0],
    }


def without_limits(solution: Solution, tables: Iterable[str] = ("roads", "stations")) -> Solution:
    """Solved again, with no capacities in these tables. A road without one has no congestion."""
    scenario = solution.scenario
    lifted = {name: getattr(scenario, name).assign(capacity=np.inf) for name in tables}
    if "roads" in lifted:
        lifted["roads"]["congestion"] = 0.0
    return solve_at(scenario.replace(**lifted), solution.epsilon, solution.tolerance)


def summary(solution: Solution, behaviour: pd.DataFrame | None = None) -> dict[str, Any]:
    """One row of a sweep. Pass the solution's `trip_behaviour` if you have it."""
    with Itineraries(solution) as own:
        if behaviour is None:
            row = _summary(own, *_behaviour(own))
        else:
            row = _summary(own, behaviour, Totals.of(solution.traffic()))
        if solution.epsilon:
            return row | {"lower_bound": lower_bound(own, solution.raw.prices.ravel())}
    return row | {"lower_bound": solution.lower_bound}


def summary_and_behaviour(solution: Solution) -> tuple[dict[str, Any], pd.DataFrame]:
    """Both for little more than the work of one. The row has no `lower_bound`."""
    with Itineraries(solution) as own:
        behaviour, fleet = _behaviour(own)
        return _summary(own, behaviour, fleet), behaviour


def _summary(own: Itineraries, trips: pd.DataFrame, fleet: Totals) -> dict[str, Any]:
    solution, scenario = own.solution, own.solution.scenario
    if not len(own.trips):
        raise ScenarioError("The scenario has no vehicles, so there is nothing to summarise.")
    free = own.unlimited() or Totals.of(without_limits(solution).traffic())
    groups = groups_of(scenario)
    at_stations = solution.raw.loads[1:-1, own.expansion.limits.of("station")]
    by_charge = {
        "start": np.bincount(trips["charge"], trips["vehicles"], scenario.max_charge + 1),
        "end": fleet.arrived,
    }
    return {
        "converged": solution.converged,
        "cost": solution.cost,
        "objective": solution.objective,
        "cost_floor": _cost_floor(scenario, trips),
        "roads_driven": (trips["vehicles"] * trips["driven"]).sum(),
        "levels_charged": (trips["vehicles"] * trips["charged"]).sum(),
        "levels_needed": (trips["vehicles"] * trips["short"]).sum(),
        "peak_station_load": at_stations.max(initial=0),
        **by_origin(scenario, trips).min(),
        **_spread(fleet),
        **{f"{name}_unlimited": value for name, value in _spread(free).items()},
        **{
            f"{group}_at_{when}": vehicles[levels.start : levels.stop].sum()
            for when, vehicles in by_charge.items()
            for group, levels in groups.items()
        },
        "states": solution.states,
        "passes": solution.history["passes"].iloc[-1],
    }
