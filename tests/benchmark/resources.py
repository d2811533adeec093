"""What a solve takes of the machine, and how far a pass is from the machine's limits."""

import os
import platform
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import linear_program
import numba
import numpy as np
from cases import real, real_networks
from timing import reference_iteration, threads, timed

import ocev
from ocev.support import provenance
from ocev.support.machine import cores
from ocev.transport.expansion import Expansion
from ocev.transport.kernels.lanes import WIDTH, load, store
from ocev.transport.passes import Passes


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    unit = median(reference_iteration() for _ in range(5))
    processor = f"{named[1] if named else platform.processor()}, {cores()} cores"
    return [{"Processor": processor, "Reference iteration": f"{unit:.2f} s", "Versions": versions}]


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


def use():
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
    return [dict(zip(("Measure", "Result", "Target"), row, strict=True)) for row in rows]


def _on_two_threads(work, pairs):
    with ThreadPoolExecutor(2) as pool:
        return min(timed(lambda: list(pool.map(lambda p: work(*p), pairs)))[0] for _ in range(5))


def _bandwidth():
    """Bytes read and written per second, in copying 400 MB on each thread."""
    pairs = [(np.ones(50_000_000), np.ones(50_000_000)) for _ in range(2)]
    return 4 * pairs[0][0].nbytes / _on_two_threads(np.copyto, pairs)


@numba.njit(nogil=True)
def _shifted_multiply_adds(into, other, repeats):
    for _ in range(repeats):
        for at in range(0, len(into), WIDTH):
            store(into, at, load(into, at) + load(other, at + 1) * 0.5)


def _arithmetic(length):
    """Multiply-adds per second from one message to another, with nothing to look up."""
    length, repeats = length // WIDTH * WIDTH, 200_000_000 // length
    pairs = [(np.ones(length), np.ones(length + 1), repeats) for _ in range(2)]
    return 2 * length * repeats / _on_two_threads(_shifted_multiply_adds, pairs)


def limits():
    with Passes(Expansion(real("chicago") or ocev.paper_grid())) as passes:
        weights = passes.weigh(passes.expansion.cost, 0.5)
        seconds = min(timed(lambda: passes.evaluate(weights, np.inf))[0] for _ in range(5))
    cells = np.concatenate(passes.cells)
    stored = WIDTH * int(np.ceil((cells["high"] - cells["low"]) / WIDTH).sum())
    rates = {
        "Memory, in GB/s": (32 * passes.states / seconds, _bandwidth()),
        "Multiply-adds, in billions a second": (
            3 * linear_program.moves(passes) / seconds,
            _arithmetic(stored // len(passes.cells)),
        ),
    }
    rows = [
        (name, f"{own / 1e9:.1f}", f"{most / 1e9:.1f}", f"{own / most:.0%}")
        for name, (own, most) in rates.items()
    ]
    filled = WIDTH * passes.states / stored
    rows.append(("States in a vector", f"{filled:.1f}", WIDTH, f"{filled / WIDTH:.0%}"))
    return [dict(zip(("Measure", "A full pass", "Limit", "Share"), r, strict=True)) for r in rows]
