"""Whole solves, plans and proofs against their targets, and what they take of the machine."""

import os
import platform
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from timing import against_reference, reference_iteration, threads, timed

import ocev
from ocev.support import provenance
from ocev.support.machine import cores
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes


def real_networks():
    folder = Path(os.environ.get("OCEV_DATA", "unset"), "scenarios")
    return folder if folder.is_dir() else None


def real(name):
    return real_networks() and ocev.read_scenario(real_networks() / name)


def congested_grid():
    """TNTP's usual 0.15 on every road, and one feeder for 70 of the 150 plugs."""
    grid = ocev.paper_grid()
    return grid.replace(
        roads=grid.roads.assign(congestion=0.15),
        stations=grid.stations.assign(feeder="all", power=50),
        feeders={"feeder": ["all"], "limit": [70 * 50]},
    )


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    unit = median(reference_iteration() for _ in range(5))
    processor = f"{named[1] if named else platform.processor()}, {cores()} cores"
    return [{"Processor": processor, "Reference iteration": f"{unit:.2f} s", "Versions": versions}]


def _row(name, seconds, units, target, **more):
    aim = "" if target is None else f"{target:g}" + " (missed)" * (units > target)
    return {
        "Case": name,
        "Seconds": f"{seconds:.2f}",
        "Reference iterations": f"{units:.2f}",
        "Target": aim,
        **more,
    }


def solves():
    ocev.solve(ocev.paper_grid())
    cases = [
        ("Paper's grid", ocev.paper_grid, 0.5, 0.33, 9),
        ("Paper's grid, ε = 0.01, no warm start", ocev.paper_grid, 0.01, 3, 3),
        ("Grid with congestion and a feeder", congested_grid, 0.5, 10, 3),
    ]
    for name, target in (("sioux-falls", None), ("eastern-massachusetts", 1.5), ("chicago", 20)):
        if scenario := real(name):
            cases.append((name, lambda s=scenario: s, 0.5, target, 3))
    rows = []
    for name, make, epsilon, target, repeats in cases:
        *times, solution = against_reference(lambda m=make, e=epsilon: ocev.solve(m(), e), repeats)
        assert solution.converged
        assert make is not congested_grid or "feeder" in set(solution.bottlenecks()["kind"])
        more = {
            "States": f"{solution.states / 1e6:.1f} M",
            "Passes": solution.history["passes"].max(),
        }
        rows.append(_row(name, *times, target, **more, Cost=f"{solution.cost:,.1f}"))
    return rows


def answers():
    def refusal(scenario):
        try:
            ocev.solve(scenario)
        except ocev.InfeasibleError as error:
            return f"limits at fault: {len(error.limits)}"
        raise AssertionError("an overloaded fleet was solved")

    ocev.dispatch(ocev.solve(ocev.examples.example_1()))
    fleets = {
        "grid": (ocev.paper_grid(), 3),
        "tight grid": (ocev.paper_grid(road_capacity=5, station_capacity=35), 3),
    }
    fleets |= {
        name: (real(name), target)
        for name, target in (("sioux-falls", 10), ("eastern-massachusetts", 30), ("chicago", 200))
    }
    rows = []
    for name, (scenario, target) in fleets.items():
        if scenario:
            solution = ocev.solve(scenario)
            *times, plan = against_reference(lambda s=solution: ocev.dispatch(s), 1)
            rows.append(
                _row(
                    f"`dispatch`, {name}",
                    *times,
                    target,
                    Result=f"{plan.cost:,.1f}, gap {plan.gap:.3%}",
                )
            )
            *times, exact = against_reference(lambda s=scenario: ocev.solve_exact(s), 1)
            rows.append(_row(f"`solve_exact`, {name}", *times, None, Result=f"{exact.cost:,.1f}"))
    overloaded = {
        "grid": ocev.paper_grid(road_capacity=4, station_capacity=25),
        "eastern-massachusetts": real("eastern-massachusetts-overloaded"),
    }
    for name, scenario in overloaded.items():
        if scenario:
            *times, result = against_reference(lambda s=scenario: refusal(s), 1)
            rows.append(_row(f"Proof and relaxation, overloaded {name}", *times, 30, Result=result))
    return rows


def _fresh(code, **environment):
    """Seconds in a new interpreter, its start aside, and its peak memory in MB (Linux only)."""
    script = (
        f"import time; began = time.perf_counter(); import ocev; {code}\n"
        "print(time.perf_counter() - began,"
        " open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )
    seconds, kilobytes = map(float, done.stdout.split())
    return seconds, kilobytes * 1024 / 1e6


def _bandwidth():
    """Bytes read and written per second by two threads copying 400 MB each."""
    pairs = [(np.ones(50_000_000), np.ones(50_000_000)) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        best = min(
            timed(lambda: list(pool.map(lambda p: np.copyto(*p), pairs)))[0] for _ in range(5)
        )
    return 4 * pairs[0][0].nbytes / best


def resources():
    rows = []
    if sys.platform == "linux":
        grid = "ocev.solve(ocev.paper_grid())"
        with tempfile.TemporaryDirectory() as empty:
            cold = _fresh(grid, NUMBA_CACHE_DIR=empty)[0]
        warm, memory = _fresh(grid)
        rows += [
            ("`import ocev`", f"{1000 * _fresh('pass')[0]:.0f} ms", ""),
            ("Import, load the kernels and solve the grid", f"{warm:.1f} s", ""),
            ("The same the first time ever, with compilation", f"{cold:.1f} s", "30 s"),
            ("Peak memory of that process, grid", f"{memory:.0f} MB", "500 MB"),
        ]
    if chicago := real("chicago"):
        if sys.platform == "linux":
            memory = _fresh(
                f"ocev.solve(ocev.read_scenario({str(real_networks() / 'chicago')!r}))"
            )[1]
            rows.append(("Peak memory, chicago", f"{memory:.0f} MB", "1,000 MB"))
        seconds, costs = {1: [], 2: []}, set()
        for count in (1, 2) * 3:
            with threads(count):
                elapsed, solution = timed(lambda: ocev.solve(chicago))
            seconds[count].append(elapsed)
            costs.add(solution.road_flow.to_numpy().tobytes())
        rows.append(
            (
                "Two threads against one, chicago",
                f"{median(seconds[1]) / median(seconds[2]):.2f} times",
                "1.7",
            )
        )
        rows.append(("Their flows agree to the bit", "yes" if len(costs) == 1 else "NO", "yes"))
        with Passes(Expansion(chicago)) as passes:
            weights = passes.weigh(passes.expansion.cost, 0.5)
            full = min(timed(lambda: passes.evaluate(weights))[0] for _ in range(3))
        moved, limit = 32 * passes.states / full, _bandwidth()
        rows.append(("A full pass on chicago, at 32 bytes a state", f"{moved / 1e9:.1f} GB/s", ""))
        rows.append(
            (
                "Memory bandwidth (copy)",
                f"{limit / 1e9:.1f} GB/s: a pass is at {moved / limit:.0%}",
                "",
            )
        )
    return [dict(zip(("Measure", "Result", "Target"), row, strict=True)) for row in rows]
