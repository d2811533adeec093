"""What a release stored opens whole. transport/test_storage.py has the saved solutions."""

import shutil

import nbformat
import pandas as pd
import pytest
from fixtures import ROOT

import ocev

STORED = ROOT / "tests/stored"


def test_a_released_scenario_folder_opens_whole():
    scenario = ocev.read_scenario(STORED / "scenario_1")
    assert (scenario.max_charge, scenario.horizon, scenario.arrival_weight) == (5, 6, 3)
    for path in (STORED / "scenario_1").glob("*.csv"):
        written = pd.read_csv(path)
        read = getattr(scenario, path.stem)[written.columns]
        pd.testing.assert_frame_equal(read, written, check_dtype=False)


def test_a_released_plan_opens_whole():
    scenario = ocev.read_scenario(STORED / "scenario_1")
    assert ocev.check_plan(scenario, STORED / "plan_1.csv") == pytest.approx(11.4)


@pytest.mark.slow
def test_a_released_sweep_folder_takes_more_points_and_loses_none(tmp_path):
    folder = shutil.copytree(STORED / "sweep_1", tmp_path / "sweep")
    before = {path: path.read_bytes() for path in folder.glob("*/**/*") if path.is_file()}
    old = pd.read_csv(folder / "results.csv")
    grid = {"max_charge": [40, 50], "stations": [[(13, 9), (8, 17), (21, 21)]]}
    with pytest.warns(ocev.DataWarning, match=r"results\.1\.csv"):
        new = ocev.sweep("grid_point", grid, output=folder)
    assert {path: path.read_bytes() for path in before} == before
    assert pd.read_csv(folder / "results.1.csv").equals(old)
    assert new["status"].tolist() == old["status"].tolist()
    assert new["cost"][1] == pytest.approx(old["cost"][1], rel=1e-6)
    for point in old["folder"]:
        assert nbformat.read(folder / point / "notebook.ipynb", 4).cells
