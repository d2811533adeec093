"""The applications as a part of `ocev`."""

import pytest
from fixtures import ROOT

import ocev
import ocev_fleet
from ocev.cli import main
from ocev.support import notebooks

DAY_FLAGS = (
    "--network nothing --output out --length-unit km --time-unit min --crs EPSG:3435 "
    "--encoding cp1252 --chargers list.csv --seed 1 --effort 0.5"
)
BLOCKS_FLAGS = (
    "--output out --date 2030-05-01 --layover-minutes 1 --encoding cp1252 --seed 1 --effort 1 "
    "--sites s.csv --tariffs t.csv --depot -1,2 --battery-kwh 9 --kwh-per-km 1 --floor-kwh 1 "
    "--night-kw 5 --charger -1,2,1,50 --routes A --agency B --route-types 3 --network nothing"
)


@pytest.mark.parametrize(
    "line",
    [
        f"plan day {DAY_FLAGS}",
        f"blocks nothing {BLOCKS_FLAGS}",
        "power nothing --output out --encoding cp1252 --sites s.csv --tariffs t.csv",
        f"site one two --budget 5 --candidates nothing.csv --from-scratch {DAY_FLAGS}",
    ],
)
def test_the_documented_flags_reach_their_command(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2  # argparse would raise SystemExit
    assert "nothing" in capsys.readouterr().err


def test_a_warning_points_at_the_line_that_called_either_package():
    with pytest.warns(ocev.DataWarning) as caught:
        ocev_fleet.read_gtfs(ROOT / "ocev_fleet/data/made_up_feed")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_sweep_finds_the_applications_notebooks_by_name():
    assert notebooks.find("siting_point") == ROOT / "ocev_fleet/notebooks/siting_point.ipynb"
