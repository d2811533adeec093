"""The `ocev` command."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ocev.study import day_commands
from ocev.support.provenance import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="ocev", description="Run the notebooks of the ocev study, or plan a fleet's day."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True)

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

    day_commands.add_to(commands)

    options = parser.parse_args(arguments)
    from ocev.errors import ScenarioError

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # for a console that lacks a letter
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return options.run(options)
    except (ScenarioError, OSError) as error:
        print(f"ocev: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resumes = " A sweep resumes if you run it again." * (options.run is _sweep)
        print(f"ocev: stopped.{resumes}", file=sys.stderr)
        return 130


def _path(text: str) -> Path:
    from ocev.support.files import as_path

    return as_path(text)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"ocev: {message}", file=sys.stderr, flush=True)


def _study(options: argparse.Namespace) -> int:
    from ocev.study.publish import run_study

    print(f"Running the notebooks into {options.output}.", flush=True)
    failed = False
    for name, status, reason in run_study(options.output, options.only):
        print(f"{name}: {status}" + f" ({reason})" * bool(reason), flush=True)
        failed |= status != "ok"
    return int(failed)


def _sweep(options: argparse.Namespace) -> int:
    from ocev.errors import ScenarioError
    from ocev.study import dependencies, parameters, planning, sweeps
    from ocev.support.files import read_text

    notebook = read_text(planning.find_notebook(options.notebook))
    defaults = parameters.declared(notebook)
    kinds = parameters.kinds(dependencies.code_cells(notebook), defaults)
    grid = {}
    for setting in options.set:
        name, _, values = (part.strip() for part in setting.partition("="))
        if not values or name in grid:
            raise ScenarioError(f"--set {setting}: give each parameter once, as NAME=A,B.")
        grid[name] = parameters.from_command_line(name, values, kinds.get(name), defaults.get(name))
    output = options.output or Path("runs", Path(options.notebook).stem)
    table = sweeps.sweep(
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
