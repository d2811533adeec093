"""GMNS folders: node and link tables, and optionally config, use_group and demand."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed
from ocev.model.schema import LARGEST, Column, read_column
from ocev.tables.reading import SUFFIXES, read_sheet, read_table
from ocev.tables.table import Required, Table
from ocev_fleet.common.columns import first_column, unread_columns, warn_unread
from ocev_fleet.places import crs
from ocev_fleet.places.formats import units
from ocev_fleet.places.formats.builder import NetworkBuilder
from ocev_fleet.places.formats.demand import read_demand, vehicles_of
from ocev_fleet.places.formats.options import Options, Role
from ocev_fleet.places.network import Network, no_demand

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
    "rail",
    "bridleway",
    "busway",
    "walk",
    "bike",
}
# Any one of these marks the header of config.csv.
_CONFIG = ("dataset_name", "short_length", "long_length", "speed", "crs", "version_number")
_OTHER_TABLES = "tod|performance|type|types|geometry|shape"
LINK = Role("links?", SUFFIXES, unless=_OTHER_TABLES)
NODE = Role("nodes?", SUFFIXES, unless=_OTHER_TABLES)
_DEMAND = Role("demand", (*SUFFIXES, ".omx"))
_USE_GROUP = Role("use", SUFFIXES, unless="definitions?|land")
_MAX_PER_LANE = 3000  # vehicles an hour: no lane carries more


def read_gmns(path: Path, options: Options) -> Network:
    """`path` is the table of links."""
    folder, like = path.parent, LINK.rest(path)
    rivals = [rest for other, rest in LINK.all_in(folder).items() if other != path]

    def table(role: Role, required: Required) -> Table | None:
        found = role.find(folder, like, rivals)
        return _read(found, required, options.encoding) if found else None

    node_table = table(NODE, ["node_id"])
    if node_table is None:
        raise ScenarioError(f"{folder} needs both node.csv and link.csv to be a GMNS network.")
    link_table = _read(path, ["from_node_id", "to_node_id"], options.encoding)
    config = table(Role("configs?", SUFFIXES), [_CONFIG])
    cars = _car_uses(table(_USE_GROUP, ["use_group", "uses"]))
    nodes = _nodes(node_table)
    links = _links(link_table, nodes["node"], cars)
    system = options.crs or crs.tidy(_setting(config, "crs"))
    builder = NetworkBuilder(f"The GMNS network {folder.name!r}", nodes, links, crs=system)
    builder.drop(~links["cars"], "they are closed to cars")
    _set_directions(builder, link_table)
    _find_centroids(builder)

    stated = units.parse(_setting(config, "long_length"), units.KILOMETRES)
    own_km = builder.links["length"] * builder.links["length_factor"]  # where a cell has a unit
    builder.links["length"] = builder.links["length"].mask(own_km.notna())
    unit = builder.measure(options.length_unit, stated)
    builder.links["length_km"] = builder.links["length_km"].fillna(own_km)
    builder.fill_lengths()
    _set_times(builder, _setting(config, "speed"), unit)
    if options.time_unit:
        builder.notes.append("time_unit was not needed: GMNS gives speeds, not times.")
    _set_capacities(builder)
    for each in (node_table, link_table):
        if unread := unread_columns(each):
            builder.notes.append(f"Did not read {listed(unread, 30)} of {each.name}.")
    try:
        demand = _DEMAND.find(folder, like, rivals)
    except ScenarioError as error:
        demand = None
        builder.warn(f"{error} Until then there is no demand: to_scenario takes one as demand=.")
    if demand:
        builder.demand = _demand(read_demand(demand, builder.notes, options.encoding), builder)
    return builder.finish()


def holds_links(path: Path, encoding: str | None) -> bool:
    """Whether a table has the columns of links, whatever it is called."""
    columns: Required = [
        "from_node_id",
        "to_node_id",
        ("length", "free_speed", "link_id", "directed"),
    ]
    return read_sheet(path, columns, encoding, may_be_blank=True).has(columns)


def _read(path: Path, required: Required, encoding: str | None) -> Table:
    """GMNS writes a missing value as NaN."""
    table = read_table(path, required, encoding)
    table.frame = table.frame.mask(table.frame.isin(["NaN", "nan"]), "")
    return table


def _set_directions(builder: NetworkBuilder, table: Table) -> None:
    if blank := int((table.labels("directed") == "").sum()):
        builder.notes.append(
            f"Assumed one-way for {blank:,} links that do not say if they are directed."
        )
    two_way = builder.links[~builder.links["directed"]]
    if len(two_way):
        back = two_way.rename(columns={"from": "to", "to": "from"})
        builder.links = pd.concat([builder.links, back], ignore_index=True)
        builder.notes.append(f"Made two one-way links of each of {len(back):,} undirected ones.")


def _find_centroids(builder: NetworkBuilder) -> None:
    """A node that only connectors touch is a centroid, whether or not the node table says so."""
    nodes, links = builder.nodes, builder.links

    def only_on(pattern: str) -> pd.Series:
        connector = links["kind"].str.contains(pattern).to_numpy(bool)
        ends = links[["from", "to"]].to_numpy()
        return nodes["node"].isin(ends[connector].ravel()) & ~nodes["node"].isin(
            ends[~connector].ravel()
        )

    found = only_on("centroid") | (only_on("connector") & (nodes["zone"] != ""))
    if count := int((found & nodes["through"]).sum()):
        nodes["through"] &= ~found
        builder.notes.append(f"Took {count:,} nodes with only connectors for zones' centroids.")


def _set_times(builder: NetworkBuilder, stated: str, length_unit: str) -> None:
    links, factor = builder.links, units.speed(stated)
    if factor is None and (links["speed"].notna() & links["speed_factor"].isna()).any():
        if stated:
            raise ScenarioError(f"config, column 'speed': {stated!r} is no unit like mph or km/h.")
        name = "mph" if length_unit in ("mi", "ft") else "km/h"
        factor = units.speed(name)
        builder.warn(
            f"No unit of speed is stated. Assumed {name}, as lengths are in {length_unit}; "
            "a config.csv can set `speed`."
        )
    links["speed"] *= links["speed_factor"].fillna(factor or 1)
    builder.time_from_speeds()


def _set_capacities(builder: NetworkBuilder) -> None:
    links = builder.links
    if unsaid := int((links["capacity"].notna() & ~(links["lanes"] > 0)).sum()):
        builder.notes.append(f"Assumed one lane for {unsaid:,} links with no number of lanes.")
    wide = links.loc[links["lanes"] > 1, "capacity"].dropna()
    if len(wide) and wide.median() > _MAX_PER_LANE:
        builder.warn(
            f"GMNS gives capacity per lane, and it was multiplied by the lanes, but "
            f"{wide.median():,.0f} an hour is more than a lane carries. Is it that of the link?"
        )
    links["capacity_per_hour"] = links["capacity"] * np.fmax(links["lanes"], 1)


def _setting(config: Table | None, name: str) -> str:
    if not config:
        return ""
    renamed = config.spelt[_CONFIG[0]] in (name, name[:10])
    return config.labels(_CONFIG[0] if renamed else _column(config, name))[0]


def _column(table: Table, name: str) -> str:
    """A column's name, which a shapefile may have cut to ten characters."""
    return first_column(table, name, name[:10]) or name


