"""ocev beside Algorithm 1, and beside HiGHS and PDLP on the time-expanded linear program."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from timing import timed

import ocev
from ocev import reference
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes

SIDES = (4, 8, 14, 30)
LIMIT = 60  # seconds for each rival
RIVALS_PYTHON = Path(sys.prefix, "rivals/bin/python")


def linear_program(scenario):
    """Flows between the states in ocev's own bands: (cost, matrix, lower, upper)."""
    e, costs, blocks, demands, usages = Expansion(scenario), [], [], [], []
    with Passes(e) as passes:
        all_cells = passes.cells
    for commodity, cells in zip(e.commodities, all_cells, strict=True):
        kept = np.zeros((e.graph.horizon + 1, e.graph.places, e.graph.levels), bool)
        for place, step, low, high in cells.tolist():
            kept[step, place, low:high] = True
        number = np.cumsum(kept).reshape(kept.shape) - 1
        parts = []  # of (row left, row entered, cost, arc-step); −1 for none
        for arc, (tail, head, steps, shift) in enumerate(
            zip(e.tail, e.head, e.steps, e.shift, strict=True)
        ):
            charges = np.arange(e.low[arc], e.high[arc])
            t, q = np.nonzero(kept[:-steps, tail, charges] & kept[steps:, head, charges + shift])
            at, q = t * e.graph.width + arc, charges[q]
            parts.append((number[t, tail, q], number[t + steps, head, q + shift], e.cost[at], at))
        t, q = np.nonzero(kept[:, commodity["sink"]])
        parts.append((number[t, commodity["sink"], q], 0 * t - 1, e.arrival_cost[q], 0 * t - 1))
        trips = e.trips[commodity["first_trip"] : commodity["end_trip"]]
        for row, trip in enumerate(trips, kept.sum()):
            t = np.flatnonzero(kept[:, trip["origin"], trip["charge"]])
            parts.append((0 * t + row, number[t, trip["origin"], trip["charge"]], 0 * t, 0 * t - 1))
        left, entered, cost, at = map(np.concatenate, zip(*parts, strict=True))
        demands.append(np.append(np.zeros(kept.sum()), trips["vehicles"]))
        blocks.append(_ones(left, len(demands[-1])) - _ones(entered, len(demands[-1])))
        costs.append(cost)
        usages.append(e.usage.T @ _ones(at, len(e.cost)))
    usage, demand = sparse.hstack(usages, format="csr"), np.concatenate(demands)
    used = np.flatnonzero(np.diff(usage.indptr))
    matrix = sparse.vstack([sparse.block_diag(blocks), usage[used]], format="csc")
    upper = np.append(demand, e.limits.supply.capacity[used])
    return np.concatenate(costs), matrix, np.append(demand, np.full(len(used), -np.inf)), upper


def _ones(rows, height):
    columns = np.flatnonzero(rows >= 0)
    return sparse.csr_array(
        (np.ones(len(columns)), (rows[columns], columns)), shape=(height, len(rows))
    )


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


def run():
    ocev.solve_exact(ocev.paper_grid(side=SIDES[0]))
    columns = {}
    for side in SIDES:
        scenario = ocev.paper_grid(side=side)
        seconds, exact = timed(lambda s=scenario: ocev.solve_exact(s))
        cost, matrix, lower, upper = linear_program(scenario)
        column = {
            "Columns of the linear program": f"{len(cost):,}",
            "`solve_exact`": f"{seconds:.2g} s; optimum {exact.cost:,.0f}",
        }
        for epsilon in (0.5, 0.1):
            seconds, solution = timed(lambda s=scenario, e=epsilon: ocev.solve(s, e))
            column[f"`solve`, ε = {epsilon}"] = _cell(
                seconds, solution.cost / exact.cost - 1, solution.residual
            )
        column["Algorithm 1, ε = 0.5"] = algorithm_1(scenario)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "program.npz")
            np.savez(
                path,
                cost=cost,
                lower=lower,
                upper=upper,
                data=matrix.data,
                indices=matrix.indices,
                indptr=matrix.indptr,
            )
            column["HiGHS, simplex"] = rival(sys.executable, "simplex", path, exact.cost)
            column["HiGHS, interior point"] = rival(sys.executable, "ipm", path, exact.cost)
            column["OR-Tools PDLP"] = rival(RIVALS_PYTHON, "pdlp", path, exact.cost)
        columns[f"{side}×{side}"] = column
    return [
        {"Grid": row} | {side: column[row] for side, column in columns.items()} for row in column
    ]
