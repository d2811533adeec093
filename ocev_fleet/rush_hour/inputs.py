"""The fleet and the plugs that `to_scenario` is given, checked against the network."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model import schema
from ocev.model.scenario import round_in_total
from ocev.support.files import as_path
from ocev.tables.reading import as_table
from ocev.tables.table import label
from ocev_fleet.common.columns import skip, warn_unread
from ocev_fleet.common.scales import warn_of_scales
from ocev_fleet.places.chargers import Chargers, read_chargers
from ocev_fleet.places.columns import node_rows
from ocev_fleet.places.formats import tntp
from ocev_fleet.places.formats.demand import read_demand, vehicles_of
from ocev_fleet.places.network import Network

_OPTIONAL = schema.Column("real", np.nan)


def share(name: str, value: object) -> float:
    if (checked := schema.number(name, value)) > 1:
        raise ScenarioError(f"{name} must be a share between 0 and 1, not {value}.")
    return checked


def trips(
    network: Network,
    demand: Any,
    fleet_share: float,
    mix: Mapping[float, float] | None,
    notes: list[str],
) -> pd.DataFrame:
    """Whole vehicles by origin and destination, which are rows of the nodes.

    `charge` and `reserve` are shares of the battery, and `earliest` and `latest` are minutes. The
    last three are NaN where the demand does not give them.
    """
    if isinstance(demand, str | os.PathLike) and os.fspath(demand).lower().endswith(".tntp"):
        known = {label(node) for node in network.nodes["node"].tolist()}
        demand = tntp.read_trips(as_path(demand), known, notes, None)
    table = read_demand(demand, notes)
    if not len(table):
        raise ScenarioError(
            "There is no demand. Pass demand=, a table of origin, destination and vehicles."
        )
    pairs = pd.DataFrame({end: node_rows(network, table, end) for end in ("origin", "destination")})
    for column in ("charge", "reserve", "earliest", "latest"):
        pairs[column] = schema.read_column(table, column, _OPTIONAL)
        unit = "a share of the battery" if column in ("charge", "reserve") else "minutes"
        if unit != "minutes":
            table.refuse(pairs[column].to_numpy() > 1, column, f"must be {unit}, from 0 to 1.")
        if column in table:
            notes.append(f"Read the demand's column {column!r} as {unit}.")
    early = (pairs["latest"] < pairs["earliest"]).to_numpy()
    table.refuse(early, "latest", "must not be before 'earliest'.")
    vehicles = fleet_share * vehicles_of(table, notes)
    if not vehicles.any():
        raise ScenarioError(f"{table.name} has no volume above 0.")
    warn_unread(table, notes)

    drawn = pairs["charge"].isna()
    parts = [pairs.assign(vehicles=vehicles)[~drawn]]
    for charge, weight in _mix(mix):
        parts.append(pairs.assign(charge=charge, vehicles=vehicles * weight)[drawn])
    fleet = pd.concat([part for part in parts if len(part)])
    fleet["vehicles"] = round_in_total(fleet["vehicles"])
    if not fleet["vehicles"].any():
        raise ScenarioError(f"A fleet_share of {fleet_share:g} leaves no whole vehicle. Raise it.")
    return fleet[fleet["vehicles"] > 0].sort_index(kind="stable").reset_index(drop=True)


def _mix(mix: Mapping[float, float] | None) -> list[tuple[float, float]]:
    mix = {0.25: 0.3, 0.75: 0.7} if mix is None else mix
    if not isinstance(mix, Mapping):
        raise ScenarioError("initial_charge must map shares of the battery to shares of vehicles.")
    charges = [share("A charge in initial_charge", charge) for charge in mix]
    weights = np.array([schema.number("A share in initial_charge", w) for w in mix.values()])
    if abs(weights.sum() - 1) > 0.011:
        raise ScenarioError(
            f"The shares of vehicles in initial_charge add up to {weights.sum():g}, not 1."
        )
    return list(zip(charges, weights / weights.sum(), strict=True))


def plugs(network: Network, chargers: Any, kw: float, notes: list[str]) -> pd.DataFrame:
    """Plugs by node and power."""
    if isinstance(chargers, str | os.PathLike):
        chargers = read_chargers(chargers, network)
        notes += chargers.notes
    if isinstance(chargers, Chargers):
        chargers = chargers.stations
    table = as_table("chargers", chargers, ["node", "plugs"])
    table.accept(("kw", "power_kw", "power_(kw)"))
    columns = {
        "node": node_rows(network, table, "node"),
        "kw": schema.read_column(table, "kw", schema.Column("real", kw, least=1e-6)),
        "plugs": schema.read_column(table, "plugs", schema.Column("real")),
    }
    skip(table, "distance_km", "x", "y", "row")  # these are read_chargers' own
    warn_unread(table, notes)
    warn_of_scales(table, notes)
    return pd.DataFrame(columns).groupby(["node", "kw"], as_index=False).sum()
