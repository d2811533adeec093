"""GMNS folders: node and link tables, and optionally config, use_group and demand."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ocev.city.formats import units
from ocev.city.formats.builder import NetworkBuilder
from ocev.city.network import Network, no_demand
from ocev.errors import ScenarioError
from ocev.model.schema import LARGEST, Column, read_column
from ocev.model.table import Table
from ocev.model.table_files import Required, find_file, read_table

_ID, _AMOUNT = Column("node"), Column("real", np.nan, infinite=True)
_CARS = {
    "all",
    "auto",
    "autos",
    "car",
    "cars",
    "sov",
    "drive",
    "motor_vehicle",
    "passenger_car",
    "ev",
}
_PATHS = {
    "footway",
    "sidewalk",
    "crosswalk",
    "cycleway",
    "bikeway",
    "path",
    "pedestrian",
    "steps",
    "railway",
}
# Any one of these marks the header of config.csv.
_CONFIG = ("dataset_name", "short_length", "long_length", "speed", "crs", "version_number")
_DEMAND = [
    ("origin", "o_zone_id", "orig_taz", "o_node_id", "from_zone_id", "origin_zone_id", "o"),
    ("destination", "d_zone_id", "dest_taz", "d_node_id", "to_zone_id", "destination_zone_id", "d"),
    ("vehicles", "volume", "total", "demand", "trips", "flow"),
]


def read_gmns(
    folder: Path, length_unit: str | None, time_unit: str | None, encoding: str | None
) -> Network:
    def table(name: str, required: Required) -> Table | None:
        path = find_file(folder, name) or find_file(folder, name + "s")
        return read_table(path, required, encoding) if path else None

    node_table, link_table = (
        table("node", ["node_id"]),
        table("link", ["from_node_id", "to_node_id"]),
    )
    if node_table is None or link_table is None:
        raise ScenarioError(f"{folder} needs both node.csv and link.csv to be a GMNS network.")
    config = table("config", [_CONFIG])
    nodes = _nodes(node_table)
    links = _links(link_table, nodes["node"], _car_uses(table("use_group", ["use_group", "uses"])))
    crs = _setting(config, "crs").lower()
    geographic = None if not crs else bool(re.search(r"4326|4269|wgs ?_?84$|crs84|longlat", crs))
    if geographic and (nodes[["x", "y"]].abs().to_numpy() > (180, 90)).any():
        geographic = False
    builder = NetworkBuilder(
        f"The GMNS network {folder.name!r}", nodes, links, geographic=geographic
    )
    builder.drop(~links["cars"], "they are closed to cars")
    if blank := int((link_table.labels("directed") == "").sum()):
        builder.notes.append(
            f"Assumed one-way for {blank:,} links that do not say if they are directed."
        )
    if two_way := int((~builder.links["directed"]).sum()):
        back = builder.links[~builder.links["directed"]].rename(
            columns={"from": "to", "to": "from"}
        )
        builder.links = pd.concat([builder.links, back], ignore_index=True)
        builder.notes.append(f"Made two one-way links of each of {two_way:,} undirected ones.")

    stated = units.parse(_setting(config, "long_length"), units.KILOMETRES)
    unit = builder.measure(length_unit, stated)
    builder.fill_lengths()
    factor = units.speed(_setting(config, "speed"))
    if factor is None and builder.links["speed"].notna().any():
        if _setting(config, "speed"):
            raise ScenarioError(
                f"config, column 'speed': "
                f"{_setting(config, 'speed')!r} is no unit like mph or km/h."
            )
        name = "mph" if unit in ("mi", "ft") else "km/h"
        factor = units.speed(name)
        builder.warn(
            f"No unit of speed is stated. Assumed {name}, as lengths are in {unit}; "
            "a config.csv can set `speed`."
        )
    builder.links["speed"] *= factor or 1
    builder.time_from_speeds()
    if time_unit:
        builder.notes.append("time_unit was not needed: GMNS gives speeds, not times.")
    if unsaid := int((builder.links["capacity"].notna() & ~(builder.links["lanes"] > 0)).sum()):
        builder.notes.append(f"Assumed one lane for {unsaid:,} links with no number of lanes.")
    builder.links["capacity_per_hour"] = builder.links["capacity"] * np.fmax(
        builder.links["lanes"], 1
    )
    builder.demand = _demand(table("demand", _DEMAND), builder)
    return builder.finish()


def _setting(config: Table | None, name: str) -> str:
    if not config:
        return ""
    renamed = config.spelt[_CONFIG[0]] in (name, name[:10])
    return config.labels(_CONFIG[0] if renamed else _column(config, name))[0]


def _column(table: Table, name: str) -> str:
    """A column's name, which a shapefile may have cut to ten characters."""
    return table.find(name, name[:10]) or name


