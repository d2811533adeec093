"""`read_network`: tell the format, and hand over to its reader."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError, listed
from ocev.support.files import as_path
from ocev.tables.reading import SUFFIXES
from ocev_fleet.places.crs import tidy
from ocev_fleet.places.formats import gmns, osm, tntp, units
from ocev_fleet.places.formats.options import Options, Role
from ocev_fleet.places.network import Network

_GRAPH = Role(".*", [".graphml"])
_RAW_OSM = (".osm", ".pbf")


def read_network(
    path: Any,
    length_unit: str | None = None,
    time_unit: str | None = None,
    *,
    encoding: str | None = None,
    crs: str | int | None = None,
) -> Network:
    """Read a TNTP folder, a GMNS folder, an OSMnx GraphML file, or a NetworkX graph.

    Parameters
    ----------
    length_unit, time_unit
        The file's units: m, km, ft or mi; s, min or h. They are asked for where the file states
        none, or states ones that its coordinates contradict.
    encoding
        The code page of files that are not Unicode. By default it is guessed.
    crs
        The system of the coordinates, such as "EPSG:3435", where the files state none or a wrong
        one. With it, places in longitude and latitude can be put on a projected network.

    The result's `notes` say what was left out and what was assumed.
    """
    options = Options(
        length_unit=units.argument("length_unit", length_unit, units.KILOMETRES),
        time_unit=units.argument("time_unit", time_unit, units.MINUTES),
        encoding=encoding,
        crs=tidy(crs),
    )
    if hasattr(path, "is_directed"):
        return osm.read_graph(path, options)
    if not isinstance(path, str | os.PathLike):
        raise ScenarioError(
            f"read_network takes a path or a NetworkX graph, not {type(path).__name__}."
        )
    path = _main_file(as_path(path), encoding)
    if path.suffix.lower() in (".graphml", ".xml"):
        return osm.read_graphml(path, options)
    if tntp.NET.rest(path) is not None or path.suffix.lower() == ".tntp":
        return tntp.read_tntp(path, options)
    return gmns.read_gmns(path, options)


def _main_file(path: Path, encoding: str | None) -> Path:
    """The file of links, given it, its folder, or another file of the network."""
    if not path.exists():
        raise ScenarioError(f"{path.absolute()} does not exist.")
    suffix = path.suffix.lower() if path.is_file() else ""
    if suffix in _RAW_OSM:
        raise ScenarioError(
            f"{path.name} is raw OpenStreetMap data. Make a graph of it with OSMnx."
        )
    roles = [gmns.LINK] if suffix == ".csv" else [tntp.NET, gmns.LINK]
    if suffix in (".graphml", ".xml") or (suffix and any(r.rest(path) is not None for r in roles)):
        return path
    if suffix == ".tntp" and all(role.rest(path) is None for role in tntp.COMPANIONS):
        return path
    if suffix in SUFFIXES and gmns.holds_links(path, encoding):
        return path
    folder = path if path.is_dir() else path.parent
    for role in [*roles, _GRAPH] if path.is_dir() else roles:
        if role is not gmns.LINK and len(found := role.all_in(folder)) > 1:
            names = listed(file.name for file in found)
            raise ScenarioError(f"{folder} holds several networks: {names}. Pass the path of one.")
        if file := role.find(folder):
            return file
    if gmns.NODE.all_in(folder):
        raise ScenarioError(f"{folder} needs both node.csv and link.csv to be a GMNS network.")
    raise ScenarioError(
        f"{path} is no network that ocev knows. It reads a TNTP folder (*_net.tntp), a GMNS folder "
        "(node.csv and link.csv) or a .graphml file."
    )
