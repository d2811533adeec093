"""Sweeps and the command line, on notebooks of two cells."""

import datetime
import itertools
import os
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import ocev
from ocev.support.notebooks import find

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*another run")]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def notebook(*lines):
    """toy.ipynb, with the text parameter `value`. Its lines set `seen`, which is recorded."""
    defaults = 'value = "unset"\nother = 0\noutput = None'
    start = 'import ocev\nrun = ocev.study.Run("toy", globals(), value=str, other=int)'
    cells = [
        new_code_cell(defaults, metadata={"tags": ["parameters"]}),
        new_code_cell("\n".join([start, *lines, "run.record(seen=seen)"])),
    ]
    book = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(book, "toy.ipynb")
    return "toy.ipynb"


def python(*arguments, seconds=120, **environment):
    """Run Python to its end. If it hangs, end it and whatever it started."""
    with subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            out, err = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            pytest.fail(f"still running after {seconds} seconds", pytrace=False)
    assert process.returncode == 0, (out + err).strip().splitlines()[-1:]
    return out


def cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )


def seen(table):
    assert set(table["status"]) == {"ok"}, table["reason"].tolist()
    return table["seen"].tolist()


def sweep_command(values, **environment):
    arguments = ["toy.ipynb", "--set", f"value={values}", "--output", "out", "--workers", "1"]
    python("-m", "ocev", "sweep", *arguments, **environment)
    return seen(pd.read_csv("out/results.csv", dtype=str, keep_default_na=False))


@pytest.mark.parametrize("line", ["from tariff import price", "%run tariff.py"])
def test_a_sweep_reruns_when_code_beside_the_notebook_changes(line):
    """A result is not reused once a file that the notebook imports or runs has been edited."""
    path = notebook(line, "seen = price")
    Path("tariff.py").write_text("price = 1\n")
    assert seen(ocev.sweep(path, {"value": ["a"]})) == [1]
    Path("tariff.py").write_text("price = 250\n")
    assert seen(ocev.sweep(path, {"value": ["a"]}, resume=True)) == [250]


def test_a_module_beside_the_notebook_travels_to_dask_workers():
    """A notebook that sweeps locally sweeps on Dask too, with no shared disk."""
    path = notebook(
        "from rates.tariff import price", "seen = price + int(open(f'{value}.txt').read())"
    )
    Path("rates").mkdir()
    Path("rates/tariff.py").write_text("import base\nprice = base.price\n")
    Path("base.py").write_text("price = int(open('base.txt').read())\n")
    Path("base.txt").write_text("7")
    Path("a.txt").write_text("10")
    with cluster(1) as running:
        address, inputs = running.scheduler_address, ["a.txt", "base.txt"]
        table = ocev.sweep(path, {"value": ["a"]}, scheduler=address, inputs=inputs)
    assert seen(table) == [17]


def test_text_values_reach_the_notebook_as_they_were_typed():
    """For a text parameter, 060 is not the octal 48, and NO is not False."""
    notebook("seen = f'<{value}>'")
    assert sweep_command("060,NO") == ["<060>", "<NO>"]


def test_the_command_prints_its_table_on_a_cp1252_console():
    """A letter that the console lacks does not turn a finished sweep into a traceback."""
    notebook("seen = value")
    assert sweep_command("Łąka", PYTHONIOENCODING="cp1252") == ["Łąka"]


def test_a_very_long_parameter_does_not_hang_the_sweep(tmp_path):
    """A value longer than a pipe holds arrives, even where Python takes a moment to start."""
    notebook("seen = len(value)")
    slow = tmp_path / "slow"
    slow.mkdir()
    (slow / "sitecustomize.py").write_text("import time\ntime.sleep(0.5)\n")
    paths = os.pathsep.join(filter(None, [str(slow), os.environ.get("PYTHONPATH")]))
    code = "import ocev; print(ocev.sweep('toy.ipynb', {'value': ['x' * 200_000]})['seen'][0])"
    assert python("-c", code, seconds=40, PYTHONPATH=paths).split()[-1] == "200000"


