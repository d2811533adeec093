"""The shape of the package. import-linter holds the order of the layers: see pyproject.toml."""

import graphlib
import os
import re
import subprocess
import sys
from collections import Counter

import grimp
import pytest
from conftest import ROOT

from ocev import moved
from ocev.sweeps.whole_study import part_of

PACKAGE = ROOT / "ocev"
SOURCES = [path for package in moved.PACKAGES for path in package.rglob("*.py")]


def loaded_by(code):
    said = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True
    )
    return said.split()


def test_no_import_cycle_joins_modules():
    graph = grimp.build_graph(*(p.name for p in moved.PACKAGES if p.exists()), cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_few_modules_lie_outside_a_layer():
    assert len(list(PACKAGE.glob("*.py"))) <= 10


def test_only_the_file_of_old_names_imports_by_a_string():
    """The linter cannot see such an import. Those of runpy and IPython are not of our code."""
    by_string = re.compile(r"import_module|__import__\((?!'(runpy|IPython)')")
    assert [p.name for p in SOURCES if by_string.search(p.read_text("utf-8"))] == ["moved.py"]


def test_a_class_name_stands_for_one_thing():
    text = "".join(path.read_text("utf-8") for path in SOURCES)
    counts = Counter(re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert [name for name, count in counts.items() if count > 1] == []


def test_solving_the_grid_imports_no_outer_layer():
    loaded = loaded_by("import ocev, sys; ocev.solve(ocev.examples.paper_grid())")
    outer = "matplotlib", "papermill", "openpyxl", "ocev.plots", "ocev.study", "ocev.sweeps"
    assert "ocev.solver" in loaded and not [name for name in loaded if name.startswith(outer)]


def test_no_module_of_the_paper_loads_the_applications():
    paths = (path.relative_to(ROOT).with_suffix("") for path in PACKAGE.rglob("*.py"))
    names = {".".join(p.parts).removesuffix(".__init__") for p in paths} - {"ocev.__main__"}
    loaded = loaded_by(f"import sys, {', '.join(names)}; dir(ocev), ocev.__all__")
    assert names <= set(loaded) and moved.FLEET not in loaded


@pytest.mark.slow
def test_the_papers_command_never_looks_for_the_applications(tmp_path):
    """Every Python that it starts, kernels too, would fail on importing them."""
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['ocev_fleet'] = None\n")
    command = [sys.executable, "-m", "ocev", "study", "--output", tmp_path / "out", "--only"]
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "capture_output": True}
    assert subprocess.run([*command, "01", "grid", "07", "--paper"], **options).returncode == 0
    assert b"ocev_fleet" in subprocess.run([*command, "07"], **options).stdout


def test_the_papers_notebooks_use_no_name_of_the_applications():
    forwarded = [name for m in ("ocev", "ocev.plots", "ocev.examples") for name in moved.names(m)]
    pattern = re.compile(rf"\b(ocev|plots|examples)\.({'|'.join([*forwarded, 'city'])})\b")
    parts = {path.stem: part_of(path) for path in (ROOT / "notebooks").glob("*.ipynb")}
    applications = {name.split("_")[0] for name, part in parts.items() if part == "fleet"}
    assert applications == {"07", "12", "13", "14", "15", "refinement", "siting"}
    for name in (name for name, part in parts.items() if part == "paper"):
        assert not pattern.search((ROOT / f"notebooks/{name}.ipynb").read_text("utf-8")), name


def test_the_reading_order_gives_its_true_length():
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    files = re.findall(r"(?m)^\| \d \| \[.*?\]\(\.\./(.*?)\)", page)
    lines = sum((ROOT / file).read_text(encoding="utf-8").count("\n") for file in files)
    assert f"about {round(lines, -2):,} lines" in page
