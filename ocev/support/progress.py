"""Progress, by tqdm, for a person who is watching: in a terminal or in a live notebook."""

from __future__ import annotations

import sys
from typing import Any

from tqdm import tqdm


class _UnderTheCell:
    """A stream whose last line shows under a notebook's cell.

    tqdm's own widget, and text on stderr, would stay in the saved notebook and fail under nbval.
    """

    encoding, line = "utf-8", None

    def write(self, text: str) -> None:
        from IPython.display import display

        content = {"text/plain": text.strip()} if text.strip() else {}
        if self.line:
            self.line.update(content, raw=True)
        elif content:
            self.line = display(content, raw=True, display_id=True)


class Progress(tqdm):
    """`show` is True, False, or None: where somebody watches, once a second has passed."""

    def __init__(self, show: bool | None, text: str = "", **counts: Any) -> None:
        ipython = sys.modules.get("IPython")
        if kernel := getattr(ipython and ipython.get_ipython(), "kernel", None):
            # papermill and nbval, which nobody watches, allow no input.
            is_watched = kernel.get_parent().get("content", {}).get("allow_stdin", True)
        else:
            is_watched = show or (sys.stderr and sys.stderr.isatty())
        super().__init__(
            desc=text,
            file=_UnderTheCell() if kernel else None,
            disable=show is False or not is_watched,
            delay=0 if show else 1,
            miniters=0,
            leave=False,
            bar_format=None if counts else "{desc} [{elapsed}]",
            **counts,
        )

    def say(self, text: str) -> None:
        is_first = not (self.disable or self.delay or self.desc)  # tqdm would wait a moment
        self.set_description_str(text, refresh=is_first)
        self.update(0)
