"""A list of places, from a table or from JSON, whose columns are found by their letters alone."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.support import sizes
from ocev.support.files import as_path, read_nested
from ocev.tables.reading import as_frame, read_sheet
from ocev.tables.table import Required, Table, heading
from ocev_fleet.places import crs
from ocev_fleet.places.formats import nested

_LISTS = ("features", "fuel_stations", "ChargeDevice", "elements", "results", "data")
_MAX_DEPTH = 5
# Nested parts of Open Charge Map's and the UK's records that hold nothing for us, and are large.
_SKIPPED = re.compile(r"usercomments|mediaitems|metadata|dataprovider|operatorinfo|country|level$")


@cache
def squashed(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


class Records:
    """`system` is that of the points, where the source is GeoJSON or a GeoDataFrame."""

    def __init__(self, name: str, source: Any, hints: Required, encoding: str | None) -> None:
        self.system: str | None = None
        if isinstance(source, str | os.PathLike):
            path = as_path(source)
            if path.suffix.lower() in (".json", ".geojson"):
                self.table = self._from_json(path.name, read_nested(path, encoding))
            else:
                self.table = read_sheet(path, hints, encoding, title=name).table(hints, False)
        elif hasattr(source, "__geo_interface__"):
            self.table = self._from_json(name, source.__geo_interface__)
            self.system = crs.tidy(getattr(source, "crs", None))
        elif isinstance(source, list) or (isinstance(source, dict) and source.keys() & set(_LISTS)):
            self.table = self._from_json(name, source)
        else:
            self.table = Table(name, as_frame(name, source))
        self._names = {squashed(column): column for column in reversed(self.table.columns)}

    def find(self, pattern: str) -> str | None:
        """The column that matches the earliest of a pattern's alternatives."""
        for alternative in _alternatives(pattern):
            for name in sorted(self._names, key=len):
                if re.fullmatch(alternative, name):
                    return self._names[name]
        return None

    def find_all(self, pattern: str) -> list[str]:
        return [column for name, column in self._names.items() if re.fullmatch(pattern, name)]

    def numbered(self, pattern: str, mark: str) -> dict[str, str]:
        """The columns that match, by what stands in the place of the pattern's #."""
        found = {}
        for part in _alternatives(pattern):
            for name, column in self._names.items():
                if match := re.fullmatch(part.replace("#", f"(?P<key>{mark})"), name):
                    found[match["key"]] = column
        return found

    def words(self, column: str | None) -> pd.Series:
        """A column in lower case; all blank if there is none."""
        labels = self.table.labels(column) if column else [""] * len(self.table)
        plain = {t: " ".join(unicodedata.normalize("NFKC", t).lower().split()) for t in set(labels)}
        return pd.Series([plain[text] for text in labels], dtype=object)

    def matches(self, column: str | None, pattern: str) -> np.ndarray:
        words = self.words(column)
        return words.isin([w for w in set(words) if re.fullmatch(pattern, w)]).to_numpy()

    def _from_json(self, name: str, content: Any) -> Table:
        if isinstance(content, dict):
            self.system = crs.tidy(content.get("crs"))
            inner = (content[key] for key in _LISTS if isinstance(content.get(key), list))
            content = next(inner, [content])
        if not isinstance(content, list) or not all(isinstance(item, dict) for item in content):
            raise ScenarioError(f"{name} is neither GeoJSON nor a JSON list of records.")
        items = enumerate(nested.overpass(content), 1)
        numbered = [(number, row) for number, item in items for row in _records(item, number)]
        rows = [row for _, row in numbered]
        sizes.require_cells(len(rows), len(set().union(*rows)), name)
        return Table(name, pd.DataFrame(rows, dtype=object), [number for number, _ in numbered])


def _alternatives(pattern: str) -> list[str]:
    """A regular expression, split at each | that is not within brackets."""
    parts: list[str] = []
    for piece in pattern.split("|") if pattern else ():
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += "|" + piece
        else:
            parts.append(piece)
    return parts


def _records(item: dict[str, Any], number: int) -> Iterator[dict[str, Any]]:
    is_feature = "geometry" in item and "properties" in item
    for part in nested.units(item["properties"] or {} if is_feature else item, number):
        row: dict[str, Any] = {}
        _flatten(part, "", row, 0)
        if is_feature and "id" in item:
            row.setdefault("id", item["id"])
        if is_feature and item["geometry"]:
            row["geometry_x"], row["geometry_y"] = _middle(item["geometry"]) or (None, None)
        yield row


def _flatten(value: Any, name: str, row: dict[str, Any], depth: int) -> None:
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if not isinstance(value, dict):
        if value is not None:
            row[name] = str(value) if isinstance(value, list | tuple) else value
    elif depth < _MAX_DEPTH and not _SKIPPED.search(name):
        for key, inner in value.items():
            _flatten(inner, f"{name}_{_key(key)}".lstrip("_"), row, depth + 1)


@cache
def _key(key: object) -> str:
    return heading(key)


def _middle(geometry: Any) -> list[float] | None:
    """A point, or the middle of an outline such as a car park's."""
    try:
        points = geometry["coordinates"]
        while isinstance(points[0], list | tuple) and isinstance(points[0][0], list | tuple):
            points = points[0]
        corners = np.atleast_2d(np.array(points, float))[:, :2]
        return ((corners.min(axis=0) + corners.max(axis=0)) / 2).reshape(2).tolist()
    except (TypeError, KeyError, IndexError, ValueError):
        return None
