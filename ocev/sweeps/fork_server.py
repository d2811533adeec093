"""The other side of `executor.py`: runs the job in a folder, or serves by forking for each.

A job's folder holds `job`, and gets `verdict`.
"""

from __future__ import annotations

import gc
import json
import os
import queue
import re
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

_START_ATTEMPTS = 3  # kernels that start together can race for a port
_START_FAILURES = ("Kernel died before replying to kernel_info", "Kernel didn't respond")
_START_SECONDS, _END_SECONDS = 60, 5
# A shutdown request would race with the closing of ipykernel's output, and now and then hang.
_EXIT = "__import__('IPython').get_ipython().kernel.io_loop.stop()"
# jsonschema imports this if JupyterLab installed it. That takes over a second, to check a format
# that no notebook has.
_SLOW_AND_UNUSED = "rfc3987_syntax"


def run(folder: Path, **options: Any) -> None:
    import papermill

    notebook, executed, cwd, parameters, prelude = json.loads((folder / "job").read_bytes())
    os.chdir(cwd)
    errors: list[dict[str, Any]] = []

    def note(execute_reply: dict[str, Any], **cell: Any) -> None:
        errors.append(execute_reply["content"])  # papermill does not learn of a magic's error

    for _ in range(1 if options else _START_ATTEMPTS):
        verdict = "ok", ""
        try:
            papermill.execute_notebook(
                _literally(notebook),
                _literally(executed),
                parameters,
                kernel_name="python3",
                extra_arguments=_kernel_arguments(prelude),
                progress_bar=False,
                request_save_on_cell_execute=False,
                on_cell_error=note,
                **options,
            )
        except papermill.PapermillExecutionError as error:
            verdict = "failed", _reason(errors[-1] if errors else vars(error))
            if error.ename == "InfeasibleError":
                verdict = "infeasible", error.evalue
        except Exception as error:  # such as a kernel that died
            verdict = "failed", f"{type(error).__name__}: {error}"
            if str(error).startswith(_START_FAILURES):
                continue
        break
    (folder / "verdict").write_text(json.dumps(verdict), encoding="utf-8")


def _reason(error: dict[str, Any]) -> str:
    """An error's name and message. A bare `assert` has no message, so its line is quoted."""
    traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.get("traceback", ())))
    lines = re.findall(r"(?m)^-*> *\d+ +(.+)", traceback)
    return f"{error['ename']}: {error['evalue'] or ''.join(f'at `{line}`' for line in lines[-1:])}"


def _literally(path: str) -> str:
    """papermill takes a path for a template."""
    return path.replace("{", "{{").replace("}", "}}")


def _kernel_arguments(prelude: str) -> list[str]:
    return ["--HistoryManager.hist_file=:memory:", f"--IPKernelApp.exec_lines={[prelude]!r}"]


def _load_libraries(draws: bool) -> None:
    """What each fork would spend its first two seconds on. None of it starts a thread."""
    sys.modules[_SLOW_AND_UNUSED] = None  # type: ignore[assignment]
    import ipykernel.debugger
    import ipykernel.kernelapp  # noqa: F401
    import IPython.core.completerlib  # noqa: F401
    import nbformat
    import numba
    import pandas
    import papermill  # noqa: F401
    import scipy.sparse.csgraph
    import scipy.special  # noqa: F401

    if draws:
        import matplotlib.pyplot  # noqa: F401
    del sys.modules[_SLOW_AND_UNUSED]
    numba.njit(lambda: 0)()  # Numba sets itself up on its first use
    nbformat.validate(nbformat.v4.new_notebook())  # and so does nbformat
    pandas.set_option("display.max_columns", 20)  # its default where it is imported in a kernel


def serve(draws: bool) -> None:
    """Get ready, then fork for each order on standard input until that is closed."""
    orders = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _load_libraries(draws)
    gc.freeze()  # or each fork's first collection would copy every page
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # jobs leave no zombies
    while True:
        folder, descriptors, *_ = socket.recv_fds(orders, 2**16, 1)
        if not descriptors:
            return
        if os.fork() == 0:
            orders.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            if (kernel := os.fork()) == 0:
                os.close(descriptors[0])
                _be_the_kernel(Path(os.fsdecode(folder)))
            _drive(Path(os.fsdecode(folder)), kernel, descriptors[0])
        os.close(descriptors[0])


def _be_the_kernel(folder: Path) -> NoReturn:
    import numpy.random
    from ipykernel.kernelapp import IPKernelApp

    *_, cwd, _, prelude = json.loads((folder / "job").read_bytes())
    os.setsid()
    os.chdir(cwd)
    # As in any kernel, the working directory comes after the standard library.
    installed = (n for n, path in enumerate(sys.path) if path.endswith("-packages"))
    sys.path.insert(next(installed, 0), "")
    numpy.random.seed()  # noqa: NPY002 (or every fork would draw the same numbers)
    sys.argv = ["ipykernel_launcher", "-f", str(folder / "kernel.json")]
    parent = f"--IPKernelApp.parent_handle={os.getppid()}"  # it ends if that process does
    IPKernelApp.launch_instance([*sys.argv[1:], parent, *_kernel_arguments(prelude)])
    sys.exit()


def _drive(folder: Path, kernel: int, caller: int) -> NoReturn:
    """Have papermill use the forked kernel. Both end as soon as the caller leaves."""
    from jupyter_client import AsyncKernelClient, AsyncKernelManager, LocalProvisioner

    ended, deadline = threading.Event(), time.monotonic() + _START_SECONDS

    class Client(AsyncKernelClient):
        async def wait_for_ready(self, timeout: float | None = None) -> None:
            """Until the kernel's output arrives. Jupyter's own then waits for 0.2 s of silence."""
            while not ended.is_set() and time.monotonic() < deadline:
                self.kernel_info()
                with suppress(queue.Empty):
                    await self.iopub_channel.get_msg(timeout=0.1)
                    return
            raise RuntimeError("The kernel died as it started, or did not answer.")

    def reap() -> None:
        os.waitpid(kernel, 0)
        ended.set()

    def leave() -> NoReturn:
        with suppress(ProcessLookupError):
            os.killpg(kernel, signal.SIGKILL)  # with whatever it started
        os._exit(0)

    for watch in (reap, lambda: os.read(caller, 1) or leave()):
        threading.Thread(target=watch, daemon=True).start()
    try:
        manager = AsyncKernelManager(client_factory=Client)
        process: Any = SimpleNamespace(poll=lambda: 0 if ended.is_set() else None)
        manager.provisioner = LocalProvisioner()
        manager.provisioner.process = process  # by which the manager tells that a kernel died
        while not ended.wait(0.005) and time.monotonic() < deadline:
            with suppress(OSError, ValueError):  # the kernel has yet to write it
                manager.load_connection_info(json.loads((folder / "kernel.json").read_bytes()))
                break
        run(folder, km=manager)
        client = manager.blocking_client()
        client.execute(_EXIT, silent=True)  # so that files which the notebook left open are written
        ended.wait(_END_SECONDS)
    except BaseException:
        sys.excepthook(*sys.exc_info())
    leave()


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(draws="--draws" in sys.argv)
    else:
        run(Path(sys.argv[1]))
