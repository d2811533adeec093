"""The paper's experiments: what the notebooks measure, and the claims that they test.

Read `measures.py` first, then `verdicts.py`. `Run` and `measures` are public, for your own
notebooks.
"""

from __future__ import annotations

import importlib
from typing import Any

__all__ = ["Run"]


def __getattr__(name: str) -> Any:
    if name != "Run":
        raise AttributeError(f"module 'ocev.study' has no attribute {name!r}")
    return importlib.import_module("ocev.sweeps.recorder").Run
