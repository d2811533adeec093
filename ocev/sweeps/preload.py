"""What the fork server loads before it forks. It must leave no thread running, and no lock held."""

from __future__ import annotations

import importlib
import sys
import threading
from contextlib import suppress
from pathlib import Path

_MODULES = {
    "always": [
        "papermill",
        "ipykernel.kernelapp",
        "ipykernel.debugger",
        "IPython.core.completerlib",
    ],
    "ocev": ["ocev.sweeps.recorder", "ocev.model.examples"],
    "solve": ["ocev.solver", "ocev.study.measures", "ocev.examples"],
    "plots": ["ocev.plots", "matplotlib.backends.backend_agg"],
    "day": ["ocev.siting.choice"],
}
# jsonschema imports this if JupyterLab installed it. It takes a second, and no notebook needs it.
_SLOW_AND_UNUSED = "rfc3987_syntax"


def prepare(needs: list[str]) -> None:
    if Path("matplotlibrc").exists():  # a point must be seen to read it
        needs = [need for need in needs if need != "plots"]
    sys.modules[_SLOW_AND_UNUSED] = None  # type: ignore[assignment]
    for name in (name for need in ("always", *needs) for name in _MODULES[need]):
        with suppress(ImportError):  # the notebook will say so, if it matters
            importlib.import_module(name)
    del sys.modules[_SLOW_AND_UNUSED]
    if "solve" in needs:
        with suppress(Exception):  # likewise
            importlib.import_module("ocev.study.warm_up").load_kernels()
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()


def as_if_imported_in_a_kernel() -> None:
    """In a fork, put right what libraries concluded from finding no notebook at their import."""
    if random := sys.modules.get("numpy.random"):
        random.seed()  # or every fork would draw the same numbers
    if pandas := sys.modules.get("pandas"):
        pandas.set_option("display.max_columns", 20)
    for name in ("auto", "autonotebook"):
        if sys.modules.pop(f"tqdm.{name}", None):
            delattr(sys.modules["tqdm"], name)
