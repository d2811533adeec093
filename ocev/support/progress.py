"""Progress, by tqdm, for a person who is watching: in a terminal or in a live notebook."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import Any

from tqdm import tqdm

COMPILING = "ocev is compiling its kernels for this machine. This takes up to half a minute, once."
_QUIET_SECONDS = 1.0
_COUNTED = "{desc} {bar:20} {n_fmt}/{total_fmt} [{elapsed}<{remaining}]"
_OPEN_ENDED = "{desc} [{elapsed}]"


class _CellOutput:
    """A stream whose last line shows under a notebook's cell.

    tqdm's own widget, and text on stderr, would stay in the saved notebook and fail under nbval.
    """

    encoding = "utf-8"

    def __init__(self) -> None:
        self._display: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        content = {"text/plain": text.strip()} if text.strip() else {}
        if self._display:
            self._display.update(content, raw=True)
        elif content:
            self._display = display(content, raw=True, display_id=True)


def _stream(forced: bool) -> Any:
    """Where to show progress, or None. Under papermill and nbval nobody is there to see it."""
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython and ipython.get_ipython(), "kernel", None)
    if kernel is None:
        return sys.stderr if sys.stderr and (forced or sys.stderr.isatty()) else None
    attended = kernel.get_parent().get("content", {}).get("allow_stdin", True)
    return _CellOutput() if attended else None


class Progress:
    """`show` is True, False, or None: where somebody watches, once a second has passed.

    With a `total` it is a bar, and otherwise a line of status. Use it in a `with` block.
    """

    def __init__(
        self, show: bool | None, text: str = "", total: int | None = None, done: int = 0
    ) -> None:
        stream = None if show is False else _stream(forced=bool(show))
        self._waits = not show
        self._bar = tqdm(
            desc=text,
            total=total,
            initial=done,
            file=stream,
            disable=stream is None,
            delay=_QUIET_SECONDS if self._waits else 0,
            miniters=0,
            leave=False,
            bar_format=_COUNTED if total else _OPEN_ENDED,
        )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.close()

    def update(self, text: str) -> None:
        self._bar.set_description_str(text, refresh=not self._waits)
        self._bar.update(0)
        self._waits = True  # from here on, tqdm decides when to redraw

    def advance(self) -> None:
        self._bar.update()

    def reach(self, done: int) -> None:
        self._bar.update(max(done - self._bar.n, 0))


class Notice:
    """A sentence that shows while something slow lasts. A terminal gets it once, and keeps it."""

    def __init__(self, text: str) -> None:
        self._text, self._stream, self._shown = text, None, False

    def show(self) -> None:
        first, self._shown = not self._shown, True
        self._stream = self._stream or _stream(forced=True)
        if isinstance(self._stream, _CellOutput):
            self._stream.write(self._text)
        elif self._stream and first:
            tqdm.write(self._text, self._stream)
        elif first:  # past the cell, to whoever started its kernel
            with suppress(AttributeError, OSError, ValueError):
                os.write(sys.stderr.fileno(), f"{self._text}\n".encode())

    def hide(self) -> None:
        if isinstance(self._stream, _CellOutput):
            self._stream.write("")
