"""The shape of the package. import-linter holds the order of the layers: see pyproject.toml."""

import graphlib
import re
import subprocess
import sys

import grimp
from conftest import ROOT

PACKAGE = ROOT / "ocev"


def test_no_import_cycle_joins_modules():
    graph = grimp.build_graph("ocev", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_few_modules_lie_outside_a_layer():
    assert len(list(PACKAGE.glob("*.py"))) <= 10


def test_solving_the_grid_imports_no_outer_layer():
    code = "import ocev, sys; ocev.solve(ocev.examples.paper_grid()); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    outer = ("matplotlib", "papermill", "openpyxl")
    outer += tuple(
        f"ocev.{name}" for name in ("places", "fleet", "day", "blocks", "plots", "study", "sweeps")
    )
    assert "ocev.solver" in loaded and not [name for name in loaded if name.startswith(outer)]


def test_the_reading_order_gives_its_true_length():
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    files = re.findall(r"(?m)^\| \d \| \[.*?\]\(\.\./(.*?)\)", page)
    lines = sum((ROOT / file).read_text(encoding="utf-8").count("\n") for file in files)
    assert f"about {round(lines, -2):,} lines" in page