def test_a_grid_of_a_million_points_is_refused_at_once():
    """The refusal gives the number of points, and comes before any work on each of them."""
    notebook("seen = value")
    with pytest.raises(ocev.ScenarioError, match="1,000,000 points"):
        ocev.sweep("toy.ipynb", {"value": range(1000), "other": range(1000)})
    with pytest.raises(ocev.ScenarioError, match="points"):
        ocev.sweep("toy.ipynb", {"other": itertools.count()})


def test_the_study_runs_into_a_folder_with_braces_in_its_name():
    """The output folder is a name, and no template."""
    python("-m", "ocev", "study", "--output", "run {new}", "--only", "01")
    assert list(Path("run {new}", "notebooks").glob("01_*.ipynb"))


def test_a_second_sweep_keeps_the_first_table_and_says_so():
    path = notebook("seen = value")
    ocev.sweep(path, {"value": ["a"]})
    first = Path("runs/toy/results.csv").read_bytes()
    with pytest.warns(ocev.DataWarning, match=r"results\.1\.csv"):
        ocev.sweep(path, {"value": ["b"]})
    assert Path("runs/toy/results.1.csv").read_bytes() == first
    with warnings.catch_warnings(action="error"):
        ocev.sweep(path, {"value": ["a", "b"]})


def test_a_sweep_says_that_it_has_no_workers_and_forgets_finished_points():
    path, held = notebook("seen = value"), []

    def watch(running):
        while not running.scheduler.tasks:
            time.sleep(0.05)
        time.sleep(1)
        running.scale(1)
        while not list(Path().glob("runs/toy/*/result.json")):
            time.sleep(0.05)
        time.sleep(0.5)
        held.extend(task.state for task in running.scheduler.tasks.values())

    with cluster(0) as running, pytest.warns(ocev.DataWarning, match="no workers"):
        watcher = threading.Thread(target=watch, args=[running], daemon=True)
        watcher.start()
        table = ocev.sweep(path, {"value": ["a", "b"]}, scheduler=running.scheduler_address)
        watcher.join()
    assert seen(table) == ["a", "b"]
    assert len(held) <= 1  # Dask computes a point again only while it holds its task


def test_the_callers_notebook_wins_over_the_shipped_one():
    Path(notebook("seen = 1")).rename("grid_point.ipynb")
    assert find("grid_point") == Path("grid_point.ipynb")


def test_a_parameter_that_run_was_not_told_of():
    path = Path(notebook("seen = 1"))
    path.write_text(path.read_text().replace(", other=int", ""))
    (reason,) = ocev.sweep(path, {"other": [1]})["reason"]
    assert "other is in the parameters cell" in reason and "other=int" in reason


def swept(value):
    table = ocev.sweep("toy.ipynb", {"value": [value]}, workers=1)
    assert table["status"][0] == "ok", table["reason"][0]
    return table["seen"][0]


def test_a_date_is_a_value_in_its_iso_form():
    notebook("seen = value")
    assert swept(datetime.date(2030, 1, 15)) == "2030-01-15"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("%memit sum(range(3))", "UsageError: .*%memit"),
        ("%load_ext", "UsageError: Missing module"),
        ("assert value == 'b'", "AssertionError.*assert value == 'b'"),
        ("raise KeyError", "KeyError.*raise KeyError"),
    ],
)
def test_a_failed_point_says_why(line, words):
    table = ocev.sweep(notebook(line), {"value": ["a"]})
    assert table["status"][0] == "failed" and re.search(words, table["reason"][0])


def test_what_was_added_to_a_sweeps_results_survives_the_next():
    notebook("seen = open(value + '.txt').read()")
    Path("city.txt").write_text("old")
    swept("city")
    (folder,) = Path("runs/toy").glob("*/notebook.ipynb")
    for path in (folder, folder.with_name("notes.txt"), Path("runs/toy/results.csv")):
        path.write_text("mine")
    Path("city.txt").write_text("new")
    with pytest.warns(ocev.DataWarning, match=r"\.1\."):
        assert swept("city") == "new"
    files = [path for path in Path("runs").rglob("*") if path.is_file()]
    assert sum(path.read_text() == "mine" for path in files) == 3
