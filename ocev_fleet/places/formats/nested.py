"""JSON in which one record is not one station: Overpass's elements, and the AFDC's units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

Record = dict[str, Any]
_TYPES = ("node", "way", "relation")


def overpass(elements: list[Record]) -> list[Record]:
    """Those with tags, each at the middle of its outline. The others only give the outlines."""
    if not all(element.get("type") in _TYPES for element in elements):
        return elements
    by_id: dict[Any, Record] = {}
    for element in elements:
        by_id.setdefault((element["type"], str(element.get("id"))), {}).update(element)

    def points(part: Any, depth: int = 0) -> Iterator[tuple[Any, Any]]:
        if not isinstance(part, dict) or depth > 3:
            return
        if "lon" in (point := part.get("center") or part):
            yield point["lon"], point["lat"]
        elif bounds := part.get("bounds"):
            yield from ((bounds[end + "lon"], bounds[end + "lat"]) for end in ("min", "max"))
        else:
            members = part.get("members", [])
            named = [("node", n) for n in part.get("nodes", [])]
            named += [(member.get("type"), member.get("ref")) for member in members]
            found = [by_id.get((kind, str(number))) for kind, number in named]
            for inner in [*(part.get("geometry") or []), *members, *found]:
                yield from points(inner, depth + 1)

    stations = []
    for element in (element for element in elements if element.get("tags")):
        own: Record = {key: element[key] for key in ("type", "id", "tags") if key in element}
        try:
            axes = zip(("lon", "lat"), zip(*points(element), strict=True), strict=False)
            stations.append(own | {axis: (min(at) + max(at)) / 2 for axis, at in axes})
        except (KeyError, TypeError, AttributeError):
            stations.append(own)
    return stations


def units(station: Any, number: int) -> list[Record]:
    """A record for each charging unit, with the columns of the AFDC's CSV export of units."""
    listed = station.get("ev_charging_units") if isinstance(station, dict) else None
    if not isinstance(listed, list):
        return [station]
    common = {"id": f"#{number}"} | {k: v for k, v in station.items() if v is not listed}
    rows = []
    for unit in (unit for unit in listed if isinstance(unit, dict)):
        row = {"unit_kind": unit.get("charging_level"), "unit_ports": unit.get("port_count")}
        connectors = unit.get("connectors")
        for kind, own in connectors.items() if isinstance(connectors, dict) else ():
            if isinstance(own, dict):
                row[f"ev_{kind}_connector_count"] = own.get("port_count")
                row[f"ev_{kind}_power_output_kw"] = own.get("power_kw")
        rows.append(common | row)
    return rows or [common]
