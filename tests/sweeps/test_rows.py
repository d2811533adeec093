"""A sweep's row holds what its notebook was given, and all that the notebook recorded or said."""

import math
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import ocev

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_an_empty_folder")]


def swept(kinds, *cells, defaults="x = None\noutput = None", **grid):
    """The table of a notebook with no metadata, which declares these `kinds` to Run."""
    start = f'import ocev\nrun = ocev.study.Run("toy", globals(), {kinds})'
    first = new_code_cell(defaults, metadata={"tags": ["parameters"]})
    nbformat.write(new_notebook(cells=[first, *map(new_code_cell, [start, *cells])]), "toy.ipynb")
    return ocev.sweep("toy.ipynb", grid, workers=1)


def test_results_add_up_over_calls_even_with_no_parameter_output():
    cells = "run.record(cost=2 * x, gap=1)", "run.record(gap=x / 10)"
    row = swept("x=float", *cells, defaults="x = 1", x=[5]).iloc[0]
    assert (row["status"], row["cost"], row["gap"]) == ("ok", 10, 0.5)


def test_a_name_that_is_taken_gets_a_prefix():
    cell = "run.record(seconds=0.0123, status='busy', x=x + 1, y=y)"
    given = {"folder": ["north"], "x": [1], "y": [2]}
    table = swept("folder=str, x=int, y=int", cell, defaults="folder = x = y = None", **given)
    assert table.iloc[0].drop(["seconds", "folder"]).to_dict() == {
        **{"parameter_folder": "north", "x": 1, "y": 2, "status": "ok", "reason": ""},
        **{"recorded_seconds": 0.0123, "recorded_status": "busy", "recorded_x": 2},
    }


def test_the_notebook_gets_the_very_values():
    value = {"1.1": 5, "1.10": ["1e5", math.inf], "7": "{output}", 7: None, 0.25: "a\n'b\\"}
    assert swept("x=dict", "run.record(seen=repr(x))", x=[value])["seen"][0] == repr(value)


def test_a_sweep_follows_a_new_file_and_the_environment(monkeypatch):
    cell = "import os\nrun.record(seen=f\"{os.path.exists('new.txt')} {os.environ['FLEET']}\")"
    monkeypatch.setenv("FLEET", "10")
    assert swept("x=int", cell, x=[1])["seen"][0] == "False 10"
    monkeypatch.setenv("FLEET", "20")
    Path("new.txt").touch()
    assert swept("x=int", cell, x=[1])["seen"][0] == "True 20"


@pytest.mark.parametrize("edited", ["fleet.txt", "module.py"])
def test_one_table_never_mixes_two_versions_of_an_input(edited):
    Path("fleet.txt").write_text("10")
    Path("module.py").write_text("10")
    cell = f"if x == 1: open({edited!r}, 'w').close()"
    with pytest.raises(ocev.ScenarioError, match=f"{edited} changed while the sweep ran"):
        swept("x=int, fleet=str", cell, defaults="x = 1\nfleet = 'fleet.txt'", x=[1, 2])
    assert not Path("runs/toy/results.csv").exists()


def test_a_point_that_did_not_converge_is_not_ok():
    cell = "run.record(cost=ocev.solve(ocev.paper_grid(side=8), max_passes=x).cost)"
    with pytest.warns(ocev.ConvergenceWarning, match="1 of the sweep's points.*max_passes"):
        table = swept("x=int", cell, x=[3, 5000])
    assert table["status"].tolist() == ["unconverged", "ok"] and table["cost"].notna().all()


def test_a_points_warning_of_its_data_reaches_whoever_ran_the_sweep():
    cell = (
        "ocev.Scenario(roads={'from': ['a', 'B'], 'to': ['b', 'a']}, max_charge=1, horizon=2,"
        " trips={'origin': ['a'], 'destination': ['b'], 'charge': [1], 'vehicles': [1]})"
    )
    with pytest.warns(ocev.DataWarning, match="count as two nodes"):
        row = swept("x=int", cell, x=[1]).iloc[0]
    assert row["status"] == "ok" and "two nodes" in row["reason"]
