"""Executing notebooks through papermill, each in a kernel and a process of its own.

papermill changes directory and the kernel reads its environment, so neither can be shared. On
Linux they are forked from a `fork_server` that has imported the large libraries. So they start
warm, and yet nothing that one notebook does can reach another.
"""

from __future__ import annotations

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ocev.support.progress import COMPILING, Notice

FORKS = sys.platform == "linux"  # elsewhere, system libraries do not survive a fork
_THREAD_SETTINGS = ("OCEV_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_COMMAND = [sys.executable, "-P", "-m", "ocev.sweeps.fork_server"]
_POLL_SECONDS, _LOG_BYTES = 0.05, 2**16


class Executor:
    """For notebooks on so many `threads` each. Any thread may `execute`.

    If nearly every notebook `draws`, the server loads Matplotlib too. A sweep's server must not: a
    point would then never be seen to read a matplotlibrc, and would not run anew if that changed.
    """

    def __init__(self, threads: int, draws: bool = False) -> None:
        self._serving = ["--serve", "--draws"] if draws else ["--serve"]
        settings = dict.fromkeys(_THREAD_SETTINGS, str(threads))
        # This interpreter's kernel comes first, whatever other kernels the user has installed.
        kernels = [str(Path(sys.prefix, "share", "jupyter")), os.environ.get("JUPYTER_PATH", "")]
        settings["JUPYTER_PATH"] = os.pathsep.join(filter(None, kernels))
        settings["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
        self._environment = os.environ | settings
        self._lock = threading.Lock()
        self._server: subprocess.Popen[bytes] | None = None
        self._compiling: Notice | None = None

    def execute(
        self,
        notebook: Path,
        executed: Path,
        parameters: dict[str, Any],
        *,
        cwd: Path | None = None,
        stop: threading.Event | None = None,
        prelude: str = "",
    ) -> tuple[str, str]:
        """Returns the status (ok, infeasible or failed) and the reason. Setting `stop` ends it.

        The kernel runs `prelude` before the first cell.
        """
        executed.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="ocev-") as scratch:
            folder, stop = Path(scratch).resolve(), stop or threading.Event()
            paths = [str(path.resolve()) for path in (notebook, executed, cwd or Path.cwd())]
            job = json.dumps([*paths, parameters, prelude])
            (folder / "job").write_text(job, encoding="utf-8")
            with (folder / "log").open("a+b") as log:
                errors = self._fork(folder, stop) if FORKS else self._spawn(folder, stop, log)
                if (folder / "verdict").exists():
                    return tuple(json.loads((folder / "verdict").read_text(encoding="utf-8")))
                errors.seek(0)
                last_words = errors.read().decode(errors="replace")[-300:]
        return "failed", f"papermill ended without a result: {last_words}"

    def _spawn(self, folder: Path, stop: threading.Event, log: IO[bytes]) -> IO[bytes]:
        with self._start([str(folder)], subprocess.DEVNULL, log) as process:
            try:
                while process.poll() is None:
                    self._pass_on_notice(log)
                    if stop.wait(_POLL_SECONDS):
                        raise InterruptedError
            finally:
                process.terminate()
        return log

    def _fork(self, folder: Path, stop: threading.Event) -> IO[bytes]:
        """The job gets one end of a socket. By its closing, each side knows the other left."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs, self._lock, suppress(OSError):
                if self._server is None or self._server.poll() is not None:
                    self._start_server()
                socket.send_fds(self._orders, [os.fsencode(folder)], [theirs.fileno()])
            ours.settimeout(_POLL_SECONDS)
            while not stop.is_set():
                self._pass_on_notice(self._log)
                with suppress(TimeoutError):
                    ours.recv(1)
                    return self._log
        raise InterruptedError

    def _pass_on_notice(self, log: IO[bytes]) -> None:
        """Nobody reads the log, in which a kernel says that it compiles."""
        with self._lock:
            log.seek(0)
            if self._compiling is None and COMPILING.encode() in log.read(_LOG_BYTES):
                self._compiling = Notice(COMPILING)
                self._compiling.show()
                weakref.finalize(self, self._compiling.hide)

    def _start_server(self) -> None:
        self._orders, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (it lasts as long as the server)
        with theirs:
            self._server = self._start(self._serving, theirs.fileno(), self._log)
        weakref.finalize(self, _end, self._server, self._orders, self._log)

    def _start(self, arguments: list[str], stdin: int, log: IO[bytes]) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [*_COMMAND, *arguments],
            env=self._environment,
            stdin=stdin,
            stdout=subprocess.DEVNULL,
            stderr=log,
            start_new_session=FORKS,
        )


def _end(server: subprocess.Popen[bytes], orders: socket.socket, log: IO[bytes]) -> None:
    orders.close()
    server.kill()
    server.wait()
    log.close()
