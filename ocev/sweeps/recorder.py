"""One execution of a notebook: its checked parameters, and where its results go."""

from __future__ import annotations

import glob
import json
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ocev.errors import ScenarioError
from ocev.model import outputs
from ocev.support import provenance
from ocev.support.files import as_path, replacing, write_csv, write_text
from ocev.support.progress import Progress
from ocev.sweeps import parameters
from ocev.sweeps.point import RECORD
from ocev.sweeps.sweep import sweep

_Item = TypeVar("_Item")
_INJECTED = "# Parameters\n"  # how the cell that papermill adds begins


class Run:
    """Create it in the cell after `parameters`, as in ``Run("name", globals(), epsilon=float)``.

    It refuses a parameter that papermill set but the notebook does not have, and gives each of the
    others its type; `object` stands for a name, a path, a list or a table.
    Files are written under the parameter `output`. Where that is None they go under the environment
    variable OCEV_OUTPUT, or else nowhere.
    """

    def __init__(self, name: str, namespace: dict[str, Any], /, **kinds: type) -> None:
        cells = namespace.get("In", [""])[:-1]
        injected = [n for n, cell in enumerate(cells) if cell.startswith(_INJECTED)]
        if injected:
            given, own = (parameters.assigned(cells[injected[-1] - n]) for n in (0, 1))
            for key in (key for key in given if key in own and key not in (*kinds, "output")):
                raise ScenarioError(
                    f"{key} is in the parameters cell, but is not declared to Run. Add it with "
                    f"its type, as in Run(..., {key}={type(namespace[key]).__name__})."
                )
            parameters.refuse_unknown(given, [*kinds, "output"])
        if unset := [key for key in kinds if key not in namespace]:
            raise ScenarioError(f"Run declares {unset[0]}, which the parameters cell does not set.")
        self.name = name
        self.parameters = {
            key: parameters.coerce(key, namespace[key], kind) for key, kind in kinds.items()
        }
        namespace.update(self.parameters)
        output = namespace.get("output")
        if output in (None, ""):
            output = os.environ.get("OCEV_OUTPUT") or None  # nbval can set no parameter
        self.output = None if output is None else as_path(str(output))
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def is_at(self, provided: bool = True, /, **described: Any) -> bool:
        """Whether the parameters are these, and the rest None. It prints which, for the reader.

        `provided` is any further condition, such as that the data have not been edited.
        """
        given = {name: value for name, value in self.parameters.items() if name != "pdf"}
        same = provided and all(value == described.get(name) for name, value in given.items())
        if same:
            print("These are the parameters that the findings describe, so each is checked here.")
        else:
            print(
                "The findings describe other parameters or data than yours, and were not checked."
            )
        return same

    def progress(self, items: Collection[_Item], text: str) -> Iterator[_Item]:
        """The items, with a bar for a reader who is watching."""
        with Progress(None, text, len(items)) as bar:
            for item in items:
                yield item
                bar.advance()

    def path(self, *parts: str) -> Path:
        """A path under `output`, or else in a folder that lasts as long as this run."""
        if self.output is None and self._scratch is None:
            self._scratch = tempfile.TemporaryDirectory(prefix="ocev-")
        return Path(self._scratch.name if self._scratch else str(self.output), *parts)

    def saving(self, outdates: Collection[str] = ()) -> AbstractContextManager[Path]:
        """A block in which what ocev writes under `path` replaces only this notebook's own files.

        Any other file, or one that was edited, is first given another name. A warning tells of it,
        and of files that match a pattern of `outdates` and were not written anew.
        """
        return outputs.results(self.path(), f"run-{self.name}", outdates=outdates, aside=True)

    def figure(self, name: str, figure: Any) -> Any:
        """Save figures/<name>.png, and with a true parameter `pdf` also figures/<name>.pdf.

        Returns the figure, for the cell to show.
        """
        from ocev.sweeps import figures  # a sweep's points often need no Matplotlib

        if self.output:
            with self.saving(outdates=[f"figures/{glob.escape(name)}.pdf"]):
                with replacing(self.path("figures", f"{name}.png")) as scratch:
                    figures.save_png(figure, scratch)
                if self.parameters.get("pdf") is True:
                    with replacing(self.path("figures", f"{name}.pdf")) as scratch:
                        figures.save_pdf(figure, scratch)
        return figure

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Save data/<name>.csv."""
        if self.output:
            with self.saving():
                write_csv(table, self.path("data", f"{name}.csv"))

    def record(self, **results: Any) -> None:
        """Save the results with the parameters and package versions. They make a sweep's row."""
        if self.output:
            record = {
                "parameters": self.parameters,
                "results": results,
                "versions": provenance.versions(),
            }
            text = json.dumps(parameters.portable(record), indent=1, default=str)
            with self.saving():
                write_text(self.path("data", f"{self.name}.{RECORD}.json"), text + "\n")

    def sweep(
        self,
        notebook: str,
        grid: Mapping[str, Iterable[Any]],
        scheduler: str | None = None,
        part: str = "",
    ) -> pd.DataFrame:
        """Run `ocev.sweep` under this run's folder. Raises if a point's status is failed.

        A run with several sweeps names each `part`.
        """
        table = sweep(
            notebook, grid, output=self.path("runs", self.name, part), scheduler=scheduler
        )
        if len(failed := table.query("status == 'failed'")):
            raise RuntimeError(
                f"{len(failed)} points failed, the first with {failed['reason'].iloc[0]}"
            )
        return table
