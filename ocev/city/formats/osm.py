"""OpenStreetMap road graphs as OSMnx keeps them: in GraphML, or as a NetworkX graph."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from ocev.city.formats import units
from ocev.city.formats.builder import NetworkBuilder
from ocev.city.network import Network
from ocev.errors import ScenarioError
from ocev.model.schema import LARGEST, Column, read_column
from ocev.model.table import Table, label
from ocev.support.files import marked_encoding, read_bytes, read_text

Attributes = dict[Any, Any]

# Our assumptions by kind of road: km/h, and vehicles per lane and hour. A ramp counts as its road.
_USUAL = {
    "motorway": (100, 2000),
    "trunk": (80, 1800),
    "primary": (60, 1200),
    "secondary": (50, 1000),
    "tertiary": (40, 800),
    "unclassified": (40, 600),
    "residential": (30, 600),
    "living_street": (15, 300),
    "service": (20, 300),
}
_NO_CARS = {
    *("footway", "cycleway", "path", "pedestrian", "steps", "bridleway", "corridor", "elevator"),
    *("platform", "busway", "bus_guideway", "construction", "proposed", "abandoned", "raceway"),
}


def read_graphml(path: Path, length_unit: str | None, time_unit: str | None) -> Network:
    content = read_bytes(path)
    text = read_text(path) if marked_encoding(content) else content  # else XML's declaration holds
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise ScenarioError(
            f"{path.name} declares XML entities, which ocev never expands. Remove them."
        ) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise ScenarioError(f"{path.name} is not well-formed XML: {error}.") from None
    graph = root.find("{*}graph")
    if graph is None:
        raise ScenarioError(f"{path.name} is not GraphML: it has no <graph>.")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults = {
        kind: {
            names[key.get("id")]: key.findtext("{*}default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("{*}default")
        }
        for kind in ("graph", "node", "edge")
    }

    def data(element: Any, kind: str) -> Attributes:
        return defaults[kind] | {
            names.get(d.get("key")): d.text for d in element.findall("{*}data")
        }

    directed = "false" if graph.get("edgedefault") == "undirected" else "true"
    nodes = [(node.get("id"), data(node, "node")) for node in graph.findall("{*}node")]
    edges = [
        (e.get("source"), e.get("target"), e.get("directed", directed) == "true", data(e, "edge"))
        for e in graph.findall("{*}edge")
    ]
    return _build(path.name, data(graph, "graph"), nodes, edges, length_unit, time_unit)


def read_graph(graph: Any, length_unit: str | None, time_unit: str | None) -> Network:
    edges = [(tail, head, graph.is_directed(), data) for tail, head, data in graph.edges(data=True)]
    return _build("The graph", graph.graph, graph.nodes(data=True), edges, length_unit, time_unit)


def _build(
    name: str,
    about: Attributes,
    nodes: Iterable[tuple[Any, Attributes]],
    edges: list[tuple[Any, Any, bool, Attributes]],
    length_unit: str | None,
    time_unit: str | None,
) -> Network:
    listed = list(nodes)
    in_degrees = bool(listed) and all("lon" in data and "lat" in data for _, data in listed)
    x, y = ("lon", "lat") if in_degrees else ("x", "y")
    rows = [(label(node), data.get(x), data.get(y)) for node, data in listed]
    table = Table(f"{name}, nodes", pd.DataFrame(rows, columns=["id", "x", "y"], dtype=object))
    places = pd.DataFrame({"node": read_column(table, "id", Column("node")), "through": True})
    table.refuse(places["node"].duplicated().to_numpy(), "id", "is listed twice.")
    for axis in "xy":
        places[axis] = read_column(table, axis, Column("real", np.nan, least=-LARGEST))

    links = pd.DataFrame(
        [
            _link(*ends, data)
            for tail, head, directed, data in edges
            for ends in ([(tail, head)] if directed else _ways(tail, head, data))
        ],
        columns=["from", "to", "length", "kind", "cars", "speed", "time", "lanes", "capacity"],
    ).astype({"cars": bool} | dict.fromkeys(["speed", "time", "lanes", "capacity"], float))
    table = Table(f"{name}, edges", links)
    links["length"] = read_column(table, "length", Column("real", np.nan))
    for end in ("from", "to"):
        table.refuse(
            ~links[end].isin(places["node"]).to_numpy(), end, "is not a node of the graph."
        )

    crs = str(about.get("crs", "")).lower()
    geographic = in_degrees or (bool(re.search(r"\b4326\b|longlat", crs)) if crs else None)
    builder = NetworkBuilder(name, places, links, geographic=geographic)
    builder.drop(~links["cars"], "they are closed to cars")
    from_osmnx = "osmnx" in str(about.get("created_with", "")).lower() or any(
        "osmid" in data or "highway" in data for *_, data in edges
    )
    builder.measure(length_unit, "m" if from_osmnx else None)  # OSMnx always keeps metres
    builder.fill_lengths()
    links = builder.links
    if links["time"].notna().any():
        if not (time_unit or from_osmnx):
            raise ScenarioError(
                f"{name} states no unit for travel_time. Pass time_unit (s, min, h)."
            )
        minutes = links["time"] * units.MINUTES[time_unit or "s"]
        links["speed"] = (60 * links["length_km"] / minutes).fillna(links["speed"])
    usual = pd.DataFrame(_USUAL, index=["speed", "capacity"]).T.reindex(links["kind"]).reset_index()
    builder.time_from_speeds(usual["speed"])
    guessed = usual["capacity"] * links["lanes"].fillna(1)
    if count := int((links["capacity"].isna() & guessed.notna()).sum()):
        builder.notes.append(f"Assumed a capacity, by kind of road and lanes, for {count:,} links.")
    links["capacity_per_hour"] = links["capacity"].fillna(guessed)
    return builder.finish()


def _one_way(data: Attributes) -> bool:
    return str(data.get("oneway")).lower() in ("true", "yes", "1")


def _ways(tail: Any, head: Any, data: Attributes) -> list[tuple[Any, Any]]:
    """The directions of an undirected edge. OSMnx keeps a one-way street's in `from` and `to`."""
    if _one_way(data) and "from" in data and "to" in data:
        return [(data["from"], data["to"])]
    return [(tail, head)] if tail == head else [(tail, head), (head, tail)]


