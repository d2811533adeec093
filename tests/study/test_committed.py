"""What is committed is what the code gives."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from committed import INPUTS, differences
from conftest import ROOT
from matplotlib.figure import Figure

from ocev import moved
from ocev.cli import main
from ocev.sweeps.figures import numbers_behind


@pytest.mark.slow
@pytest.mark.rerun
def test_tables_figures_and_readme_are_those_of_a_new_run(tmp_path):
    """`make test` names the folder that nbval's run has filled. Otherwise the study runs here."""
    run = Path(os.environ.get("OCEV_OUTPUT", tmp_path))
    if run == tmp_path:
        part = [] if moved.has_fleet() else ["--paper"]
        assert main(["study", *part, "--output", str(run)]) == 0
        for folder in ("data", "figures") if part else ():  # the applications' cannot be rerun
            for path in (ROOT / folder).glob("*.*"):
                if not (run / folder / path.name).exists() and path.name not in INPUTS:
                    shutil.copy(path, run / folder)
    assert differences(ROOT, run) == [], "If the change is meant, run `make notebooks`."


@pytest.fixture
def copies(tmp_path):
    """Of the checkout, and of a run that agrees with it."""
    inputs = shutil.ignore_patterns("README.md", "paper_*", "made_up_*")
    for folder in ("data", "figures"):
        shutil.copytree(ROOT / folder, tmp_path / "checkout" / folder)
        shutil.copytree(ROOT / folder, tmp_path / "run" / folder, ignore=inputs)
    shutil.copy(ROOT / "README.md", tmp_path / "checkout")
    return tmp_path / "checkout", tmp_path / "run"


def test_the_readme_quotes_the_committed_results(copies):
    assert differences(*copies) == []


def test_edits_of_every_kind_are_each_named(copies):
    checkout, run = copies
    shutil.copy(checkout / "figures/charge_sweep.png", checkout / "figures/epsilon_sweep.png")
    (checkout / "figures/timeline.png").unlink()
    table = pd.read_csv(checkout / "data/siting_sweep.csv")
    table.loc[2, "mean_minutes"] *= 1.1
    table.to_csv(checkout / "data/siting_sweep.csv", index=False)
    for path, old, new in (
        (checkout / "data/06_schedule.record.json", b"51840", b"51841"),
        (checkout / "README.md", b"4,525", b"4,552"),
    ):
        path.write_bytes(path.read_bytes().replace(old, new))
    named = {line.split()[0].rstrip(",:") for line in differences(checkout, run)}
    assert named == {
        "figures/epsilon_sweep.png",
        "figures/timeline.png",
        "data/siting_sweep.csv",
        "data/06_schedule.record.json",
        "README.md",
    }


def test_a_new_number_among_the_findings_needs_a_check(copies):
    readme = copies[0] / "README.md"
    readme.write_bytes(readme.read_bytes().replace(b"## Findings", b"## Findings\n\nIt is 17."))
    assert differences(*copies) == ["README.md has 17, which is not checked"]


@pytest.mark.parametrize("draw", ["plot", "scatter", "bar", "fill_between", "hlines", "imshow"])
def test_a_figures_numbers_change_with_its_data(draw):
    def numbers(values):
        ax = (figure := Figure()).subplots()
        given = {"hlines": (values, 0, 1), "imshow": ([values],)}.get(draw, ([1, 2, 3], values))
        getattr(ax, draw)(*given)
        return json.loads(numbers_behind(figure))

    assert numbers([4, 5, 6]) == numbers([4, 5, 6])
    assert numbers([4, 5.5, 6]) != numbers([4, 5, 6]) != numbers([6, 5, 4])
