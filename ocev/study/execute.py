"""Executing one notebook through papermill, in a process of its own.

papermill changes directory and the kernel reads its environment, so neither can be shared.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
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
    prelude: str = "",
) -> tuple[str, str]:
    """Returns the status (ok, infeasible or failed) and the reason. Setting `stop` ends it.

    The kernel runs `prelude` before the first cell.
    """
    environment = os.environ | dict.fromkeys(_THREAD_SETTINGS if threads else (), str(threads))
    # This interpreter's kernel comes first, whatever other kernels the user has installed.
    kernels = [str(Path(sys.prefix, "share", "jupyter")), os.environ.get("JUPYTER_PATH", "")]
    environment["JUPYTER_PATH"] = os.pathsep.join(filter(None, kernels))
    environment.pop("MPLBACKEND", None)
    executed.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="ocev-") as scratch:
        job, verdict, log = (Path(scratch, name) for name in ("job", "verdict", "log"))
        paths = [str(path.resolve()) for path in (notebook, executed)]
        job.write_text(json.dumps([*paths, parameters, prelude]), encoding="utf-8")
        command = [sys.executable, "-P", __file__, str(job), str(verdict)]
        with (
            log.open("wb") as errors,
            subprocess.Popen(
                command,
                cwd=cwd,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
            ) as process,
        ):
            _wait(process, stop or threading.Event())
        if verdict.exists():
            return tuple(json.loads(verdict.read_text(encoding="utf-8")))
        last_words = log.read_bytes().decode(errors="replace")[-300:]
        return "failed", f"papermill exited with {process.returncode}: {last_words}"


def _wait(process: subprocess.Popen[bytes], stop: threading.Event) -> None:
    try:
        while process.poll() is None:
            if stop.wait(0.02):
                raise InterruptedError
    finally:
        process.terminate()


def _literally(path: str) -> str:
    """papermill takes a path for a template."""
    return path.replace("{", "{{").replace("}", "}}")


def _run(notebook: str, executed: str, parameters: dict[str, Any], prelude: str) -> tuple[str, str]:
    import papermill

    for _ in range(_START_ATTEMPTS):
        try:
            papermill.execute_notebook(
                _literally(notebook),
                _literally(executed),
                parameters,
                kernel_name="python3",
                extra_arguments=[f"--IPKernelApp.exec_lines={[prelude]!r}"] if prelude else [],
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
    arguments = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    Path(sys.argv[2]).write_text(json.dumps(_run(*arguments)), encoding="utf-8")
