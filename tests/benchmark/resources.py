"""What a solve takes of the machine."""

import os
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from cases import real, real_networks
from timing import reference_iteration, threads, timed

import ocev
from ocev.support import provenance
from ocev.support.machine import cores


def processor():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return re.sub(r"\((R|TM)\)| Processor| CPU", "", named[1] if named else platform.processor())


def machine():
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    unit = median(reference_iteration() for _ in range(5))
    named = f"{processor()}, {cores()} cores"
    return [{"Processor": named, "Reference iteration": f"{unit:.2f} s", "Versions": versions}]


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
