"""`to_scenario`: from a network in physical units to steps and levels, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.exact.plan import Plan
from ocev.exact.reachability import impossible_trips
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support.summary import Summarised
from ocev.transport.expansion import Expansion
from ocev.transport.graph import MAX_STEPS_OR_LEVELS
from ocev.transport.passes import Passes
from ocev_fleet.places.network import Network, checked
from ocev_fleet.rush_hour import inputs
from ocev_fleet.rush_hour.resolution import Router, Trips

WARNING_ERROR = 0.1
_LEAST_COST = 0.5  # of a road, in steps, so that a connector of no time is not free to circle on
_ARRIVAL_SHARE = 0.25  # a level missing on arrival costs this share of the fastest charging of it
_ORDINARY_KW = 6  # slower plugs do not make the default levels finer


@dataclass(frozen=True, repr=False, eq=False)
class Conversion(Summarised):
    """A `scenario`, whose unit of cost is one step of a vehicle's time, and what it stands for.

    Attributes
    ----------
    errors
        Of "time" and "energy": the vehicles' mean absolute error over their mean trip, against the
        unrounded network. Of "charging": the same for the plugs' power.
    set_aside
        The trips left out, with the reason for each.
    """

    scenario: Scenario
    minutes_per_step: float
    kwh_per_level: float
    errors: dict[str, float]
    set_aside: pd.DataFrame
    notes: tuple[str, ...]

    def moves(self, plan: Plan) -> pd.DataFrame:
        """The plan's moves with the `minute` and `battery_kwh` at their start, and `km` driven."""
        moves = plan.moves
        drives = moves["action"] == "drive"
        moves["minute"] = (moves["step"] - 1) * self.minutes_per_step
        moves["battery_kwh"] = moves["charge"] * self.kwh_per_level
        moves["km"] = moves["row"].where(drives).map(self.scenario.roads["length_km"]).fillna(0.0)
        return moves

    def vehicles(self, plan: Plan) -> pd.DataFrame:
        """A row per vehicle, in minutes, km and kWh."""
        vehicles, moves = plan.vehicles, self.moves(plan)
        after = (
            moves.groupby("vehicle")["charge"]
            .shift(-1)
            .fillna(moves["vehicle"].map(vehicles["final_charge"]))
        )
        moves["charged_kwh"] = (after - moves["charge"]).where(
            moves["action"] == "charge", 0
        ) * self.kwh_per_level
        totals = (
            moves.groupby("vehicle")[["km", "charged_kwh"]]
            .sum()
            .reindex(vehicles.index, fill_value=0.0)
        )
        times = (vehicles[["departure", "arrival"]] - 1).add_suffix(
            "_minute"
        ) * self.minutes_per_step
        battery = vehicles[["charge", "final_charge"]].set_axis(["start_kwh", "end_kwh"], axis=1)
        parts = [vehicles[["origin", "destination"]], times, battery * self.kwh_per_level, totals]
        return pd.concat(parts, axis=1)

    def _facts(self) -> dict[str, str]:
        scenario = self.scenario
        return {
            "vehicles": f"{scenario.trips['vehicles'].sum():,.0f} in {len(scenario.trips):,} trips",
            "time": f"{scenario.horizon} steps of {self.minutes_per_step:g} min",
            "battery": f"{scenario.max_charge} levels of {self.kwh_per_level:.3g} kWh",
            "rounding error": ", ".join(
                f"{name} {error:.1%}" for name, error in self.errors.items()
            ),
            **{f"note {number}": note for number, note in enumerate(self.notes, 1)},
        }


