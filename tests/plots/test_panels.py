"""What each panel draws. Every check is also run on a figure with a fault, and must fail there."""

import textwrap
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from fixtures import ROOT, first_guess
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection, PathCollection

import ocev
from ocev import plots
from ocev.plots import maps
from ocev.plots.canvas import STANDING, Canvas, colour_scale
from ocev.study import measures

GRID = first_guess(side=8, road_capacity=4)
STEPS = [4, 10, 16]
CHECKS = {}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def solution():
    return ocev.solve(GRID)


def assert_roads(ax, values, largest, scale=None):
    """The painted roads are those with flow, each in the colour of its value."""
    painted = [c for c in ax.collections if isinstance(c, LineCollection)][1]
    row_of = {segment.tobytes(): row for row, segment in enumerate(Canvas.of(GRID).segments)}
    rows = [row_of[segment.tobytes()] for segment in painted.get_segments()]
    assert set(np.flatnonzero(values > 0.01 * largest)) <= set(rows)
    if rows:
        colours = (scale or colour_scale(largest)).to_rgba(values[rows])
        np.testing.assert_allclose(painted.get_colors(), colours, atol=0.02)


def check_fig_4(solution):
    axes = np.reshape(plots.charge_groups(solution, STEPS).axes[:12], (4, 3))
    largest = solution.traffic().driving.loc[STEPS].max(axis=None)
    thirds = {"all": (0, 17), "low": (0, 6), "medium": (6, 11), "high": (11, 17)}
    areas, vehicles = [], []
    for (name, levels), row in zip(thirds.items(), axes, strict=True):
        traffic = solution.traffic(charges=range(*levels))
        assert row[0].get_ylabel().startswith(name)
        for step, ax, top in zip(STEPS, row, axes[0], strict=True):
            assert top.get_title() == f"step {step}"
            assert_roads(ax, traffic.driving.loc[step].to_numpy(), largest)
            markers = [c for c in ax.collections if isinstance(c, PathCollection)][1:]
            areas += [each.get_sizes().sum() for each in markers]
            vehicles += [getattr(traffic, kind).loc[step].sum() for kind in STANDING]
    np.testing.assert_allclose(np.multiply(areas, max(vehicles) / max(areas)), vehicles, atol=0.5)


def test_fig_4(solution):
    check_fig_4(solution)


def test_fig_4_with_low_and_high_swapped_is_noticed(solution, monkeypatch):
    titles = maps.group_titles(GRID)
    every, low, medium, high = titles.values()
    swapped = dict(zip(titles, [every, high, medium, low], strict=True))
    monkeypatch.setattr(maps, "group_titles", lambda scenario: swapped)
    with pytest.raises(AssertionError):
        check_fig_4(solution)


def check(function):
    """Register a check that the figure of `drawn` shows `true`."""
    CHECKS[function.__name__] = function
    return function


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


@check
def flow_maps(drawn, true):
    figure = plots.flow_maps({"true": true, "drawn": drawn})
    totals = true.road_flow.sum().to_numpy()
    assert [ax.get_title() for ax in figure.axes[:2]] == ["true", "drawn"]
    assert_roads(figure.axes[1], totals, totals.max())
    assert_roads(plots.flows(drawn).axes[0], totals, totals.max())


@check
def snapshots(drawn, true):
    figure, driving = plots.snapshots({"true": true, "drawn": drawn}, [10]), true.traffic().driving
    assert figure.axes[1].get_ylabel() == "drawn"
    assert_roads(figure.axes[1], driving.loc[10].to_numpy(), driving.loc[10].max())


@check
def overview(drawn, true):
    ax, xy = plots.overview(drawn.scenario).axes[0], true.scenario.nodes.set_index("node")
    stations = xy.loc[true.scenario.stations["node"], ["x", "y"]]
    np.testing.assert_array_equal(ax.collections[1].get_offsets(), stations)
    ends = true.scenario.trips[["origin", "destination"]].drop_duplicates().to_numpy()
    for line, pair in zip(ax.lines, ends, strict=True):
        np.testing.assert_array_equal(line.get_xydata(), xy.loc[pair, ["x", "y"]])


