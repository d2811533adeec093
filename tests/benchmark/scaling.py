"""How a solve grows with the grid, Q, T and the number of destinations."""

from statistics import median

import numpy as np
import pandas as pd
from timing import timed

import ocev
from ocev import plots


def with_destinations(count):
    """The paper's grid, with 1,500 vehicles bound for random nodes of its eastern third."""
    paper = ocev.paper_grid()
    goals = np.random.default_rng(0).permutation(paper.nodes.query("x > 20")["node"].to_numpy())[
        :count
    ]
    origins = np.resize(paper.trips["origin"].unique(), count)
    return paper.replace(
        trips=pd.DataFrame(
            {"origin": origins, "destination": goals, "charge": 55, "vehicles": 1500 / count}
        )
    )


SERIES = {
    "grid side": (lambda side: ocev.paper_grid(side=side), [15, 22, 30, 42, 54]),
    "Q": (lambda q: ocev.paper_grid(max_charge=q), [60, 120, 240, 480]),
    "T": (lambda t: ocev.paper_grid(horizon=t), [80, 120, 160, 240]),
    "destinations": (with_destinations, [3, 6, 12, 24, 48]),
}


def run(path):
    figure, axes = plots.subplots(2, len(SERIES), size=(10, 4.6), sharex="col", sharey="row")
    rows = []
    for (name, (make, values)), (above, below) in zip(SERIES.items(), axes.T, strict=True):
        points = []
        for value in values:
            scenario = make(value)
            runs = [timed(lambda s=scenario: ocev.solve(s)) for _ in range(3)]
            seconds, solution = median(elapsed for elapsed, _ in runs), runs[0][1]
            passes = solution.history["passes"].max()
            points.append((seconds, 1e9 * seconds / solution.states / passes))
            if name == "grid side" and value in (30, values[-1]):
                sizes = {
                    "Grid side": value,
                    "States": f"{solution.states / 1e6:.1f} M",
                    "Passes": passes,
                }
                rows.append(
                    sizes
                    | {"Seconds": f"{seconds:.2f}", "ns per state and pass": f"{points[-1][1]:.1f}"}
                )
        for ax, series in zip((above, below), np.transpose(points), strict=True):
            ax.loglog(values, series, "o-")
        below.set_xticks(values, values)
        below.set_xticks([], minor=True)
        below.set(xlabel=name, yscale="linear")
    axes[0, 0].set_ylabel("seconds per solve")
    axes[1, 0].set(ylabel="ns per state and pass", ylim=(0, None))
    figure.savefig(path, dpi=110, metadata={"Software": None})
    return rows
