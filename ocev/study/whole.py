"""Running a whole folder of notebooks, and leaving them fit to keep."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from ocev.errors import ScenarioError
from ocev.support import machine, notebooks, parameters
from ocev.support.files import write_file
from ocev.tables import outputs

_WIDGET = "application/vnd.jupyter.widget-view+json"
_MOST_AT_ONCE = 4


def run_all(home: Path, output: Path, only: Sequence[str] = ()) -> Iterator[tuple[str, str, str]]:
    """Execute those of `home`/notebooks whose names begin with one of `only`, or all of them.

    They run side by side. As each ends, this yields its name, status and reason. One that fails is
    left in `output` as <name>.failed.ipynb.
    """
    paths = {path.stem: path for path in sorted(home.glob("notebooks/*.ipynb"))}
    if unknown := [start for start in only if not any(name.startswith(start) for name in paths)]:
        raise ScenarioError(
            f"No notebook's name begins with {unknown[0]!r}. There are {', '.join(paths)}."
        )
    if output.resolve() == home.resolve():
        raise ScenarioError(f"{output} holds the notebooks that are to be run. Write elsewhere.")
    for page in [*home.glob("notebooks/README.md"), *home.glob("docs/*.*")]:  # for their links
        if not (copy := output / page.relative_to(home)).exists():
            write_file(copy, page.read_bytes())
    names = [name for name in paths if not only or name.startswith(tuple(only))]
    cores = min(machine.threads(), machine.cores())
    at_once = min(cores, _MOST_AT_ONCE, len(names))
    kernels = notebooks.Kernels(threads=cores // at_once)

    def run(name: str) -> tuple[str, str, str]:
        given = parameters.injected(notebooks.read(paths[name]), {"output": str(output.resolve())})
        executed = output / "notebooks" / f"{name}.failed.ipynb"
        status, reason = kernels.execute(given, executed)
        if status == "ok":
            files = {f"notebooks/{name}.ipynb": _tidied(executed)}
            outputs.write(outputs.Output(output, f"study-{name}", files), rename=True)
            executed.unlink()
        return name, status, reason

    with kernels.running(ThreadPoolExecutor(at_once)) as pool:
        yield from (done.result() for done in as_completed([pool.submit(run, n) for n in names]))


def _tidied(path: Path) -> bytes:
    """Without what belongs to one execution: paths, times and live widgets.

    The kernel's metadata stays as JupyterLab would set it, or opening the file would change it.
    """
    notebook = json.loads(path.read_bytes())
    notebook["metadata"] = {k: notebook["metadata"][k] for k in ("kernelspec", "language_info")}
    cells = [c for c in notebook["cells"] if "injected-parameters" not in c["metadata"]["tags"]]
    for cell in cells:
        cell["metadata"] = {k: v for k in ("tags", "jupyter") if (v := cell["metadata"].get(k))}
    for count, cell in enumerate((cell for cell in cells if cell["cell_type"] == "code"), 1):
        cell["execution_count"] = count
        for output in cell["outputs"]:
            output.get("data", {}).pop(_WIDGET, None)
            if "execution_count" in output:
                output["execution_count"] = count
    text = json.dumps(notebook | {"cells": cells}, indent=1, sort_keys=True, ensure_ascii=False)
    return f"{text}\n".encode()
