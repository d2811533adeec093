"""The study's one style, and its charge groups."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot as plt
from matplotlib import rcsetup
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ocev.examples import groups_of as groups_of
from ocev.model.scenario import Scenario

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS
FLOW = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.33, 1, 256)))
PRICE = ListedColormap(mpl.colormaps["YlOrRd"](np.linspace(0.3, 1, 256)))
RC: dict[Any, Any] = {
    "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "figure.dpi": 90,
}


def styled(draw: Callable[_P, _R]) -> Callable[_P, _R]:
    """Draw in the study's style, but for those `rcParams` that the caller has changed."""

    @wraps(draw)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        # Not `rc_context`: that would undo the interactive mode which a kernel's first figure sets.
        before = {n: mpl.rcParams[n] for n in RC if mpl.rcParams[n] == mpl.rcParamsDefault[n]}
        mpl.rcParams.update({name: RC[name] for name in before})
        try:
            return draw(*args, **kwargs)
        finally:
            mpl.rcParams.update(before)

    return wrapper


def panels(size: tuple[float, float], *shape: int, **options: Any) -> tuple[Figure, Any]:
    """Like `plt.subplots`. In a notebook the figure shows once, as a cell's value.

    `size` holds at Matplotlib's default `figure.figsize`, and grows with the caller's.
    """
    scale = np.divide(mpl.rcParams["figure.figsize"], mpl.rcParamsDefault["figure.figsize"])
    figure, axes = plt.subplots(*shape, figsize=size * scale, **options)
    if "inline" in mpl.get_backend():
        plt.close(figure)
    return figure, axes


@styled
def subplots(
    *shape: int, size: tuple[float, float] = (7.5, 3.4), **options: Any
) -> tuple[Figure, Any]:
    """`plt.subplots` in the study's style, for figures of your own."""
    return panels(size, *shape, **options)


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> tuple[Any, Axes]:
    return panels(size) if ax is None else (ax.figure, ax)


def plain(name: object) -> str:
    """A user's text, kept from being read as mathematics or as a hidden legend entry."""
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def group_titles(scenario: Scenario) -> dict[str, range | None]:
    groups = groups_of(scenario).items()
    return {
        "all": None,
        **{f"{name} ({levels[0]}–{levels[-1]})": levels for name, levels in groups if levels},
    }
