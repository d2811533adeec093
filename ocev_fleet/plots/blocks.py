"""Bus blocks: each bus's day."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ocev.plots.canvas import colour_scale
from ocev.plots.style import BLACK, PURPLE, RED, axes_or_new, plain, styled
from ocev_fleet.plots.clock import clock_axis

if TYPE_CHECKING:
    from ocev_fleet.blocks.blocks import Blocks

_DIESEL = "0.7"


def _bars(ax: Axes, rows: Any, starts: Any, ends: Any, colours: Any) -> None:
    x = np.column_stack([starts, ends, ends, starts]).astype(float)
    y = np.asarray(rows, float)[:, None] + [-0.4, -0.4, 0.4, 0.4]
    ax.add_collection(PolyCollection(list(np.dstack([x, y])), facecolors=colours, linewidths=0))


@styled
def block_chart(blocks: Blocks, *, ax: Axes | None = None) -> Figure:
    """A row for each bus. Its trips are coloured by the charge that is left at their ends.

    Marks show when it leaves its depot and returns, and the colour bar shows the floor.
    """
    timetable, stops, buses = blocks.timetable, blocks.stops, blocks.summary
    trips = blocks.trips.merge(timetable.trips[["id", "depart", "arrive"]], on="id")
    battery = trips["type"].map(timetable.vehicle_types.set_index("type")["battery_kwh"])
    percent = (100 * trips["arrive_kwh"] / battery).to_numpy(float)
    order = trips.groupby("vehicle")["depart"].min().rank(method="first")
    figure, ax = axes_or_new(ax, (8.5, float(np.clip(1.6 + 0.13 * len(order), 3, 14))))
    scale = colour_scale(100, mpl.colormaps["viridis"].with_extremes(bad=_DIESEL), root=False)
    colours = scale.to_rgba(np.ma.masked_invalid(percent))
    _bars(ax, trips["vehicle"].map(order), trips["depart"], trips["arrive"], colours)
    _bars(ax, stops["vehicle"].map(order), stops["start_minute"], stops["end_minute"], RED)
    keys: list[Any] = []
    for (depot, own), marker in zip(
        buses.groupby("depot"), itertools.cycle("|.x+12"), strict=False
    ):
        minutes, rows = [*own["pull_out"], *own["pull_in"]], [*own["vehicle"].map(order)] * 2
        style = {"color": BLACK, "markersize": 5, "clip_on": False}
        keys += ax.plot(minutes, rows, marker, label=f"out and in at depot {plain(depot)}", **style)
    times = buses[["pull_out", "pull_in"]].to_numpy()
    clock_axis(ax, 60 * (times.min() // 60), 60 * (times.max() // 60 + 1))
    ax.set(ylim=(len(order) + 0.7, 0.3), ylabel="bus")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    bar = figure.colorbar(scale, ax=ax, label="charge at the trip's end (%)", aspect=30, pad=0.02)
    types = timetable.vehicle_types[lambda table: table["type"].isin(buses["type"])]
    for floor in (100 * types["floor_kwh"] / types["battery_kwh"]).dropna().unique():
        bar.ax.plot([0.5], [floor], "_", color=PURPLE, markersize=16, mew=2.5, clip_on=False)
    if types["battery_kwh"].notna().any():
        keys.append(Line2D([], [], color=PURPLE, linewidth=2.5, label="floor"))
    if len(stops):
        keys.append(Patch(color=RED, label="charging"))
    if np.isnan(percent).any():
        keys.append(Patch(color=_DIESEL, label="diesel"))
    ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)
    return figure
