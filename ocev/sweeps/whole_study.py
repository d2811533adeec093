"""Running the whole study, and leaving its notebooks fit to keep."""

from __future__ import annotations

import json
import re
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from ocev.errors import ScenarioError
from ocev.model.outputs import results
from ocev.moved import FLEET
from ocev.support import machine
from ocev.support.files import read_text, replacing, shipped, write_text
from ocev.sweeps.dependencies import code_cells
from ocev.sweeps.executor import Executor

_WIDGET = "application/vnd.jupyter.widget-view+json"
# These start first, in this order.
_LONGEST = "13", "05", "04", "06", "03", "10", "08", "09", "11", "16", "02"
_MOST_AT_ONCE = 4


def run_study(
    output: Path, only: Sequence[str] = (), part: str | None = None
) -> Iterator[tuple[str, str, str]]:
    """Execute the notebooks whose names begin with one of `only`, or all, into `output`.

    `part` keeps only the "paper"'s notebooks, or only the "fleet"'s, which are those that import
    the applications. They run side by side. As each ends, this yields its name, status
    and reason. One that fails is left as <name>.failed.ipynb.
    """
    names = sorted(path.stem for path in shipped("notebooks").glob("*.ipynb"))
    if unknown := [start for start in only if not any(name.startswith(start) for name in names)]:
        raise ScenarioError(
            f"No notebook's name begins with {unknown[0]!r}. There are {', '.join(names)}."
        )
    paths = {name: shipped("notebooks") / f"{name}.ipynb" for name in names}
    names = [name for name in names if not only or name.startswith(tuple(only))]
    names = [name for name in names if part in (None, part_of(paths[name]))]
    if not names:
        raise ScenarioError(f"None of the notebooks {', '.join(only)} is among those of --{part}.")
    if (output / "notebooks").resolve() == shipped("notebooks").resolve():
        raise ScenarioError(f"{output} holds the notebooks that are to be run. Write elsewhere.")
    _copy_pages(output)
    cores = min(machine.threads(), machine.cores())
    at_once = min(cores, _MOST_AT_ONCE, len(names))
    executor = Executor(cores // at_once, draws=True)
    stop, given = threading.Event(), {"output": str(output.resolve())}

    def run(name: str) -> tuple[str, str, str]:
        executed = output / "notebooks" / f"{name}.failed.ipynb"
        status, reason = executor.execute(paths[name], executed, given, stop=stop)
        if status == "ok":
            with results(output, f"study-{name}", aside=True):
                write_text(executed.with_name(f"{name}.ipynb"), _tidied(executed))
            executed.unlink()
        return name, status, reason

    with ThreadPoolExecutor(at_once) as pool:
        try:
            order = sorted(names, key=lambda name: [*_LONGEST, name[:2]].index(name[:2]))
            for future in as_completed([pool.submit(run, name) for name in order]):
                yield future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def part_of(notebook: Path) -> str:
    code = "\n".join(code_cells(read_text(notebook)))
    return "fleet" if re.search(rf"(?m)^(from|import) {FLEET}\b", code) else "paper"


def _copy_pages(output: Path) -> None:
    """The index and the docs, to which the notebooks link. Pages that are there already stay."""
    for page in [shipped("notebooks") / "README.md", *shipped("docs").rglob("*")]:
        target = output / page.relative_to(shipped("docs").parent)
        if page.is_file() and not target.exists():
            with replacing(target) as scratch:
                scratch.write_bytes(page.read_bytes())


def _tidied(path: Path) -> str:
    """Without what belongs to one execution: paths, times and live widgets."""
    notebook = json.loads(path.read_bytes())
    notebook["metadata"] = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    tagged = [(cell, cell["metadata"].get("tags", [])) for cell in notebook["cells"]]
    notebook["cells"] = [
        cell | {"metadata": {"tags": tags} if tags else {}}
        for cell, tags in tagged
        if "injected-parameters" not in tags
    ]
    for count, cell in enumerate((c for c in notebook["cells"] if c["cell_type"] == "code"), 1):
        cell["execution_count"] = count
        for output in cell["outputs"]:
            output.get("data", {}).pop(_WIDGET, None)
            if "execution_count" in output:
                output["execution_count"] = count
    return json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"