def to_scenario(
    network: Network,
    chargers: Any = None,
    *,
    demand: Any = None,
    battery_kwh: float = 60,
    kwh_per_km: float = 0.18,
    charger_kw: float = 50,
    initial_charge: Mapping[float, float] | None = None,
    reserve: float = 0,
    fleet_share: float = 1,
    capacity_share: float = 1,
    minutes_per_step: float | None = None,
    kwh_per_level: float | None = None,
    horizon_minutes: float | None = None,
    congestion: bool = False,
    set_aside: bool = False,
) -> Conversion:
    """Make a `Scenario` of whole vehicles from a network; it is the result's `scenario`.

    Parameters
    ----------
    chargers
        From `read_chargers`, or a path for it, or a table of `node`, `plugs` and `kw` (by default
        `charger_kw`).
    demand
        In place of the network's own: a table of origin, destination and vehicles, or a square
        matrix, as a DataFrame or a file. A table may add `charge` and `reserve`, as shares of the
        battery, and `earliest` and `latest`, in minutes.
    initial_charge
        Maps a share of the battery to the share of vehicles that start with it. By default 30% of
        the vehicles start with a quarter, and 70% with three quarters.
    reserve
        The share of the battery that must be left on arrival.
    fleet_share, capacity_share
        The fleet's share of the demand, and of the roads' capacity.
    minutes_per_step, kwh_per_level
        By default, the coarsest that keep the trips' error within 6%.
    horizon_minutes
        By default, the longest trip and its charging, and half as long again.
    congestion
        Take the roads' congestion from TNTP's B and power.
    set_aside
        Leave out, and list, the trips that no vehicle could make. Otherwise `solve` raises on them.

    Warns with a `DataWarning` where rounding errs by more than 10%.
    """
    positive = {"battery_kwh": battery_kwh, "kwh_per_km": kwh_per_km, "charger_kw": charger_kw}
    positive |= {"fleet_share": fleet_share, "capacity_share": capacity_share}
    optional = {
        "minutes_per_step": minutes_per_step,
        "kwh_per_level": kwh_per_level,
        "horizon_minutes": horizon_minutes,
    }
    for name, value in (positive | {k: v for k, v in optional.items() if v is not None}).items():
        schema.number(name, value, above=True)
    inputs.share("reserve", reserve)
    notes: list[str] = []
    network = checked(network, notes)
    demand = network.demand if demand is None else demand
    trips = inputs.trips(network, demand, fleet_share, initial_charge, notes)
    plugs = inputs.plugs(network, chargers, charger_kw, notes)

    links, router = network.links, Router(network)
    minutes, kwh = links["minutes"].to_numpy(float), kwh_per_km * links["length_km"].to_numpy(float)
    ends = trips["origin"].to_numpy(), trips["destination"].to_numpy()
    routes, routed = router.routes(minutes, *ends)
    if not routed.any():
        raise ScenarioError("No road leads from any trip's origin to its destination.")
    judged = Trips(
        router,
        ends[0][routed],
        ends[1][routed],
        trips["vehicles"].to_numpy()[routed],
        routes[routed],
    )
    steps = judged.steps(minutes, minutes_per_step)
    gains = plugs["kw"].to_numpy(float) * steps.unit / 60
    ordinary = gains[(plugs["kw"] >= _ORDINARY_KW) & (plugs["plugs"] > 0)]
    levels = judged.levels(
        kwh,
        kwh_per_level,
        battery_kwh,
        charging=lambda unit: _stations(plugs, gains / unit)[1],
        slowest=ordinary.min(initial=np.inf),
    )
    top = int(battery_kwh / levels.unit + 1e-9)

    stations, charging_error = _stations(plugs, gains / levels.unit)
    if slow := stations.loc[stations["charge_steps"] > 1, "capacity"].sum():
        notes.append(f"{slow:,.0f} plugs take several steps to gain a level.")
    for column, shares in (
        ("charge", trips["charge"]),
        ("reserve", trips["reserve"].fillna(reserve)),
    ):
        trips[column] = np.minimum(np.round(shares * battery_kwh / levels.unit), top)
    trips["earliest"] = 1 + np.ceil(trips["earliest"].fillna(0) / steps.unit - 1e-9)
    trips["latest"] = np.maximum(
        1 + np.floor(trips["latest"] / steps.unit + 1e-9), trips["earliest"]
    )
    fastest = (stations["rate"] / stations["charge_steps"]).max() if len(stations) else math.inf
    lacking = np.maximum(routes @ levels.counts + trips["reserve"] - trips["charge"], 0)
    duration = 1.5 * (routes @ steps.counts + lacking / fastest)
    horizon = (trips["earliest"] + duration).max() + 4
    if horizon_minutes is not None:
        horizon = horizon_minutes / steps.unit - 1e-9
    labels = network.nodes["node"].to_numpy()
    scenario = Scenario(
        roads=_roads(network, steps.unit, capacity_share, congestion, notes).assign(
            steps=steps.counts, energy=levels.counts
        ),
        stations=stations.assign(node=labels[stations["node"].to_numpy(int)]),
        trips=trips.assign(origin=labels[ends[0]], destination=labels[ends[1]]),
        nodes=network.nodes,
        max_charge=top,
        horizon=1 + math.ceil(horizon),
        arrival_weight=_ARRIVAL_SHARE / fastest,
        geographic=network.geographic,
    )

    errors = {"time": steps.error, "energy": levels.error, "charging": charging_error}
    finer = {"time": "minutes_per_step", "energy": "kwh_per_level", "charging": "kwh_per_level"}
    for name, error in errors.items():
        if error > WARNING_ERROR:
            warn(
                f"Rounding puts {name} off by {error:.0%}. A smaller {finer[name]} would help.",
                notes,
            )
    aside = pd.DataFrame(
        columns=["origin", "destination", "charge", "vehicles", "reason", "needs", "detail"]
    )
    if set_aside:
        with Passes(Expansion(scenario)) as passes:
            impossible = impossible_trips(passes)
        if len(impossible):
            aside = impossible.reset_index(drop=True)
            scenario = scenario.replace(trips=scenario.trips.drop(impossible.index))
            notes.append(
                f"Set aside {aside['vehicles'].sum():,.0f} vehicles whose trips cannot be "
                "made: see `set_aside`."
            )
    return Conversion(scenario, steps.unit, levels.unit, errors, aside, tuple(notes))


