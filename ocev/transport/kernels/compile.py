"""How every kernel is compiled."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

# An index that is known not to be negative. Only with these does the compiler vectorise a loop.
Index = np.uint64
# Numba's cache notices an edit only in a kernel's own file. It goes by the kernel's name as well.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = hashlib.sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk if any cache folder can be written."""
    function.__qualname__ += f"_{_VERSION}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy")


def helper(function: Callable[..., Any]) -> Any:
    """A few lines, which the compiler writes out in each kernel that calls them."""
    return numba.njit(function, error_model="numpy", forceinline=True)
