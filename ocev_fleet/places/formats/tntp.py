"""TNTP folders: *_net.tntp, *_trips.tntp, and nodes as *_node.tntp or GeoJSON."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.model.schema import Column, read_column
from ocev.support.files import read_nested, read_text
from ocev.tables.reading import require_lines
from ocev.tables.table import Table, heading, label
from ocev_fleet.places import crs
from ocev_fleet.places.formats import units
from ocev_fleet.places.formats.builder import NetworkBuilder
from ocev_fleet.places.formats.options import Options, Role
from ocev_fleet.places.network import Network

_SUFFIXES = (".tntp", ".txt")
NET = Role("net|network", _SUFFIXES, unless="trips?|nodes?|flows?|readme|links?")
_TRIPS = Role("trips?|demand|od", _SUFFIXES, unless="nodes?")
_NODES = Role("nodes?", _SUFFIXES)
_POINTS = Role("nodes?", [".geojson"])
COMPANIONS = _TRIPS, _NODES, Role("flows?", _SUFFIXES)

# The format's own order of fields, each with how a header may name it.
_FIELDS = {
    "from": r"init|tail|from|^a(_?node)?$",
    "to": r"term|head|^to\b|^to_|^b_?node$",
    "capacity": r"^cap",
    "length": r"^len|^dist",
    "time": r"time|fftt?",
    "b": r"^b$|alpha",
    "power": r"power|beta",
    "speed": r"^(free.?(flow.?)?)?speed",
    "lanes": r"^(n|num|number).{0,4}lanes|^lanes",
}
_ID = Column("node")
Lines = list[tuple[int, str]]


def read_tntp(path: Path, options: Options) -> Network:
    metadata, comments, lines = _sections(path, options.encoding)
    headers = [metadata.get("ORIGINAL HEADER", ""), *comments, *_unmarked_header(lines)]
    table = _table(path, lines, _link_columns(headers), 5)
    declared = _count(path, metadata, "NUMBER OF LINKS")
    if declared is not None and len(table) < declared:
        raise ScenarioError(
            f"{path.name} declares {declared} links but holds {len(table)}: it is cut short."
        )
    links = pd.DataFrame({end: read_column(table, end, _ID) for end in ("from", "to")})
    for column in ("capacity", "length", "time", "b", "power"):
        links[column] = table.numbers(column)
        table.refuse(links[column].to_numpy() < 0, column, "must not be negative.")
    for column in ("speed", "lanes"):
        links[column] = pd.to_numeric(table.cells(column), errors="coerce").to_numpy(float)

    def companion(role: Role) -> Path | None:
        rivals = [rest for other, rest in NET.all_in(path.parent).items() if other != path]
        return role.find(path.parent, NET.rest(path), rivals)

    notes: list[str] = []
    nodes = pd.DataFrame({"node": pd.unique(links[["from", "to"]].to_numpy().ravel())})
    try:
        trips = companion(_TRIPS)
    except ScenarioError as error:
        trips = None
        warn(f"{error} Until then there is no demand: to_scenario takes one as demand=.", notes)
    demand = read_trips(trips, set(nodes["node"]), notes, options.encoding)
    numbers = pd.to_numeric(nodes["node"], errors="coerce")
    nodes["through"] = ~(numbers < (_count(path, metadata, "FIRST THRU NODE") or -np.inf))
    nodes = nodes.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    points, system = _read_coordinates(companion(_POINTS) or companion(_NODES), options.encoding)
    nodes = nodes.merge(points, how="left", on="node")
    declared = _count(path, metadata, "NUMBER OF NODES")
    if declared not in (None, len(nodes)):
        notes.append(f"The file declares {declared:,} nodes, but its links touch {len(nodes):,}.")

    builder = NetworkBuilder(path.name, nodes, links, demand, options.crs or system, notes)
    header = " ".join([*metadata.values(), *headers]).lower()
    _set_capacities(builder, header)
    length = _stated(header, r"length", units.KILOMETRES)
    time = options.time_unit or _stated(header, r"time|fftt", units.MINUTES)
    ask = f"time_unit ({', '.join(units.MINUTES)})"
    length = builder.measure(options.length_unit, length, "" if time else f" and {ask}")
    if time is None:
        raise ScenarioError(f"{path.name} states no unit of time. Pass {ask}.")
    if not (options.length_unit and options.time_unit):
        notes.append(f"Read lengths in {length} and times in {time}, following the file's header.")
    _set_times(builder, header, time)
    return builder.finish()


def _link_columns(headers: list[str]) -> list[str]:
    """The order that a header gives, if it names the first five fields, or else the format's."""
    for header in reversed(headers):
        text = re.sub(r"[(\[][^)\]]{0,40}[)\]]", "", header[:2000].strip("~ \t;").lower())
        if "\t" not in text:
            text = "\t".join(re.sub(r" (node|limit|flow|time)\b", r"_\1", text).split())
        columns: list[str] = []
        for field in filter(None, map(str.strip, text.split("\t"))):
            names = (name for name, pattern in _FIELDS.items() if re.search(pattern, field))
            columns.append(next((n for n in names if n not in columns), f"field {len(columns)}"))
        usual = list(_FIELDS)[:7]
        if columns[:5] == usual[:5] and not {"speed", "lanes"} & set(columns[5:7]):
            return [*usual, *(name + "?" * (name in usual) for name in columns[7:])]
        if set(usual[:5]) <= set(columns) and not any(
            name[:6] == "field " for name in columns[1:5]
        ):
            return columns
    return list(_FIELDS)[:8]


