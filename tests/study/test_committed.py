"""What is committed is what the code gives."""

import re

import committed
import pandas as pd
import pytest
from fixtures import ROOT


@pytest.mark.slow
@pytest.mark.rerun
def test_tables_figures_and_readme_are_those_of_a_new_run(tmp_path):
    run = committed.new_run(tmp_path, "--paper")
    assert committed.differences(ROOT, run) == [], "If the change is meant, run `make notebooks`."
    assert misquoted((ROOT / "README.md").read_text("utf-8"), run) == []


def quotations(run):
    """Each of the README's results, in its words and with the run's numbers."""
    grid, layouts, iterations = (committed.results(run, n) for n in ("02", "05", "07"))
    exact = committed.results(run, "03")["exact_cost"]
    vehicles = sum(grid[f"{group}_at_start"] for group in ("low", "medium", "high"))
    fitted, roomier = pd.read_csv(run / "data/algorithm_1_rate.csv")["iterations"]
    paper, printed, compiled, solve = pd.read_csv(ROOT / "data/algorithm_1_times.csv")["seconds"]
    return [
        f"sends {vehicles:.0f} vehicles",
        f"on {layouts['all_five']} of {layouts['feasible']} random layouts",
        "paper's 1,390 iterations",
        f"predicts {iterations['predicted']:.0f} iterations for each digit",
        f"we measure {iterations['measured']:.0f}.",
        f"cuts {fitted:,.0f} iterations to {roomier:,.0f}.",
        f"ε = 0.5 misses the exact optimum by {grid['cost'] / exact - 1:.1%}",
        f"charges {grid['levels_charged']:,.0f} levels where {grid['least_charged']:,.0f} would do",
        f"Algorithm 1 took {paper // 3600:.0f} h {paper % 3600 / 60:.0f} min",
        f"about {round(printed / 60, -1):.0f} min as printed, and {compiled:.0f} s compiled",
        f"the same optimum in {solve:.1f} s",
        f"prices; cost {grid['cost']:,.0f} ",
        f"vehicles; cost {exact:,.0f}, proven",
        f"The {vehicles:.0f} vehicles",
    ]


def misquoted(readme, run):
    """Also any number among the findings that no quotation accounts for."""
    text, quoted = " ".join(readme.split()), quotations(run)
    found = [f"README.md does not say {words!r}" for words in quoted if words not in text]
    findings = re.sub(r"\[[^]]*\]\([^)]*\)", "", text.split("## Findings")[1].split("## ")[0])
    for words in quoted:
        findings = findings.replace(words, "")
    left = re.findall(r"\d+", findings)
    return found + [f"README.md has {number}, which is not checked" for number in left]
