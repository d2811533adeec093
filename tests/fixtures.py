"""What the tests of both packages share. Each one's conftest.py imports the fixtures."""

import json
import os
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
from hypothesis import HealthCheck, Phase, settings

import ocev

mpl.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate],  # a seed gets no simpler by shrinking
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
TINY = json.loads((ROOT / "tests/cases/tiny.json").read_text())
DRAWS = json.loads((ROOT / "tests/cases/draws.json").read_text())
GRID = json.loads((ROOT / "tests/cases/grid.json").read_text())


def first_guess(**options):
    """The grid with the stations for which tests/cases has its answers, unless it names others."""
    side, squares = options.get("side", 30), [(13, 9), (8, 17), (21, 21)]
    stations = [[-(-x * side // 30) for x in square] for square in squares]
    return ocev.paper_grid(**{"stations": stations} | options)


def grid(call):
    """The scenario that a key of grid.json spells out."""
    return eval(call, {"paper_grid": first_guess})


def damage(data, random):
    at = random.randrange(len(data) + 1)
    noise = random.choice(
        [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"e999", b"9" * 30, b"nan", b"["]
    )
    return data[:at] + noise + data[at + random.choice([0, 1, 9, 10**6]) :]


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("OCEV_DATA", "unset"))
    if not (folder / "networks").is_dir():
        pytest.skip("OCEV_DATA does not name the folder with scenarios/ and networks/")
    return folder.resolve()


@pytest.fixture(scope="session")
def solved_grid():
    return ocev.solve(first_guess())


@pytest.fixture(scope="session")
def solved_tight():
    return ocev.solve(first_guess(road_capacity=5, station_capacity=35))


@pytest.fixture(autouse=True)
def no_figure_stays_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
