"""One point of a sweep: all that it needs, what identifies its result, and running it anywhere."""

from __future__ import annotations

import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ocev.study.execute import execute
from ocev.support import provenance
from ocev.support.files import shipped

Files = dict[str, bytes]
RESULT = "result.json"
RECORD = "record"  # a notebook's results are in data/<name>.record.json
FORMAT = 1


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def code_digest() -> str:
    """Of ocev's source and the data that it ships."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    data = sorted(shipped("data").glob("paper_*.csv"))
    return digest(path.read_bytes().replace(b"\r\n", b"\n") for path in sources + data)


def read_tree(path: Path, without: Path | None = None) -> Files:
    """A file, under the name "", or a folder's files under their relative names."""
    if path.is_file():
        return {"": path.read_bytes()}
    files = (file for file in sorted(path.rglob("*")) if file.is_file())
    kept = (file for file in files if not (without and file.resolve().is_relative_to(without)))
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in kept}


def write_tree(path: Path, files: Files) -> None:
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)


@dataclass(frozen=True)
class Point:
    """`inputs` maps each path that the notebook reads, as it is spelt there, to its contents."""

    key: str  # changes whenever the result could
    notebook: str
    parameters: dict[str, Any]
    defaults: dict[str, Any]
    inputs: dict[str, Files]
    code: str


def run_point(
    point: Point, threads: int, remote: bool = False, stop: threading.Event | None = None
) -> Files:
    """Execute a point in a scratch folder, and return every file that it leaves.

    A `remote` point shares no disk with its caller, so its inputs are first written out here.
    """
    if remote and point.code != code_digest():
        return outcome(point, "failed", "The worker has another version of ocev's code.")
    with tempfile.TemporaryDirectory(prefix="ocev-") as scratch:
        notebook, output, home = (Path(scratch, name) for name in ("in.ipynb", "out", "home"))
        notebook.write_text(point.notebook, encoding="utf-8")
        home.mkdir()
        given = point.parameters | ({"output": str(output)} if "output" in point.defaults else {})
        for number, (spelt, files) in enumerate(point.inputs.items() if remote else ()):
            path = home / spelt
            if not path.resolve().is_relative_to(home.resolve()):
                path = Path(scratch, f"input{number}", Path(spelt).name)
                given |= {
                    name: str(path)
                    for name, value in (point.defaults | given).items()
                    if value == spelt
                }
            write_tree(path, files)
        began = time.perf_counter()
        status, reason = execute(
            notebook,
            output / "notebook.ipynb",
            given,
            cwd=home if remote else None,
            threads=threads,
            stop=stop,
        )
        seconds, files = time.perf_counter() - began, read_tree(output)
    records = [
        json.loads(data)
        for name, data in files.items()
        if name.endswith(f".{RECORD}.json") and name.startswith("data/")
    ]
    results = {name: value for record in records for name, value in record["results"].items()}
    return files | outcome(point, status, reason, results, round(seconds, 1))


def outcome(
    point: Point,
    status: str,
    reason: str,
    results: dict[str, Any] | None = None,
    seconds: float | None = None,
) -> Files:
    result = {
        "format": FORMAT,
        "parameters": point.parameters,
        "status": status,
        "reason": reason,
        "results": results or {},
        "seconds": seconds,
        "versions": provenance.versions(),
    }
    return {RESULT: json.dumps(result, indent=1).encode()}