@check
def station_load(drawn, true):
    shown = lines(plots.station_load(drawn).axes[0])
    for row, name in enumerate(true.scenario.stations["node"]):
        np.testing.assert_allclose(shown.get(name, -1), true.station_flow[row])


@check
def feeder_load(drawn, true):
    def fed(solution):
        stations = solution.scenario.stations.assign(feeder="f", power=50)
        feeders = {"feeder": ["f"], "limit": [5000]}
        return ocev.solve(solution.scenario.replace(stations=stations, feeders=feeders))

    load, limit = lines(plots.feeder_load(fed(drawn)).axes[0]).values()
    np.testing.assert_allclose(load, 50 * true.station_flow.sum(axis=1), atol=0.5)
    assert set(limit) == {5000}


@check
def convergence(drawn, true):
    shown = lines(plots.convergence(drawn).axes[0])["ε = 0.5"]
    np.testing.assert_allclose(shown, true.history["residual"])


@check
def bottlenecks(drawn, true):
    ax, table = plots.bottlenecks(drawn).axes[0], true.bottlenecks()
    named = [text.get_text() for text in ax.get_legend().get_texts()]
    assert named == [f"{kind} {name}" for kind, name in table[["kind", "name"]].to_numpy()[:5]]
    roads = table.query("kind == 'road'").set_index("row")["saving"]
    savings, largest = roads.reindex(GRID.roads.index, fill_value=0), table["saving"].max()
    assert_roads(ax, savings.to_numpy(), largest, colour_scale(largest, maps.PRICE, root=False))


@check
def timeline(drawn, true):
    charge, charging = (i.get_array() for i in plots.timeline(ocev.dispatch(drawn)).axes[0].images)
    moves = ocev.dispatch(true).moves
    steps = range(GRID.horizon + 1)
    by_step = moves.groupby("step")["charge"].sum().reindex(steps, fill_value=0)
    np.testing.assert_array_equal(charge.filled(0).sum(axis=0), by_step)
    plugged = moves.query("action == 'charge'")["step"].value_counts().reindex(steps, fill_value=0)
    np.testing.assert_array_equal(charging.filled(0).sum(axis=0), plugged)


@pytest.mark.parametrize("name", CHECKS)
def test_a_plot_shows_its_solution_and_no_other(solution, name):
    CHECKS[name](solution, solution)
    other = ocev.solve(first_guess(side=8, road_capacity=4, stations=[(3, 3), (2, 4), (6, 5)]))
    with pytest.raises(AssertionError):
        CHECKS[name](other, solution)


# The figures that the notebooks draw themselves: their cells are run on made-up tables.


def cell_figure(name, namespace, fault=None):
    cells = [c.source for p in ROOT.glob("notebooks/*.ipynb") for c in nbformat.read(p, 4).cells]
    (source,) = (cell for cell in cells if f'run.figure("{name}"' in cell)
    if fault:
        if fault[0] not in source:
            raise ValueError(f"The cell no longer has {fault[0]}.")
        source = source.replace(*fault)
    figures = {}
    run = SimpleNamespace(figure=figures.__setitem__, table=lambda *_: None, record=dict)
    modules = {"np": np, "pd": pd, "plots": plots, "ocev": ocev, "textwrap": textwrap}
    exec(source, modules | {"run": run, "measures": measures} | namespace)
    return figures[name]


def made_up(*columns, index=(1, 2, 4)):
    values = np.random.default_rng(0).uniform(1, 9, (len(index), len(columns)))
    return pd.DataFrame(values, list(index), list(columns))


def assert_panels(figure, expected):
    """By each panel's y label, the values of its first lines."""
    shown = {ax.get_ylabel(): list(lines(ax).values()) for ax in figure.axes}
    for label, series in expected.items():
        np.testing.assert_allclose(shown[label][: len(series)], series)


