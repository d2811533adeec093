"""Notebook parameters: which a notebook has, and undoing what papermill does to their types."""

from __future__ import annotations

import ast
import datetime as dt
import json
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import yaml

from ocev.errors import ScenarioError, suggestion

_KINDS = {kind.__name__: kind for kind in (str, bool, int, float, list, dict, object)}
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
_TEXT_VALUE = re.compile(r"""\s*+(?:(["'])(.*?)\1\s*+|([^,]*)),""")


def tree(source: str) -> ast.Module:
    """A cell's syntax, less IPython's magics."""
    return ast.parse(re.sub(r"(?m)^([ \t]*)[%!].*", r"\1pass", source))


def assigned(source: str) -> dict[str, Any]:
    """The names that a cell assigns, with their values where those are literals."""
    found: dict[str, Any] = {}
    for statement in tree(source).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            try:
                value = ast.literal_eval(statement.value or "None")
            except ValueError:
                value = None
            found |= {target.id: value for target in targets if isinstance(target, ast.Name)}
    return found


def declared(notebook: str) -> dict[str, Any]:
    """The parameters and defaults of a notebook, given as its text."""
    try:
        cells = [
            c
            for c in json.loads(notebook)["cells"]
            if "parameters" in c["metadata"].get("tags", ())
        ]
        if cells:
            return assigned("".join(cells[0]["source"]))
    except (ValueError, KeyError, TypeError, SyntaxError, RecursionError) as error:
        raise ScenarioError(f"That is not a readable notebook: {error!r}.") from None
    raise ScenarioError("The notebook has no cell tagged 'parameters'. Tag the one that sets them.")


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            raise ScenarioError(
                f"The notebook has no parameter {name!r}.{suggestion(name, known)} "
                f"It has {', '.join(known)}."
            )


def kinds(cells: Iterable[str], defaults: Mapping[str, Any]) -> dict[str, type]:
    """Each parameter's type, as its notebook tells `Run`, or else as its default has it."""
    found = {name: type(value) for name, value in defaults.items() if type(value) in (str, bool)}
    for source in cells:
        with suppress(SyntaxError):
            calls = [node for node in ast.walk(tree(source)) if isinstance(node, ast.Call)]
            for call in (call for call in calls if ast.unparse(call.func).endswith("Run")):
                for keyword in call.keywords:
                    names, kind = [keyword.arg], keyword.value
                    if isinstance(kind, ast.Call) and len(kind.args) == 2:  # dict.fromkeys
                        names = [getattr(n, "value", None) for n in ast.walk(kind.args[0])]
                        kind = kind.args[1]
                    if known := _KINDS.get(ast.unparse(kind)):
                        found |= {name: known for name in names if isinstance(name, str)}
    return found


def from_command_line(name: str, text: str, kind: type | None, default: Any) -> list[Any]:
    """The values in "A,B". For a text parameter they stay as they were typed."""
    if kind is not str:
        values = parse(f"[{text}]")
        return [coerce(name, value, bool) for value in values] if kind is bool else values
    values = []
    for quote, quoted, bare in _TEXT_VALUE.findall(text + ","):
        is_none = default is None and bare.strip() in ("None", "null")
        values.append(quoted if quote else None if is_none else bare.strip())
    return values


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


def _repaired(value: Any) -> Any:
    """Undo papermill: its YAML takes 1e-3 for text, and it makes text of a dict's keys."""
    if isinstance(value, list):
        return [_repaired(item) for item in value]
    if isinstance(value, dict):
        return {_number(key): _repaired(item) for key, item in value.items()}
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
    value = _repaired(parse(value) if isinstance(value, str) else portable(value))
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
