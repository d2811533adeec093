"""TNTP folders: *_net.tntp, *_trips.tntp, and nodes as *_node.tntp or GeoJSON."""

from __future__ import annotations

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ocev.city.formats import units
from ocev.city.formats.builder import NetworkBuilder
from ocev.city.network import Network
from ocev.errors import ScenarioError
from ocev.model.schema import Column, read_column
from ocev.model.table import Table, heading, label
from ocev.support.files import read_filled

_LINK_COLUMNS = ["from", "to", "capacity", "length", "time", "b", "power"]  # fixed by the format
_ID = Column("node")
Lines = list[tuple[int, str]]


def find(folder: Path, pattern: str) -> Path | None:
    found = sorted(p for p in folder.iterdir() if re.fullmatch(rf"(?!\.){pattern}", p.name.lower()))
    if len(found) > 1:
        names = " and ".join(path.name for path in found[:2])
        raise ScenarioError(f"{folder} holds both {names}. Keep one network to a folder.")
    return found[0] if found else None


def find_net(folder: Path) -> Path | None:
    return find(folder, r"(.*[_.-])?net\.(tntp|txt)")


def read_tntp(
    path: Path, length_unit: str | None, time_unit: str | None, encoding: str | None
) -> Network:
    metadata, comments, lines = _sections(path, encoding)
    table = _table(path, lines, _LINK_COLUMNS, 5)
    declared = _count(path, metadata, "NUMBER OF LINKS")
    if declared is not None and len(table) < declared:
        raise ScenarioError(
            f"{path.name} declares {declared} links but holds {len(table)}: it is cut short."
        )
    links = pd.DataFrame({end: read_column(table, end, _ID) for end in ("from", "to")})
    for column in _LINK_COLUMNS[2:]:
        links[column] = table.numbers(column)
        table.refuse(links[column].to_numpy() < 0, column, "must not be negative.")

    notes: list[str] = []
    nodes = pd.DataFrame({"node": pd.unique(links[["from", "to"]].to_numpy().ravel())})
    demand = _read_demand(path.parent, set(nodes["node"]), notes, encoding)
    numbers = pd.to_numeric(nodes["node"], errors="coerce")
    nodes["through"] = ~(numbers < (_count(path, metadata, "FIRST THRU NODE") or -np.inf))
    nodes = nodes.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    nodes = nodes.merge(_read_coordinates(path.parent, encoding), how="left", on="node")
    declared = _count(path, metadata, "NUMBER OF NODES")
    if declared not in (None, len(nodes)):
        notes.append(f"The file declares {declared:,} nodes, but its links touch {len(nodes):,}.")
    if (links["capacity"] == 1).all():
        notes.append("Every capacity is the placeholder 1, which is no hard limit.")
        links["capacity"] = np.nan

    builder = NetworkBuilder(
        path.name,
        nodes,
        links.rename(columns={"capacity": "capacity_per_hour"}),
        demand,
        None,
        notes,
    )
    header = " ".join([*metadata.values(), *comments]).lower()
    length = _stated(header, r"length", units.KILOMETRES)
    time = time_unit or _stated(header, r"time|fftt", units.MINUTES)
    ask = f"time_unit ({', '.join(units.MINUTES)})"
    length = builder.measure(length_unit, length, "" if time else f" and {ask}")
    if time is None:
        raise ScenarioError(f"{path.name} states no unit of time. Pass {ask}.")
    if not (length_unit and time_unit):
        notes.append(f"Read lengths in {length} and times in {time}, following the file's header.")
    builder.links["minutes"] = builder.links["time"] * units.MINUTES[time]
    return builder.finish()


def _sections(path: Path, encoding: str | None) -> tuple[dict[str, str], list[str], Lines]:
    """Metadata, comments, and the numbered lines of data."""
    metadata, comments, lines = {}, [], []
    for number, line in enumerate(read_filled(path, encoding).split("\n"), 1):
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
    if split and split[0] and not re.search(r"\d", " ".join(split[0][1:])):
        lines, split = lines[1:], split[1:]  # a header that is not marked as a comment
    usual = int(np.median([len(cells) for cells in split])) if split else 0
    rows = []
    for (number, line), cells in zip(lines, split, strict=True):
        if len(cells) < usual:
            cells = [cell.strip() for cell in line.partition(";")[0].strip().split("\t")]
            if len(cells) > usual or len(cells) < max(least, min(usual, len(columns))):
                cells = []
        if len(cells) < least:
            raise ScenarioError(
                f"{path.name}, row {number}: a field is missing. They begin {', '.join(columns)}."
            )
        rows.append((cells + [""] * len(columns))[: len(columns)])
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    return Table(path.name, frame, [number for number, _ in lines])


def _read_coordinates(folder: Path, encoding: str | None) -> pd.DataFrame:
    """GeoJSON is preferred, as it is in degrees."""
    if path := find(folder, r".*nodes?\.geojson"):
        try:
            points = [
                (_feature_id(feature), *feature["geometry"]["coordinates"][:2])
                for feature in json.loads(read_filled(path, encoding))["features"]
                if feature["geometry"]
            ]
            table = Table(path.name, pd.DataFrame(points, columns=["node", "x", "y"]))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ScenarioError(
                f"{path.name} is not GeoJSON of points with an id: {error!r}."
            ) from None
    elif path := find(folder, r"(.*[_.-])?nodes?\.(tntp|txt)"):
        table = _table(path, _sections(path, encoding)[2], ["node", "x", "y"], 3)
    else:
        table = Table("nodes", pd.DataFrame(columns=["node", "x", "y"]))
    nodes = {
        "node": read_column(table, "node", _ID),
        "x": table.numbers("x"),
        "y": table.numbers("y"),
    }
    return pd.DataFrame(nodes).astype({"node": str}).drop_duplicates("node")


def _feature_id(feature: dict) -> object:
    properties = {heading(key): value for key, value in (feature["properties"] or {}).items()}
    named = [properties[key] for key in ("id", "node", "node_id") if key in properties]
    return named[0] if named else feature["id"]


def _read_demand(
    folder: Path, nodes: set[str], notes: list[str], encoding: str | None
) -> pd.DataFrame:
    path = find(folder, r"(.*[_.-])?trips\.(tntp|txt)")
    if path is None:
        notes.append("There is no *_trips.tntp, and so no demand.")
    metadata, _, lines = _sections(path, encoding) if path else ({}, [], [])
    name, origin, rows, numbers = path.name if path else "trips", "", [], []
    for number, line in lines:
        if start := re.match(r"\s*origin\s*(\S+)", line, re.IGNORECASE):
            origin, line = start[1], line[start.end() :]
        for entry in filter(str.strip, line.split(";")):
            pair = re.split(r"\s*:\s*|\s*,\s+|\s+,\s*", entry.strip())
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
    kinds = {"origin": _ID, "destination": _ID, "vehicles": Column("real")}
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
        notes.append(
            f"{name} declares {declared:,.1f} vehicles but holds {total:,.1f}. Is it cut short?"
        )
    return demand
