"""What a figure shows, apart from how it is rendered. A saved figure carries this as `Numbers`."""

from __future__ import annotations

import json
from typing import Any

import numpy as np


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
    values = np.concatenate([[], *(np.ma.masked_invalid(part).compressed() for part in parts)])
    sums = np.abs(values).sum(), np.abs(values) @ np.linspace(0, 1, len(values))
    return [len(values), *(float(f"{each:.4g}") for each in sums)] if len(values) else []
