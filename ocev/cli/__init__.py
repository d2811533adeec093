"""The `ocev` command. Each file adds the commands of one job, and imports it only when run."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ocev.cli import days, notebooks
from ocev.support.provenance import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="ocev", description="Run the notebooks of the ocev study, or plan a fleet's day."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, dest="command")

    for job in (notebooks, days):
        job.add_to(commands)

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
        resumes = " A sweep resumes if you run it again." * (options.command == "sweep")
        print(f"ocev: stopped.{resumes}", file=sys.stderr)
        return 130


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"ocev: {message}", file=sys.stderr, flush=True)
