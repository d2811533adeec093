"""The files that must stay in step with each other."""

import re
import shutil
import tomllib

import pytest
import yaml
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ocev
from ocev.cli import main

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
NEEDED = [*PROJECT["dependencies"], *(line for extra in EXTRAS.values() for line in extra)]
ON_CONDA = {"python-build": "build"}


def test_environment_yml_lists_what_pyproject_does():
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {
        re.sub(r"^[\w-]+", lambda name: ON_CONDA.get(name[0], name[0]), line) for line in packages
    }
    assert listed == {*NEEDED, "pip", "python" + PROJECT["requires-python"]}
    assert pip == {"pip": ["-e ."]}


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    versions = {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}
    for needed in map(Requirement, NEEDED):
        assert versions[canonicalize_name(needed.name)] in needed.specifier


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for module in (ocev, ocev.plots, ocev.examples):
        for name in module.__all__:
            assert callable(getattr(module, name)) and re.search(rf"`(\w+\.)?{name}\b", page), name


@pytest.mark.parametrize(
    "path",
    [
        ROOT / "README.md",
        *ROOT.glob("docs/*.md"),
        *ROOT.glob("notebooks/*.*[bd]"),
        ROOT / "data/README.md",
    ],
    ids=lambda path: path.name,
)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!http)([\w./-]+)[^)]*\)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_the_animation_is_small():
    assert (ROOT / "figures/fleet.gif").stat().st_size < 2e6


@pytest.mark.slow
def test_the_readmes_examples_run_as_pasted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))
    exec("\n".join(examples), names := {})
    assert names["plan"].cost == 51_400
    assert names["schedule"].trips["served"].sum() == 300
    assert names["schedule"].stops["kwh"].sum() == pytest.approx(3950, abs=50)


@pytest.mark.slow
def test_the_readmes_command_for_buses_runs_as_pasted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data/made_up_feed", "data/made_up_feed")
    (line,) = re.findall(r"(?m)^ocev (blocks .*)", (ROOT / "README.md").read_text("utf-8"))
    assert main(line.split()) == 0
    blocks = ocev.read_blocks("blocks", ocev.read_timetable("blocks/timetable"))
    assert blocks.without_batteries < blocks.fewest_vehicles <= blocks.vehicles
