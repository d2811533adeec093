"""A line of status that rewrites itself, in a notebook or a terminal."""

from __future__ import annotations

import sys
import time
from typing import Any

TRANSIENT = "ocev_status"  # marks such outputs, for the study to drop from its notebooks
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN = 0.2


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _show(text: str, handle: Any = None) -> Any:
    """Status depends on timing, so it only ever updates an empty output: nbval sees no text."""
    from IPython.display import display

    handle = handle or display({}, raw=True, display_id=True)
    handle.update({"text/markdown": text} if text else {}, raw=True, metadata={TRANSIENT: True})
    return handle


def notify(text: str) -> None:
    if _in_notebook():
        _show(text)
    else:
        print(text, file=sys.stderr, flush=True)


class Progress:
    """`show` is True, False, or None: in a notebook or a terminal, once a second has passed."""

    def __init__(self, show: bool | None) -> None:
        watched = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
        self._on = watched if show is None else show
        self._due = time.monotonic() + (0 if show else _QUIET_SECONDS)
        self._handle: Any = None
        self._width = 0

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        if self._handle:
            _show("", self._handle)
        elif self._width:
            wipe = f"\r{' ' * self._width}\r"
            print(wipe if sys.stderr.isatty() else "\n", end="", file=sys.stderr, flush=True)

    def update(self, text: str, force: bool = False) -> None:
        if not self._on or (time.monotonic() < self._due and not force):
            return
        self._due = time.monotonic() + _SECONDS_BETWEEN
        if _in_notebook():
            self._handle = _show(text, self._handle)
        else:
            print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def bar(self, done: int, total: int, what: str) -> None:
        filled = 20 * done // max(total, 1)
        self.update(f"{'█' * filled}{'░' * (20 - filled)} {done}/{total} {what}", force=True)
