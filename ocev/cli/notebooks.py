"""`ocev study` and `ocev sweep`: notebooks from a shell."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    study = commands.add_parser("study", help="execute the study's notebooks")
    study.add_argument(
        "--output",
        type=_path,
        default=Path("results"),
        metavar="DIR",
        help="gets notebooks/, figures/ and data/ (default: results)",
    )
    study.add_argument(
        "--only",
        nargs="+",
        default=[],
        metavar="NAME",
        help="the start of a notebook's name, such as 02",
    )
    parts = study.add_mutually_exclusive_group()
    for part, whose in (("paper", "the paper's"), ("fleet", "the applications'")):
        parts.add_argument(
            f"--{part}", dest="part", action="store_const", const=part, help=f"only {whose}"
        )
    study.set_defaults(run=_study)

    sweep = commands.add_parser("sweep", help="execute a notebook over a grid of parameters")
    sweep.add_argument("notebook", help="a path, or one of the study's own, such as grid_point")
    sweep.add_argument(
        "--set",
        action="append",
        required=True,
        metavar="NAME=A,B",
        help="a parameter's values; repeat for a grid",
    )
    sweep.add_argument("--output", type=_path, metavar="DIR", help="default: runs/<notebook>")
    sweep.add_argument(
        "--workers", type=int, metavar="N", help="points at once (default: one a core)"
    )
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    sweep.add_argument(
        "--input",
        action="append",
        default=[],
        metavar="PATH",
        help="data that the notebook reads but does not name outright",
    )
    sweep.set_defaults(run=_sweep)


def _path(text: str) -> Path:
    from ocev.support.files import as_path

    return as_path(text)


def _study(options: argparse.Namespace) -> int:
    from ocev.sweeps.whole_study import run_study

    print(f"Running the notebooks into {options.output}.", flush=True)
    failed = False
    for name, status, reason in run_study(options.output, options.only, options.part):
        print(f"{name}: {status}" + f" ({reason})" * bool(reason), flush=True)
        failed |= status != "ok"
    return int(failed)


def _sweep(options: argparse.Namespace) -> int:
    from ocev.errors import ScenarioError
    from ocev.support.files import read_text
    from ocev.sweeps import dependencies, parameters
    from ocev.sweeps.grid import find_notebook
    from ocev.sweeps.sweep import sweep

    notebook = read_text(find_notebook(options.notebook))
    defaults = parameters.declared(notebook)
    kinds = parameters.kinds(dependencies.code_cells(notebook), defaults)
    grid = {}
    for setting in options.set:
        name, _, values = (part.strip() for part in setting.partition("="))
        if not values or name in grid:
            raise ScenarioError(f"--set {setting}: give each parameter once, as NAME=A,B.")
        grid[name] = parameters.from_command_line(name, values, kinds.get(name), defaults.get(name))
    output = options.output or Path("runs", Path(options.notebook).stem)
    table = sweep(
        options.notebook,
        grid,
        output=output,
        workers=options.workers,
        scheduler=options.scheduler,
        inputs=options.input,
        progress=True,
    )
    shown = [*grid, "status", *(["cost"] if "cost" in table else [])]
    print(table[shown].to_string(index=False, na_rep=""))
    for point in table.query("status != 'ok'").to_dict("records"):
        print("\n" + ", ".join(f"{name}={point[name]}" for name in grid) + f": {point['reason']}")
    print(f"\nThe whole table is in {output / 'results.csv'}.")
    return 0
