"""The files that must stay in step with each other."""

import re
import tomllib

import committed
import pytest
import yaml
from fixtures import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ocev

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
NEEDED = [*PROJECT["dependencies"], *(line for extra in EXTRAS.values() for line in extra)]


def test_environment_yml_lists_what_the_notebooks_need_and_no_more():
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = {
        *PROJECT["dependencies"],
        *EXTRAS["lab"],
        "pip",
        "python" + PROJECT["requires-python"],
    }
    assert set(packages) == wanted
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
        for name in (name for name in module.__all__ if callable(getattr(module, name))):
            assert re.search(rf"`(\w+\.)?{name}\b", page), name


@pytest.mark.parametrize("path", committed.pages(ROOT), ids=lambda path: path.name)
def test_links_lead_somewhere_without_the_applications(path):
    to_fleet = re.findall(r"\]\(([./]*ocev_fleet[^)]*)\)", path.read_text(encoding="utf-8"))
    assert to_fleet == (["ocev_fleet/README.md"] if path == ROOT / "README.md" else [])
    assert set(committed.dead_links(path)) <= set(to_fleet)


def test_the_animation_is_small():
    assert (ROOT / "figures/fleet.gif").stat().st_size < 2e6


@pytest.mark.slow
def test_the_readmes_examples_run_as_pasted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))
    exec("\n".join(examples), names := {})
    assert names["plan"].cost == 51_600
