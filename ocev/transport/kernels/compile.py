"""How every kernel is compiled, and the notice that a first compilation gives."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import codegen, compiler, event

from ocev.errors import ScenarioError
from ocev.support.progress import COMPILING, Notice

# No reference counting: kernels never allocate, and threads would contend for the counts.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "forceinline": False,  # or a function would inherit it from the helper that calls it
}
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


def routine(function: Callable[..., Any], **options: Any) -> Any:
    """A function that only kernels call. It becomes machine code as a part of each of them."""
    return numba.njit(
        function, no_cpython_wrapper=True, pipeline_class=_AsPart, **_OPTIONS | options
    )


def helper(function: Callable[..., Any]) -> Any:
    """A routine of a few lines, which the compiler writes out wherever it is called."""
    return routine(function, forceinline=True)


class _Part(codegen.JITCodeLibrary):
    """Numba would optimise a function and emit its code once more at each level of its callers."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),  # what callers take in
            (self._final_module, "available_externally"),  # for which no code is emitted
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class _AsPart(compiler.Compiler):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.state.library = _Part(self.state.targetctx.codegen(), "part")


class _CompileListener(event.Listener):
    notice = Notice(COMPILING)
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
