"""`make benchmark`: the tables of docs/performance.md."""

from pathlib import Path

import comparison
import pages
import resources
import scaling
import targets

DOCS = Path(__file__).parents[2] / "docs"
SECTIONS = {
    "machine": resources.machine,
    "study": targets.study,
    "solve": targets.solves,
    "draws": targets.draws,
    "algorithm": lambda: targets.algorithm(DOCS.parent / "data/algorithm_1_times.csv"),
    "answers": targets.answers,
    "proofs": targets.proofs,
    "resources": resources.use,
    "scaling": lambda: scaling.run(DOCS / "scaling.png"),
    "rivals": comparison.grids,
    "networks": comparison.networks,
}

pages.main(SECTIONS, DOCS / "performance.md")