def _set_capacities(builder: NetworkBuilder, header: str) -> None:
    links = builder.links
    capacity, has_lanes = links["capacity"], links["lanes"].notna().any()
    if (capacity == 1).all():
        builder.notes.append("Every capacity is the placeholder 1, which is no hard limit.")
        capacity = capacity * np.nan
    elif not re.search(r"(/ ?|per.?)(lane|ln)\b|vphpl", header):
        builder.notes += ["Took each capacity for that of all lanes together."] * int(has_lanes)
    elif has_lanes:
        capacity = capacity * np.fmax(links["lanes"], 1)
        builder.notes.append("Multiplied the capacities, which are per lane, by the lanes.")
    else:
        builder.warn("The capacities are per lane, but no column gives the lanes. Assumed one.")
    links["capacity_per_hour"] = capacity


def _set_times(builder: NetworkBuilder, header: str, unit: str) -> None:
    links = builder.links
    links["minutes"] = links["time"] * units.MINUTES[unit]
    if not (links["time"] > 0).any() and (links["length"] > 0).any():
        stated = re.search(r"speed[a-z _]{0,9}[(\[]([^)\]]*)", header)
        factor = units.speed(stated[1]) if stated else None
        if factor is None or not (links["speed"] > 0).any():
            raise ScenarioError(
                f"{builder.name} has no free-flow time above 0, and no speeds with a unit, such as "
                "'Speed (km/h)', to work the times out from."
            )
        links["speed"] *= factor
        links["kind"] = ""
        builder.time_from_speeds()
        builder.warn("Every free-flow time is 0. Worked the times out from the speeds.")
        return
    placeholder = links["time"].map(_is_placeholder) & (60 * links["length_km"] < links["minutes"])
    if placeholder.any():
        links.loc[placeholder, "capacity_per_hour"] = 0
        example = links.loc[placeholder, "time"].iloc[0]
        count = placeholder.sum()
        builder.warn(f"Closed {count:,} links whose time is a placeholder, such as {example:.0f}.")


def _is_placeholder(time: float) -> bool:
    """Such as 999, 99999 or 1e6."""
    return bool(re.fullmatch(r"9{3,}(\.9+)?|10{4,}", f"{time:.15g}"))


def _unmarked_header(lines: Lines) -> list[str]:
    """Take a header that is not marked as a comment off the lines."""
    fields = lines[0][1].partition(";")[0].split() if lines else []
    return [lines.pop(0)[1]] if fields and not re.search(r"\d", " ".join(fields[1:])) else []


def _sections(path: Path, encoding: str | None) -> tuple[dict[str, str], list[str], Lines]:
    """Metadata, comments, and the numbered lines of data."""
    metadata, comments, lines = {}, [], []
    require_lines(path, text := read_text(path, encoding))
    for number, line in enumerate(text.split("\n"), 1):
        if tag := re.match(r"\s*<([^>]*)>(.*)", line):
            metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif line.lstrip().startswith("~"):
            comments.append(line)
        elif line.strip(" \t;"):
            lines.append((number, line.partition("~")[0]))
    return metadata, comments, lines


def _count(path: Path, metadata: dict[str, str], tag: str) -> int | None:
    text = label(metadata.get(tag, ""))
    if text and not text.isdecimal():
        raise ScenarioError(f"{path.name}: <{tag}> must be a whole number, not {text!r}.")
    return int(text) if text else None


