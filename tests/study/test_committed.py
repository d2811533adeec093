"""What is committed is what the code gives."""

import re

import committed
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

    def holds(beginning):
        (count,) = (n for claim, n in layouts.items() if claim.startswith(beginning))
        return f"| {count / layouts['feasible']:.0%} |"

    vehicles = sum(grid[f"{group}_at_start"] for group in ("low", "medium", "high"))
    spread = grid["roads_in_use"] / grid["roads_in_use_unlimited"] - 1
    delay = grid["mean_departure"] - grid["mean_departure_unlimited"]
    return [
        f"sends {vehicles:.0f} vehicles",
        f"share of {layouts['feasible']} random layouts",
        f"{grid['low_go_straight']:.0%} do {holds('low-charge vehicles go straight')}",
        f"about {grid['low_steps_there']:.0f} steps {holds('low-charge vehicles charge')}",
        f"{grid['others_drive_on']:.0%} do {holds('the others continue')}",
        f"{spread:.0%} more roads in use;",
        f"starts {delay:.1f} steps later {holds('capacity spreads')}",
        f"{grid['low_at_end'] / vehicles:.0%} arrive low {holds('vehicles pass')}",
        f"about 200,000 | {iterations['states']:,} |",
        f"1,390 | {iterations['largest']:,} to {iterations['1-norm']:,}, by the norm",
        "| 10 h 40 min |",
        f"hold together on {layouts['all_five']} of",
        f"in only {grid['priced_road_steps']} pairs",
        f"may charge up to {grid['most_charged']:,.0f}.",
        f"ε = 0.5 misses the exact optimum by {grid['cost'] / exact - 1:.1%}",
        f"charges {grid['levels_charged']:,.0f} levels where {grid['least_charged']:,.0f} would do",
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
