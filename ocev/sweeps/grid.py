"""A sweep's grid: its points, the files that each of them is known to read, and their keys."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from functools import cache
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError
from ocev.support import notebooks, parameters, provenance, sizes
from ocev.support.files import PathLike, as_path
from ocev.sweeps.point import Point, Snapshot, code_digest
from ocev.tables.outputs import checksum


def points_of(
    path: Path, grid: Mapping[str, Iterable[Any]], output: Path, inputs: Iterable[PathLike]
) -> list[Point]:
    """A point for every combination of values. Each input is read once."""
    notebook, beside = notebooks.read(path), path.resolve().parent
    defaults = parameters.declared(notebook)
    parameters.refuse_unknown(grid, [name for name in defaults if name != "output"])
    axes = _axes(grid)
    named = [str(name) for name in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]
    if missing := [name for name in named if not as_path(name).exists()]:
        raise ScenarioError(f"The input {as_path(missing[0]).absolute()} does not exist.")

    read = cache(lambda name: Snapshot.of(as_path(name), without=output))
    packages = {file.parent for file in beside.glob("*/*.py") if file.parent.name.isidentifier()}
    modules = [Snapshot.of(each, "*.py", output) for each in (*beside.glob("*.py"), *packages)]
    cells, code = [(cell.cell_type, cell.source) for cell in notebook.cells], code_digest()
    common = [cells, code, provenance.versions(), sorted((m.path.name, m.digest) for m in modules)]
    points = []
    for values in itertools.product(*axes):
        given = dict(zip(grid, values, strict=True))
        texts = _texts(defaults | given | {"output": None})
        files = {name: read(name) for name in named + [t for t in texts if _is_input(t, output)]}
        facts = [common, repr(sorted(given.items())), {n: own.digest for n, own in files.items()}]
        key = checksum(json.dumps(facts).encode())[:16]
        points.append(Point(key, notebook, given, files, modules, beside, code))
    return points


def _axes(grid: Mapping[str, Any]) -> list[list[Any]]:
    """Each parameter's values. They are counted before any is looked at."""
    axes: list[Any] = []
    for name, values in grid.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            values = [values]
        if not isinstance(values, Sized):
            values = list(itertools.islice(values, sizes.MAX_POINTS + 1))
        if not len(values):
            raise ScenarioError(f"The sweep has no values for {name}.")
        axes.append(values)
    sizes.require_at_most(math.prod(map(len, axes)), sizes.MAX_POINTS, "The sweep", "points")
    for number, name in enumerate(grid):
        try:
            axes[number] = [parameters.portable(value) for value in axes[number]]
            json.dumps(axes[number])
        except TypeError as error:
            raise ScenarioError(
                f"The values of {name} must be numbers, text, flags, lists or dicts: {error}."
            ) from None
    return axes


def _texts(value: Any) -> Iterator[str]:
    """Whatever in a value could name a file, as demand.omx#am does."""
    if isinstance(value, str):
        yield from dict.fromkeys([value, value.rpartition("#")[0]])
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _is_input(text: str, output: Path) -> bool:
    """Whether some text names a file or folder, other than one that the sweep itself lies in."""
    try:
        path = as_path(text).resolve(strict=True)
    except (OSError, ValueError):
        return False
    return not any(own.resolve().is_relative_to(path) for own in (Path.cwd(), output))