def _stated(header: str, word: str, known: dict[str, float]) -> str | None:
    match = re.search(rf"(?:{word})\s*[(\[]([^)\]]*)", header)
    return units.parse(match[1], known) if match else None


def _table(path: Path, lines: Lines, columns: list[str], least: int) -> Table:
    """Fields are split at white space, but between single tabs a field may be empty."""
    split = [line.partition(";")[0].split() for _, line in lines]
    usual = int(np.median([len(cells) for cells in split])) if split else 0
    rows = []
    for (number, line), cells in zip(lines, split, strict=True):
        if len(cells) < usual:
            cells = [cell.strip() for cell in line.partition(";")[0].strip().split("\t")]
            if len(cells) > usual or len(cells) < max(least, min(usual, len(columns), 7)):
                cells = []
        if len(cells) < least:
            raise ScenarioError(
                f"{path.name}, row {number}: a field is missing. "
                f"They begin {', '.join(columns[:7])}."
            )
        rows.append((cells + [""] * len(columns))[: len(columns)])
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    return Table(path.name, frame, [number for number, _ in lines])


def _read_coordinates(path: Path | None, encoding: str | None) -> tuple[pd.DataFrame, str | None]:
    """The nodes' positions, and their system if the file states one."""
    table, system = Table("nodes", pd.DataFrame(columns=["node", "x", "y"])), None
    if path and path.suffix.lower() == ".geojson":
        content = read_nested(path, encoding)
        try:
            points = [
                (_feature_id(feature), *feature["geometry"]["coordinates"][:2])
                for feature in content["features"]
                if feature["geometry"]
            ]
            table = Table(path.name, pd.DataFrame(points, columns=["node", "x", "y"]))
            system = crs.tidy(content.get("crs"))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ScenarioError(
                f"{path.name} is not GeoJSON of points with an id: {error!r}."
            ) from None
    elif path:
        _, comments, lines = _sections(path, encoding)
        header = " ".join(["", *comments, *_unmarked_header(lines)][-1].lower().split())
        y_first = re.search(r"\b(y|lat\w*) (x|lon\w*|lng)\b", header)
        table = _table(path, lines, ["node", "y", "x"] if y_first else ["node", "x", "y"], 3)
    nodes = {
        "node": read_column(table, "node", _ID),
        "x": table.numbers("x"),
        "y": table.numbers("y"),
    }
    return pd.DataFrame(nodes).astype({"node": str}).drop_duplicates("node"), system


def _feature_id(feature: dict) -> object:
    properties = {heading(key): value for key, value in (feature["properties"] or {}).items()}
    named = [properties[key] for key in ("id", "node", "node_id") if key in properties]
    return named[0] if named else feature["id"]


def read_trips(
    path: Path | None, nodes: set[str], notes: list[str], encoding: str | None
) -> pd.DataFrame:
    if path is None:
        notes.append("There is no *_trips.tntp, and so no demand.")
    metadata, _, lines = _sections(path, encoding) if path else ({}, [], [])
    name, origin, rows, numbers = path.name if path else "trips", "", [], []
    for number, line in lines:
        if start := re.match(r"\s*origin\s*(\S+)", line, re.IGNORECASE):
            origin, line = start[1], line[start.end() :]
        for entry in filter(str.strip, line.split(";")):
            pair = re.split(r" ?: ?| ?, | ,", " ".join(entry.split()))
            if len(pair) != 2 or not origin:
                raise ScenarioError(
                    f"{name}, row {number}: expected 'destination : flow;' under a line "
                    f"'Origin n', not {entry.strip()[:40]!r}."
                )
            rows.append((origin, *pair))
            numbers.append(number)
    table = Table(
        name,
        pd.DataFrame(rows, columns=["origin", "destination", "vehicles"], dtype=object),
        numbers,
    )
    kinds = {"origin": _ID, "destination": _ID, "vehicles": Column("real", 0.0)}
    demand = pd.DataFrame(
        {column: read_column(table, column, kind) for column, kind in kinds.items()}
    )
    for end in ("origin", "destination"):
        unknown = ~demand[end].isin(nodes) & (demand["vehicles"] > 0)
        table.refuse(unknown.to_numpy(), end, "is an unknown node: no link touches it.")
    total, declared = (
        demand["vehicles"].sum(),
        pd.to_numeric(metadata.get("TOTAL OD FLOW", ""), errors="coerce"),
    )
    if abs(total - declared) > 1e-3 * declared + 0.5:
        warn(
            f"{name} declares {declared:,.1f} vehicles but holds {total:,.1f}. Is it cut short?",
            notes,
        )
    return demand
