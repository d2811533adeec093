"""Coordinate reference systems: whether one is in degrees, and moving points between two."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

import numpy as np

from ocev.errors import ScenarioError

DEGREES = "EPSG:4326"
_PROJECTED = re.compile(r"utm|projcs|projcrs|\+units=|mercator|^(epsg:)?(3857|32[67]\d\d)$")
# EPSG keeps its 4000s for degrees, nearly all. The others are the newer datums of three countries.
_GEOGRAPHIC = re.compile(
    r"^(epsg:)?(4\d\d\d|6318|6668|7844)$|crs:?84|longlat|geogcs|geogcrs"
    r"|^(wgs[ _]?(19)?84|etrs[ _]?89|nad[ _]?83)$"
)
_WKT = re.compile(r"[A-Za-z_]+\s*\[")


def tidy(crs: Any) -> str | None:
    """A file's name for its system, such as 32619 or urn:ogc:def:crs:EPSG::32619, for pyproj."""
    if isinstance(crs, dict) and "properties" in crs:  # as in GeoJSON
        crs = crs["properties"].get("name")
    text = str(crs or "").strip()
    if _WKT.match(text):  # its parts have codes too, but only its own comes last
        code = re.search(r'(?i)(?:AUTHORITY|ID)\["EPSG", *"?(\d+)"?\]\s*\]$', text[-200:])
    else:
        code = re.fullmatch(r"(?i)(?:.{0,200}epsg\W*)?(\d{4,6})\W*", text[:400])
    return f"EPSG:{code[1]}" if code else text or None


def in_degrees(crs: str | None, xy: np.ndarray) -> bool | None:
    """Whether these points are longitude and latitude. None where the system does not say."""
    if crs is None:
        return None
    if (np.abs(xy) > (180, 90)).any() or _PROJECTED.search(crs.lower()):
        return False
    if _GEOGRAPHIC.search(crs.lower()):
        return True
    with suppress(ImportError, RuntimeError):  # pyproj is an extra, and its errors are the latter
        import pyproj

        return bool(pyproj.CRS(crs).is_geographic)
    return False


def transform(xy: np.ndarray, source: str, target: str) -> np.ndarray:
    try:
        import pyproj
    except ImportError:
        raise ScenarioError(
            f"Going from {source} to {target} needs pyproj. Run pip install pyproj."
        ) from None
    try:
        mover = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except RuntimeError as error:
        raise ScenarioError(f"Cannot go from {source} to {target}: {error}") from None
    return np.column_stack(mover.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
