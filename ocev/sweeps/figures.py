"""Saving a notebook's figure: as a PNG that carries sums of its data, and as a PDF for print."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.text import Text

_COLUMN, _TWO_COLUMNS, _ROOM_FOR_TEXT = 3.5, 7.16, 0.7  # inches, as in IEEE's journals
_SMALLER, _MOST_PATHS = 0.8, 1000


def save_png(figure: Any, path: Path) -> None:
    dpi = 120 if mpl.rcParams["savefig.dpi"] == "figure" else None
    metadata = {"Software": None, "Numbers": numbers_behind(figure)}
    figure.savefig(path, dpi=dpi, bbox_inches="tight", metadata=metadata)


def save_pdf(figure: Any, path: Path) -> None:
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
        figure.savefig(path, format="pdf", dpi=400, metadata={"CreationDate": None})
    figure.set_size_inches(size)
    for text, before in zip(texts, points, strict=True):
        text.set_fontsize(before)


def numbers_behind(figure: Any) -> str:
    """As JSON, by axes: the title, and for each series its size and two weighted sums."""
    panels = []
    for ax in figure.axes:
        series = [column for line in ax.lines for column in line.get_xydata().T]
        series += [image.get_array() for image in ax.images]
        shapes = ((patch.get_patch_transform(), patch.get_path()) for patch in ax.patches)
        series.append([placed.transform(path.vertices) for placed, path in shapes])
        for marks in ax.collections:
            series += [marks.get_offsets(), marks.get_array(), marks.get_linewidth()]
            series += [getattr(marks, "get_sizes", list)(), [p.vertices for p in marks.get_paths()]]
        panels.append({"title": ax.get_title(), "series": [*filter(None, map(_sums, series))]})
    return json.dumps(panels)


def _sums(series: Any) -> list[float]:
    """The second sum weighs each value by its position, so that order counts too."""
    parts = series if isinstance(series, list) else [] if series is None else [series]
    flat = (part.compressed() if np.ma.isMA(part) else np.ravel(part) for part in parts)
    values = np.concatenate([[], *flat])
    values = values[np.isfinite(values)]
    sums = np.abs(values).sum(), np.abs(values) @ np.linspace(0, 1, len(values))
    return [len(values), *(float(f"{each:.4g}") for each in sums)] if len(values) else []
