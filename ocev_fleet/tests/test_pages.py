"""The applications' README and reference stay in step with the code."""

import re
import shutil

import committed
import pytest
from fixtures import ROOT

import ocev_fleet
from ocev.cli import main

HOME = ROOT / "ocev_fleet"
README = (HOME / "README.md").read_text("utf-8")


def test_every_public_name_is_documented():
    page = (HOME / "docs/api.md").read_text(encoding="utf-8")
    for module in (ocev_fleet, ocev_fleet.plots, ocev_fleet.examples):
        for name in module.__all__:
            assert callable(getattr(module, name)) and re.search(rf"`(\w+\.)?{name}\b", page), name


@pytest.mark.parametrize("path", committed.pages(HOME), ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    assert committed.dead_links(path) == []


@pytest.mark.parametrize("path", sorted(HOME.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_committed_as_run_from_the_top(path):
    assert committed.faults(path) == []


@pytest.mark.slow
@pytest.mark.rerun
def test_tables_figures_and_readme_are_those_of_a_new_run(tmp_path):
    run = committed.new_run(tmp_path, "--fleet")
    assert committed.differences(HOME, run) == [], "If the change is meant, run `make notebooks`."
    day = committed.results(run, "03")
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
    shutil.copytree(HOME / "data/made_up_feed", "ocev_fleet/data/made_up_feed")
    (line,) = re.findall(r"(?m)^ocev (blocks .*)", README)
    assert main(line.split()) == 0
    blocks = ocev_fleet.read_blocks("blocks", ocev_fleet.read_timetable("blocks/timetable"))
    assert blocks.without_batteries < blocks.fewest_vehicles <= blocks.vehicles
