"""The shape of the package. import-linter holds the order of the layers: see pyproject.toml."""

import graphlib
import re
import subprocess
import sys
from collections import Counter

import grimp
from fixtures import ROOT

PACKAGE = ROOT / "ocev"
SOURCES = list(PACKAGE.rglob("*.py"))


def loaded_by(code):
    said = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True
    )
    return said.split()


def test_no_import_cycle_joins_modules():
    graph = grimp.build_graph("ocev", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_a_class_name_stands_for_one_thing():
    text = "".join(path.read_text("utf-8") for path in SOURCES)
    counts = Counter(re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert [name for name, count in counts.items() if count > 1] == []


def test_solving_the_grid_imports_no_library_that_it_does_not_use():
    loaded = loaded_by("import ocev, sys; ocev.solve(ocev.examples.paper_grid())")
    outer = "matplotlib", "papermill", "openpyxl", "ocev.plots", "nbformat"
    assert "ocev.solver" in loaded and not [name for name in loaded if name.startswith(outer)]


def test_no_module_of_the_paper_loads_the_applications():
    paths = (path.relative_to(ROOT).with_suffix("") for path in PACKAGE.rglob("*.py"))
    names = {".".join(p.parts).removesuffix(".__init__") for p in paths} - {"ocev.__main__"}
    loaded = loaded_by(f"import sys, {', '.join(names)}; dir(ocev), ocev.__all__")
    assert names <= set(loaded) and "ocev_fleet" not in loaded