def epsilon_sweep(draw):
    t = made_up("epsilon", "cost", "roads_in_use", "needless", "passes")
    t["iterations"] = [30, np.inf, np.nan]
    given = {"points": t, "epsilons": [1], "max_iterations": 99}
    figure = draw(given | {"exact": SimpleNamespace(cost=1)})
    work = lines(figure.axes[3])
    assert (list(work["Algorithm 1"]), list(work["Algorithm 1, unfinished"])) == ([30], [99])
    names = ["cost", "roads in use", "needless charging (levels)", "passes to converge"]
    assert_panels(figure, {name: [t[c]] for name, c in zip(names, t.columns[1:5], strict=True)})
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xdata(), t["epsilon"])


def charge_sweep(draw):
    ends = ["low_at_end", "medium_at_end", "high_at_end"]
    charging = ["levels_charged", "levels_needed"]
    t = made_up(*charging, *ends, "states", "passes")
    figure = draw(
        {"solved": t, "points": pd.DataFrame({"max_charge": [0], "status": "infeasible"})}
    )
    assert [(text.get_position()[0], text.get_text()) for text in figure.axes[0].texts] == [
        (0, "infeasible")
    ]
    expected = {
        "charging (levels)": t[charging].T.to_numpy(),
        "vehicles on arrival": t[ends].T.to_numpy(),
        "states kept (millions)": [t["states"] / 1e6],
        "passes to converge": [t["passes"]],
    }
    assert list(lines(figure.axes[0]))[:2] == ["charged", "needed"]
    assert_panels(figure, expected)
    assert list(lines(figure.axes[1]))[:3] == ["low", "medium", "high"]


def charge_groups_over_time(draw):
    solution = ocev.solve(GRID)
    shown = lines(draw({"solution": solution}).axes[0])
    np.testing.assert_allclose(shown["low"], solution.charge_distribution.iloc[:, :6].sum(axis=1))
    np.testing.assert_allclose(shown["high"], solution.charge_distribution.iloc[:, 11:].sum(axis=1))


def station_shares(draw):
    shares = pd.DataFrame({"share": [0.2, 0.9], "from": [0.1, 0.7], "to": [0.4, 1]}, ["a", "b"])
    ax = draw({"shares": shares}).axes[0]
    assert ax.lines[0].get_xdata().tolist() == [20, 90]
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[..., 0], [[10, 40], [70, 100]]
    )


def station_sweep(draw):
    marks = pd.DataFrame({"row": [2, 5], "column": [3, 7], "holds": [True, False]})
    given = {"low": GRID.trips.iloc[[0, 2]], "nodes": GRID.nodes.set_index("node"), "side": 8}
    for n, ax in enumerate(draw(given | {"maps": {f"c{n}": marks for n in range(6)}}).axes):
        shown = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
        assert (ax.get_title(), shown["holds"], shown["fails"]) == (f"c{n}", [[3, 2]], [[7, 5]])


def bound_closing(draw):
    t = made_up("cost", "lower bound")
    shown = lines(draw({"closing": t, "exact": SimpleNamespace(cost=3)}).axes[0])
    np.testing.assert_allclose([shown["cost"], shown["lower bound"]], t.T - 3)


def epsilon_charge_sweep(draw):
    pairs = made_up("excess", "levels_charged", index=range(6))
    pairs = pairs.assign(epsilon=[1, 1, 1, 2, 2, 2], max_charge=[5, 6, 7] * 2)
    figure = draw({"heat": pairs.pivot(index="epsilon", columns="max_charge")})
    for ax, column in zip(figure.axes, ["excess", "levels_charged"], strict=False):
        np.testing.assert_allclose(ax.images[0].get_array().ravel(), pairs[column])
        assert [label.get_text() for label in ax.get_xticklabels()] == ["5", "6", "7"]


