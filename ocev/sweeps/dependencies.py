"""What a notebook's result depends on: found in its code beforehand, and seen while it runs.

What the code names can travel to a worker. What the run opened decides, along with that, whether a
stored result may be used again.
"""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import json
import os
import re
import shlex
import site
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ocev.model.outputs import checksum
from ocev.moved import PACKAGES
from ocev.sweeps import parameters

_MAGIC = re.compile(r"(?m)^[ \t]*(?:%run|%load|!)(.*)")
_NUMBA_CACHE = (".nbi", ".nbc")
_SYSTEM = ("/proc", "/sys", "/dev/null", "/dev/urandom")


class Mentions:
    """The strings and the local modules in some code, and in turn in those modules.

    `modules` maps each file or package to the folder of `search` in which it lies.
    """

    def __init__(self, sources: Iterable[str], search: list[Path]) -> None:
        self.strings: set[str] = set()
        self.modules: dict[Path, Path] = {}
        self._templates: list[ast.JoinedStr] = []
        self._search, self._seen = search, set[Path]()
        for source in sources:
            self._scan(source)

    def filled_in(self, values: Mapping[str, Any]) -> Iterator[str]:
        """The f-strings whose only holes are parameters, such as f"{city}.csv"."""
        for template in self._templates:
            parts = [_part(part, values) for part in template.values]
            if None not in parts:
                yield "".join(map(str, parts))

    def _scan(self, source: str) -> None:
        for line in _MAGIC.findall(source):
            with suppress(ValueError):
                for word in shlex.split(line):
                    self._string(word)
                    self._string(word + ".py")
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(parameters.tree(source)):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    self._string(node.value)
                elif isinstance(node, ast.JoinedStr):
                    self._templates.append(node)
                elif isinstance(node, ast.Import):
                    self._import(alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                    self._import([node.module])

    def _string(self, text: str) -> None:
        self.strings.add(text)
        with suppress(OSError, ValueError):
            if text.endswith((".py", ".ipynb")) and Path(text).is_file():
                self._follow(Path(text))

    def _import(self, names: Iterable[str]) -> None:
        for top in (name.partition(".")[0] for name in names):
            for folder in self._search:
                module, package = folder / f"{top}.py", folder / top
                sources = [module] if module.is_file() else sorted(package.rglob("*.py"))
                if sources and package.resolve() not in PACKAGES:
                    self.modules[module if module.is_file() else package] = folder
                    for source in sources:
                        self._follow(source)
                    break

    def _follow(self, path: Path) -> None:
        if path.resolve() in self._seen:
            return
        self._seen.add(path.resolve())
        text = path.read_bytes().decode("utf-8-sig", errors="replace")
        with suppress(ValueError, KeyError, TypeError):
            for source in code_cells(text) if path.suffix == ".ipynb" else [text]:
                self._scan(source)


def _part(node: ast.expr, values: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.FormattedValue) and isinstance(node.value, ast.Name):
        spec = "".join(
            str(getattr(p, "value", "")) for p in getattr(node.format_spec, "values", ())
        )
        with suppress(KeyError, ValueError, TypeError):
            return format(values[node.value.id], spec)
    return node.value if isinstance(node, ast.Constant) else None


def code_cells(notebook: str) -> list[str]:
    cells = json.loads(notebook)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def installed() -> list[str]:
    """Every installed package with its version, as a notebook may use any."""
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    return sorted(path.name for folder in folders for path in Path(folder).glob("*.dist-info"))


def fingerprint(path: str) -> str | None:
    """Of a file's contents or a folder's names; None if there is neither."""
    try:
        if Path(path).is_dir():
            names = {entry.name for entry in Path(path).iterdir()} - {"runs", "__pycache__"}
            shown = sorted(name for name in names if not name.startswith("."))
            return hashlib.sha256(repr(shown).encode()).hexdigest()
        if Path(path).is_file():
            return checksum(Path(path))
    except (OSError, ValueError):
        pass
    return None


def observed(log: Path, home: Path, scratch: Path, began: float) -> dict[str, str | None]:
    """The fingerprint of each path in a kernel's log, but for its own and the installation's.

    Paths are absolute, unless `home` is a worker's copy of the working directory, in `scratch`.
    """
    lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
    entries = [json.loads(line) for line in lines if line.endswith("]")]
    first = {path: action for action, path in reversed(entries)}
    installation = [*site.getsitepackages(), site.getusersitepackages(), *PACKAGES, *_SYSTEM]
    skipped = [Path(str(folder)) for folder in (*installation, sysconfig.get_path("stdlib"))]
    # A project may lie within one of those folders, and then its own files still count.
    is_inside = any(map(home.is_relative_to, skipped))
    found: dict[str, str | None] = {}
    for name in (name for name, action in first.items() if action != "write"):
        path = Path(name)
        if path.parent.name == "__pycache__":
            with suppress(ValueError):
                path = Path(importlib.util.source_from_cache(name))
        is_copy = path.is_relative_to(scratch / "home")
        is_cache = path.parent.name == "__pycache__" or path.suffix in _NUMBA_CACHE
        is_own = is_copy or (is_inside and path.is_relative_to(home))
        if not is_cache and (is_own or not any(map(path.is_relative_to, [*skipped, scratch]))):
            changed = path.is_file() and path.stat().st_mtime > began  # while the point ran
            spelt = Path(os.path.relpath(path, home)) if is_copy else path
            found[spelt.as_posix()] = "changed" if changed else fingerprint(str(path))
    return found
