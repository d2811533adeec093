"""One execution of a notebook: its checked parameters, and where its results go."""

from __future__ import annotations

import glob
import json
import os
import tempfile
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ocev.errors import ScenarioError
from ocev.support import parameters, provenance
from ocev.support.files import as_csv, as_path
from ocev.support.progress import Progress
from ocev.sweeps import sweep
from ocev.sweeps.point import read_tree
from ocev.tables import outputs

_Item = TypeVar("_Item")


class Run:
    """Create it in the cell after `parameters`, as in ``Run("name", globals(), epsilon=float)``.

    It refuses a parameter that papermill set but the notebook does not have, and gives each of the
    others its type; `object` stands for a name, a path, a list or a table.
    Files are written under the parameter `output`. Where that is None they go under the environment
    variable OCEV_OUTPUT, or else nowhere.
    """

    def __init__(self, name: str, namespace: dict[str, Any], /, **kinds: type) -> None:
        if unset := [key for key in kinds if key not in namespace]:
            raise ScenarioError(f"Run declares {unset[0]}, which the parameters cell does not set.")
        cells, heads = namespace.get("In", [""])[:-1], (parameters.PAPERMILLS, parameters.EXACT)
        for at in [n for n, cell in enumerate(cells) if cell.startswith(heads)][-1:]:
            given, own = parameters.assigned(cells[at]), parameters.assigned(cells[at - 1])
            for key in (key for key in given if key in own and key not in (*kinds, "output")):
                raise ScenarioError(
                    f"{key} is in the parameters cell, but is not declared to Run. Add it with "
                    f"its type, as in Run(..., {key}={type(namespace[key]).__name__})."
                )
            parameters.refuse_unknown(given, [*kinds, "output"])
            for key in given if cells[at].startswith(parameters.PAPERMILLS) else ():
                if kinds.get(key) in (list, dict):
                    namespace[key] = parameters.repaired(namespace[key])
        self.name = name
        self.parameters = {
            key: parameters.coerce(key, namespace[key], kind) for key, kind in kinds.items()
        }
        namespace.update(self.parameters)
        output = namespace.get("output")
        if output in (None, ""):
            output = os.environ.get("OCEV_OUTPUT") or None  # nbval can set no parameter
        self.output = None if output is None else as_path(str(output))
        self._scratch = tempfile.TemporaryDirectory(prefix="ocev-")
        self._folder = self.output or Path(self._scratch.name)
        self._results: dict[str, Any] = {}
        self._described: dict[str, Any] = {}
        self._namespace, self._provided, self._has_changed = namespace, True, False
        self._note: Any = None

    def values(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of these parameters that the notebook has, as they stand now."""
        return {name: self._namespace[name] for name in names if name in self.parameters}

    def is_at(self, provided: bool = True, /, **described: Any) -> bool:
        """Whether the parameters are these, and the rest None. It shows which, for the reader.

        `provided` is any further condition, such as that the data have not been edited.
        """
        from IPython.display import display

        self._described, self._provided = parameters.portable(described), provided
        self._said = self._differences()
        self._note = display(_note(self._said), raw=True, display_id=True)
        return not self._said

    def _differences(self) -> list[str]:
        """As they are now, since a reader may have changed one and rerun only some of the cells."""
        now = {name: parameters.portable(self._namespace.get(name)) for name in self.parameters}
        other = [n for n, value in now.items() if n != "pdf" and value != self._described.get(n)]
        return [f"`{name}`" for name in other] + ([] if self._provided else ["the data"])

    def _keep_note_true(self) -> None:
        if self._note and (now := self._differences()) != self._said:
            self._said, self._has_changed = now, True
            self._note.update(_note(now), raw=True)

    def check(self, findings: Callable[[], None]) -> None:
        """Call a function of assertions, if the parameters are still those given to `is_at`."""
        self._keep_note_true()
        if self._differences():
            print(
                "The findings describe other parameters or data than yours, and were not checked."
            )
        elif self._has_changed:
            print("Some cells ran with other parameters. Run them all again to check the findings.")
        else:
            try:
                findings()
            except AssertionError as error:
                line = traceback.extract_tb(error.__traceback__)[-1].line
                raise AssertionError(
                    f"A finding does not hold: {line}\n"
                    "If you changed something and reran only some of the cells, run them all."
                ) from None
            print("Each of the findings below has been checked.")

    def progress(self, items: Collection[_Item], text: str) -> Iterator[_Item]:
        """The items, with a bar for a reader who is watching."""
        yield from Progress(None, text, iterable=items)

    def path(self, *parts: str) -> Path:
        """A path under `output`, or else in a folder that lasts as long as this run."""
        return self._folder.joinpath(*parts)

    @contextmanager
    def saving(self, outdates: Collection[str] = ()) -> Iterator[Path]:
        """Within this block `path` leads to an empty folder, whose files then go under `output`.

        They replace only this notebook's own. Any other file, or one that was edited, is kept under
        a number. A warning tells of it, and of files that match `outdates` and are not new.
        """
        with tempfile.TemporaryDirectory(prefix="ocev-") as scratch:
            folder, self._folder = self._folder, Path(scratch)
            try:
                yield self._folder
            finally:
                self._folder = folder
            self._write(read_tree(Path(scratch)), outdates)

    def _write(self, files: dict[str, bytes], outdates: Collection[str] = ()) -> None:
        outputs.write(
            outputs.Output(self._folder, f"run-{self.name}", files, outdates), rename=True
        )

    def figure(self, name: str, figure: Any) -> Any:
        """Save figures/<name>.png, and with a true parameter `pdf` also figures/<name>.pdf.

        Returns the figure, for the cell to show.
        """
        from ocev.plots import saving  # a sweep's points often need no Matplotlib

        self._keep_note_true()
        if self.output:
            files = {f"figures/{name}.png": saving.as_png(figure)}
            if self.parameters.get("pdf") is True:
                files[f"figures/{name}.pdf"] = saving.as_pdf(figure)
            self._write(files, outdates=[f"figures/{glob.escape(name)}.pdf"])
        return figure

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Save data/<name>.csv."""
        self._keep_note_true()
        if self.output:
            self._write({f"data/{name}.csv": as_csv(table)})

    def record(self, /, **results: Any) -> None:
        """Add to the results, which make a sweep's row, and save them with the parameters."""
        self._keep_note_true()
        self._results |= parameters.portable(results)
        if self.output:
            record = {"parameters": self.parameters, "results": self._results}
            text = json.dumps(record | {"versions": provenance.versions()}, indent=1, default=str)
            self._write({f"data/{self.name}.record.json": text.encode()})

    def sweep(
        self,
        notebook: str,
        grid: Mapping[str, Iterable[Any]],
        scheduler: str | None = None,
        part: str = "",
    ) -> pd.DataFrame:
        """`ocev.sweep` under this run's folder. Raises if a point fails or does not converge.

        A run with several sweeps names each `part`.
        """
        folder = self.path("runs", self.name, part)
        table = sweep(notebook, grid, output=folder, scheduler=scheduler)
        if len(bad := table.query("status in ['failed', 'unconverged']")):
            raise RuntimeError(f"{len(bad)} points failed, the first with {bad['reason'].iloc[0]}")
        return table


def _note(differences: list[str]) -> dict[str, str]:
    text = "*These are the parameters that the text describes.*"
    if differences:
        text = (
            f"> **You have changed {', '.join(differences)}.** The tables and figures follow your "
            "values. The text still describes the defaults, and its findings were not checked."
        )
    return {"text/markdown": text, "text/plain": text}
