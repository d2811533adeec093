"""The `ocev` command. Other packages add commands to it through the entry point `ocev.commands`."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from ocev.errors import DataWarning, InfeasibleError, ScenarioError
from ocev.study.whole import run_all
from ocev.support import notebooks, parameters
from ocev.support.files import as_path, shipped
from ocev.support.provenance import __version__
from ocev.sweeps import sweep


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ocev", description="Run the ocev study, or sweep it.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, dest="command")
    arguments = _joined(sys.argv[1:] if arguments is None else arguments)
    adders = {"study": _add_study, "sweep": _add_sweep}
    if not arguments or arguments[0] not in adders:
        for entry in entry_points(group="ocev.commands"):
            adders |= {entry.name: entry.load()} if find_spec(entry.module.split(".")[0]) else {}
    for name, add_options in adders.items():
        add_options(commands.add_parser(name, help=add_options.__doc__))
    options = parser.parse_args(arguments)

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # for a console that lacks a letter
    try:
        with warnings.catch_warnings(action="default", category=DataWarning):
            warnings.showwarning = lambda message, *_: print(f"ocev: {message}", file=sys.stderr)
            return options.run(options)
    except (ScenarioError, OSError, InfeasibleError) as error:
        print(f"ocev: {error}", file=sys.stderr)
        return 1 if isinstance(error, InfeasibleError) else 2
    except KeyboardInterrupt:
        advice = " Add --resume to keep the finished points." if options.command == "sweep" else ""
        print(f"ocev: stopped.{advice}", file=sys.stderr)
        return 130


def _joined(arguments: Sequence[str]) -> list[str]:
    """argparse would take a western longitude, as in --depot -79.6,44.4, for another flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]+ *,", argument):
            argument = f"{joined.pop()}={argument}"
        joined.append(argument)
    return joined


def _add_study(parser: argparse.ArgumentParser) -> None:
    """Execute the notebooks."""
    add = parser.add_argument
    add("--output", default="results", metavar="DIR", help="gets notebooks/, figures/ and data/")
    add("--only", nargs="+", default=[], metavar="NAME", help="the start of a name, such as 02")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--paper", dest="part", action="store_const", const="paper", help="only the study's")
    for name, home in notebooks.applications().items():
        add(f"--{name}", dest="part", action="store_const", const=name, help=f"only {home.name}'s")
    parser.set_defaults(run=_study)


def _study(options: argparse.Namespace) -> int:
    output, others = as_path(options.output), notebooks.applications()
    parts = {others.get(options.part, shipped("notebooks").parent): output}
    if not (options.part or options.only):
        parts |= {home: output / home.name for home in others.values()}
    failed = False
    for home, folder in parts.items():
        print(f"Running the notebooks into {folder}.", flush=True)
        for name, status, reason in run_all(home, folder, options.only):
            print(f"{name}: {status} ({reason})" if reason else f"{name}: {status}", flush=True)
            failed |= status != "ok"
    return int(failed)


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    """Execute a notebook over a grid of parameters."""
    add = parser.add_argument
    add("notebook", help="a path, or one of the study's own, such as grid_point")
    add("--set", action="append", required=True, metavar="NAME=A,B", help="repeat for a grid")
    add("--output", metavar="DIR", help="default: runs/<notebook>")
    add("--workers", type=int, metavar="N", help="points at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--input", action="append", default=[], metavar="PATH", help="that no parameter names")
    add("--resume", action="store_true", help="keep the points that an earlier run finished")
    parser.set_defaults(run=_sweep)


def _sweep(options: argparse.Namespace) -> int:
    path, grid = notebooks.find(options.notebook), {}
    defaults = parameters.declared(notebooks.read(path))
    for setting in options.set:
        name, _, values = (part.strip() for part in setting.partition("="))
        if not values or name in grid:
            raise ScenarioError(f"--set {setting}: give each parameter once, as NAME=A,B.")
        grid[name] = parameters.from_command_line(values, defaults.get(name))
    output = as_path(options.output or Path("runs", path.stem))
    given = {name: getattr(options, name) for name in ("workers", "scheduler", "resume")}
    table = sweep(path, grid, output=output, inputs=options.input, progress=True, **given)
    swept = list(table.columns[: len(grid)])
    print(table.filter([*swept, "status", "cost"]).to_string(index=False, na_rep=""))
    for point in table.query("status != 'ok'").to_dict("records"):
        print("\n" + ", ".join(f"{name}={point[name]}" for name in swept) + f": {point['reason']}")
    print(f"\nThe whole table is in {output / 'results.csv'}.")
    return 0
