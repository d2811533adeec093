import base64

import numpy as np
import pytest
import tiny
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection
from PIL import Image

import ocev
from ocev import plots

ODD = r"$\oops$ <b>"
SCENARIOS = {
    "no coordinates, odd names": tiny.line(
        roads={"from": ["a", ODD], "to": [ODD, "c"], "capacity": [1, 1]},
        stations={"node": [ODD], "capacity": [1]},
    ),
    "in a line": tiny.line(nodes={"node": list("abc"), "x": [0, 1, np.nan], "y": [0, 0, np.nan]}),
    "nothing to steer": tiny.line(vehicles=0, stations=None, max_charge=1),
    "depot": ocev.examples.depot(),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_plot_draws_on_given_axes(name):
    solution = ocev.solve(SCENARIOS[name])
    draws = [(plots.overview, solution.scenario), (plots.timeline, ocev.dispatch(solution))]
    draws += [
        (getattr(plots, n), solution)
        for n in ("flows", "bottlenecks", "convergence", "station_load", "feeder_load")
    ]
    for draw, subject in draws:
        figure, ax = plt.subplots()
        assert draw(subject, ax=ax) is figure
        figure.canvas.draw()
    plots.charge_groups(solution, [1, 2]).canvas.draw()
    plots.flow_maps({ODD: solution, "exact": ocev.solve_exact(solution.scenario)}).canvas.draw()


def test_fig_4_has_the_papers_groups_on_one_scale(solved_grid):
    figure, axes = plt.subplots(4, 2)
    assert plots.charge_groups(solved_grid, [20, 40], axes=axes) is figure
    assert [ax.get_ylabel() for ax in axes[:, 0]] == [
        "all",
        "low (0–19)",
        "medium (20–39)",
        "high (40–60)",
    ]
    assert len(figure.axes) == 8 + 1
    with pytest.raises(ocev.ScenarioError, match="0 … 80"):
        plots.charge_groups(solved_grid, [81])


def test_degrees_get_their_aspect_and_both_directions_show():
    nodes = {"node": list("abc"), "x": [10.5, 10.6, 10.7], "y": [60, 60.01, 59.99]}
    roads = {"from": list("abb"), "to": list("bac")}
    ax = plots.flows(ocev.solve(tiny.line(nodes=nodes, roads=roads)), 2).axes[0]
    assert ax.get_aspect() == pytest.approx(2)
    there, back, _ = next(c for c in ax.collections if isinstance(c, LineCollection)).get_segments()
    assert (there[:, 1] < back[::-1, 1]).all()


def test_the_animation_and_the_slider_move(tmp_path):
    solution = ocev.solve(tiny.line())
    plots.animate(solution, tmp_path / "fleet.gif")
    with Image.open(tmp_path / "fleet.gif") as gif:
        assert gif.n_frames == 7
    slider = plots.slider(solution)
    shown = slider._repr_mimebundle_()
    assert "application/vnd.jupyter.widget-view+json" in shown
    still = base64.b64decode(shown["image/png"])
    assert still.startswith(b"\x89PNG") and still == slider.image.value
    slider.step.value += 1
    assert slider.image.value != still
