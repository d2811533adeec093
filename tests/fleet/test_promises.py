"""Programs written against a release keep working, and what it stored opens whole."""

import importlib
import inspect
import json
import shutil
from operator import attrgetter

import nbformat
import pandas as pd
import pytest
import released_program
import tiny_days
from conftest import ROOT

import ocev
from ocev import moved
from ocev.cli import main
from ocev.study import measures
from ocev.sweeps import parameters

STORED = ROOT / "tests/stored"
RELEASED = {
    commit: json.loads((STORED / f"surface_{commit}.json").read_text())
    for commit in ("936b3de", "238ee70", "2f26ceb")
}
DAY_FLAGS = (
    "--network nothing --output out --length-unit km --time-unit min --crs EPSG:3435 "
    "--encoding cp1252 --chargers list.csv --seed 1 --effort 0.5"
)
BLOCKS_FLAGS = (
    "--output out --date 2030-05-01 --layover-minutes 1 --encoding cp1252 --seed 1 --effort 1 "
    "--sites s.csv --tariffs t.csv --depot -1,2 --battery-kwh 9 --kwh-per-km 1 --floor-kwh 1 "
    "--night-kw 5 --charger -1,2,1,50 --routes A --agency B --route-types 3 --network nothing"
)
WORKED_OUT = ["max_charge", "horizon", "station_capacity"]  # from the grid's side


def broken_arguments(function, released):
    """The released arguments that have gone, moved or changed their default, and new required."""
    now = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    by_name, broken = {p.name: p for p in now}, []
    for position, argument in enumerate(released):
        name, _, default = argument.removeprefix("keyword ").partition("=")
        found = by_name.pop(name.lstrip("*"), None)
        positional = not argument.startswith(("keyword ", "*"))
        if (
            found is None
            or (default and repr(found.default).split(" at 0x")[0] != default.split(" at 0x")[0])
            or (positional and (found.kind == found.KEYWORD_ONLY or now.index(found) != position))
        ):
            broken.append(name)
    return broken + [name for name, p in by_name.items() if p.default is p.empty]


def each(part):
    return [(commit, name) for commit, surface in RELEASED.items() for name in surface[part]]


@pytest.mark.parametrize(("commit", "name"), each("calls"))
def test_a_released_call_keeps_its_arguments(commit, name):
    function, released = attrgetter(name)(ocev), RELEASED[commit]["calls"][name]
    assert callable(function)
    broken = broken_arguments(function, released) if released is not None else []
    assert broken == (WORKED_OUT if commit == "936b3de" and name.endswith("paper_grid") else [])


def test_the_grids_defaults_come_to_what_they_were():
    released = {"max_charge": 60, "horizon": 80, "station_capacity": 50}
    assert list(released) == WORKED_OUT and ocev.paper_grid() == ocev.paper_grid(**released)


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, b=2, *, c=None: 0,
        lambda a, c=None, b=1: 0,
        lambda a, b=1: 0,
        lambda a, *, b=1, c=None: 0,
        lambda a, b=1, *, c=None, d: 0,
    ],
)
def test_a_changed_signature_is_noticed(changed):
    assert broken_arguments(changed, ["a", "b=1", "keyword c=None"])


def test_released_results_keep_their_attributes():
    results = released_program.results() | released_program.day_results()
    results |= released_program.bus_results()
    for commit, kind in each("attributes"):
        released = RELEASED[commit]["attributes"][kind]
        assert [name for name in released if not hasattr(results[kind], name)] == []


