"""Notebook parameters: which a notebook has, and undoing what papermill does to their types."""

from __future__ import annotations

import ast
import datetime as dt
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import yaml

from ocev.errors import ScenarioError, suggestion

# How the cell of given values begins: papermill's, and that of `injected`.
PAPERMILLS, EXACT = "# Parameters\n", "# Parameters, exactly as given\n"
_WORDS = {
    "true": True,
    "false": False,
    "none": None,
    "null": None,
    "inf": math.inf,
    ".inf": math.inf,
}
_FLAGS = {"yes": True, "on": True, "no": False, "off": False}
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_PIECE = re.compile(r"""(?<![^\s,:\[({])(["']).*?\1|(?s:.)""")  # quoted text, or one character


def assigned(source: str) -> dict[str, Any]:
    """The names that a cell assigns, with their values where those are literals.

    IPython's magics are passed over.
    """
    found: dict[str, Any] = {}
    for statement in ast.parse(re.sub(r"(?m)^([ \t]*)[%!].*", r"\1pass", source)).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            try:
                value = ast.literal_eval(statement.value or "None")
            except ValueError:
                value = None
            found |= {target.id: value for target in targets if isinstance(target, ast.Name)}
    return found


def declared(notebook: Any) -> dict[str, Any]:
    """The parameters of a notebook, with their defaults."""
    try:
        return assigned(notebook.cells[_cell(notebook)].source)
    except SyntaxError as error:
        raise ScenarioError(f"The notebook's parameters cell is not Python: {error}.") from None


def _cell(notebook: Any) -> int:
    for number, cell in enumerate(notebook.cells):
        if "parameters" in cell.metadata.get("tags", ()):
            return number
    raise ScenarioError("The notebook has no cell tagged 'parameters'. Tag the one that sets them.")


def injected(notebook: Any, values: Mapping[str, Any]) -> Any:
    """A copy that sets these values. papermill's own cell would make text of a dict's keys."""
    from nbformat.v4 import new_code_cell

    lines = [f"{name} = {_literal(value)}\n" for name, value in values.items()]
    cell = new_code_cell("".join([EXACT, *lines]), metadata={"tags": ["injected-parameters"]})
    cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.get("tags", ())]
    cells.insert(cells.index(notebook.cells[_cell(notebook)]) + 1, cell)
    return notebook | {"cells": cells}


def _literal(value: Any) -> str:
    """As `repr`, whose inf and nan are not Python."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_literal(k)}: {_literal(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return ast.unparse(ast.Constant(value))


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            raise ScenarioError(
                f"The notebook has no parameter {name!r}.{suggestion(name, known)} "
                f"It has {', '.join(known)}."
            )


def from_command_line(text: str, default: Any) -> list[Any]:
    """The values in "A,B". Unless the default is a number, a flag or a list, 007 and no stay text.

    `Run` gives such text the type that the notebook declares.
    """
    typed, depth = [""], 0
    for piece in (match[0] for match in _PIECE.finditer(text)):
        depth += (piece in "[({") - (piece in "])}")
        typed = [*typed, ""] if piece == "," and not depth else [*typed[:-1], typed[-1] + piece]
    values = []
    for each in map(str.strip, typed):
        value = each
        with suppress(ScenarioError):
            value = parse(each)
        is_plain = each[:1] in "[({\"'" or (str(value) == each and not isinstance(default, str))
        values.append(value if is_plain or not isinstance(default, str | None) else each)
    return [_FLAGS.get(str(v).lower(), v) for v in values] if isinstance(default, bool) else values


def parse(text: str) -> Any:
    """Text as a value or a list. Only what is plainly a number, a flag or None stops being text."""
    try:
        with suppress(ValueError, SyntaxError, TypeError):
            return portable(ast.literal_eval(text.strip()))
        return _typed(yaml.compose(text, yaml.BaseLoader))
    except (yaml.YAMLError, RecursionError, MemoryError, TypeError):
        raise ScenarioError(f"{text[:200]!r} cannot be read as a value or a list.") from None


def _typed(node: Any) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_typed(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {_typed(key): _typed(item) for key, item in node.value}
    if node is None or (not node.style and node.value.lower() in _WORDS):
        return node and _WORDS[node.value.lower()]
    return node.value if node.style else _number(node.value)


def _number(text: Any) -> Any:
    """007 is a name, and so is 1_000."""
    if not isinstance(text, str) or not _NUMBER.fullmatch(text):
        return text
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def repaired(value: Any) -> Any:
    """Undo papermill: its YAML takes 1e-3 for text, and it makes text of a dict's keys."""
    if isinstance(value, list):
        return [repaired(item) for item in value]
    if isinstance(value, dict):
        were_numbers = all(str(_number(key)) == key for key in value)  # "1.10" never was one
        return {_number(k) if were_numbers else k: repaired(item) for k, item in value.items()}
    return _number(value) if isinstance(value, str) and "e" in value.lower() else value


def coerce(name: str, value: Any, kind: type) -> Any:
    """A parameter as a float, int, bool, str, list or dict. None stays None.

    Of the kind `object`, text that spells out None, a list or a dict becomes one. Other text stays.
    """
    if kind is object:
        is_spelt_out = isinstance(value, str) and re.fullmatch(
            r"(?s)None|null|[\[({].*[])}]", value
        )
        return parse(value) if is_spelt_out else portable(value)
    if kind is str:
        return value if value is None else str(value)
    value = parse(value) if isinstance(value, str) else portable(value)
    if isinstance(value, str) and kind is bool:
        value = _FLAGS.get(value.lower(), value)
    elif isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and kind is list:
        return [value]
    if is_number and (kind is float or (kind is int and float(value).is_integer())):
        return kind(value)
    if value is None or (kind in (bool, list, dict) and isinstance(value, kind)):
        return value
    wanted = {float: "a number", int: "a whole number", bool: "true or false"}
    raise ScenarioError(
        f"The parameter {name} must be {wanted.get(kind, f'a {kind.__name__}')}, not {value!r}."
    )


def portable(value: Any) -> Any:
    """Tuples, paths, dates and NumPy values as plain ones, which papermill and JSON keep."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if hasattr(value, "columns"):  # a DataFrame
        return portable(value.to_dict("list"))
    if hasattr(value, "tolist"):
        return portable(value.tolist())
    if isinstance(value, Mapping):
        return {portable(key): portable(item) for key, item in value.items()}
    return [portable(item) for item in value] if isinstance(value, list | tuple | range) else value
