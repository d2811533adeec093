"""Checks on what either package commits: its pages, notebooks, tables and figures."""

import json
import os
import re
from pathlib import Path

import nbformat
import numpy as np
from fixtures import ROOT
from PIL import Image, ImageSequence

from ocev.cli import main
from ocev.support import parameters

INPUTS = {"paper_trips.csv", "algorithm_1_times.csv"}  # the benchmark writes the second
PIXELS, SHADES = 20, 32  # a picture is another if more pixels than this differ by more shades


def pages(home):
    patterns = "README.md", "docs/*.md", "notebooks/*.md", "notebooks/*.ipynb", "data/README.md"
    return [path for pattern in patterns for path in sorted(home.glob(pattern))]


def dead_links(path):
    targets = re.findall(r"\]\((?!http)([\w./-]+)[^)]*\)", path.read_text(encoding="utf-8"))
    return [target for target in targets if not (path.parent / target).exists()]


def faults(path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in code for output in cell.outputs]
    tags = [tag for cell in code for tag in cell.metadata.get("tags", [])]
    showing = [cell for cell in code if re.search(r"(?m)run\.figure\(|^print\(", cell.source)]
    text = json.dumps([[o.get("text"), o.get("data", {}).get("text/plain")] for o in outputs])
    checks = {
        "order": [cell.execution_count for cell in code] == list(range(1, len(code) + 1)),
        "outputs": outputs and all(cell.outputs for cell in showing),
        "errors": not any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs),
        "parameters": tags.count("parameters") == 1 and "injected-parameters" not in tags,
        "output": parameters.declared(notebook)["output"] is None,
        "paths": not any(word in text + str(notebook.metadata) for word in ("/tmp", str(ROOT))),
        "findings": "not checked" not in text,
        "index": f"({path.name})" in path.with_name("README.md").read_text(encoding="utf-8"),
        "kernel": "version" in notebook.metadata.language_info,  # or JupyterLab would add it
    }
    return [name for name, passed in checks.items() if not passed]


def new_run(folder, part):
    """`make test` names the folder that nbval's run has filled. Otherwise they run here."""
    if "OCEV_OUTPUT" in os.environ:
        return Path(os.environ["OCEV_OUTPUT"])
    assert main(["study", part, "--output", str(folder)]) == 0
    return folder


def results(run, number):
    (path,) = (run / "data").glob(f"{number}_*.record.json")
    return json.loads(path.read_bytes())["results"]


def differences(home, run):
    """Tables must agree to the byte."""
    found = []
    for pattern in ("data/*.csv", "figures/*"):
        ours, theirs = ({p.name: p for p in top.glob(pattern)} for top in (home, run))
        found += [f"{name}: only on one side" for name in sorted(set(ours) - INPUTS ^ set(theirs))]
        for name in sorted(set(ours) & set(theirs)):
            is_same = ours[name].read_bytes() == theirs[name].read_bytes()
            if not is_same and (
                name.endswith(".csv") or not _looks_alike(ours[name], theirs[name])
            ):
                found.append(f"{name}: not what the code gives")
    return found


def _looks_alike(*paths):
    pictures = []
    for path in paths:
        with Image.open(path) as image:
            frames = [np.array(frame.convert("L")) for frame in ImageSequence.Iterator(image)]
        pictures.append(np.array(frames, np.int16))
    one, other = pictures
    return one.shape == other.shape and (np.abs(one - other) > SHADES).sum() <= PIXELS
