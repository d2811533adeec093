"""A sweep's grid: its points, what each of them reads, and the key of each one's result."""

from __future__ import annotations

import glob
import itertools
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from functools import cache
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError, suggestion
from ocev.moved import PACKAGES
from ocev.support import provenance, sizes
from ocev.support.files import PathLike, as_path, read_text, shipped
from ocev.sweeps import dependencies, parameters
from ocev.sweeps.point import Files, Point, code_digest, digest, read_tree


def find_notebook(notebook: PathLike) -> Path:
    """The caller's own, with or without its suffix, before the shipped one of that name."""
    name = os.fspath(notebook).removesuffix(".ipynb")
    own = {path.stem: path for path in shipped("notebooks").glob("*.ipynb")}
    for path in (as_path(f"{name}.ipynb"), as_path(notebook), own.get(name)):
        if path and path.is_file():
            return path
    raise ScenarioError(f"There is no notebook {notebook}.{suggestion(Path(name).name, own)}")


def points_of(
    notebook: Path, grid: Mapping[str, Iterable[Any]], output: Path, inputs: Iterable[PathLike]
) -> list[Point]:
    """A point for every combination of values. Each input is read and hashed once."""
    text = read_text(notebook)
    defaults = parameters.declared(text)
    parameters.refuse_unknown(grid, [name for name in defaults if name != "output"])
    axes = _axes(grid)
    declared = [os.fspath(name) for name in ([inputs] if isinstance(inputs, str) else inputs)]
    if missing := [name for name in declared if not as_path(name).exists()]:
        raise ScenarioError(f"The input {missing[0]} does not exist.")

    @cache
    def read(name: str) -> tuple[Files, str]:
        files = read_tree(as_path(name), output.resolve())
        return files, digest(part for file in files for part in (file.encode(), files[file]))

    is_input = cache(lambda name: _is_input(name, output))
    beside = [notebook.resolve().parent]
    on_path = [Path(folder) for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    mentions = dependencies.Mentions(dependencies.code_cells(text), [Path(), *on_path, *beside])
    local = [str(path) for path, folder in mentions.modules.items() if folder == Path()]
    always = declared + local + _named_files(mentions.strings, is_input)
    modules = {
        path.name: str(path) for path, folder in mentions.modules.items() if folder != Path()
    }
    cells = [
        (cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags"))
        for cell in json.loads(text)["cells"]
    ]
    code = code_digest()
    module_digests = {name: read(path)[1] for name, path in modules.items()}
    common = _digest([cells, code, provenance.versions(), dependencies.installed(), module_digests])
    points = []
    for values in itertools.product(*axes):
        given = dict(zip(grid, values, strict=True))
        used = {name: value for name, value in (defaults | given).items() if name != "output"}
        texts = [*_texts(used), *mentions.filled_in(used)]
        texts += [text.rpartition("#")[0] for text in texts if "#" in text[1:]]  # a.omx#matrix
        paths = always + list(filter(is_input, texts))
        points.append(
            Point(
                key=_digest([common, sorted(given.items()), {p: read(p)[1] for p in paths}])[:16],
                notebook=text,
                parameters=given,
                defaults=defaults,
                inputs={path: read(path)[0] for path in paths},
                modules={name: read(path)[0] for name, path in modules.items()},
                beside=list(map(str, beside)),
                code=code,
            )
        )
    return points


def _digest(facts: Any) -> str:
    return digest([json.dumps(facts).encode()])


def _axes(grid: Mapping[str, Any]) -> list[list[Any]]:
    """Each parameter's values. They are counted before any is looked at."""
    axes: list[Any] = []
    for values in grid.values():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            values = [values]
        if not isinstance(values, Sized):
            values = list(itertools.islice(values, sizes.MAX_POINTS + 1))
        axes.append(values)
    sizes.require_at_most(math.prod(map(len, axes)), sizes.MAX_POINTS, "The sweep", "points")
    for name, values in zip(grid, axes, strict=True):
        if not len(values):
            raise ScenarioError(f"The sweep has no values for {name}.")
    axes = [[parameters.portable(value) for value in values] for values in axes]
    for name, values in zip(grid, axes, strict=True):
        try:
            json.dumps(values)
        except TypeError as error:
            raise ScenarioError(
                f"The values of {name} must be numbers, text, flags, lists or dicts: {error}."
            ) from None
    return axes


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _named_files(strings: set[str], is_input: Callable[[str], bool]) -> list[str]:
    """What the strings name outright, or by a pattern such as "trips_*.csv"."""
    found = set(strings)
    for pattern in (
        text for text in strings if re.fullmatch(r"[\w./*-]*\*[\w-]*\.\w+", text[:200])
    ):
        found.update(glob.glob(pattern))  # noqa: PTH207 (the pattern may be absolute)
    return sorted(filter(is_input, found))


def _is_input(text: str, output: Path) -> bool:
    """Whether some text names a file or folder, other than one that the sweep itself lies in."""
    try:
        path = as_path(text).resolve(strict=True)
    except (OSError, ValueError):
        return False
    if not (path.is_file() or path.is_dir()) or path in PACKAGES:
        return False
    return not any(own.resolve().is_relative_to(path) for own in (Path.cwd(), output))
