"""The applications' README and reference stay in step with the code."""

import json
import re
import shutil

import pytest
from conftest import ROOT

import ocev_fleet
from ocev.cli import main

README = (ROOT / "ocev_fleet/README.md").read_text("utf-8")


def test_every_public_name_is_documented():
    page = (ROOT / "docs/fleet/api.md").read_text(encoding="utf-8")
    for module in (ocev_fleet, ocev_fleet.plots, ocev_fleet.examples):
        for name in module.__all__:
            assert callable(getattr(module, name)) and re.search(rf"`(\w+\.)?{name}\b", page), name


def test_the_readme_quotes_the_committed_day():
    day = json.loads((ROOT / "data/12_fleet_day.record.json").read_bytes())["results"]
    assert f"A day of {day['vehicles']} made-up" in README
    kwh = 50 * round(day["charged_kwh"] / 50)
    assert f"all {day['served']} trips on time, with about {kwh:,} kWh" in README


@pytest.mark.slow
def test_the_readmes_example_runs_as_pasted():
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", README)), names := {})
    assert names["schedule"].trips["served"].sum() == 300
    assert names["schedule"].stops["kwh"].sum() == pytest.approx(3950, abs=50)


@pytest.mark.slow
def test_the_readmes_command_for_buses_runs_as_pasted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data/made_up_feed", "data/made_up_feed")
    (line,) = re.findall(r"(?m)^ocev (blocks .*)", README)
    assert main(line.split()) == 0
    blocks = ocev_fleet.read_blocks("blocks", ocev_fleet.read_timetable("blocks/timetable"))
    assert blocks.without_batteries < blocks.fewest_vehicles <= blocks.vehicles
