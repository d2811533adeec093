"""Saving a notebook's figure: as a PNG, and as a PDF for print."""

from __future__ import annotations

import io
from typing import Any

import matplotlib as mpl
from matplotlib.text import Text

_COLUMN, _TWO_COLUMNS, _ROOM_FOR_TEXT = 3.5, 7.16, 0.7  # inches, as in IEEE's journals
_SMALLER, _MOST_PATHS = 0.8, 1000


def as_png(figure: Any) -> bytes:
    dpi = 120 if mpl.rcParams["savefig.dpi"] == "figure" else None
    metadata = {"Software": None}
    figure.savefig(
        file := io.BytesIO(), format="png", dpi=dpi, bbox_inches="tight", metadata=metadata
    )
    return file.getvalue()


def as_pdf(figure: Any) -> bytes:
    """One column wide, or two for panels side by side. The figure itself is left as it was."""
    size, texts = figure.get_size_inches().copy(), figure.findobj(Text)
    points = [text.get_fontsize() for text in texts]
    specs = (ax.get_subplotspec() for ax in figure.axes if ax.get_label() != "<colorbar>")
    is_wide = any(spec and spec.get_topmost_subplotspec().colspan.start for spec in specs)
    width = _TWO_COLUMNS if is_wide else _COLUMN
    figure.set_size_inches(width, size[1] * width / size[0] + _ROOM_FOR_TEXT)
    for text, before in zip(texts, points, strict=True):
        text.set_fontsize(_SMALLER * before)
    for ax in figure.axes:
        for marks in ax.collections:  # such as a map's roads
            marks.set_rasterized(len(marks.get_paths()) > _MOST_PATHS)
    with mpl.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(file := io.BytesIO(), format="pdf", dpi=400, metadata={"CreationDate": None})
    figure.set_size_inches(size)
    for text, before in zip(texts, points, strict=True):
        text.set_fontsize(before)
    return file.getvalue()
