"""The notebooks as files, and under papermill. nbval compares their outputs: see the Makefile."""

import subprocess
import sys
from types import SimpleNamespace

import committed
import nbformat
import numpy as np
import pandas as pd
import pytest
import tiny
from fixtures import GRID, ROOT
from scipy import optimize

import ocev
from ocev.support import parameters

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_committed_as_run_from_the_top(path):
    assert committed.faults(path) == []


def run(folder, *command):
    return subprocess.run(
        [sys.executable, "-m", *map(str, command)], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.slow
def test_nbval_fails_on_a_changed_cost(tmp_path):
    text = (ROOT / "notebooks/grid_point.ipynb").read_text(encoding="utf-8")
    (tmp_path / "changed.ipynb").write_text(text.replace("51,742", "51,743"), encoding="utf-8")
    done = run(tmp_path, "pytest", "--nbval", "--nbval-current-env", "changed.ipynb")
    assert done.returncode == 1 and "1 failed, 2 passed" in done.stdout and "51,743" in done.stdout


@pytest.mark.slow
def test_papermill_takes_numbers_and_lists_as_strings_and_writes_nothing_else(tmp_path):
    notebook = ROOT / "notebooks/02_grid_experiment.ipynb"
    given = ["-y", "epsilon: 1e-1", "-p", "stations", "[[13,9],[8,17],[21,21]]"]
    before = {path: path.stat().st_mtime_ns for path in (ROOT / "figures").iterdir()}
    assert run(tmp_path, "papermill", notebook, "out.ipynb", *given).returncode == 0
    assert "50,204" in (tmp_path / "out.ipynb").read_text(encoding="utf-8")
    assert [path.name for path in tmp_path.iterdir()] == ["out.ipynb"]
    assert before == {path: path.stat().st_mtime_ns for path in (ROOT / "figures").iterdir()}


@pytest.mark.slow
def test_papermill_refuses_a_misspelt_parameter(tmp_path):
    done = run(
        tmp_path,
        "papermill",
        ROOT / "notebooks/02_grid_experiment.ipynb",
        "out.ipynb",
        "-p",
        "epsilom",
        "1",
    )
    assert done.returncode != 0 and "Did you mean 'epsilon'" in done.stderr


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("1e-3", float, 0.001),
        ("60", int, 60),
        ("false", bool, False),
        ("None", list, None),
        (0.5, list, [0.5]),
        ("[(1, 2)]", list, [[1, 2]]),
        ({"0.2": 1}, dict, {"0.2": 1}),
        (7, str, "7"),
        (["007", "12", "NO"], list, ["007", "12", "NO"]),
        ("[010, no, 1:30, 1e-2]", list, ["010", "no", "1:30", 0.01]),
        ("060", int, 60),
        ("no", bool, False),
        ("fitted", object, "fitted"),
        ("None", object, None),
        ("[[1,2],[3,4]]", object, [[1, 2], [3, 4]]),
        ("[new] trips: #1.csv", object, "[new] trips: #1.csv"),
        (pd.DataFrame({"a": [1, 2]}), object, {"a": [1, 2]}),
    ],
)
def test_parameters_get_their_types(value, kind, expected):
    assert parameters.coerce("name", value, kind) == expected


def test_only_what_papermill_could_have_changed_is_repaired():
    assert parameters.repaired([{"0.2": "1e-1"}, "007"]) == [{0.2: 0.1}, "007"]
    assert parameters.repaired({"1.1": 5, "1.10": 2}) == {"1.1": 5, "1.10": 2}


@pytest.mark.parametrize(
    ("typed", "default", "expected"),
    [
        ("1e-1, 2", 0.5, [0.1, 2]),
        ("007,1.10,NO,12", "", ["007", "1.10", "NO", "12"]),
        ("007,1.10,None,50", None, ["007", "1.10", None, 50]),
        ("""'a,b',St John's,C:\\x.csv""", None, ["a,b", "St John's", "C:\\x.csv"]),
        ("fitted,[[1,2],[3,4]]", "fitted", ["fitted", [[1, 2], [3, 4]]]),
        ("yes,false", True, [True, False]),
    ],
)
def test_values_on_the_command_line(typed, default, expected):
    assert parameters.from_command_line(typed, default) == expected


