"""Finding the shipped notebooks, and executing any notebook with papermill."""

from __future__ import annotations

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ocev.errors import ScenarioError, suggestion
from ocev.support.files import PathLike, as_path, read_text, shipped

_THREAD_SETTINGS = ("OCEV_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


def applications() -> dict[str, Path]:
    """The installed packages that add notebooks and commands to ocev's, each with its folder."""
    specs = {entry.name: find_spec(entry.module) for entry in entry_points(group="ocev.packages")}
    return {name: Path(spec.origin).parent for name, spec in specs.items() if spec and spec.origin}


def find(notebook: PathLike) -> Path:
    """The caller's own, with or without its suffix, before the shipped one of that name."""
    name = os.fspath(notebook).removesuffix(".ipynb")
    folders = [shipped("notebooks"), *(home / "notebooks" for home in applications().values())]
    own = {path.stem: path for folder in folders for path in folder.glob("*.ipynb")}
    for path in (as_path(f"{name}.ipynb"), as_path(notebook), own.get(name)):
        if path and path.is_file():
            return path
    path = as_path(notebook).absolute()
    raise ScenarioError(f"There is no notebook {path}.{suggestion(name, own)}")


def read(path: Path) -> Any:
    import nbformat  # like papermill, it takes seconds to import beside JupyterLab

    text = read_text(path)
    try:
        return nbformat.reads(text, 4)
    except Exception as error:  # nbformat has no one type for a damaged file
        raise ScenarioError(f"{path} is not a readable notebook: {error!r}.") from None


class Kernels:
    """Runs notebooks, each in a new kernel of this interpreter, on so many `threads`.

    Any thread of a pool may `execute`. Leaving `running(pool)` ends the kernels still at work.
    """

    def __init__(self, threads: int) -> None:
        self._settings = dict.fromkeys(_THREAD_SETTINGS, str(threads))
        self._settings["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
        self._managers: list[Any] = []
        self._is_stopped = False

    @contextmanager
    def running(self, pool: Executor) -> Iterator[Executor]:
        try:
            yield pool
        finally:
            self._is_stopped = True
            pool.shutdown(wait=False, cancel_futures=True)
            for manager in list(self._managers):
                with suppress(AttributeError):  # its kernel has not started, or has ended
                    manager.provisioner.process.kill()
            pool.shutdown()

    def execute(
        self, notebook: Any, executed: Path, cwd: Path | None = None, **environment: str
    ) -> tuple[str, str]:
        """Returns the status (ok, infeasible or failed) and its reason."""
        import papermill
        from jupyter_client import AsyncKernelManager
        from jupyter_client.kernelspec import KernelSpecManager

        own, errors, managers = os.environ | self._settings | environment, [], self._managers

        class Manager(AsyncKernelManager):
            """papermill's own `cwd` would move every thread, and it takes no environment."""

            async def start_kernel(self, **given: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])  # only ipykernel's
                self.connection_file = str(Path(scratch, "kernel.json"))
                if os.name == "posix":  # kernels that start together would race for TCP ports
                    self.transport, self.ip = "ipc", str(Path(scratch, "k"))
                managers.append(self)
                quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
                await super().start_kernel(**given | quiet | {"env": own, "cwd": cwd})

        def go_on(**cell: Any) -> None:
            if self._is_stopped:
                raise InterruptedError

        with tempfile.TemporaryDirectory(prefix="ocev-") as scratch:
            text = json.dumps(
                notebook | {"metadata": notebook["metadata"] | {"kernelspec": KERNEL}}
            )
            Path(scratch, "in.ipynb").write_text(text, encoding="utf-8")
            try:
                papermill.execute_notebook(
                    Path(scratch, "in.ipynb"),
                    str(executed).replace("{", "{{").replace("}", "}}"),  # it is a template
                    kernel_name="python3",
                    language="python",
                    kernel_manager_class=Manager,
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    on_cell_start=go_on,
                    on_cell_error=lambda execute_reply, **_: errors.append(execute_reply),
                )
            except papermill.PapermillExecutionError as error:
                if error.ename == "InfeasibleError":
                    return "infeasible", error.evalue
                # papermill's own error says nothing of a magic that failed.
                return "failed", _reason(errors[-1]["content"] if errors else vars(error))
            except Exception as error:  # such as a kernel that died
                return "failed", f"{type(error).__name__}: {error}"
        return "ok", ""


def _reason(error: dict[str, Any]) -> str:
    """An error's name and message. A bare `assert` has no message, so its line is quoted."""
    traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.get("traceback", ())))
    lines = re.findall(r"(?m)^-*> *\d+ +(.+)", traceback)
    return f"{error['ename']}: {error['evalue'] or ''.join(f'at `{line}`' for line in lines[-1:])}"
