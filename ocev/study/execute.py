"""Executing one notebook through papermill, in a process of its own.

papermill changes directory and the kernel reads its environment, so neither can be shared.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

_START_ATTEMPTS = 3  # kernels that start together can race for a port
_START_FAILURES = ("Kernel died before replying to kernel_info", "Kernel didn't respond")
_THREAD_SETTINGS = ("OCEV_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def execute(
    notebook: Path,
    executed: Path,
    parameters: dict[str, Any],
    *,
    cwd: Path | None = None,
    threads: int | None = None,
    stop: threading.Event | None = None,
) -> tuple[str, str]:
    """Returns the status (ok, infeasible or failed) and the reason. Setting `stop` ends it."""
    environment = os.environ | dict.fromkeys(_THREAD_SETTINGS if threads else (), str(threads))
    # This interpreter's kernel comes first, whatever other kernels the user has installed.
    kernels = [str(Path(sys.prefix, "share", "jupyter")), os.environ.get("JUPYTER_PATH", "")]
    environment["JUPYTER_PATH"] = os.pathsep.join(filter(None, kernels))
    environment.pop("MPLBACKEND", None)
    verdict = executed.with_suffix(".verdict").resolve()
    job = json.dumps([str(notebook.resolve()), str(executed.resolve()), parameters, str(verdict)])
    executed.parent.mkdir(parents=True, exist_ok=True)
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE,
    }
    with subprocess.Popen(
        [sys.executable, "-P", __file__], cwd=cwd, env=environment, **pipes
    ) as process:
        given: bytes | None = job.encode()
        try:
            while not (stop and stop.is_set()):
                try:
                    log = process.communicate(given, timeout=0.2)[1]
                    break
                except subprocess.TimeoutExpired:
                    given = None
            else:
                raise InterruptedError
        finally:
            process.terminate()
    if not verdict.exists():
        return (
            "failed",
            f"papermill exited with {process.returncode}: {log.decode(errors='replace')[-300:]}",
        )
    status, reason = json.loads(verdict.read_text())
    verdict.unlink()
    return status, reason


def _run(notebook: str, executed: str, parameters: dict[str, Any]) -> tuple[str, str]:
    import papermill

    for _ in range(_START_ATTEMPTS):
        try:
            papermill.execute_notebook(
                notebook,
                executed,
                parameters,
                kernel_name="python3",
                progress_bar=False,
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            if error.ename == "InfeasibleError":
                return "infeasible", error.evalue
            return "failed", f"{error.ename}: {error.evalue}"
        except Exception as error:  # such as a kernel that died
            reason = f"{type(error).__name__}: {error}"
            if not str(error).startswith(_START_FAILURES):
                break
        else:
            return "ok", ""
    return "failed", reason


if __name__ == "__main__":
    *arguments, answer = json.load(sys.stdin)
    Path(answer).write_text(json.dumps(_run(*arguments)))