@pytest.mark.parametrize(("commit", "name"), each("notebooks"))
def test_a_released_notebook_keeps_its_parameters(commit, name):
    text = (ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
    assert set(RELEASED[commit]["notebooks"][name]) <= set(parameters.declared(text))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::DeprecationWarning:ocev", "error::FutureWarning:ocev")
@pytest.mark.parametrize(
    "path", sorted(STORED.glob("notebooks_*/*")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_copy_of_a_released_notebook_still_runs(path):
    """These import modules that have moved, or assert numbers of the first guess at stations."""
    names, quick = {}, {"effort": 0.01, "budget_shares": [], "refinements": 0, "plugs_checked": 1}
    quick |= {"batteries": [250]}
    for cell in nbformat.read(path, 4).cells:
        exec(cell.source, names)
        if "parameters" in cell.metadata.get("tags", ()):
            names |= {key: value for key, value in quick.items() if key in names}
    if "blocks" in names:
        assert names["blocks"].vehicles == 10
    elif "solution" in names:
        assert names["solution"].converged
    else:
        schedule = names["choice"].schedule if "choice" in names else names["schedule"]
        assert len(schedule.trips) == 300 and ocev.check_day(schedule.day, schedule) > 0


@pytest.mark.parametrize("name", ["", ".plots", ".examples"])
def test_an_old_name_is_the_new_one_itself(name):
    old, new = (importlib.import_module(top + name) for top in ("ocev", "ocev_fleet"))
    exec(f"from ocev{name} import *", starred := {})
    for forwarded in moved.names(old.__name__):
        assert getattr(old, forwarded) is getattr(new, forwarded) is starred[forwarded]
    with pytest.raises(AttributeError, match="no attribute 'plan_dya'"):
        old.plan_dya  # noqa: B018


def test_a_warning_points_at_the_line_that_called_either_package():
    with pytest.warns(ocev.DataWarning) as caught:
        ocev.read_gtfs(ROOT / "data/made_up_feed")
    assert [warning.filename for warning in caught] == [__file__]


def test_an_installed_script_of_a_release_finds_its_entry_point():
    assert importlib.import_module("ocev.study.cli").main is main


@pytest.mark.parametrize(
    "line",
    [
        "study --output out --only nothing such",
        "sweep nothing --set a=1,2 --set b=3 --output out --workers 2 --input one --input two",
        "sweep nothing --set a=1 --scheduler tcp://127.0.0.1:1",
        f"plan day {DAY_FLAGS}",
        f"blocks nothing {BLOCKS_FLAGS}",
        "power nothing --output out --encoding cp1252 --sites s.csv --tariffs t.csv",
        f"site one two --budget 5 --candidates nothing.csv --from-scratch {DAY_FLAGS}",
    ],
)
def test_released_flags_reach_their_command(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2  # argparse would raise SystemExit
    assert "nothing" in capsys.readouterr().err


def test_the_version_flag(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == ocev.__version__


def test_measures_keep_their_columns_and_keys():
    recorded = json.loads((STORED / "sweep_1/55e962f686492b56/result.json").read_text())["results"]
    solution = ocev.solve(ocev.paper_grid(max_charge=50), tolerance=1e-4)
    row = measures.summary(solution)
    del recorded["passes"], recorded["states"]  # these describe the solver, not the answer
    assert {name: row[name] for name in recorded} == pytest.approx(recorded, rel=1e-4, abs=5e-3)
    assert {"passes", "states"} <= set(row)
    columns = {"roads", "short", "departure", "driven", "charged", "straight"}
    assert columns <= set(measures.trip_behaviour(solution))
    verdicts = {
        "low-charge groups go straight to the nearest station": True,
        "the other groups drive on without charging": False,
        "capacity spreads the routes": True,
        "capacity delays the starts": True,
        "vehicles pass from high to medium to low": True,
    }
    for each in (recorded, row):
        assert {claim: measures.claims(each)[claim] for claim in verdicts} == verdicts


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
    new = ocev.sweep("grid_point", {"max_charge": [40, 50], "stations": [None]}, output=folder)
    assert {path: path.read_bytes() for path in before} == before
    assert set(old) <= set(new) and new["status"].tolist() == old["status"].tolist()
    assert new["cost"][1] == pytest.approx(old["cost"][1], rel=1e-6)
    for point in old["folder"]:
        assert nbformat.read(folder / point / "notebook.ipynb", 4).cells


def test_a_stored_day_and_its_schedule_open_whole():
    day = ocev.read_day(STORED / "day_1", tiny_days.line().network)
    schedule = ocev.read_schedule(STORED / "schedule_1", day)
    assert (day.minute_value, day.stop_minutes, day.floor_kwh) == (0.4, 2, 1)
    assert day.trips["depart"].tolist() == [480, 600.5, 480]
    assert day.tariffs[["from", "to"]].to_numpy().tolist() == [[1320, 1800], [360, 1320]]
    assert [len(day.curves), len(day.sites), len(schedule.stops)] == [1, 1, 2]
    assert schedule.trips["served"].tolist() == [True, True, False]
    assert ocev.check_day(day, schedule) == pytest.approx(schedule.cost)


def test_an_unstaffed_day_and_its_draws_open_whole():
    day = ocev.read_day(STORED / "day_2", tiny_days.line().network)
    schedule = ocev.read_schedule(STORED / "schedule_2", day)
    assert (day.unstaffed, day.sites["base_kw"].tolist()) == ("22:00-06:00", [5])
    assert schedule.draws["kw"].max() == pytest.approx(15)
    assert ocev.check_day(day, schedule) == pytest.approx(schedule.cost)


def test_a_stored_timetable_and_its_blocks_open_whole():
    timetable = ocev.read_timetable(STORED / "timetable_1")
    blocks = ocev.read_blocks(STORED / "blocks_1", timetable)
    assert (timetable.layover_minutes, timetable.depots["back_by"][0]) == (2, 1510)
    names = "trips", "vehicle_types", "chargers", "deadheads", "curves", "sites", "tariffs"
    assert [len(getattr(timetable, name)) for name in names] == [4, 2, 1, 6, 1, 1, 1]
    assert (blocks.vehicles, blocks.fewest_vehicles, blocks.stops["kwh"].sum().round()) == (
        1,
        1,
        35,
    )
    assert ocev.check_blocks(timetable, blocks) == blocks.cost == 1130
