"""`to_scenario`: from a network in physical units to steps and levels, and back."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ocev.city.network import Network
from ocev.city.resolution import Router, Trips
from ocev.errors import DataWarning, ScenarioError
from ocev.exact.plan import Plan
from ocev.exact.reachability import impossible_trips
from ocev.model import schema
from ocev.model.scenario import Scenario, round_in_total
from ocev.model.table import Table, label
from ocev.support.summary import Summarised
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes

WARNING_ERROR = 0.1
_LEAST_COST = 0.5  # of a road, in steps, so that a connector of no time is not free to circle on
_ARRIVAL_SHARE = 0.25  # a level missing on arrival costs this share of the fastest charging of it
_AMOUNT = schema.Column("real")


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
    demand: pd.DataFrame | None = None,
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
        From `read_chargers`, or a table of `node`, `plugs` and `kw` (by default `charger_kw`).
    demand
        A table of origin, destination and vehicles, in place of the network's own.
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
    _share("reserve", reserve)
    notes: list[str] = []
    trips = _fleet(
        network, network.demand if demand is None else demand, fleet_share, initial_charge
    )
    plugs = _plugs(network, chargers, charger_kw)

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
    levels = judged.levels(
        kwh, kwh_per_level, battery_kwh, lambda u: _stations(plugs, gains / u)[1]
    )
    top = int(battery_kwh / levels.unit + 1e-9)

    stations, charging_error = _stations(plugs, gains / levels.unit)
    if slow := plugs["plugs"].drop(stations.index).sum():
        notes.append(f"Left out {slow:,.0f} plugs that would gain under half a level in a step.")
    trips["charge"] = np.minimum(np.round(trips.pop("share") * battery_kwh / levels.unit), top)
    trips["reserve"] = min(round(reserve * battery_kwh / levels.unit), top)
    fastest = stations["rate"].max() if len(stations) else math.inf
    lacking = np.maximum(routes @ levels.counts + trips["reserve"] - trips["charge"], 0)
    horizon = 1.5 * (routes @ steps.counts + lacking / fastest).max() + 5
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
            notes.append(
                f"Rounding puts {name} off by {error:.0%}. A smaller {finer[name]} would help."
            )
            warnings.warn(notes[-1], DataWarning, stacklevel=2)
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


def _share(name: str, value: object) -> float:
    if (share := schema.number(name, value)) > 1:
        raise ScenarioError(f"{name} must be a share between 0 and 1, not {value}.")
    return share


def _node_rows(network: Network, table: Table, column: str) -> np.ndarray:
    known = pd.Index([label(node) for node in network.nodes["node"].tolist()])
    rows = known.get_indexer(pd.Index(schema.read_column(table, column, schema.Column("node"))))
    table.refuse(rows < 0, column, "is an unknown node of the network.")
    return rows


def _fleet(
    network: Network, demand: pd.DataFrame, share: float, mix: Mapping[float, float] | None
) -> pd.DataFrame:
    """Whole vehicles by origin and destination (rows of the nodes) and share of the battery."""
    table = Table("demand", pd.DataFrame(demand))
    if not len(table):
        raise ScenarioError(
            "The network has no demand. Pass demand=, a table of origin, destination and vehicles."
        )
    mix = {0.25: 0.3, 0.75: 0.7} if mix is None else mix
    charges = [_share("A charge in initial_charge", charge) for charge in mix]
    weights = np.array(
        [schema.number("A share in initial_charge", weight) for weight in mix.values()]
    )
    if abs(weights.sum() - 1) > 0.011:
        raise ScenarioError(
            f"The shares of vehicles in initial_charge add up to {weights.sum():g}, not 1."
        )
    pairs = pd.DataFrame(
        {end: _node_rows(network, table, end) for end in ("origin", "destination")}
    )
    vehicles = share * schema.read_column(table, "vehicles", _AMOUNT)
    trips = pd.concat(
        [
            pairs.assign(share=c, vehicles=vehicles * w / weights.sum())
            for c, w in zip(charges, weights, strict=True)
        ]
    )
    trips["vehicles"] = round_in_total(trips["vehicles"])
    if not trips["vehicles"].any():
        raise ScenarioError(f"A fleet_share of {share:g} leaves no whole vehicle. Raise it.")
    return trips[trips["vehicles"] > 0].sort_index(kind="stable").reset_index(drop=True)


def _plugs(network: Network, chargers: Any, kw: float) -> pd.DataFrame:
    """Plugs by node and power."""
    table = Table("chargers", pd.DataFrame(getattr(chargers, "stations", chargers)))
    columns = {
        "node": _node_rows(network, table, "node"),
        "kw": schema.read_column(table, "kw", schema.Column("real", kw, least=1e-6)),
        "plugs": schema.read_column(table, "plugs", _AMOUNT),
    }
    return pd.DataFrame(columns).groupby(["node", "kw"], as_index=False).sum()


def _stations(plugs: pd.DataFrame, levels_per_step: np.ndarray) -> tuple[pd.DataFrame, float]:
    """Those too slow to gain a level are left out: rounded up, they would promise far too much."""
    rate = np.round(levels_per_step)
    total = (plugs["plugs"] * levels_per_step).sum()
    error = (plugs["plugs"] * np.abs(rate - levels_per_step)).sum() / total if total else 0.0
    columns = {
        "capacity": plugs["plugs"],
        "rate": rate,
        "cost": 1 / np.maximum(rate, 1),
        "power": plugs["kw"],
    }
    return plugs[["node"]].assign(**columns)[rate > 0], float(error)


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