def algorithm_1_history(draw):
    t = made_up("largest", "2-norm", "1-norm")
    given = {"history": t, "PAPER": 1390, "algorithm_1": SimpleNamespace(TOLERANCE=1e-3)}
    ax = draw(given).axes[0]
    np.testing.assert_allclose([lines(ax)[name] for name in t], t.T)
    assert ax.lines[-1].get_xydata().tolist() == [[1390, 1e-3]]


def algorithm_1_rates(draw):
    trials = made_up("predicted", "measured").assign(layout="a", finished=[True, True, False])
    rates = made_up("predicted", "measured", index=[0])
    shown = {n.get_label(): n for n in draw({"trials": trials, "rates": rates}).axes[0].lines}
    np.testing.assert_allclose(shown["10×10, a"].get_xydata(), trials.iloc[:2, :2])
    np.testing.assert_allclose(shown["the large grid"].get_xydata(), rates)


def algorithm_1_mode(draw):
    limits = {"step": [3, 4, 4], "kind": "station", "row": [1, 1, 0], "mode": [1, -0.8, 0.1]}
    H = np.array([[5, 4, 0], [4, 5, 0], [0, 0, 5.0]])
    left, right, _ = draw({"limits": pd.DataFrame(limits), "H": H, "scenario": GRID}).axes
    assert [bar.get_height() for bar in left.patches] == [1, -0.8]
    assert left.containers[0].get_label() == f"station {GRID.stations['node'][1]}"
    np.testing.assert_array_equal(right.collections[0].get_array(), H[:2, :2])


def depot_power(draw):
    depot = ocev.examples.depot()
    days = {
        name: depot.replace(feeders={"feeder": ["depot"], "limit": [limit]})
        for name, limit in (("ordinary", 400), ("evening tariff", 250), ("all three", 150))
    }
    for ax in draw({"days": days, "evening": [16, 36]}).axes:
        assert set(ax.lines[1].get_ydata()) == {days[ax.get_title()].feeders["limit"][0]}


FAULTS = {
    epsilon_sweep: ('points[column], "o-"', 'points[column][::-1], "o-"'),
    charge_sweep: ('"levels_charged": "charged"', '"levels_charged": "needed"'),
    epsilon_charge_sweep: ("table = heat[column]", "table = heat[column][::-1]"),
    charge_groups_over_time: ("sizes.plot", "sizes.set_axis(sizes.columns[::-1], axis=1).plot"),
    station_shares: ('["from", "to"]', '["to", "from"]'),
    station_sweep: ("== holds", "!= holds"),
    bound_closing: ("closing - exact.cost", "exact.cost - closing"),
    algorithm_1_history: ("history.plot", "history[::-1].plot"),
    algorithm_1_rates: ('finished["measured"]', 'finished["predicted"]'),
    algorithm_1_mode: ('-own["mode"].abs()', 'own["mode"].abs()'),
    depot_power: ("typical[name]", 'typical["ordinary"]'),
}


@pytest.mark.parametrize("figure", FAULTS, ids=lambda check: check.__name__)
def test_a_notebooks_figure_shows_its_table(figure):
    figure(lambda namespace: cell_figure(figure.__name__, namespace))
    with pytest.raises((AssertionError, KeyError)):
        figure(lambda namespace: cell_figure(figure.__name__, namespace, FAULTS[figure]))


def test_the_map_of_bottlenecks_has_every_binding_road_in_the_order_of_the_table():
    """Roads in a row share one price, in parts that rounding decides. The map must not vary."""
    tight = first_guess(road_capacity=5, station_capacity=35, stations="fitted")
    solution = ocev.solve(tight, 0.01)
    roads = solution.bottlenecks().query("kind == 'road'").sort_values("row")
    assert roads["saving"].min() < 1e-3 * roads["saving"].max()
    ax = plots.bottlenecks(solution).axes[0]
    painted = [c for c in ax.collections if isinstance(c, LineCollection)][1]
    np.testing.assert_array_equal(painted.get_segments(), Canvas.of(tight).segments[roads["row"]])
