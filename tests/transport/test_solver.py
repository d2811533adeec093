import _thread
import dataclasses
import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
import tiny
from fixtures import first_guess

import ocev
from ocev.examples import square_grid
from ocev.support.progress import Progress


def rough_town(seed):
    """Uneven costs in the thousands, so that ε = 0.5 is very small."""
    random = np.random.default_rng(seed)
    nodes, roads = square_grid(5)
    roads["capacity"] = random.integers(1, 6, len(roads))
    roads["cost"] = random.choice([300, 1000, 2700, 9000], len(roads))
    ends = {end: random.choice(nodes["node"], 12) for end in ("origin", "destination")}
    trips = pd.DataFrame(ends).assign(charge=20, vehicles=random.integers(1, 30, 12))
    return ocev.Scenario(roads=roads, trips=trips, max_charge=20, horizon=25)


@pytest.mark.parametrize("seed", range(5))
def test_a_tiny_epsilon_reaches_the_exact_cost(seed):
    scenario = rough_town(seed)
    solution = ocev.solve(scenario, 0.5)
    assert solution.converged
    assert solution.cost == pytest.approx(ocev.solve_exact(scenario).cost, rel=1e-4)


def test_results_do_not_depend_on_the_threads(monkeypatch):
    results = []
    for threads in "123":
        monkeypatch.setenv("OCEV_THREADS", threads)
        results.append(ocev.solve(rough_town(0), 300))
    for other in results[1:]:
        assert other.cost == results[0].cost
        assert other.road_flow.equals(results[0].road_flow)


@pytest.mark.parametrize("cost", [650, 800])
def test_no_road_is_lost_whose_weight_is_below_the_least_float(cost):
    """With its price, the direct road costs 900 ε, as does the way round by two cheaper roads."""
    roads = pd.DataFrame({"from": list("aac"), "to": list("bcb"), "cost": [cost, 450, 450]})
    trips = {"origin": ["a"], "destination": "b", "charge": 2, "vehicles": 2}
    free = ocev.Scenario(roads=roads, trips=trips, max_charge=2, horizon=3, arrival_weight=0)
    limited = free.replace(roads=roads.assign(capacity=[0.5, np.inf, np.inf]))  # in two steps
    solution = ocev.solve(limited, 1, 1e-6, start=ocev.solve(free, 1))
    assert solution.converged and solution.cost == pytest.approx(cost + 900, abs=1e-3)


def test_a_warm_start_saves_passes(solved_grid):
    def passes(**options):
        return ocev.solve(first_guess(station_capacity=49.9), **options).history["passes"].max()

    assert passes(start=solved_grid) < passes()
    assert len(ocev.solve(solved_grid.scenario, start=solved_grid).history) == 1
    assert ocev.solve(first_guess(horizon=85, max_charge=70), start=solved_grid).converged
    with pytest.raises(ocev.ScenarioError, match="other roads"):
        ocev.solve(tiny.line(), start=solved_grid)


@pytest.mark.parametrize("epsilon", [0.5, 0.001])
def test_stopping_early_is_loud_and_finite(epsilon):
    with pytest.warns(ocev.ConvergenceWarning, match="NOT converge"):
        solution = ocev.solve(first_guess(), epsilon, max_passes=4)
    assert not solution.converged and "NO" in repr(solution)
    excess = max(solution.road_flow.max(axis=None) - 10, solution.station_flow.max(axis=None) - 50)
    assert solution.residual >= excess > 1e-3
    assert np.isfinite([solution.cost, solution.objective]).all() and solution.lower_bound <= 51_400


def test_no_vehicles_no_stations_and_closed_roads_simply_work():
    for empty in (
        tiny.line(vehicles=0),
        tiny.line(trips=None),
        tiny.line(roads=None, stations=None, trips=None),
    ):
        solution = ocev.solve(empty)
        assert solution.converged and solution.cost == solution.lower_bound == 0
        assert ocev.solve_exact(empty).cost == ocev.dispatch(solution).cost == 0
        assert solution.charge_distribution.shape == (7, 4) and solution.bottlenecks().empty
    roads = {"from": ["a", "a"], "to": ["c", "c"], "capacity": [0, 1], "cost": [1, 5]}
    for epsilon in (0.5, 1e-3):
        solution = ocev.solve(tiny.line(roads=roads, stations=None), epsilon)
        assert solution.road_flow.sum().tolist() == [0, pytest.approx(2)]
        assert solution.station_flow.shape == (5, 0)


@pytest.mark.parametrize("epsilon", [0, -1, np.nan, np.inf, "0.5", None, 1e-20])
def test_a_bad_epsilon_is_refused(epsilon):
    with pytest.raises(ocev.ScenarioError, match="epsilon"):
        ocev.solve(tiny.line(), epsilon)


def test_the_wrong_kind_of_argument_is_named():
    with pytest.raises(ocev.ScenarioError, match="Pass its `scenario`"):
        ocev.solve(ocev.solve(tiny.line()))
    with pytest.raises(ocev.ScenarioError, match="takes a solution"):
        ocev.dispatch(tiny.line())


