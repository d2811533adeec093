"""What users have stored must keep opening. Never regenerate the files in tests/stored."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import tiny
from fixtures import ROOT

import ocev

STORED = ROOT / "tests/stored"
FRAMES = [
    "road_flow",
    "station_flow",
    "road_prices",
    "station_prices",
    "charge_distribution",
    "history",
]


@pytest.mark.parametrize("solver", [ocev.solve, ocev.solve_exact])
@pytest.mark.parametrize(
    "scenario", [ocev.examples.depot(), tiny.scenario(1), tiny.line(vehicles=0)]
)
def test_a_solution_survives_saving(tmp_path, solver, scenario):
    solution = solver(scenario)
    solution.save(tmp_path / "saved")
    loaded = ocev.load_solution(tmp_path / "saved")
    for name in (
        "scenario",
        "epsilon",
        "converged",
        "cost",
        "objective",
        "lower_bound",
        "versions",
    ):
        assert getattr(loaded, name) == getattr(solution, name)
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(solution, name))
    np.testing.assert_allclose(loaded.traffic().driving, solution.traffic().driving, atol=1e-9)


@pytest.mark.parametrize("name", ["solution_1.ocev", "exact_1.ocev"])
def test_version_1_still_opens_whole(name):
    stored, scenario = ocev.load_solution(STORED / name), ocev.read_scenario(STORED / "scenario_1")
    assert stored.scenario == scenario
    fresh = (
        ocev.solve(scenario, stored.epsilon, 1e-6) if stored.epsilon else ocev.solve_exact(scenario)
    )
    assert stored.cost == pytest.approx(fresh.cost, rel=1e-5) and stored.lower_bound <= stored.cost
    traffic = stored.traffic()
    np.testing.assert_allclose(traffic.charging.iloc[1:-1], stored.station_flow, atol=1e-8)
    np.testing.assert_allclose(traffic.charges, stored.charge_distribution, atol=1e-8)
    assert stored.usage("feeder").load.max(axis=None) > 0


def test_a_truncated_or_newer_file_gets_a_clear_error(tmp_path):
    data, path = (STORED / "solution_1.ocev").read_bytes(), tmp_path / "saved"
    for broken in (b"", data[: len(data) // 2], data[:200] + b"x" * 9 + data[209:]):
        path.write_bytes(broken)
        with pytest.raises(ocev.ScenarioError, match="truncated or damaged"):
            ocev.load_solution(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("solution.json", json.dumps({"format": 2}))
    with pytest.raises(ocev.ScenarioError, match="newer ocev"):
        ocev.load_solution(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(*args, **options):
        raise OSError("No space left")

    (tmp_path / "saved").write_text("precious")
    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="No space"):
        ocev.solve(tiny.line()).save(tmp_path / "saved")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