def _nodes(table: Table) -> pd.DataFrame:
    ids = read_column(table, "node_id", _ID)
    table.refuse(pd.Index(ids).duplicated(), "node_id", "is listed twice.")
    coordinate = Column("real", np.nan, least=-LARGEST)
    columns = {axis: read_column(table, f"{axis}_coord", coordinate) for axis in "xy"}
    centroid = [kind.lower() == "centroid" for kind in table.labels("node_type")]
    zones = table.labels("zone_id")
    return pd.DataFrame(
        {"node": ids, **columns, "through": ~np.array(centroid, bool), "zone": zones}
    )


def _uses(text: str) -> set[str]:
    return set(re.findall(r"[\w+]+", text.lower())) - {"nan"}


def _car_uses(groups: Table | None) -> set[str]:
    """The uses that include a car: its usual names, and any group that holds one of them."""
    if groups is None:
        return _CARS
    members = dict(
        zip(
            map(str.lower, groups.labels("use_group")),
            map(_uses, groups.labels("uses")),
            strict=True,
        )
    )
    cars = set(_CARS)
    while more := {group for group, uses in members.items() if uses & cars} - cars:
        cars |= more
    return cars


def _links(table: Table, nodes: pd.Series, cars: set[str]) -> pd.DataFrame:
    links = pd.DataFrame({end: read_column(table, f"{end}_node_id", _ID) for end in ("from", "to")})
    for end in ("from", "to"):
        table.refuse(
            ~links[end].isin(nodes).to_numpy(), f"{end}_node_id", "is not in the node table."
        )
    for name, column in (
        ("length",) * 2,
        ("speed", "free_speed"),
        ("capacity",) * 2,
        ("lanes",) * 2,
    ):
        links[name] = read_column(table, column, _AMOUNT)
    links["directed"] = table.flags("directed", True)
    links["kind"] = [kind.lower() for kind in table.labels(_column(table, "facility_type"))]
    allowed = list(map(_uses, table.labels(_column(table, "allowed_uses"))))
    unsaid = ~links["kind"].isin(_PATHS) & (links["lanes"] != 0)
    links["cars"] = np.array(
        [
            bool(uses & cars) if uses else default
            for uses, default in zip(allowed, unsaid, strict=True)
        ],
        bool,
    )
    return links


def _demand(table: Table | None, builder: NetworkBuilder) -> pd.DataFrame:
    """GMNS has no demand table. Those in use name nodes, or zones that `zone_id` ties to nodes."""
    if not table:
        return no_demand()
    ends = {end: pd.Series(read_column(table, end, _ID)) for end in ("origin", "destination")}
    vehicles, nodes = read_column(table, "vehicles", Column("real")), builder.nodes
    named = set(ends["origin"][vehicles > 0]) | set(ends["destination"][vehicles > 0])
    zones = nodes[nodes["zone"] != ""]
    spelt = table.spelt.get("origin", "")
    fits_nodes, fits_zones = named <= set(nodes["node"]), named <= set(zones["zone"])
    by_zone = len(zones) > 0 and (
        not fits_nodes or "zone" in spelt or ("taz" in spelt and fits_zones)
    )
    if by_zone:
        # A zone's node is its centroid, else its namesake, else the first that a car can reach.
        drivable = zones["node"].isin(builder.links[["from", "to"]].to_numpy().ravel())
        order = np.lexsort((zones["node"] != zones["zone"], zones["through"], ~drivable))
        lookup = zones.iloc[order].drop_duplicates("zone").set_index("zone")["node"]
        if len(lookup) < len(zones):
            builder.notes.append(
                "Where a zone has several nodes, its demand was put on one of them."
            )
    else:
        lookup = nodes.set_index("node", drop=False)["node"]
    for end, ids in ends.items():
        unknown = ~ids.isin(lookup.index).to_numpy() & (vehicles > 0)
        table.refuse(
            unknown, end, f"is no {'zone_id' if by_zone else 'node_id'} of the node table."
        )
    return pd.DataFrame({end: ids.map(lookup) for end, ids in ends.items()}).assign(
        vehicles=vehicles
    )