def _stations(plugs: pd.DataFrame, levels_per_step: np.ndarray) -> tuple[pd.DataFrame, float]:
    """A plug too slow to gain a level in a step gains one in several. Also returns the error."""
    rate = np.maximum(np.round(levels_per_step), 1)
    steps = np.clip(np.round(1 / levels_per_step), 1, MAX_STEPS_OR_LEVELS)
    total = (plugs["plugs"] * levels_per_step).sum()
    missed = (plugs["plugs"] * np.abs(rate / steps - levels_per_step)).sum()
    stations = plugs[["node"]].assign(
        capacity=plugs["plugs"], rate=rate, charge_steps=steps, cost=steps / rate, power=plugs["kw"]
    )
    return stations, float(missed / total) if total else 0.0


def _roads(
    network: Network, step: float, share: float, congestion: bool, notes: list[str]
) -> pd.DataFrame:
    links = network.links
    capacity = links["capacity_per_hour"] * share * step / 60
    if raised := int(((capacity > 0) & (capacity < 0.5)).sum()):
        notes.append(f"{raised:,} roads admit under half a vehicle a step, and were raised to one.")
    roads = links[["from", "to", "length_km", "minutes"]].assign(
        capacity=np.maximum(np.round(capacity), capacity > 0),
        cost=np.maximum(links["minutes"] / step, _LEAST_COST),
    )
    if congestion:
        if "b" not in links or links["b"].isna().all():
            raise ScenarioError(
                "congestion=True needs the columns b and power, which TNTP networks have."
            )
        curved = (links["b"] > 0) & (links["power"] > 0) & np.isfinite(capacity)
        if unused := int(((links["b"] > 0) & ~curved).sum()):
            notes.append(
                f"{unused:,} links have a B but no capacity or no power, and so no congestion."
            )
        roads = roads.assign(
            congestion=links["b"].where(curved, 0), exponent=links["power"].where(curved, 4)
        )
    return roads
