"""Planning a sweep: its points, what each of them reads, and the key of each one's result."""

from __future__ import annotations

import ast
import itertools
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError, suggestion
from ocev.study import parameters
from ocev.study.points import Files, Point, code_digest, digest, read_tree
from ocev.support import provenance
from ocev.support.files import PathLike, read_text, shipped


def find_notebook(notebook: PathLike) -> Path:
    own = {path.stem: path for path in shipped("notebooks").glob("*.ipynb")}
    name = os.fspath(notebook).removesuffix(".ipynb")
    if Path(notebook).is_file():
        return Path(notebook)
    if name not in own:
        raise ScenarioError(f"There is no notebook {notebook}.{suggestion(Path(name).name, own)}")
    return own[name]


def plan(
    notebook: Path, grid: Mapping[str, Iterable[Any]], output: Path, inputs: Iterable[PathLike]
) -> list[Point]:
    """A point for every combination of values. Each input is read and hashed once."""
    text = read_text(notebook)
    defaults = parameters.declared(text)
    parameters.refuse_unknown(grid, [name for name in defaults if name != "output"])
    axes = [_axis(name, values) for name, values in grid.items()]
    declared = [os.fspath(name) for name in inputs]
    if missing := [name for name in declared if not Path(name).exists()]:
        raise ScenarioError(f"The input {missing[0]} does not exist.")

    @cache
    def read(name: str) -> tuple[Files, str]:
        files = read_tree(Path(name), output.resolve())
        return files, digest(part for file in files for part in (file.encode(), files[file]))

    is_input = cache(lambda name: _is_input(name, output))
    cells = [
        (cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags"))
        for cell in json.loads(text)["cells"]
    ]
    always = declared + list(filter(is_input, _strings(cells)))
    code = code_digest()
    common = digest([json.dumps([cells, code, provenance.versions()]).encode()])
    points = []
    for values in itertools.product(*axes):
        given = dict(zip(grid, values, strict=True))
        named = [value for name, value in (defaults | given).items() if name != "output"]
        paths = always + [value for value in named if isinstance(value, str) and is_input(value)]
        facts = [common, sorted(given.items()), {path: read(path)[1] for path in paths}]
        points.append(
            Point(
                key=digest([json.dumps(facts).encode()])[:16],
                notebook=text,
                parameters=given,
                defaults=defaults,
                inputs={path: read(path)[0] for path in paths},
                code=code,
            )
        )
    return points


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    if not (axis := [parameters.portable(value) for value in values]):
        raise ScenarioError(f"The sweep has no values for {name}.")
    return axis


def _is_input(text: str, output: Path) -> bool:
    """Whether some text names a file or folder, other than one that the sweep itself lies in."""
    try:
        path = Path(text).resolve(strict=True)
    except (OSError, ValueError):
        return False
    return not any(own.resolve().is_relative_to(path) for own in (Path.cwd(), output))


def _strings(cells: list[tuple[str, str, Any]]) -> list[str]:
    """The string literals in a notebook's code."""
    found: set[str] = set()
    for kind, source, _ in cells:
        with suppress(SyntaxError):
            for node in ast.walk(parameters.tree(source)) if kind == "code" else ():
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    found.add(node.value)
    return sorted(found)
