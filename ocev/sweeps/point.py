"""One point of a sweep: all that it is known to need, and running it here or on a worker."""

from __future__ import annotations

import json
import os
import re
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError
from ocev.support import machine, notebooks, parameters, provenance
from ocev.support.files import shipped, write_file
from ocev.tables.outputs import checksum

Files = dict[str, bytes]
RESULT, FORMAT = "result.json", 1
_WARNING = re.compile(r"\b(ConvergenceWarning|DataWarning): (.*)")


def _listed(path: Path, pattern: str = "*", without: Path | None = None) -> dict[str, Path]:
    """A file, under the name ".", or a folder's files under their relative names."""
    return {
        file.relative_to(path).as_posix(): file
        for file in (sorted(path.rglob(pattern)) if path.is_dir() else [path])
        if file.is_file() and file.parent.name != "__pycache__"
        if not (without and file != path and file.resolve().is_relative_to(without.resolve()))
    }


def read_tree(path: Path) -> Files:
    return {name: file.read_bytes() for name, file in _listed(path).items()}


@dataclass(frozen=True)
class Snapshot:
    """A file or a folder as it was when the sweep began."""

    path: Path
    listing: tuple[str, Path | None]  # the other arguments of `_listed`
    times: dict[str, int]
    files: Files
    digest: str

    @classmethod
    def of(cls, path: Path, pattern: str = "*", without: Path | None = None) -> Snapshot:
        found = _listed(path, pattern, without)
        size, advice = sum(f.stat().st_size for f in found.values()), "Name only what is read."
        machine.require_memory(size, f"carrying {path}", advice)
        times = {name: file.stat().st_mtime_ns for name, file in found.items()}
        files = {name: file.read_bytes() for name, file in found.items()}
        digest = checksum(repr([(name, checksum(data)) for name, data in files.items()]).encode())
        return cls(path, (pattern, without), times, files, digest)

    def require_unchanged(self) -> None:
        found = _listed(self.path, *self.listing)
        if self.times != {name: file.stat().st_mtime_ns for name, file in found.items()}:
            raise ScenarioError(
                f"{self.path} changed while the sweep ran, so its table would have mixed two "
                "versions. Run it again."
            )

    def write(self, path: Path) -> None:
        for name, content in self.files.items():
            write_file(path / name, content)


def code_digest() -> str:
    """Of the source of ocev and its applications, and of the paper's table of trips."""
    packages = [Path(__file__).parents[1], *notebooks.applications().values()]
    sources = [path for top in packages for path in sorted(top.rglob("*.py"))]
    sources = [path for path in sources if "tests" not in path.parts[len(packages[0].parts) :]]
    texts = [path.read_bytes() for path in (*sources, shipped("data") / "paper_trips.csv")]
    return checksum(b"".join(texts).replace(b"\r\n", b"\n"))


@dataclass(frozen=True)
class Point:
    """`inputs` go by their paths, as those are spelt. `modules` lie `beside` the notebook."""

    key: str  # of all the other fields
    notebook: Any
    parameters: dict[str, Any]
    inputs: dict[str, Snapshot]
    modules: list[Snapshot]
    beside: Path
    code: str

    def run(self, kernels: notebooks.Kernels, remote: bool = False) -> Files:
        """Execute in a scratch folder, and return every file that is left there.

        A `remote` point shares no disk with its caller, so its inputs are first written out.
        """
        with tempfile.TemporaryDirectory(prefix="ocev-") as folder:
            scratch, defaults = Path(folder).resolve(), parameters.declared(self.notebook)
            output, beside, home, given = scratch / "out", self.beside, None, dict(self.parameters)
            if remote:
                beside, (home, moved) = scratch / "lib", self._unpack(scratch)
                values = (defaults | given).items()
                given |= {name: new for name, v in values if (new := _moved(v, moved)) != v}
            given |= {"output": str(output)} if "output" in defaults else {}
            search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(beside)]))
            output.mkdir()
            began, notebook = time.time(), parameters.injected(self.notebook, given)
            settings = {"OCEV_OUTPUT": str(output), "PYTHONPATH": search}
            outcome = kernels.execute(notebook, output / "notebook.ipynb", home, **settings)
            seconds, files = round(time.time() - began, 1), read_tree(output)
        for own in () if remote else (*self.inputs.values(), *self.modules):
            own.require_unchanged()
        files = {name: data for name, data in files.items() if not name.startswith(".ocev-")}
        return files | self.result(*outcome, files, seconds)

    def _unpack(self, scratch: Path) -> tuple[Path, dict[str, str]]:
        """Returns the working directory, and the paths that had to move."""
        depth = max((Path(spelt).parts.count("..") for spelt in self.inputs), default=0)
        home, moved = scratch.joinpath("home", *["deeper"] * depth), {}
        home.mkdir(parents=True)
        for module in self.modules:
            module.write(scratch / "lib" / module.path.name)
        for number, (spelt, own) in enumerate(self.inputs.items()):
            if own.path.is_absolute():
                moved[spelt] = str(scratch / f"input{number}" / own.path.name)
            own.write(home / moved.get(spelt, spelt))
        return home, moved

    def result(self, status: str, reason: str, files: Files, seconds: float | None) -> Files:
        """With all that the notebook recorded. ocev's warnings in it become the reason."""
        records = [data for name, data in files.items() if name.endswith(".record.json")]
        results = {k: v for record in records for k, v in json.loads(record)["results"].items()}
        if status == "ok":
            cells = json.loads(files["notebook.ipynb"])["cells"]
            shown = [o for cell in cells for o in cell.get("outputs", ())]
            said = _WARNING.findall("".join("".join(o.get("text", "")) for o in shown))
            reason = " ".join(dict.fromkeys(text for _, text in sorted(said)))
            if "ConvergenceWarning" in dict(said) or results.get("converged") is False:
                status, reason = "unconverged", reason or "It recorded converged=False."
        result = {"format": FORMAT, "parameters": self.parameters, "status": status}
        result |= {"reason": reason, "results": results, "seconds": seconds}
        return {RESULT: json.dumps(result | {"versions": provenance.versions()}, indent=1).encode()}


def _moved(value: Any, paths: dict[str, str]) -> Any:
    if isinstance(value, list):
        return [_moved(item, paths) for item in value]
    if isinstance(value, dict):
        return {key: _moved(item, paths) for key, item in value.items()}
    if isinstance(value, str) and (path := value.rpartition("#")[0]) in paths:
        return paths[path] + value.removeprefix(path)
    return paths.get(value, value) if isinstance(value, str) else value
