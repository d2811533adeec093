"""Maps: the scenario, its flows and its bottlenecks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocev.errors import ScenarioError
from ocev.model.scenario import Scenario
from ocev.plots.canvas import Canvas, colour_scale, key, legend_below, standing_key
from ocev.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    PRICE,
    RED,
    axes_or_new,
    group_titles,
    panels,
    plain,
    styled,
)
from ocev.transport.solution import Solution
from ocev.transport.traffic import Traffic

_NAMED_PAIRS = 6  # with more origin–destination pairs than this, ends are shown by size alone
_NAMED_LIMITS = 5


def _map(scenario: Scenario, ax: Axes | None) -> tuple[Any, Axes, Canvas]:
    canvas = Canvas.of(scenario)
    figure, ax = axes_or_new(ax, (7, 5.4 * canvas.shape + 0.9))
    canvas.base(ax)
    return figure, ax, canvas


def _checked(steps: Iterable[int], scenario: Scenario) -> list[int]:
    steps = list(steps)
    if not steps or any(step not in range(scenario.horizon + 1) for step in steps):
        raise ScenarioError(f"Steps must lie in 0 … {scenario.horizon}, and {steps} do not.")
    return steps


@styled
def overview(scenario: Scenario, *, ax: Axes | None = None) -> Figure:
    """The paper's Fig. 3: origins, destinations and stations."""
    figure, ax, canvas = _map(scenario, ax)
    trips = scenario.trips.query("vehicles > 0")
    pairs = trips.groupby(["origin", "destination"], sort=False, as_index=False)["vehicles"].sum()
    if len(pairs) <= _NAMED_PAIRS:
        keys = [
            key("o", BLACK, "origin"),
            key("v", BLACK, "destination"),
            key("s", BLACK, "station", 6, True),
        ]
        for (origin, destination, vehicles), colour in zip(
            pairs.itertuples(index=False), COLOURS, strict=False
        ):
            start, end = canvas.xy[canvas.rows([origin, destination])]
            label = f"{plain(origin)} → {plain(destination)}: {vehicles:g}"
            keys += ax.plot(*np.transpose([start, end]), ":", color=colour, label=label)
            ax.scatter(*start, s=110, marker="o", color=colour, zorder=2.5)
            ax.scatter(*end, s=130, marker="v", color=colour, zorder=2.5)
    else:
        keys = [
            key("o", BLUE, "origins"),
            key("v", RED, "destinations"),
            key("s", BLACK, "stations", 6, True),
        ]
        totals = [trips.groupby(end)["vehicles"].sum() for end in ("origin", "destination")]
        area = 160 / max(total.max() for total in totals)
        for total, marker, colour in zip(totals, "ov", (BLUE, RED), strict=True):
            at = canvas.xy[canvas.rows(total.index)].T
            ax.scatter(
                *at,
                s=area * total,
                marker=marker,
                color=colour,
                alpha=0.75,
                linewidths=0,
                zorder=2.5,
            )
    if len(canvas.stations) <= _NAMED_PAIRS:
        for name, at in zip(scenario.stations["node"], canvas.xy[canvas.stations], strict=True):
            ax.annotate(plain(name), at, (6, 4), textcoords="offset points")
    legend_below(ax, keys, 2 if len(keys) > 3 else 3)
    return figure


