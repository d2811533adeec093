"""Measure, print, and rewrite the tables of a performance page."""

import argparse
import os
import re

import cases


def markdown(rows):
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def main(sections, page):
    """Our own targets are printed, and are left off the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"there is no section {min(unknown)}")
    if not cases.real_networks():
        print("OCEV_DATA names no folder with scenarios/: real networks are left out, and so the")
        print("page is not rewritten.")
    os.environ.setdefault("OCEV_THREADS", "2")

    for name in chosen:
        rows = sections[name]()
        print(f"\n{markdown(rows)}", flush=True)
        table = markdown([{k: v for k, v in row.items() if k != "Target"} for row in rows])
        if cases.real_networks():
            block = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
            text = re.sub(block, lambda m, t=table: f"{m[1]}\n{t}\n{m[2]}", page.read_text("utf-8"))
            page.write_text(text, "utf-8")
