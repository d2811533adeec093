"""`make benchmark`: measure, print, and rewrite the tables of both performance.md pages.

Our own targets are printed, and are left off the page.
"""

import argparse
import os
import re
from pathlib import Path

import buses
import cases
import comparison
import days
import power
import resources
import scaling
import targets

DOCS = Path(__file__).parents[2] / "docs"
SECTIONS = {
    "machine": resources.machine,
    "study": targets.study,
    "solve": targets.solves,
    "answers": targets.answers,
    "proofs": targets.proofs,
    "resources": resources.use,
    "limits": resources.limits,
    "scaling": lambda: scaling.run(DOCS / "scaling.png"),
    "rivals": comparison.grids,
    "networks": comparison.networks,
    "first": targets.first_plan,
    "days": days.plans,
    "peers": days.peers,
    "siting": days.siting,
    "blocks": buses.feeds,
    "kept": buses.kept,
    "wen": buses.wen,
    "power": power.nights,
}


def markdown(rows):
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}")
    if not cases.real_networks():
        print("OCEV_DATA names no folder with scenarios/: real networks are left out, and so the")
        print("page is not rewritten.")
    os.environ.setdefault("OCEV_THREADS", "2")

    for name in chosen:
        rows = SECTIONS[name]()
        print(f"\n{markdown(rows)}", flush=True)
        table = markdown([{k: v for k, v in row.items() if k != "Target"} for row in rows])
        for page in DOCS.rglob("performance.md") if cases.real_networks() else ():
            block = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
            text = re.sub(block, lambda m, t=table: f"{m[1]}\n{t}\n{m[2]}", page.read_text("utf-8"))
            page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
