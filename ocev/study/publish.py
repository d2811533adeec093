"""Running the whole study, and leaving its notebooks fit to keep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import nbformat

from ocev.errors import ScenarioError
from ocev.study.execute import execute
from ocev.support.files import replacing, shipped, write_text

_WIDGET = "application/vnd.jupyter.widget-view+json"


def run_study(output: Path, only: Sequence[str] = ()) -> Iterator[tuple[str, str, str]]:
    """Execute the notebooks whose names begin with one of `only`, or all, into `output`.

    Yields each one's name, status and reason. One that fails is left as <name>.failed.ipynb.
    """
    names = sorted(path.stem for path in shipped("notebooks").glob("*.ipynb"))
    if unknown := [start for start in only if not any(name.startswith(start) for name in names)]:
        raise ScenarioError(
            f"No notebook's name begins with {unknown[0]!r}. There are {', '.join(names)}."
        )
    _copy_pages(output)
    for name in names:
        if only and not name.startswith(tuple(only)):
            continue
        executed = output / "notebooks" / f"{name}.failed.ipynb"
        notebook = shipped("notebooks") / f"{name}.ipynb"
        status, reason = execute(notebook, executed, {"output": str(output.resolve())})
        if status == "ok":
            write_text(executed.with_name(f"{name}.ipynb"), _tidied(executed))
            executed.unlink()
        yield name, status, reason


def _copy_pages(output: Path) -> None:
    """The index and the docs, to which the notebooks link. Pages that are there already stay."""
    for page in [shipped("notebooks") / "README.md", *shipped("docs").iterdir()]:
        target = output / page.parent.name / page.name
        if page.is_file() and not target.exists():
            with replacing(target) as scratch:
                scratch.write_bytes(page.read_bytes())


def _tidied(path: Path) -> str:
    """Without what belongs to one execution: paths, times and live widgets."""
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    notebook.cells = [
        c for c in notebook.cells if "injected-parameters" not in c.metadata.get("tags", ())
    ]
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
        cell.execution_count = count
        for output in cell.outputs:
            output.get("data", {}).pop(_WIDGET, None)
            if "execution_count" in output:
                output.execution_count = count
    return nbformat.writes(notebook) + "\n"
