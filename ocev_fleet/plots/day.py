"""A fleet's day: its plugs, its maps, and one vehicle's charge."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ocev.plots.canvas import Canvas, colour_scale, key, legend_below
from ocev.plots.style import (
    BLACK,
    BLUE,
    FLOW,
    GREEN,
    ORANGE,
    RED,
    axes_or_new,
    plain,
    styled,
)
from ocev_fleet.day import reports
from ocev_fleet.day.schedule import Schedule
from ocev_fleet.plots.clock import clock_axis

if TYPE_CHECKING:
    from ocev_fleet.siting.choice import Choice

_MAX_CHARGERS, _MAX_NAMES = 24, 12
_LARGEST_AREA = 900
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def hours_around(schedule: Schedule) -> tuple[float, float]:
    """The whole hours around all that happens, in minutes."""
    trips, stops = schedule.trips, schedule.stops
    columns = trips["leave_minute"], trips["arrive_minute"], stops["start_minute"]
    times = np.concatenate(columns).astype(float)
    times = times[np.isfinite(times)]
    return (60 * (times.min() // 60), 60 * (times.max() // 60 + 1)) if len(times) else (0, 1440)


@styled
def plugs_over_time(schedule: Schedule, *, ax: Axes | None = None) -> Figure:
    """A row for each of the fullest chargers, coloured by the share of its plugs in use."""
    use, (start, end) = reports.charger_use(schedule), hours_around(schedule)
    shown, levels = use.head(_MAX_CHARGERS), reports.plugs_in_use(schedule)
    figure, ax = axes_or_new(ax, (8.5, 1.6 + 0.26 * max(len(shown), 3)))
    scale, labels = colour_scale(100, FLOW, root=False), []
    for row, (node, kw, plugs) in enumerate(shown[["node", "kw", "plugs"]].itertuples(index=False)):
        labels.append(f"{plain(node)}: {plugs} × {kw:g} kW")
        if (node, kw) in levels:
            edges, share = levels[node, kw].index, 100 * levels[node, kw].to_numpy()[:-1] / plugs
            bars = np.column_stack([edges[:-1], np.diff(edges)])[share > 0]
            ax.broken_barh(bars, (row - 0.4, 0.8), facecolors=scale.to_rgba(share[share > 0]))
    ax.set_yticks(range(len(shown)), labels)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.set_title(f"The fullest {len(shown)} of {len(use):,} chargers" * (len(use) > len(shown)))
    clock_axis(ax, start, end)
    figure.colorbar(scale, ax=ax, label="plugs in use (%)")
    return figure


def _streets(schedule: Schedule, ax: Axes | None) -> tuple[Any, Axes, Canvas]:
    """The network, painted with the number of trips on each road."""
    network = schedule.day.network
    roads = network.links[["from", "to"]].drop_duplicates()
    chargers = schedule.day.chargers.query("plugs > 0")["node"].unique()
    canvas = Canvas(network.nodes, roads, chargers, network.geographic)
    figure, ax = axes_or_new(ax, (7.5, 5.8 * canvas.shape + 0.9))
    canvas.base(ax)
    counts = schedule.routes.groupby(["from", "to"]).size()
    counts = counts.reindex(pd.MultiIndex.from_frame(roads), fill_value=0).to_numpy()
    scale = colour_scale(counts.max(initial=0))
    canvas.roads(ax, counts, scale, 2.2 if len(roads) < 3000 else 1.3)
    figure.colorbar(scale, ax=ax, label="trips on the road", shrink=0.7)
    return figure, ax, canvas


def _discs(
    ax: Axes, canvas: Canvas, amounts: pd.Series, colour: str, label: str, unit: str
) -> list[Line2D]:
    """A disc for the amount at each node. Returns its entry for the legend."""
    if amounts.empty:
        return []
    area = _LARGEST_AREA / max(len(amounts) / 12, 1) / amounts.max()
    at = canvas.xy[canvas.rows(amounts.index)].T
    ax.scatter(*at, s=area * amounts, color=colour, edgecolors="white", alpha=0.9, zorder=2.5)
    sample = float(f"{amounts.max() / 2:.1g}")
    return [key("o", colour, f"{label} (this size: {sample:,g} {unit})", np.sqrt(area * sample))]


@styled
def day_map(schedule: Schedule, *, ax: Axes | None = None) -> Figure:
    """Where the fleet drives, and where it charges."""
    figure, ax, canvas = _streets(schedule, ax)
    kwh = schedule.stops.groupby("node")["kwh"].sum()
    keys = [key("s", BLACK, "charger", 5, True), *_discs(ax, canvas, kwh, ORANGE, "charged", "kWh")]
    for node in kwh.index if len(kwh) <= _MAX_NAMES else ():
        _label(ax, canvas, node, plain(node))
    legend_below(ax, keys)
    return figure


@styled
def siting_map(choice: Choice, *, ax: Axes | None = None) -> Figure:
    """What to build, over the roads that the fleet then drives."""
    figure, ax, canvas = _streets(choice.schedule, ax)
    new = choice.chargers
    power = (new["kw"] * new["plugs"]).groupby(new["node"]).sum()
    keys = [key("s", BLACK, "charger", 5, True), *_discs(ax, canvas, power, RED, "new", "kW")]
    if len(power) <= _MAX_NAMES:
        for node, rows in new.groupby("node"):
            kinds = (
                f"{plugs} × {kw:g} kW" for plugs, kw in rows[["plugs", "kw"]].itertuples(False)
            )
            _label(ax, canvas, node, "\n".join([plain(node), *kinds]))
    legend_below(ax, keys)
    return figure


def _label(ax: Axes, canvas: Canvas, node: Any, text: str) -> None:
    box = {"color": "white", "alpha": 0.75, "pad": 1}
    at = canvas.xy[canvas.number[node]]
    ax.annotate(text, at, (13, 9), textcoords="offset points", size=9, bbox=box)


@styled
def vehicle_charge(schedule: Schedule, vehicle: Any = None, *, ax: Axes | None = None) -> Figure:
    """One vehicle's charge through its day; by default that of the one with the most stops."""
    figure, ax = axes_or_new(ax, (8.5, 3.2))
    day, trips, stops = schedule.day, schedule.trips, schedule.stops
    if trips.empty:
        return figure
    if vehicle is None:
        vehicle = (stops if len(stops) else trips)["vehicle"].mode().iloc[0]
    charge = reports.charge_over_time(schedule, vehicle)
    trips, stops, asked = (
        t[t["vehicle"].astype(str) == str(vehicle)] for t in (trips, stops, day.trips)
    )
    battery = day.vehicle_types.set_index("type")["battery_kwh"][asked["type"].iloc[0]]
    keys = [*ax.plot(charge.index, charge, color=BLUE, label="charge")]
    for leave, arrive in trips[["leave_minute", "arrive_minute"]].dropna().to_numpy():
        ax.axvspan(leave, arrive, color="0.92", lw=0)
    for start, end in stops[["start_minute", "end_minute"]].to_numpy():
        ax.axvspan(start, end, color=GREEN, alpha=0.3, lw=0)
    reserves = trips["id"].map(asked.set_index("id")["reserve_kwh"])
    keys += [
        *ax.plot(trips["arrive_minute"], reserves, "^", color=RED, label="reserve on arrival"),
        ax.axhline(battery, color=BLACK, ls="--", lw=1, label="battery"),
        Patch(color="0.92", label="on a trip"),
        Patch(color=GREEN, alpha=0.3, lw=0, label="plugged in"),
    ]
    ax.set(title=f"Vehicle {plain(vehicle)}", ylabel="kWh", ylim=(0, 1.08 * battery))
    clock_axis(ax, 15 * (charge.index[0] // 15), 15 * (charge.index[-1] // 15 + 2))
    ax.legend(handles=keys, **_BESIDE)
    return figure
