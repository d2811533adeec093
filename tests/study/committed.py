"""How the committed tables, figures and quoted results differ from those of a run of the study."""

import json
import re

import numpy as np
import pandas as pd
from PIL import Image, ImageSequence

INPUTS = {"README.md", "paper_stations.csv", "paper_trips.csv", "made_up_day", "made_up_feed"}
# Relative and absolute, by where a number is. Another processor rounds otherwise on the way.
LEEWAY = {
    r"structures\.csv, passes": (0.5, 0),  # the hardest shape's vary by a third
    r"station_sweep\.csv, (cost|excess|levels)": (0, 2),  # rounded, from rough solves
    r"\.png": (2e-3, 2e-3),  # the sums have four digits
    "": (1e-6, 2e-3),
}


def differences(checkout, run):
    found = []
    for folder in ("data", "figures"):
        ours, theirs = ({p.name for p in (top / folder).iterdir()} for top in (checkout, run))
        found += [f"{folder}/{name}: only on one side" for name in sorted(ours - INPUTS ^ theirs)]
        for name in sorted(ours & theirs):
            pair = (read(top / folder / name) for top in (checkout, run))
            found += list(compare(*pair, f"{folder}/{name}"))[:3]
    return found + misquoted((checkout / "README.md").read_text("utf-8"), run)


def read(path):
    if path.suffix == ".csv":
        return pd.read_csv(path).to_dict("list")
    if path.suffix == ".json":
        return json.loads(path.read_bytes()) | {"versions": None}
    with Image.open(path) as image:
        numbers = json.loads(image.info.get("Numbers", "null"))
        small = [frame.convert("L").resize((24, 24)) for frame in ImageSequence.Iterator(image)]
    return {"numbers": numbers, "thumbnails": np.array(small, float)}


def compare(ours, theirs, where):
    if isinstance(ours, dict) and isinstance(theirs, dict) and list(ours) == list(theirs):
        for key in ours:
            yield from compare(ours[key], theirs[key], f"{where}, {key}")
    elif isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        for number, pair in enumerate(zip(ours, theirs, strict=True)):
            yield from compare(*pair, f"{where}[{number}]")
    elif isinstance(ours, np.ndarray):  # fonts may render a little differently
        if ours.shape != theirs.shape or np.abs(ours - theirs).max() > 8:
            yield f"{where}: another picture"
    elif type(ours) in (int, float) and type(theirs) in (int, float):
        rtol, atol = next(allowed for place, allowed in LEEWAY.items() if re.search(place, where))
        if not np.isclose(ours, theirs, rtol, atol, equal_nan=True):
            yield f"{where}: {ours}, but the code gives {theirs}"
    elif ours != theirs:
        yield f"{where}: {ours!s:.80}, but the code gives {theirs!s:.80}"


def quotations(run):
    """Each of the README's results, in its words and with the run's numbers."""

    def results(number):
        (path,) = (run / "data").glob(f"{number:02}_*.record.json")
        return json.loads(path.read_bytes())["results"]

    grid, layouts, iterations = map(results, (2, 5, 10))
    exact = results(3)["exact_cost"]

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