@pytest.mark.slow
def test_the_first_guess_still_gives_the_known_answers_through_a_sweep(tmp_path):
    grid = {"max_charge": [40, 60, 80], "stations": [[(13, 9), (8, 17), (21, 21)]]}
    table = ocev.sweep("grid_point", grid, output=tmp_path).set_index("max_charge")
    for q, call in ((60, "paper_grid()"), (80, "paper_grid(max_charge=80)")):
        (known,) = (row for row in GRID[call]["regularised"] if row["epsilon"] == 0.5)
        ours = table.loc[q, ["cost", "objective"]].tolist()
        assert ours == pytest.approx([known["cost"], known["objective"]], rel=1e-5)
    assert table.loc[40, "status"] == "infeasible"


def test_the_sweeps_tables_match_the_fitted_layouts_known_answers():
    for name, at in (("epsilon", 0.5), ("charge", 60)):
        ours = pd.read_csv(ROOT / f"data/{name}_sweep.csv", index_col=0).loc[at]
        assert [ours["cost"], ours["objective"]] == [round(51_742.08), round(45_844.82)]


def test_the_taught_solver_stands_alone():
    cells = nbformat.read(ROOT / "notebooks/06_the_method.ipynb", 4).cells
    source = "\n".join(cell.source for cell in cells if cell.metadata.get("tags") == ["solver"])
    assert "ocev" not in source and source.count("\n") <= 130
    exec(source, solver := {"np": np, "optimize": optimize})
    moves = np.array([[0, 1, 1], [1, 2, 1], [-1, -1, 1]])
    line = SimpleNamespace(nodes=3, Q=3, T=6, epsilon=0.5, trips=np.array([[0, 2, 1, 2]]))
    line.tail, line.head, line.gain, line.capacity = *moves, np.array([1, 1, 9.0])
    _, objective, _ = solver["solve"](line, 1e-5)
    assert objective == pytest.approx(ocev.solve(tiny.line(1), 0.5, 1e-6).objective, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("04_charge_sweep", "{max_charges: [4], side: 8}", "No point is feasible, so"),
        ("03_epsilon_sweep", "{epsilons: [0], side: 8, stations: [[3, 3], [2, 4]]}", "other param"),
    ],
)
def test_a_sweep_at_its_edges_runs_to_the_end(tmp_path, name, given, words):
    done = run(tmp_path, "papermill", ROOT / f"notebooks/{name}.ipynb", "out.ipynb", "-y", given)
    assert done.returncode == 0, done.stderr[-500:]
    cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
    assert any(words in o.get("text", "") for cell in cells for o in cell.get("outputs", []))


HEADER = "origin_row;origin_column;destination_row;destination_column;charge;vehicles\n"


OWN = {
    "02_grid_experiment": "steps: [3, 9]",
    "03_epsilon_sweep": "epsilons: [1]",
    "04_charge_sweep": "max_charges: [8, 16]",
    "05_station_sweep": "layouts: 3",
    "07_algorithm_1": "max_iterations: 300",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN)
def test_one_experiment_goes_through_every_notebook(tmp_path, name):
    (tmp_path / "own.csv").write_text(HEADER + "1;1;8;8;10;2,5\n8;1;1;4;9;4\n")
    given = "side: 8, trips: own.csv, horizon: 25, road_capacity: 1, station_capacity: 2, "
    given += "road_cost: 2, charge_cost: 0.5, arrival_weight: 0.7, pdf: true, output: out, "
    notebook = ROOT / f"notebooks/{name}.ipynb"
    done = run(tmp_path, "papermill", notebook, "out.ipynb", "-y", f"{{{given}{OWN[name]}}}")
    assert done.returncode == 0, done.stderr[-500:]
    cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
    outputs = [o for cell in cells for o in cell.get("outputs", [])]
    said = "".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs)
    assert "You have changed" in outputs[0].data["text/markdown"] and "were not checked" in said
    assert "nan" not in said.lower() and "Warning" not in said
    assert said.count("| n/a |") == (4 if name.startswith("02") else 0)
    figures = sorted((tmp_path / "out/figures").glob("*.p??"))
    assert figures and [f.suffix for f in figures] == [".pdf", ".png"] * (len(figures) // 2)


def test_findings_are_checked_only_while_the_parameters_are_the_texts(capsys):
    def findings():
        assert namespace["epsilon"] > 0.7

    namespace = {"epsilon": 0.5}
    page = ocev.study.Run("page", namespace, epsilon=float)
    assert page.is_at(epsilon=0.5)
    with pytest.raises(AssertionError, match=r"does not hold: assert namespace.* > 0.7"):
        page.check(findings)
    namespace["epsilon"] = 0.1  # as when a reader reruns the parameters' cell alone
    page.check(findings)
    assert "were not checked" in capsys.readouterr().out
