"""Writing over a file changes only what it holds, and what is written reads back as itself."""

import os
from pathlib import Path

import pandas as pd
import pytest

import ocev

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions and links")


@pytest.fixture(params=["plan", "solution"])
def write(request):
    solution = ocev.solve(ocev.examples.example_1())
    return solution.save if request.param == "solution" else ocev.dispatch(solution).to_csv


@posix
@pytest.mark.parametrize("mode", [0o600, 0o775])
def test_a_file_keeps_its_permissions(write, mode):
    (path := Path("own")).touch()
    path.chmod(mode)
    write(path)
    assert path.stat().st_mode & 0o777 == mode and path.stat().st_size


@posix
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_writing_to_a_link_updates_its_target(write, link):
    Path("shared").write_text("old")
    link(Path("link"), "shared")
    write("link")
    assert Path("link").samefile("shared") and Path("shared").read_bytes() != b"old"


@posix
@pytest.mark.filterwarnings("ignore::ocev.DataWarning")
def test_a_private_file_that_is_kept_under_a_number_stays_private():
    Path("data").mkdir()
    Path("data/t.csv").write_text("mine")
    Path("data/t.csv").chmod(0o600)
    ocev.study.Run("own", {"output": "."}).table("t", pd.DataFrame({"a": [1]}))
    assert [path.stat().st_mode & 0o777 for path in Path("data").iterdir()] == [0o600, 0o600]


@pytest.mark.parametrize(
    "name", ["changes.tsv", "Changes.tsv", "feeders.xlsx", "Scenario.toml", "curves.xls"]
)
def test_no_scenario_is_written_beside_a_file_that_would_change_how_it_reads(name):
    Path(name).write_text("table\trow\tcapacity\nroads\t0\t0\n")
    with pytest.raises(ocev.ScenarioError, match=name):
        ocev.examples.example_1().write(".")
    assert [path.name for path in Path().iterdir()] == [name]


def test_a_plan_is_not_written_under_a_workbooks_name():
    with pytest.raises(ocev.ScenarioError, match=r"plan\.csv"):
        ocev.dispatch(ocev.solve(ocev.examples.example_1())).to_csv("plan.xlsx")


@pytest.mark.parametrize(
    "read",
    [
        ocev.read_scenario,
        ocev.load_solution,
        lambda path: ocev.paper_grid(trips=path),
        lambda path: ocev.sweep(path, {"x": [1]}),
    ],
)
def test_a_path_that_is_not_found_is_shown_whole(read):
    with pytest.raises(ocev.ScenarioError) as error:
        read("a_folder/" + "long_" * 20)
    assert str(Path("a_folder/" + "long_" * 20).absolute()) in str(error.value)
