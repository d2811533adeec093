"""Charts over passes and over steps."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ocev.errors import ScenarioError
from ocev.exact.plan import Plan
from ocev.plots.canvas import key
from ocev.plots.style import BLACK, COLOURS, RED, axes_or_new, plain, styled
from ocev.transport.solution import Solution

_SIZE = (7.5, 3.4)
_MAX_LINES = 6


@styled
def convergence(solution: Solution, *, ax: Axes | None = None) -> Figure:
    """The residual against the passes made, with a line for each ε on the way."""
    figure, ax = axes_or_new(ax, _SIZE)
    for epsilon, stage in solution.history.groupby("epsilon", sort=False):
        residual = stage["residual"].clip(lower=solution.tolerance * 1e-3)
        ax.semilogy(stage["passes"], residual, ".-", markersize=3, label=f"ε = {epsilon:.3g}")
    ax.axhline(solution.tolerance, color=BLACK, linestyle="--", linewidth=1, label="tolerance")
    ax.set(xlabel="passes over the network", ylabel="residual (vehicles)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled
def station_load(solution: Solution, *, ax: Axes | None = None) -> Figure:
    """Vehicles charging against capacity, at the busiest stations."""
    names = solution.scenario.stations["node"].tolist()
    return _load(solution, "station", names, "vehicles charging", ax)


@styled
def feeder_load(solution: Solution, *, unit: str = "kW", ax: Axes | None = None) -> Figure:
    """Power drawn against the limit, on the busiest feeders."""
    names = solution.usage("feeder").load.columns.tolist()
    return _load(solution, "feeder", names, f"power drawn ({plain(unit)})", ax)


def _load(solution: Solution, kind: str, names: list, label: str, ax: Axes | None) -> Figure:
    figure, ax = axes_or_new(ax, _SIZE)
    load, capacity, _ = (table.to_numpy().T for table in solution.usage(kind))
    steps = np.arange(1, solution.scenario.horizon)
    busiest = np.sort(np.argsort(-load.sum(axis=1), kind="stable")[:_MAX_LINES])
    shared = len(np.unique(capacity[busiest], axis=0)) == 1
    keys = []
    for row, colour in zip(busiest, COLOURS, strict=False):
        keys += ax.step(steps, load[row], where="mid", color=colour, label=plain(names[row]))
        ax.step(
            steps, capacity[row], "--", where="mid", color=BLACK if shared else colour, linewidth=1
        )
    if np.isfinite(capacity[busiest]).any():
        keys.append(Line2D([], [], color=BLACK, linestyle="--", linewidth=1, label="capacity"))
    title = f"busiest {_MAX_LINES} of {len(names)}" if len(names) > _MAX_LINES else kind
    ax.legend(
        handles=keys,
        title=title if names else f"no {kind}s",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    ax.set(xlabel="step", ylabel=label, ylim=(0, None))
    return figure


@styled
def timeline(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """A row per vehicle, coloured by its charge from departure to arrival, and when charging."""
    if not isinstance(plan, Plan):
        raise ScenarioError("A timeline follows each vehicle, so it needs a Plan from `dispatch`.")
    figure, ax = axes_or_new(ax, (8, 5.5))
    scenario, vehicles, moves = plan.scenario, plan.vehicles, plan.moves
    order = vehicles.sort_values(
        ["charge", "trip", "departure"] if len(scenario.trips) < 10 else ["charge", "departure"],
        kind="stable",
    )
    row = np.argsort(order.index.to_numpy())[moves["vehicle"].to_numpy(int)]
    step = moves["step"].to_numpy(int)
    end = (
        moves.groupby("vehicle")["step"].shift(-1).fillna(moves["vehicle"].map(vehicles["arrival"]))
    )
    charge, charging = np.full((2, max(len(vehicles), 1), scenario.horizon + 1), np.nan)
    plugged_in = np.where(moves["action"] == "charge", 1, np.nan)
    for later in range(int((end - step).max()) if len(moves) else 0):
        during = step + later < end.to_numpy()
        charge[row[during], step[during] + later] = moves["charge"].to_numpy()[during]
        charging[row[during], step[during] + later] = plugged_in[during]
    image = ax.imshow(
        charge,
        aspect="auto",
        interpolation="nearest",
        cmap="cividis",
        vmin=0,
        vmax=scenario.max_charge,
    )
    ax.imshow(charging, aspect="auto", interpolation="nearest", cmap=ListedColormap([RED]))
    ax.set(xlabel="step", ylabel="vehicles, by initial charge")
    ax.legend(handles=[key("s", RED, "charging")], loc="lower right", bbox_to_anchor=(1, 1))
    figure.colorbar(image, ax=ax, label="charge (levels)", shrink=0.7)
    return figure