@styled
def flows(
    solution: Solution,
    step: int | None = None,
    *,
    charges: Iterable[int] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The vehicles at one step, or those that use each road in all; `charges` picks a group."""
    figure, ax, canvas = _map(solution.scenario, ax)
    if step is None:
        entering = (
            solution.road_flow if charges is None else solution.traffic(charges=charges).entering
        )
        totals = entering.sum().to_numpy()
        scale, label = colour_scale(totals.max(initial=0)), "vehicles on the road, over all steps"
        canvas.roads(ax, totals, scale)
        legend_below(ax, [key("s", BLACK, "station", 5, True)])
    else:
        _checked([step], solution.scenario)
        traffic = solution.traffic(charges=charges)
        scale, label = (
            colour_scale(traffic.driving.to_numpy().max(initial=0)),
            "vehicles on the road",
        )
        area, keys = standing_key(traffic, 300)
        canvas.snapshot(ax, traffic, step, scale, area)
        ax.set_title(f"step {step}")
        legend_below(ax, keys)
    figure.colorbar(scale, ax=ax, label=label, shrink=0.7)
    return figure


@styled
def flow_maps(solutions: Mapping[str, Solution], *, axes: Sequence[Axes] | None = None) -> Figure:
    """Several solutions' total flows side by side, under their titles and on one colour scale."""
    canvases = [Canvas.of(solution.scenario) for solution in solutions.values()]
    if axes is None:
        size = (2.6 * len(canvases) + 1, 2.6 * canvases[0].shape + 0.5)
        axes = panels(size, 1, len(canvases), squeeze=False)[1][0]
    totals = [solution.road_flow.sum().to_numpy() for solution in solutions.values()]
    scale = colour_scale(max(total.max(initial=0) for total in totals))
    for title, canvas, total, ax in zip(solutions, canvases, totals, axes, strict=True):
        canvas.base(ax, labelled=False)
        canvas.roads(ax, total, scale, 1.8)
        ax.set_title(plain(title))
    figure: Any = axes[0].figure
    figure.colorbar(scale, ax=list(axes), label="vehicles, over all steps", shrink=0.85, pad=0.01)
    return figure


@styled
def charge_groups(solution: Any, steps: Iterable[int] | None = None, *, axes: Any = None) -> Figure:
    """The paper's Fig. 4: a row for all vehicles and for each charge group, and a column a step.

    It takes a `Solution`, or the `study.Marginals` of your own. `axes` is an array of that shape.
    """
    groups = group_titles(solution.scenario)
    rows = {title: solution.traffic(charges=charges) for title, charges in groups.items()}
    return _rows_by_steps(solution.scenario, rows, steps, axes)


@styled
def snapshots(
    solutions: Mapping[str, Solution], steps: Iterable[int] | None = None, *, axes: Any = None
) -> Figure:
    """The top row of Fig. 4 for each of several solutions on one network."""
    rows = {plain(title): solution.traffic() for title, solution in solutions.items()}
    return _rows_by_steps(next(iter(solutions.values())).scenario, rows, steps, axes)


def _rows_by_steps(
    scenario: Scenario, groups: dict[str, Traffic], steps: Iterable[int] | None, axes: Any
) -> Figure:
    if steps is None:
        steps = sorted({round(share / 16 * scenario.horizon) for share in (2, 5, 8, 11, 14)})
    steps, canvas = _checked(steps, scenario), Canvas.of(scenario)
    own = axes is None
    if own:
        size = (max(1.9 * len(steps) + 1.2, 7), 1.9 * canvas.shape * len(groups) + 0.9)
        by_the_bar = {"anchor": "E"}  # where a panel lies if it is narrower than its column
        axes = panels(size, len(groups), len(steps), squeeze=False, subplot_kw=by_the_bar)[1]
    axes = np.reshape(axes, (len(groups), len(steps)))
    traffics = list(groups.values())
    scale = colour_scale(max(t.driving.loc[steps].to_numpy().max(initial=0) for t in traffics))
    area, keys = standing_key(traffics[0], 170)
    for title, traffic, row in zip(groups, traffics, axes, strict=True):
        for step, ax in zip(steps, row, strict=True):
            canvas.base(ax, labelled=False)
            canvas.snapshot(ax, traffic, step, scale, area, 2)
        row[0].set_ylabel(title, fontsize=mpl.rcParams["axes.titlesize"])
    for step, ax in zip(steps, axes[0], strict=True):
        ax.set_title(f"step {step}")
    figure = axes[0, 0].figure
    # Constrained layout measures the bar anew for each panel that it is given. Two span them all.
    beside = [axes[0, 0], axes[-1, -1]] if own else axes
    shrink = min(2 / len(groups), 0.9)
    figure.colorbar(scale, ax=beside, label="vehicles on the road", shrink=shrink, pad=0.01)
    figure.legend(
        handles=keys, loc="outside lower center" if own else "lower center", ncols=len(keys)
    )
    return figure


@styled
def bottlenecks(solution: Solution, *, ax: Axes | None = None) -> Figure:
    """The limits that bind, coloured by what more capacity would save; the first are numbered."""
    scenario = solution.scenario
    figure, ax, canvas = _map(scenario, ax)
    table = solution.bottlenecks().query("kind != 'feeder'")
    if table.empty:
        ax.set_title("No road or station binds")
        return figure
    scale = colour_scale(table["saving"].max(), PRICE, root=False)
    # Roads in a row may share a saving in any parts, so it decides neither which are painted nor
    # their order. Otherwise the map would differ from one processor to the next.
    roads = table.query("kind == 'road'").sort_values("row")
    canvas.paint(ax, roads["row"].to_numpy(), roads["saving"].to_numpy(), scale, 5)
    keys = []
    for rank, limit in enumerate(table.to_dict("records"), 1):
        if limit["kind"] == "road":
            at = canvas.segments[limit["row"]].mean(axis=0)
        else:
            at = canvas.xy[
                canvas.stations[limit["row"]] if limit["kind"] == "station" else limit["row"]
            ]
            colour = scale.to_rgba(limit["saving"])
            ax.scatter(*at, s=90, marker="s", color=colour, edgecolors=BLACK, zorder=4)
        if rank <= _NAMED_LIMITS:
            away = 17 * np.array([np.cos(2.4 * rank), np.sin(2.4 * rank)])
            line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0}
            ax.annotate(
                str(rank),
                tuple(at),
                tuple(away),
                textcoords="offset points",
                ha="center",
                va="center",
                arrowprops=line,
                zorder=5,
            )
            keys.append(key(f"${rank}$", BLACK, f"{limit['kind']} {plain(limit['name'])}"))
    legend_below(ax, keys, 2)
    figure.colorbar(scale, ax=ax, label="cost saved per unit of capacity", shrink=0.7)
    return figure
