"""What a result was computed with."""

from __future__ import annotations

import platform
from functools import cache
from importlib import metadata

__version__ = "0.1.0"

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "highspy", "matplotlib", "papermill")


@cache
def _installed() -> dict[str, str]:
    return {name: metadata.version(name) for name in _PACKAGES}


def versions() -> dict[str, str]:
    return {"ocev": __version__, "python": platform.python_version(), **_installed()}
