"""The `ocev` command. A command imports what it needs only when it is run."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ocev import moved
from ocev.cli import notebooks
from ocev.support.provenance import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="ocev", description="Run the notebooks of the ocev study, or plan for a fleet."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, dest="command")

    arguments = _joined(sys.argv[1:] if arguments is None else arguments)
    notebooks.add_to(commands)
    for name, purpose in moved.COMMANDS.items() if moved.has_fleet() else ():
        command = commands.add_parser(name, help=purpose)
        if arguments[:1] == [name]:
            moved.add_options(name, command)

    options = parser.parse_args(arguments)
    from ocev.errors import DataWarning, InfeasibleError, ScenarioError

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # for a console that lacks a letter
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("default", DataWarning)  # they are part of what a command says
            return options.run(options)
    except (ScenarioError, OSError) as error:
        print(f"ocev: {error}", file=sys.stderr)
        return 2
    except InfeasibleError as error:
        print(f"ocev: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resumes = " A sweep resumes if you run it again." * (options.command == "sweep")
        print(f"ocev: stopped.{resumes}", file=sys.stderr)
        return 130


def _joined(arguments: Sequence[str]) -> list[str]:
    """argparse would take a western longitude, as in --depot -79.6,44.4, for another flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]+ *,", argument):
            argument = f"{joined.pop()}={argument}"
        joined.append(argument)
    return joined


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"ocev: {message}", file=sys.stderr, flush=True)