def test_a_solution_is_immutable():
    solution = ocev.solve(tiny.line())
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.cost = 0
    for name in ("road_flow", "road_prices", "charge_distribution", "history"):
        table = getattr(solution, name)
        table.iloc[:] = -1
        assert (getattr(solution, name) >= 0).all(axis=None)


def test_ctrl_c_stops_within_a_pass(monkeypatch):
    reports = []

    def interrupt(self, text):
        reports.append(text)
        _thread.interrupt_main()

    monkeypatch.setattr(Progress, "say", interrupt)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        ocev.solve(first_guess())
    assert len(reports) == 1


def test_progress_shows_when_asked(capsys):
    ocev.solve(tiny.line(), progress=True)
    assert "pass 1" in capsys.readouterr().err
    ocev.solve(tiny.line())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("size", [{"horizon": 10**9}, {"max_charge": 10**9}, {"horizon": 20_000}])
def test_a_huge_scenario_is_refused_with_what_to_coarsen(size):
    with pytest.raises(ocev.ScenarioError, match="Coarsen"):
        ocev.solve(first_guess(**size))


def test_the_memory_limit_can_be_moved(monkeypatch):
    monkeypatch.setenv("OCEV_MEMORY_GB", "0.1")
    with pytest.raises(ocev.ScenarioError, match=r"reachable states.*OCEV_MEMORY_GB"):
        ocev.solve(first_guess(max_charge=120))
    monkeypatch.setenv("OCEV_MEMORY_GB", "1")
    assert ocev.solve(first_guess(max_charge=120)).converged


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["NUMBA_CPU_NAME=generic", "NUMBA_DISABLE_JIT=1"])
def test_another_processor_and_plain_python_give_the_same_solution(tmp_path, setting):
    code = (
        "import ocev; solution = ocev.solve(ocev.examples.example_1(), 0.004, 1e-8)\n"
        "print(solution.objective, solution.traffic().gained.to_numpy().sum())"
    )
    environment = os.environ | dict([setting.split("=")], NUMBA_CACHE_DIR=str(tmp_path))
    said = subprocess.check_output(
        [sys.executable, "-Werror::RuntimeWarning", "-c", code], env=environment
    )
    solution = ocev.solve(ocev.examples.example_1(), 0.004, 1e-8)
    expected = solution.objective, solution.traffic().gained.to_numpy().sum()
    assert list(map(float, said.split())) == pytest.approx(expected, abs=1e-6)


def test_the_readers_own_numba_functions_still_compile():
    ocev.solve(ocev.examples.example_1())
    generated = eval("lambda x: x * x + 1", {})  # it has no module, like those that SymPy makes
    assert numba.njit(generated)(2.0) == 5


@pytest.mark.parametrize(("length", "capacity"), [(50, 50), (60, 100), (35, 7)])
def test_a_line_with_just_enough_time_converges(length, capacity):
    """Twenty full waves, which charge at every node. No detour fits, so no prices are optimal."""
    nodes = list(range(length))
    line = ocev.Scenario(
        roads={"from": nodes[:-1] + nodes[1:], "to": nodes[1:] + nodes[:-1], "capacity": capacity},
        stations={"node": nodes, "capacity": capacity},
        trips={"origin": [0], "destination": nodes[-1:], "charge": 1, "vehicles": 20 * capacity},
        max_charge=1,
        horizon=2 * length + 17,
    )
    solution = ocev.solve(line)
    assert solution.converged and solution.cost == pytest.approx(40 * capacity * (length - 1), 1e-6)


@pytest.mark.parametrize("kind", ["road", "station"])
def test_bottleneck_prices_match_solving_again(solved_tight, kind):
    scenario, name = solved_tight.scenario, kind + "s"
    limit = solved_tight.bottlenecks().query("kind == @kind").iloc[0]

    def objective(more):
        table = getattr(scenario, name)
        table.loc[limit["row"], "capacity"] += more
        return ocev.solve(
            scenario.replace(**{name: table}), 0.5, 1e-5, start=solved_tight
        ).objective

    assert (objective(-0.02) - objective(0.02)) / 0.04 == pytest.approx(limit["saving"], rel=0.01)
    assert 0 < objective(0) - objective(1) <= limit["saving"]


def test_a_congested_bottleneck_counts_its_relief():
    def solution(capacity):
        roads = {
            "from": ["a"] * 2,
            "to": ["c"] * 2,
            "capacity": [capacity, 9],
            "cost": [1, 6],
            "congestion": [0.2, 0],
        }
        return ocev.solve(tiny.line(vehicles=9, roads=roads, stations=None), 0.5, 1e-8)

    slope = (solution(0.999).objective - solution(1.001).objective) / 0.002
    assert solution(1).bottlenecks()["saving"].tolist() == [pytest.approx(slope, rel=1e-4)]


def test_exact_refuses_widespread_congestion_by_name():
    grid = first_guess(road_capacity=100, station_capacity=100)
    with pytest.raises(ocev.ScenarioError, match="'congestion'"):
        ocev.solve_exact(grid.replace(roads=grid.roads.assign(congestion=0.15)))
