"""Notebook parameters: which a notebook has, and undoing what papermill does to their types."""

from __future__ import annotations

import ast
import json
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from ocev.errors import ScenarioError, suggestion


def tree(source: str) -> ast.Module:
    """A cell's syntax, less IPython's magics."""
    return ast.parse(
        "\n".join(line for line in source.split("\n") if not line.startswith(("%", "!")))
    )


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
    except (ValueError, KeyError, TypeError, SyntaxError) as error:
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


def parse(text: str) -> Any:
    """Text as YAML, where 1e-3 is a number too, and None is None."""

    def typed(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [typed(item) for item in value]
        if isinstance(value, dict):
            return {typed(key): typed(item) for key, item in value.items()}
        if not isinstance(value, str):
            return value
        try:
            return None if value == "None" else float(value)
        except ValueError:
            return value

    try:
        return typed(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError):
        try:
            return typed(yaml.safe_load(text))
        except yaml.YAMLError:
            raise ScenarioError(f"{text!r} cannot be read as a value or a list.") from None


def coerce(name: str, value: Any, kind: type) -> Any:
    """A parameter as a float, int, bool, str, list or dict. None stays None."""
    if kind is str:
        return value if value is None else str(value)
    value = parse(value) if isinstance(value, str) else parse(repr(portable(value)))
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and kind is list:
        return [value]
    if is_number and (kind is float or (kind is int and float(value).is_integer())):
        return kind(value)
    if value is None or (kind in (bool, list, dict) and isinstance(value, kind)):
        return value
    wanted = {float: "a number", int: "a whole number", bool: "true or false"}.get(
        kind, f"a {kind.__name__}"
    )
    raise ScenarioError(f"The parameter {name} must be {wanted}, not {value!r}.")


def portable(value: Any) -> Any:
    """Tuples, paths and NumPy values as the plain ones that papermill and JSON keep intact."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {portable(key): portable(item) for key, item in value.items()}
    return [portable(item) for item in value] if isinstance(value, list | tuple | range) else value
