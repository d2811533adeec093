"""Whole studies, solves, plans and proofs against their targets."""

import subprocess
import sys
import tempfile
from functools import partial

import cases
import pandas as pd
import resources
from cases import real
from fixtures import DRAWS
from timing import against_reference, timed

import ocev
from ocev.solver import optimise
from ocev.study import measures

EPSILONS = [0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0, 2.0]  # the points of the sweep


def row(name, seconds, units, target, **more):
    aim = "" if target is None else f"{target:g}" + " (missed)" * (units > target)
    return {
        "Case": name,
        "Seconds": f"{seconds:.2f}",
        "Reference iterations": f"{units:.3g}",
        "Target": aim,
        **more,
    }


def study():
    def point(epsilon):
        return measures.summary(measures.solve_at(ocev.paper_grid(), epsilon, tolerance=1e-4))

    def whole(folder, *more):
        command = [sys.executable, "-m", "ocev", "study", "--output", folder, *more]
        subprocess.run(command, capture_output=True, check=True)

    with tempfile.TemporaryDirectory() as folder:  # this compiles whatever is not yet compiled
        whole(folder, "--only", "02", "07", "10", "11")
    point(0.5)
    with tempfile.TemporaryDirectory() as folder:
        *times, _ = against_reference(partial(whole, folder, "--paper"), 1, around=5)
    rows = [row("`ocev study --paper`", *times, None)]
    own = timed(lambda: list(map(point, EPSILONS)))[0]
    with tempfile.TemporaryDirectory() as folder:
        sweep = partial(ocev.sweep, "grid_point", {"epsilon": EPSILONS}, output=folder, workers=1)
        seconds, units, table = against_reference(sweep, 1, around=5)
    assert set(table["status"]) == {"ok"}
    added = (seconds - own) / len(EPSILONS)
    return [*rows, row("What a sweep adds to a point", added, added * units / seconds, None)]


def solves():
    ocev.solve(ocev.paper_grid())
    congested = cases.congested_grid()
    scenarios = [
        ("Paper's grid", ocev.paper_grid(), 0.5, None, 9),
        ("Paper's grid, ε = 0.01", ocev.paper_grid(), 0.01, None, 3),
        ("Grid with congestion and a feeder", congested, 0.5, None, 3),
        ("sioux-falls", real("sioux-falls"), 0.5, None, 3),
        ("eastern-massachusetts", real("eastern-massachusetts"), 0.5, None, 3),
        ("eastern-massachusetts, roads × 0.33", cases.scarce_roads(), 0.5, None, 3),
        ("chicago", real("chicago"), 0.5, None, 5),
        ("chicago, 6 plugs a station", cases.chicago_with_plugs(6), 0.5, None, 3),
    ]
    rows = []
    for name, scenario, epsilon, target, repeats in scenarios:
        if not scenario:
            continue
        *times, solution = against_reference(partial(ocev.solve, scenario, epsilon), repeats)
        assert solution.converged
        assert scenario is not congested or "feeder" in set(solution.bottlenecks()["kind"])
        more = {
            "States": f"{solution.states / 1e6:.1f} M",
            "Passes": solution.history["passes"].max(),
        }
        rows.append(row(name, *times, target, **more, Cost=f"{solution.cost:,.1f}"))
    return rows


def draws():
    """The worst case is what a user remembers."""
    ocev.solve(ocev.paper_grid())
    found = []
    for draw in DRAWS:
        solve = partial(ocev.solve, ocev.paper_grid(**draw["arguments"]), draw["epsilon"])
        *times, solution = against_reference(solve, 1, around=1)
        assert solution.converged
        found.append((*times, solution.history["passes"].max(), draw["epsilon"]))
    found.sort()
    chosen = {
        "The median": found[len(found) // 2],
        "The second worst": found[-2],
        "The worst": found[-1],
    }
    return [row(name, *own[:2], None, Passes=own[2], ε=own[3]) for name, own in chosen.items()]


def algorithm(table):
    """The paper's experiment by four programs. The report reads these times from `table`."""
    grid, here = ocev.paper_grid(), resources.processor()
    ocev.study.algorithm_1.run(ocev.paper_grid(side=8))
    seconds, units, result = against_reference(partial(ocev.study.algorithm_1.run, grid), 3)
    solve, _, solution = against_reference(partial(ocev.solve, grid), 9)
    count, passes = len(result.history), solution.history["passes"].max()
    rows = [
        ("The authors' Algorithm 1, as they report it", 1390, 38_400, "Intel Core i7-1165G7"),
        ("Algorithm 1 as printed, in `ocev.reference`", count, count * seconds / units, here),
        ("Algorithm 1 compiled, in `algorithm_1.run`", count, seconds, here),
        ("`ocev.solve`", passes, solve, here),
    ]
    times = pd.DataFrame(rows, columns=["program", "passes", "seconds", "machine"])
    times["seconds"] = times["seconds"].map("{:.3g}".format).astype(float)
    times.to_csv(table, index=False)
    return times.rename(columns=str.capitalize).map(_with_commas).to_dict("records")


def _with_commas(value):
    return value if isinstance(value, str) else f"{value:,g}"


def answers():
    ocev.dispatch(ocev.solve(ocev.examples.depot()))
    fleets = {
        "grid": (ocev.paper_grid(), 3),
        "tight grid": (ocev.paper_grid(road_capacity=5, station_capacity=35), 3),
        "sioux-falls": (real("sioux-falls"), 10),
        "eastern-massachusetts": (real("eastern-massachusetts"), 30),
        "eastern-massachusetts, roads × 0.33": (cases.scarce_roads(), 20),
        "chicago": (real("chicago"), 10),
    }
    rows = []
    for name, (scenario, target) in fleets.items():
        if scenario:
            *times, plan = against_reference(partial(ocev.dispatch, ocev.solve(scenario)), 1)
            result = f"{plan.cost:,.1f}, gap {plan.gap:.3%}"
            rows.append(row(f"`dispatch`, {name}", *times, target, Cost=result))
            *times, exact = against_reference(partial(ocev.solve_exact, scenario), 1)
            rows.append(row(f"`solve_exact`, {name}", *times, None, Cost=f"{exact.cost:,.1f}"))
    return rows


def proofs():
    def refusal(solver, *given):
        try:
            solver(*given)
        except ocev.InfeasibleError as error:
            assert error.proven
            return error
        raise AssertionError("an overloaded fleet was solved")

    overloaded = {
        "Overloaded grid": (ocev.paper_grid(road_capacity=4, station_capacity=25), 30),
        "eastern-massachusetts-overloaded": (real("eastern-massachusetts-overloaded"), 30),
        "chicago, 4 plugs a station": (cases.chicago_with_plugs(4), 15),
    }
    ocev.solve(ocev.paper_grid())
    rows = []
    for name, (scenario, target) in overloaded.items():
        if scenario:
            seconds, units, error = against_reference(partial(refusal, ocev.solve, scenario), 1)
            bare = partial(refusal, partial(optimise, explained=False), scenario, 0.5, 1e-3)
            more = {
                "Iterations for the proof alone": f"{timed(bare)[0] * units / seconds:.3g}",
                "Limits at fault": len(error.limits),
            }
            rows.append(row(name, seconds, units, target, **more))
    return rows
