"""No writer loses a file, spoils an input or leaves an earlier result untold."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from fixtures import ROOT
from tiny_days import line
from tiny_feeds import BUS, feed
from tiny_timetables import shuttle
from told import saved, silence, stays, told

import ocev
import ocev_fleet
from ocev.cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
OWN = "id,name\n1,High Street\n"
# What is written, and one of its files.
KINDS = {
    "scenario": (lambda: ocev.examples.paper_grid(), "roads.csv"),
    "day": (line, "chargers.csv"),
    "schedule": (lambda: ocev_fleet.plan_day(line()), "stops.csv"),
    "timetable": (shuttle, "vehicle_types.csv"),
    "blocks": (lambda: ocev_fleet.plan_blocks(shuttle(), effort=0.1), "stops.csv"),
    "power": (lambda: ocev_fleet.plan_power(stays()), "power_sites.csv"),
}


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def refused(write, folder, words):
    before = contents()
    with pytest.raises(ocev.ScenarioError, match=words):
        write(folder)
    assert contents() == before


def blocks_command(*more, output="out"):
    return main(["blocks", "feed", *BUS, "--battery-kwh", "25", "--output", output, *more])


@pytest.mark.parametrize("kind", KINDS)
def test_each_writer_replaces_only_its_own_unedited_files(kind):
    result, name = KINDS[kind][0](), KINDS[kind][1]
    saved(Path("theirs", name), OWN)
    refused(result.write, "theirs", f"{name}.*would be lost")
    with silence():
        result.write("ours")
        result.write("ours")
    saved(Path("ours", name), Path("ours", name).read_text() + "a note")
    refused(result.write, "ours", f"{name}.*edited.*would be lost")


@pytest.mark.parametrize("kind", ["scenario", "day", "schedule", "timetable", "blocks"])
@pytest.mark.parametrize("name", ["Trips.xlsx", "trips.tsv", "stop_times.txt"])
def test_no_table_is_put_beside_an_input_that_it_would_spoil(kind, name):
    saved(Path("input", name), OWN)
    refused(KINDS[kind][0]().write, "input", name)


def test_an_earlier_releases_folder_is_set_aside_and_not_lost():
    shutil.copytree(ROOT / "ocev_fleet/tests/stored/blocks_1", "out")
    before = contents().values()
    with told(r"trips\.1\.csv"):
        ocev_fleet.plan_blocks(shuttle(), effort=0.1).write("out")
    assert set(before) <= set(contents().values()) and ocev_fleet.check_blocks(shuttle(), "out")


def test_a_second_run_sets_aside_the_first_ones_trips_txt(capsys):
    feed()
    assert blocks_command() == blocks_command() == 0 and "earlier" not in capsys.readouterr().err
    first = Path("out/trips.txt").read_bytes()
    assert main(["blocks", "out/timetable", "--output", "out"]) == 0
    assert "kept as 'trips.1.txt'." in capsys.readouterr().err
    assert Path("out/trips.1.txt").read_bytes() == first and not Path("out/trips.txt").exists()
    with told(r"earlier run: 'blocks\.png'.*'power_draw\.csv'"):
        ocev_fleet.read_blocks("out", ocev_fleet.read_timetable("out/timetable")).write("out")


def test_an_edited_timetable_stops_the_command_before_it_plans(capsys):
    feed()
    blocks_command()
    path = "out/timetable/vehicle_types.csv"
    pd.read_csv(path).assign(battery_kwh=400).to_csv(path, index=False)
    before, _ = contents(), capsys.readouterr()
    assert blocks_command() == 2 and contents() == before
    assert "vehicle_types.csv" in (said := capsys.readouterr()).err and "buses" not in said.out


def test_a_command_does_not_replace_its_own_input(capsys):
    feed()
    blocks_command("--sites", str(saved(Path("s.csv"), "site,limit_kw", "depot,90")))
    before = contents()
    assert blocks_command("--sites", "out/timetable/sites.csv") == 2
    assert blocks_command("--keep-blocks", output="feed") == 2
    assert "sites.csv is an input" in capsys.readouterr().err and contents() == before


def test_a_notebook_sets_aside_what_it_did_not_write():
    run, table = ocev.study.Run("own", {"output": "out"}), pd.DataFrame({"a": [1]})
    saved(Path("out/data/t.csv"), OWN)
    with told(r"t\.1\.csv"):
        run.table("t", table)
    with silence():
        run.table("t", table + 1)
    assert Path("out/data/t.1.csv").read_text().startswith(OWN)
    saved(Path("out/case/roads.csv"), OWN)
    with told(r"roads\.1\.csv"), run.saving():
        ocev.examples.example_1().write(run.path("case"))
    assert Path("out/case/roads.1.csv").read_text().startswith(OWN)
    assert ocev.read_scenario(run.path("case")) == ocev.examples.example_1()
