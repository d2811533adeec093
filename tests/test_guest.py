"""ocev is a guest in the reader's kernel: it changes no global state, and survives Ctrl-C."""

import csv
import signal
import subprocess
import sys
import time

import nbformat
import papermill
import pytest

import ocev


@pytest.mark.slow
@pytest.mark.parametrize("call", ["overview(ocev.paper_grid(side=4))", "subplots()[0]"])
def test_the_readers_own_plots_still_appear(tmp_path, call):
    cells = [
        f"import ocev\nocev.plots.{call}",
        "import matplotlib.pyplot as plt\nplt.plot([1, 2]);",
    ]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbformat.write(book, tmp_path / "own.ipynb")
    given = {"kernel_name": "python3", "language": "python", "progress_bar": False}
    for cell in papermill.execute_notebook(tmp_path / "own.ipynb", None, **given).cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1


def test_reading_a_table_leaves_the_csv_module_as_it_was(tmp_path):
    ocev.examples.example_1().write(tmp_path)
    before = csv.field_size_limit(1000)
    try:
        ocev.read_scenario(tmp_path)
        assert csv.field_size_limit() == 1000
    finally:
        csv.field_size_limit(before)


CROWD = """
import signal, numpy as np, ocev
signal.signal(signal.SIGINT, signal.default_int_handler)
random, grid = np.random.default_rng(0), ocev.paper_grid(side=6)
trips = {end: random.choice(grid.nodes["node"], 190) for end in ("origin", "destination")}
crowd = ocev.Scenario(
    roads=grid.roads.assign(capacity=1, cost=random.uniform(1, 3, len(grid.roads))),
    stations={"node": ["r3c3", "r4c5"], "capacity": 3, "rate": 2},
    trips=trips | {"charge": random.integers(8, 12, 190), "vehicles": 1}, max_charge=12, horizon=16)
solution, small = ocev.solve(crowd), ocev.examples.example_1()
cost = ocev.dispatch(ocev.solve(small)).cost
for _ in range(5):
    try:
        print("begun", flush=True)
        while True:
            CALL
    except KeyboardInterrupt:
        assert ocev.dispatch(ocev.solve_exact(small)).cost == cost
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("call", ["ocev.dispatch(solution)", "ocev.solve_exact(crowd)"])
def test_after_ctrl_c_the_next_call_works(call):
    command = [sys.executable, "-c", CROWD.replace("CALL", call)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for seconds in (0.5, 1, 1.5, 2, 3):
            assert process.stdout.readline()
            time.sleep(seconds)
            process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
