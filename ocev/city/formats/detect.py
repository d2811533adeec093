"""`read_network`: tell the format, and hand over to its reader."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ocev.city.formats import gmns, osm, tntp, units
from ocev.city.network import Network
from ocev.errors import ScenarioError
from ocev.model.table_files import find_file


def read_network(
    path: Any,
    length_unit: str | None = None,
    time_unit: str | None = None,
    *,
    encoding: str | None = None,
) -> Network:
    """Read a TNTP folder, a GMNS folder, an OSMnx GraphML file, or a NetworkX graph.

    Parameters
    ----------
    length_unit, time_unit
        The file's units: m, km, ft or mi; s, min or h. They are asked for where the file states
        none, or states ones that its coordinates contradict.
    encoding
        The code page of files that are not Unicode; the default is Windows-1252.

    The result's `notes` say what was left out and what was assumed.
    """
    length_unit = units.argument("length_unit", length_unit, units.KILOMETRES)
    time_unit = units.argument("time_unit", time_unit, units.MINUTES)
    if hasattr(path, "is_directed"):
        return osm.read_graph(path, length_unit, time_unit)
    if not isinstance(path, str | os.PathLike):
        raise ScenarioError(
            f"read_network takes a path or a NetworkX graph, not {type(path).__name__}."
        )
    path = Path(path)
    if not path.exists():
        raise ScenarioError(f"{path} does not exist.")
    if path.is_file() and path.suffix.lower() in (".graphml", ".xml"):
        return osm.read_graphml(path, length_unit, time_unit)
    folder = path if path.is_dir() else path.parent
    if path.name.lower().endswith("net.tntp") and path.is_file():
        return tntp.read_tntp(path, length_unit, time_unit, encoding)
    if path.suffix.lower() != ".csv" and (net := tntp.find_net(folder)):
        return tntp.read_tntp(net, length_unit, time_unit, encoding)
    if any(find_file(folder, name) for name in ("link", "links", "node")):
        return gmns.read_gmns(folder, length_unit, time_unit, encoding)
    if path.is_dir() and (graph := tntp.find(folder, r".*\.graphml")):
        return osm.read_graphml(graph, length_unit, time_unit)
    raise ScenarioError(
        f"{path} is no network that ocev knows. It reads a TNTP folder (*_net.tntp), a GMNS folder "
        "(node.csv and link.csv) or a .graphml file."
    )
