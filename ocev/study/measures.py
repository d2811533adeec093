"""The numbers by which the notebooks judge a solution on the paper's grid.

They rely on the grid's unit roads, where the distance between two nodes is that of a taxi.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from ocev.model.scenario import Scenario
from ocev.plots.style import groups_of
from ocev.solver import solve
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes
from ocev.transport.solution import Solution


def distances(scenario: Scenario, starts: Any, ends: Any) -> np.ndarray:
    xy = scenario.nodes.set_index("node")[["x", "y"]]
    return np.abs(xy.loc[starts].to_numpy() - xy.loc[ends].to_numpy()).sum(axis=1).astype(int)


def trip_needs(scenario: Scenario) -> pd.DataFrame:
    """Each trip with the `roads` that it must drive and the levels that it is `short` of that."""
    trips = scenario.trips[["origin", "destination", "charge", "vehicles"]].astype(
        {"vehicles": int}
    )
    trips["roads"] = distances(scenario, trips["origin"], trips["destination"])
    return trips.assign(short=np.maximum(trips["roads"] - trips["charge"], 0)).rename_axis("trip")


def cost_floor(scenario: Scenario) -> float:
    """A vehicle pays 2 × roads driven + Q − initial charge, however much it charges."""
    trips = trip_needs(scenario)
    return float(
        (trips["vehicles"] * (2 * trips["roads"] + scenario.max_charge - trips["charge"])).sum()
    )


def trips_are_possible(scenario: Scenario) -> bool:
    with Passes(Expansion(scenario)) as passes:
        return bool(np.isfinite(passes.cheapest(passes.weigh(passes.expansion.cost, None))).all())


def trip_behaviour(solution: Solution) -> pd.DataFrame:
    """By trip, per vehicle: the step of departure, roads driven and levels charged.

    `straight` is the share that charge at their nearest station after a shortest way there.
    """
    scenario, rows = solution.scenario, []
    trips, stations = trip_needs(scenario), scenario.stations["node"]
    for number, trip in enumerate(trips.to_dict("records")):
        traffic, straight = solution.traffic(trips=[number]), 0.0
        away = distances(scenario, [trip["origin"]] * len(stations), stations)
        if len(away) and away.min() <= trip["charge"]:
            fresh = solution.traffic(trips=[number], charges=[trip["charge"] - away.min()])
            straight = min(fresh.charging.to_numpy()[:, away == away.min()].sum(), trip["vehicles"])
        totals = [
            table.to_numpy().sum() for table in (traffic.waiting, traffic.entering, traffic.gained)
        ]
        rows.append(np.array([*totals, straight]) / trip["vehicles"])
    return trips.join(pd.DataFrame(rows, columns=["departure", "driven", "charged", "straight"]))


def group_sizes(solution: Solution) -> pd.DataFrame:
    """Vehicles in each charge group, by step."""
    charges = solution.charge_distribution
    return pd.DataFrame(
        {
            name: charges[list(levels)].sum(axis=1)
            for name, levels in groups_of(solution.scenario).items()
        }
    )


def spread(solution: Solution) -> dict[str, float]:
    """How far the fleet fans out. `roads_in_use` is the exponential of the road totals' entropy."""
    totals, traffic = solution.road_flow.sum().to_numpy(), solution.traffic()
    waiting = traffic.waiting.sum(axis=1)
    return {
        "peak_road_flow": solution.road_flow.to_numpy().max(),
        "roads_in_use": np.exp(entr(totals / totals.sum()).sum()),
        "mean_departure": waiting.sum() / waiting[0],
    }


def without_limits(solution: Solution) -> Solution:
    scenario = solution.scenario
    lifted = {
        name: getattr(scenario, name).assign(capacity=np.inf) for name in ("roads", "stations")
    }
    return solve(scenario.replace(**lifted), solution.epsilon, solution.tolerance)


def summary(solution: Solution) -> dict[str, Any]:
    """One row of a sweep."""
    scenario, sizes, trips = solution.scenario, group_sizes(solution), trip_behaviour(solution)
    low = trips["charge"].isin(groups_of(scenario)["low"])
    free = spread(without_limits(solution))
    return {
        "converged": solution.converged,
        "cost": solution.cost,
        "objective": solution.objective,
        "lower_bound": solution.lower_bound,
        "cost_floor": cost_floor(scenario),
        "roads_driven": (trips["vehicles"] * trips["driven"]).sum(),
        "levels_charged": (trips["vehicles"] * trips["charged"]).sum(),
        "levels_needed": (trips["vehicles"] * trips["short"]).sum(),
        "peak_station_load": solution.station_flow.to_numpy().max(initial=0),
        "low_go_straight": trips["straight"][low].min(),
        "others_charge": trips["charged"][~low].max(),
        **spread(solution),
        **{f"{name}_unlimited": value for name, value in free.items()},
        **{
            f"{group}_at_{when}": sizes[group].iloc[step]
            for when, step in (("start", 0), ("end", -1))
            for group in sizes
        },
        "states": solution.states,
        "passes": solution.history["passes"].iloc[-1],
    }


def claims(row: Any) -> dict[str, bool]:
    """Section V's claims, as tests on a `summary`."""
    return {
        "low-charge groups go straight to the nearest station": row["low_go_straight"] >= 0.9,
        "the other groups drive on without charging": row["others_charge"] < 1,
        "capacity spreads the routes": row["roads_in_use"] > 1.01 * row["roads_in_use_unlimited"],
        "capacity delays the starts": row["mean_departure"] > row["mean_departure_unlimited"] + 0.5,
        "vehicles pass from high to medium to low": row["high_at_end"] < row["high_at_start"]
        and row["low_at_end"] > row["low_at_start"],
    }