def _values(value: Any) -> list[str]:
    """A tag's values. Merged ways have several, which GraphML writes like "['3', '2']"."""
    parts = re.split(r"[,;|]", re.sub(r"[\[\]'\"]", "", "" if value is None else str(value)))
    return [part.strip().lower() for part in parts if part.strip()]


def _mean(value: Any) -> float:
    """The mean of a tag's numbers; a speed with a unit is turned into km/h."""
    found = [re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?)\s*(.*)", text) for text in _values(value)]
    numbers = [float(m[1]) * (units.speed(m[2]) or 1) for m in found if m]
    return sum(numbers) / len(numbers) if numbers else np.nan


def _link(tail: Any, head: Any, data: Attributes) -> tuple[Any, ...]:
    kinds = [kind.removesuffix("_link") for kind in _values(data.get("highway"))]
    access = data.get("motorcar") or data.get("motor_vehicle") or data.get("access")
    cars = not set(kinds) & _NO_CARS and _values(access) != ["no"]
    lanes = _mean(data.get("lanes"))  # OpenStreetMap counts those of both directions
    lanes = np.fmax(lanes if _one_way(data) else lanes / 2, 1)
    speed = _mean(data.get("speed_kph", data.get("maxspeed")))
    time, capacity = _mean(data.get("travel_time")), _mean(data.get("capacity"))
    kind = kinds[0] if kinds else ""
    return label(tail), label(head), data.get("length"), kind, cars, speed, time, lanes, capacity
