"""A network's map, on which roads and nodes are painted."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import Colormap, Normalize, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.path import Path

from ocev.model import positions
from ocev.model.scenario import Scenario
from ocev.plots.style import BLACK, FLOW, GREEN, ORANGE, PURPLE, RED
from ocev.transport.traffic import Traffic

_FAINT = 0.004  # of the colour scale: a road with less is not painted
STANDING = {
    "waiting": ("o", ORANGE),
    "charging": ("s", GREEN),
    "parked": ("D", PURPLE),
    "arrived": ("v", RED),
}


class Canvas:
    """Each road is drawn a little to its right, so that both directions show."""

    def __init__(
        self, nodes: pd.DataFrame, roads: pd.DataFrame, stations: Any, geographic: bool | None
    ) -> None:
        given = nodes[["x", "y"]].to_numpy()
        tail, head = positions.ends(nodes, roads)
        self.schematic = not np.isfinite(given).any()
        self.geographic = not self.schematic and positions.is_geographic(given, geographic)
        self.xy = positions.layout(
            positions.unwrapped(given) if self.geographic else given, tail, head
        )
        self.aspect = 1 / np.cos(np.radians(self.xy[:, 1].mean())) if self.geographic else 1.0
        self.number = {name: row for row, name in enumerate(nodes["node"].tolist())}
        self.stations = self.rows(stations)

        stretch = np.array([1, self.aspect])
        used = self.xy[np.unique([tail, head])] if len(tail) else np.vstack([self.xy, [[0, 0]]])
        span = np.ptp(used, axis=0) * stretch
        reach = span.max() or 1.0
        self.shape = float(np.clip((span[1] or reach) / (span[0] or reach), 0.4, 1.4))
        pad = np.maximum(0.05 * reach, (0.3 * reach - span) / 2) / stretch
        self.frame = np.array([used.min(axis=0) - pad, used.max(axis=0) + pad])
        along = (self.xy[head] - self.xy[tail]) * stretch
        length = np.linalg.norm(along, axis=1, keepdims=True)
        right = along[:, ::-1] * (1, -1) / np.maximum(length, 1e-300)
        offset = right * 0.0035 * reach / stretch
        self.segments = np.stack([self.xy[tail] + offset, self.xy[head] + offset], axis=1)
        self._paths = [Path(segment) for segment in self.segments]

    @classmethod
    def of(cls, scenario: Scenario) -> Canvas:
        return cls(scenario.nodes, scenario.roads, scenario.stations["node"], scenario.geographic)

    def rows(self, names: Any) -> np.ndarray:
        return np.array([self.number[name] for name in names], dtype=int)

    def base(self, ax: Axes, labelled: bool = True) -> None:
        """The roads in grey and the stations in outline."""
        grey = "0.9" if len(self.segments) > 1000 else "0.8"
        self._add_roads(ax, range(len(self.segments)), colors=grey, linewidths=0.5, zorder=1)
        size = 22 if len(self.stations) < 30 else 8
        ax.scatter(
            *self.xy[self.stations].T,
            s=size,
            marker="s",
            facecolors="white",
            edgecolors=BLACK,
            linewidths=0.7,
            zorder=3,
        )
        ax.set(xlim=self.frame[:, 0], ylim=self.frame[:, 1], aspect=self.aspect)
        if labelled and self.geographic:
            ax.set(xlabel="longitude (°)", ylabel="latitude (°)")
            ax.ticklabel_format(useOffset=False)
            ax.locator_params(nbins=5)
            return
        ax.set(
            xticks=[], yticks=[], xlabel="schematic: no coordinates" * (labelled and self.schematic)
        )
        for spine in ax.spines.values():
            spine.set(visible=True, color="0.8")

    def roads(
        self, ax: Axes, values: np.ndarray, scale: ScalarMappable, width: float = 2.2
    ) -> None:
        """Paint each road that has more than a faint value, with the largest on top."""
        shown = np.flatnonzero(values > _FAINT * (scale.norm.vmax or 1))
        shown = shown[np.argsort(values[shown], kind="stable")]
        self.paint(ax, shown, values[shown], scale, width)

    def paint(
        self, ax: Axes, rows: np.ndarray, values: np.ndarray, scale: ScalarMappable, width: float
    ) -> None:
        """Paint these rows of the roads table in this order, each by its one of the `values`."""
        widths = width * (0.35 + 0.65 * np.minimum(np.asarray(scale.norm(values)), 1))
        self._add_roads(ax, rows, colors=scale.to_rgba(values), linewidths=widths, zorder=2)

    def _add_roads(self, ax: Axes, rows: Iterable[int], **style: Any) -> None:
        """Panels and frames share each road's path, which is slower to make than to draw."""
        lines = LineCollection([], **style)
        Collection.set_paths(lines, [self._paths[row] for row in rows])
        ax.add_collection(lines, autolim=False)

    def snapshot(
        self,
        ax: Axes,
        traffic: Traffic,
        step: int,
        scale: ScalarMappable,
        area: float,
        width: float = 2.2,
    ) -> None:
        """One step: roads by colour, and standing vehicles by markers of `area` points² each."""
        self.roads(ax, traffic.driving.loc[step].to_numpy(), scale, width)
        for name, (marker, colour) in STANDING.items():
            counts = getattr(traffic, name).loc[step].to_numpy()
            if name == "charging":
                counts = np.bincount(self.stations, counts, len(self.xy))
            at = counts * area > 0.5
            ax.scatter(
                *self.xy[at].T,
                s=area * counts[at],
                marker=marker,
                color=colour,
                edgecolors="white",
                linewidths=0.4,
                zorder=4,
                clip_on=False,
            )


def colour_scale(largest: float, colours: Colormap = FLOW, root: bool = True) -> ScalarMappable:
    """By default on a square-root scale, so that thin flows show beside thick ones."""
    largest = largest if largest > 0 else 1
    return ScalarMappable(PowerNorm(0.5, 0, largest) if root else Normalize(0, largest), colours)


def key(marker: str, colour: str, label: str, size: float = 7, hollow: bool = False) -> Line2D:
    face = "white" if hollow else colour
    return Line2D(
        [],
        [],
        linestyle="",
        marker=marker,
        color=colour,
        markerfacecolor=face,
        markersize=size,
        label=label,
    )


def standing_key(traffic: Traffic, largest_area: float) -> tuple[float, list[Line2D]]:
    """The marker area of one vehicle, and legend entries that say what the markers mean."""
    peaks = {name: getattr(traffic, name).to_numpy().max(initial=0) for name in STANDING}
    most = max(*peaks.values(), 1e-9)
    sample = float(f"{most / 2:.1g}")
    keys = [key(*STANDING[name], name) for name in STANDING if peaks[name] > 0 or name != "parked"]
    size = np.sqrt(largest_area * sample / most)
    return largest_area / most, [
        *keys,
        key("s", BLACK, "station", 5, True),
        key("o", "0.6", f"area of {sample:g} vehicles", size),
    ]


def legend_below(ax: Axes, keys: list[Any], columns: int = 3) -> None:
    below = -0.12 if ax.get_xlabel() else -0.01
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=columns,
        columnspacing=1,
    )
