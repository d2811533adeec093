"""Very large, very small and very odd input: a right answer or a clear refusal, in good time."""

import itertools
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import ocev

ONE_ROAD = """
import ocev

def one_road(vehicles):
    return ocev.Scenario(
        roads={"from": ["a"], "to": ["b"]},
        trips={"origin": ["a"], "destination": ["b"], "charge": [1], "vehicles": [vehicles]},
        max_charge=1,
        horizon=3,
    )
"""
HUGE_FLEET = """
import resource

resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
try:
    ocev.dispatch(ocev.solve(one_road(10**9)))
except ocev.ScenarioError as error:
    print(error)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OCEV_MEMORY_GB", raising=False)


def python(code, **environment):
    command, threads = [sys.executable, "-c", ONE_ROAD + code], {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        command, env=os.environ | threads | environment, capture_output=True, text=True, timeout=180
    )
    assert done.returncode == 0, done.stderr.strip().splitlines()[-1:]
    return done.stdout


def grid(side, vehicles, mix, unit=1.0):
    """One-way streets of capacity 1 from corner to corner, at costs of 1 to 7 units."""
    roads = [
        (
            row * side + column,
            r * side + c,
            unit * (1 + (mix * row + 5 * column + 3 * r + c * c) % 7),
        )
        for row, column in itertools.product(range(side), repeat=2)
        for r, c in ((row + 1, column), (row, column + 1))
        if max(r, c) < side
    ]
    return ocev.Scenario(
        roads=pd.DataFrame(roads, columns=["from", "to", "cost"]).assign(capacity=1, energy=0),
        trips={"origin": [0], "destination": [side**2 - 1], "charge": [0], "vehicles": [vehicles]},
        max_charge=0,
        horizon=2 * side + 2,
        arrival_weight=unit,
    )


@pytest.mark.slow
def test_dispatch_refuses_a_fleet_too_large_for_memory():
    """A plan for a billion vehicles is refused before its rows are allocated."""
    pytest.importorskip("resource")
    said = python(HUGE_FLEET)
    assert re.search("memory|vehicles", said, re.I), said


def test_a_deeply_nested_scenario_toml_is_refused_by_name():
    """Thousands of nested brackets give a ScenarioError about the file, not a RecursionError."""
    grid(2, 1, 1).write("case")
    nested = "[" * 5000 + "6" + "]" * 5000
    Path("case/scenario.toml").write_text(f"max_charge = 0\nhorizon = {nested}\n")
    with pytest.raises(ocev.ScenarioError, match=r"scenario\.toml"):
        ocev.read_scenario("case")


@pytest.mark.parametrize(
    ("shape", "least"), [((3, 7, 2), 83), ((4, 6, 1), 102)], ids=["3x3", "4x4"]
)
def test_solve_exact_claims_no_false_optimum_when_costs_are_tiny(shape, least):
    """The unit of cost changes no optimum."""
    assert ocev.solve_exact(grid(*shape)).cost == pytest.approx(least)
    solution = ocev.solve_exact(grid(*shape, 1e-7))
    assert solution.converged and solution.cost / 1e-7 == pytest.approx(least)


def test_files_past_the_memory_limit_are_refused_before_they_are_unpacked(monkeypatch):
    monkeypatch.setenv("OCEV_MEMORY_GB", "0.01")
    for name, read in (("big.xlsx", ocev.read_scenario), ("big.ocev", ocev.load_solution)):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("solution.json", " " * 20_000_000)
        with pytest.raises(ocev.ScenarioError, match=rf"{name}.*OCEV_MEMORY_GB"):
            read(name)


def test_too_many_sheets():
    with zipfile.ZipFile("many.xlsx", "w") as archive:
        for number in range(1001):
            archive.writestr(f"xl/worksheets/sheet{number}.xml", "")
    with pytest.raises(ocev.ScenarioError, match="1,001 sheets"):
        ocev.read_scenario("many.xlsx")


def test_a_start_that_is_no_solution_is_refused():
    with pytest.raises(ocev.ScenarioError, match="start must be"):
        ocev.solve(grid(2, 1, 1), start=grid(2, 1, 1))
