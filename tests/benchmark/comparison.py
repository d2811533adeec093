"""ocev beside Algorithm 1, and beside HiGHS and PDLP on the time-expanded linear program."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cases
import linear_program
import numpy as np
from timing import timed

import ocev
from ocev import reference
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes

SIDES = (4, 8, 14, 30)
LIMIT = 60  # seconds for each rival
MOST_COLUMNS = 10_000_000  # HiGHS takes several GB for so many
RIVALS = {
    "HiGHS, simplex": (sys.executable, "simplex"),
    "HiGHS, interior point": (sys.executable, "ipm"),
    "OR-Tools PDLP": (Path(sys.prefix, "rivals/bin/python"), "pdlp"),
}


def algorithm_1(scenario):
    p = reference.problem(scenario)
    began = time.perf_counter()
    for count, (*_, violation) in enumerate(reference.iterations(p.K(0.5), p.B, p.R, p.d, p.T), 1):
        if violation <= 1e-3:
            return f"{time.perf_counter() - began:.2g} s, {count} iterations"
        if time.perf_counter() - began > LIMIT:
            return f"over {LIMIT} s; residual {violation:.1g}"


def rival(python, name, path, optimum):
    command = [python, Path(__file__).with_name("rival.py"), name, path, str(LIMIT)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=2 * LIMIT, check=True
        )
    except subprocess.TimeoutExpired:
        return f"over {LIMIT} s"
    result = json.loads(done.stdout.splitlines()[-1])
    if not result["finished"]:
        return f"over {LIMIT} s"
    return _cell(result["seconds"], result["cost"] / optimum - 1, result["residual"])


def _cell(seconds, off, residual):
    cost = "exact" if abs(off) < 1e-9 else f"{off:+.0e}"
    return f"{seconds:.2g} s; cost {cost}, residual {residual:.0e}"


def rivals(scenario, optimum):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program.npz")
        _save(path, *linear_program.build(scenario))
        return {title: rival(*how, path, optimum) for title, how in RIVALS.items()}


def _save(path, cost, matrix, lower, upper):
    entries = {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
    np.savez(path, cost=cost, lower=lower, upper=upper, **entries)


def _moves(scenario):
    with Passes(Expansion(scenario)) as passes:
        return linear_program.moves(passes)


def grids():
    ocev.solve_exact(ocev.paper_grid(side=SIDES[0]))
    columns = {}
    for side in SIDES:
        scenario = ocev.paper_grid(side=side)
        seconds, exact = timed(lambda s=scenario: ocev.solve_exact(s))
        column = {
            "Moves": f"{_moves(scenario):,}",
            "`solve_exact`": f"{seconds:.2g} s; optimum {exact.cost:,.0f}",
        }
        for epsilon in (0.5, 0.1):
            seconds, solution = timed(lambda s=scenario, e=epsilon: ocev.solve(s, e))
            column[f"`solve`, ε = {epsilon}"] = _cell(
                seconds, solution.cost / exact.cost - 1, solution.residual
            )
        column["Algorithm 1, ε = 0.5"] = algorithm_1(scenario)
        column |= rivals(scenario, exact.cost)
        columns[f"{side}×{side}"] = column
    return [
        {"Grid": row} | {side: column[row] for side, column in columns.items()} for row in column
    ]


def networks():
    if not cases.real_networks():
        return [{"Case": "OCEV_DATA has no scenarios/"}]
    scenarios = {
        "sioux-falls": cases.real("sioux-falls"),
        "eastern-massachusetts, roads × 0.33": cases.scarce_roads(),
        "chicago, with any capacities": cases.real("chicago"),
    }
    rows = []
    for name, scenario in scenarios.items():
        moves, results = _moves(scenario), dict.fromkeys(RIVALS, "too large")
        if moves <= MOST_COLUMNS:
            results = rivals(scenario, ocev.solve_exact(scenario).cost)
        rows.append({"Case": name, "Moves": f"{moves:,}"} | results)
    return rows
