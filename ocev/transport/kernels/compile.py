"""How every kernel is compiled, and the notice that a first compilation gives."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ocev.errors import ScenarioError
from ocev.support.progress import Notice

# No reference counting: kernels never allocate, and threads would contend for the counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_IMPORTED = re.compile(r"from ocev\.(\w+)\.kernels")


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise ScenarioError(
            "NUMBA_DISABLE_JIT is set, but ocev's kernels use vector instructions that exist only "
            "when compiled. Unset that environment variable."
        )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk if any cache folder can be written."""
    # Numba's cache notices an edit only in a kernel's own file. It goes by this name as well.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        return numba.njit(function, **_OPTIONS)


@cache
def _digest(folder: Path) -> str:
    """Of all the source that a kernel in this folder may have compiled into it."""
    package = Path(__file__).parents[2]
    text = "".join(path.read_text("utf-8") for path in folder.glob("*.py"))
    folders = {folder, *(package / name / "kernels" for name in _IMPORTED.findall(text))}
    sources = sorted({package / "transport/graph.py"}.union(*(f.glob("*.py") for f in folders)))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def helper(function: Callable[..., Any]) -> Any:
    """A few lines that the compiler writes out wherever a kernel calls them."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


class _CompileListener(event.Listener):
    notice = Notice(
        "ocev is compiling its kernels for this machine. This takes some seconds, once."
    )
    depth = 0  # a kernel compiles its helpers in turn

    def on_start(self, started: Any) -> None:
        self.depth += 1
        if self.depth == 1 and started.data["dispatcher"].py_func.__module__.startswith("ocev."):
            self.notice.show()

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.notice.hide()


event.register("numba:compile", _CompileListener())
