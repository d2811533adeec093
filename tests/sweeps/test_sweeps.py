"""Sweeps through real papermill executions, of a notebook that is quick to run."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import ocev
from ocev.cli import main
from ocev.support import machine

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*another run")]

BODY = """
import os, pathlib, time
import ocev
run = ocev.study.Run("toy", globals(), x=float, data=str)
if gate := os.environ.get("GATE"):  # holds x = 3 back for as long as the test wants
    pathlib.Path(gate, f"{x:g}-{os.environ.get('WORKER')}").touch()
    deadline = time.time() + 300
    while x == 3 and not os.path.exists(f"{gate}/open") and time.time() < deadline:
        time.sleep(0.1)
if x < 0:
    raise ocev.InfeasibleError("too low")
text = pathlib.Path(data).read_text() if data else ""
run.record(y=1 / x, text=text, token=os.urandom(6).hex(),
           threads=os.environ["OCEV_THREADS"], worker=os.environ.get("WORKER"))
"""


def toy(path, body=BODY):
    cells = [
        new_code_cell("x = 1.0\ndata = None\noutput = None", metadata={"tags": ["parameters"]}),
        new_code_cell(body),
    ]
    nbformat.write(new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}), path)
    return path


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return toy(tmp_path / "toy.ipynb")


def wait_for(find):
    for _ in range(1200):
        if found := find():
            return found
        time.sleep(0.1)
    raise TimeoutError


def test_the_command_makes_a_row_of_every_point(notebook, tmp_path):
    assert main(["sweep", "toy.ipynb", "--set", "x=1e-1,0,-1", "--workers", "3"]) == 0
    table = pd.read_csv(tmp_path / "runs/toy/results.csv")
    assert table["status"].tolist() == ["ok", "failed", "infeasible"]
    assert table["y"][0] == 10 and table["threads"][0] == max(1, machine.threads() // 3)
    assert "ZeroDivisionError" in table["reason"][1] and table["reason"][2] == "too low"
    for folder in table["folder"]:
        assert (
            nbformat.read(tmp_path / "runs/toy" / folder / "notebook.ipynb", 4)
            .cells[-1]
            .execution_count
        )


LEAKY = """
import numpy, os, sys, ocev
run = ocev.study.Run("toy", globals(), x=float, data=str)
seen = ["left" in globals(), hasattr(ocev, "left"), "LEFT" in os.environ]
seen.append(os.getcwd().endswith("runs"))
left = ocev.left = os.environ["LEFT"] = "behind"
os.makedirs("runs", exist_ok=True), os.chdir("runs")
run.record(leaked=any(seen), drawn=numpy.random.random(), number=len(In))
unclosed = open(run.path("unclosed.txt"), "w")
unclosed.write("written")
if x == 2:
    os._exit(1)
"""


def test_nothing_of_one_point_reaches_the_next(notebook, tmp_path):
    table = ocev.sweep(toy(notebook, LEAKY), {"x": [1, 2, 3]}, workers=1)
    assert table["status"].tolist() == ["ok", "failed", "ok"] and "died" in table["reason"][1]
    assert not table["leaked"].any() and table["number"].nunique() == 1
    assert table["drawn"].is_unique
    assert (tmp_path / "runs/toy" / table["folder"][2] / "unclosed.txt").read_text() == "written"


@pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_stopped_sweep_leaves_no_process(notebook, tmp_path, ending):
    def running():
        found = []
        for path in Path("/proc").glob("[0-9]*/environ"):
            with suppress(OSError):
                found += [path] * (f"GATE={tmp_path}\0".encode() in path.read_bytes())
        return found

    with subprocess.Popen(
        [sys.executable, "-m", "ocev", "sweep", "toy.ipynb", "--set", "x=3"],
        env=os.environ | {"GATE": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as sweep:
        wait_for(lambda: list(tmp_path.glob("3-*")))
        assert len(running()) > 1
        sweep.send_signal(getattr(signal, ending))
    wait_for(lambda: not running())
    assert not list(tmp_path.glob("runs/toy/*/result.json"))


def test_a_misspelt_parameter_stops_the_sweep_before_it_starts(notebook, capsys):
    assert main(["sweep", "grid_point", "--set", "epsilom=1"]) == 2
    assert "Did you mean 'epsilon'" in capsys.readouterr().err


def test_a_point_is_kept_only_on_resuming_and_only_if_nothing_changed(notebook, monkeypatch):
    def token(resume=True):
        grid = {"data": ["input.txt"]}
        return ocev.sweep(notebook, grid, inputs=["city"], resume=resume)["token"][0]

    Path("input.txt").write_text("one")
    Path("city").mkdir()
    seen = [token(), token(resume=False)]
    assert token() == seen[1]
    for change in (
        lambda: Path("input.txt").write_text("two"),
        lambda: toy(notebook, BODY + "# edited"),
        Path("city/roads.csv").touch,
        lambda: monkeypatch.setattr("ocev.sweeps.grid.code_digest", lambda: "edited"),
    ):
        change()
        seen.append(token())
    assert len(set(seen)) == 6


def test_a_killed_sweep_resumes(notebook, tmp_path):
    command = [
        sys.executable,
        "-m",
        "ocev",
        "sweep",
        "toy.ipynb",
        "--set",
        "x=1,3",
        "--workers",
        "1",
    ]
    with subprocess.Popen(
        command, env=os.environ | {"GATE": str(tmp_path)}, start_new_session=True
    ) as sweep:
        try:
            wait_for(lambda: list(tmp_path.glob("3-*")))
        finally:
            os.killpg(sweep.pid, signal.SIGKILL)
            (tmp_path / "open").touch()
    (done,) = (path.read_text() for path in tmp_path.glob("runs/toy/*/result.json"))
    table = ocev.sweep(notebook, {"x": [1, 3]}, resume=True)
    assert table["status"].tolist() == ["ok", "ok"] and table["token"][0] in done


def test_dask_needs_no_shared_disk_and_survives_a_killed_worker(notebook, tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "input.txt").write_text("carried")
    processes = {}
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        try:
            for name in "ab":
                (tmp_path / name).mkdir()
                worker = [
                    sys.executable,
                    "-m",
                    "distributed.cli.dask_worker",
                    address,
                    "--host",
                    "127.0.0.1",
                ]
                processes[name] = subprocess.Popen(
                    [*worker, "--nthreads", "1", "--no-nanny", "--no-dashboard"],
                    cwd=tmp_path / name,
                    env=os.environ | {"GATE": str(tmp_path), "WORKER": name},
                    start_new_session=True,
                )
            cluster.wait_for_workers(2, timeout=120)
            command = [sys.executable, "-m", "ocev", "sweep", "toy.ipynb", "--scheduler", address]
            sets = ["--set", "x=1,3", "--set", f"data=input.txt,{tmp_path / 'input.txt'}"]
            processes["sweep"] = subprocess.Popen(command + sets, start_new_session=True)
            victim = wait_for(lambda: list(tmp_path.glob("3-*")))[0].name[-1]
            (tmp_path / "input.txt").unlink()  # the workers must use what was sent
            os.killpg(processes.pop(victim).pid, signal.SIGKILL)
            (tmp_path / "open").touch()
            assert processes["sweep"].wait(180) == 0
        finally:
            for process in processes.values():
                process.kill()
                process.wait()
    table = pd.read_csv(tmp_path / "runs/toy/results.csv")
    assert table["status"].tolist() == ["ok"] * 4 and set(table["text"]) == {"carried"}
    assert victim not in set(table.query("x == 3")["worker"])
