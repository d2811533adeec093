"""One point of a sweep: all that it needs, what identifies its result, and running it anywhere."""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ocev.moved import PACKAGES
from ocev.support import machine, provenance
from ocev.support.files import shipped
from ocev.sweeps import dependencies, file_log
from ocev.sweeps.executor import Executor

Files = dict[str, bytes]
RESULT = "result.json"
RECORD = "record"  # a notebook's results are in data/<name>.record.json
FORMAT = 1
_EXECUTOR_LOCK = threading.Lock()


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def code_digest() -> str:
    """Of the source of both our packages, and the data that they ship."""
    sources = sorted(path for package in PACKAGES for path in package.rglob("*.py"))
    data = sorted(shipped("data").glob("paper_*.csv"))
    return digest(path.read_bytes().replace(b"\r\n", b"\n") for path in sources + data)


def read_tree(path: Path, without: Path | None = None) -> Files:
    """A file, under the name "", or a folder's files under their relative names."""
    files = {"": path}
    if not path.is_file():
        found = (
            f for f in sorted(path.rglob("*")) if f.is_file() and f.parent.name != "__pycache__"
        )
        kept = (f for f in found if not (without and f.resolve().is_relative_to(without)))
        files = {file.relative_to(path).as_posix(): file for file in kept}
    size = sum(file.stat().st_size for file in files.values())
    machine.require_memory(size, f"carrying {path}", "Name only the files that the notebook reads.")
    return {name: file.read_bytes() for name, file in files.items()}


def write_tree(path: Path, files: Files) -> None:
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)


@dataclass(frozen=True)
class Point:
    """`inputs` maps each path that the notebook reads, as it is spelt there, to its contents.

    `modules` does so for what it imports from the folders `beside` the working directory.
    """

    key: str  # changes whenever the result could
    notebook: str
    parameters: dict[str, Any]
    defaults: dict[str, Any]
    inputs: dict[str, Files]
    modules: dict[str, Files]
    beside: list[str]
    code: str


def run_point(
    point: Point, executor: Executor, remote: bool = False, stop: threading.Event | None = None
) -> Files:
    """Execute a point in a scratch folder, and return every file that it leaves.

    A `remote` point shares no disk with its caller, so its inputs are first written out here.
    """
    with tempfile.TemporaryDirectory(prefix="ocev-") as folder:
        scratch = Path(folder).resolve()
        notebook, output, log = scratch / "in.ipynb", scratch / "out", scratch / "opened"
        notebook.write_text(point.notebook, encoding="utf-8")
        given = point.parameters | ({"output": str(output)} if "output" in point.defaults else {})
        home, beside = Path.cwd(), point.beside
        if remote:
            home, beside = (
                scratch.joinpath("home", *["deeper"] * _depth(point)),
                [str(scratch / "lib")],
            )
            given |= _unpack(point, scratch, home)
        logger = f"__import__('runpy').run_path({file_log.__file__!r})"
        start = f"{logger}['start']({str(log)!r}, {beside!r})"
        began = time.time()
        status, reason = executor.execute(
            notebook,
            output / "notebook.ipynb",
            given,
            cwd=home,
            stop=stop,
            prelude=start,
        )
        seconds, files = time.time() - began, read_tree(output)
        opened = dependencies.observed(log, home, scratch, began)
    records = [
        json.loads(data)
        for name, data in files.items()
        if name.endswith(f".{RECORD}.json") and name.startswith("data/")
    ]
    results = {name: value for record in records for name, value in record["results"].items()}
    return files | outcome(
        point, status, reason, results=results, seconds=round(seconds, 1), opened=opened
    )


def run_remotely(point: Point) -> Files:
    """On a Dask worker, with one thread, as Dask gives each task one."""
    if point.code != code_digest():
        return outcome(point, "failed", "The worker has another version of ocev's code.")
    state = point.code, *dependencies.installed(), *os.environ.items()
    with _EXECUTOR_LOCK:
        executor = _executor(state)
    return run_point(point, executor, remote=True)


@lru_cache(maxsize=1)
def _executor(state: tuple[Any, ...]) -> Executor:
    """A worker keeps it from point to point, for as long as what it has loaded is up to date."""
    return Executor(1)


def _depth(point: Point) -> int:
    """How far above the working directory the inputs reach, as ../data does."""
    return max((Path(spelt).parts.count("..") for spelt in point.inputs), default=0)


def _unpack(point: Point, scratch: Path, home: Path) -> dict[str, str]:
    """Write a point's files on a worker. Returns the parameters whose paths had to move."""
    home.mkdir(parents=True)
    moved: dict[str, str] = {}
    for name, files in point.modules.items():
        write_tree(scratch / "lib" / name, files)
    for number, (spelt, files) in enumerate(point.inputs.items()):
        path = (home / spelt).resolve()
        if spelt.startswith("~") or not path.is_relative_to(scratch / "home"):
            path = scratch / f"input{number}" / Path(spelt).name
            values = point.defaults | point.parameters
            moved |= {name: str(path) for name, value in values.items() if value == spelt}
        write_tree(path, files)
    return moved


def outcome(
    point: Point,
    status: str,
    reason: str,
    results: dict[str, Any] | None = None,
    seconds: float | None = None,
    opened: dict[str, str | None] | None = None,
) -> Files:
    result = {
        "format": FORMAT,
        "parameters": point.parameters,
        "status": status,
        "reason": reason,
        "results": results or {},
        "seconds": seconds,
        "opened": opened or {},
        "versions": provenance.versions(),
    }
    return {RESULT: json.dumps(result, indent=1).encode()}