def _nodes(table: Table) -> pd.DataFrame:
    ids = read_column(table, "node_id", _ID)
    table.refuse(pd.Index(ids).duplicated(), "node_id", "is listed twice.")
    coordinate = Column("real", np.nan, least=-LARGEST)
    table.accept(("x_coord", "x", "longitude", "lon"))
    table.accept(("y_coord", "y", "latitude", "lat"))
    columns = {axis: read_column(table, f"{axis}_coord", coordinate) for axis in "xy"}
    centroid = np.array(["centroid" in kind.lower() for kind in table.labels("node_type")], bool)
    centroid |= table.flags(_column(table, "is_centroid"), False)
    zones = table.labels("zone_id")
    return pd.DataFrame({"node": ids, **columns, "through": ~centroid, "zone": zones})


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
    table.accept(("free_speed", "free_flow_speed", "speed", "speed_limit"))
    table.accept(("lanes", "number_of_lanes", "num_lanes"))
    table.accept(("facility_type", "link_type_name", "link_type"))
    table.accept(("allowed_uses", "allowed_use"))
    links["length"], links["length_factor"] = units.read_with_units(table, "length", units.length)
    links["speed"], links["speed_factor"] = units.read_with_units(table, "free_speed", units.speed)
    for column in ("capacity", "lanes"):
        links[column] = read_column(table, column, _AMOUNT)
    links["directed"] = table.flags("directed", True)
    links["kind"] = pd.Series(
        [kind.lower() for kind in table.labels("facility_type")], dtype=object
    )
    allowed = list(map(_uses, table.labels("allowed_uses")))
    unsaid = ~links["kind"].isin(_PATHS) & (links["lanes"] != 0)
    links["cars"] = np.array(
        [
            bool(uses & cars) if uses else default
            for uses, default in zip(allowed, unsaid, strict=True)
        ],
        bool,
    )
    return links


def _demand(table: Table, builder: NetworkBuilder) -> pd.DataFrame:
    """GMNS has no demand table. Those in use name nodes, or zones that `zone_id` ties to nodes."""
    if not table:
        return no_demand()
    ends = {end: pd.Series(read_column(table, end, _ID)) for end in ("origin", "destination")}
    vehicles, nodes = vehicles_of(table, builder.notes), builder.nodes
    warn_unread(table, builder.notes)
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
