"""`ocev plan` and `ocev site`: a fleet's day, and where to build chargers, from a shell."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ocev.support.files import as_csv, as_path
from ocev.tables import outputs
from ocev_fleet.common.folders import require_room
from ocev_fleet.day.day import Day
from ocev_fleet.day.inputs import read_days
from ocev_fleet.day.planner import plan_day
from ocev_fleet.day.schedule import COMPANIONS, Schedule
from ocev_fleet.siting.candidates import find_candidates
from ocev_fleet.siting.choice import site_chargers

_REASONS_SHOWN = 10


def add_plan(plan: argparse.ArgumentParser) -> None:
    """Plan a fleet's day."""
    plan.add_argument("day", metavar="DAY", help="a folder of tables, or a workbook")
    _add_options(plan)
    plan.set_defaults(run=_plan, from_scratch=False, candidates=None)


def add_site(site: argparse.ArgumentParser) -> None:
    """Choose where to build chargers."""
    site.add_argument("days", nargs="+", metavar="DAY", help="as for plan; one or more")
    site.add_argument("--budget", required=True, type=float, metavar="MONEY")
    site.add_argument("--candidates", metavar="PATH", help="default: the first day's own table")
    site.add_argument("--from-scratch", action="store_true", help="ignore the days' own chargers")
    _add_options(site)
    site.set_defaults(run=_site)


def _add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--network", required=True, metavar="PATH", help="TNTP, GMNS or GraphML")
    add("--output", required=True, metavar="DIR", help="gets the tables and routes.geojson")
    add("--length-unit", metavar="UNIT", help="m, km, ft or mi, where the network does not say")
    add("--time-unit", metavar="UNIT", help="s, min or h, likewise")
    add("--crs", help="the system of the network's coordinates, such as EPSG:3435")
    add("--encoding", help="the code page of files that are not Unicode")
    add("--chargers", metavar="PATH", help="a published list, added to the day's own")
    add("--seed", type=int, default=0, metavar="N")
    add("--effort", type=float, default=1, metavar="X", help="how long to search (default: 1)")


def _inputs(options: argparse.Namespace, days: list[str]) -> list[str]:
    return [*days, *filter(None, [options.chargers, options.candidates])]


def _read(options: argparse.Namespace, paths: list[str]) -> tuple[list[Day], Path]:
    """The days and the folder to write to, which is refused before any work if it will not do."""
    output = as_path(options.output)
    require_room(output, "schedule", ["trips", "stops"], _inputs(options, paths))
    names = "network", "length_unit", "time_unit", "crs", "chargers", "encoding", "from_scratch"
    days = read_days(paths, **{name: getattr(options, name) for name in names})
    output.mkdir(parents=True, exist_ok=True)
    return days, output


def _report(schedule: Schedule, folder: Path) -> None:
    print(schedule)
    dropped = schedule.trips[~schedule.trips["served"]]
    for name, reason in dropped[["id", "reason"]].head(_REASONS_SHOWN).to_numpy():
        print(f"Trip {name} is not served. {reason}")
    if len(dropped) > _REASONS_SHOWN:
        print(f"trips.csv has the reasons for {len(dropped) - _REASONS_SHOWN:,} more.")
    print(f"The schedule has passed its check, and is in {folder}.")


def _plan(options: argparse.Namespace) -> int:
    (day,), output = _read(options, [options.day])
    print(day, flush=True)
    schedule = plan_day(day, options.seed, effort=options.effort, progress=True)
    outputs.write(schedule.as_output(output), inputs=_inputs(options, [options.day]))
    _report(schedule, output)
    return 0


def _site(options: argparse.Namespace) -> int:
    candidates = find_candidates(options.candidates, options.days[0], options.encoding)
    days, output = _read(options, options.days)
    choice = site_chargers(
        days, candidates, options.budget, options.seed, effort=options.effort, progress=True
    )
    folders = [output / f"day_{n + 1}" if len(days) > 1 else output for n in range(len(days))]
    earlier = (*COMPANIONS, "schedule.toml", "routes.*", "draws.csv", "stops.csv", "trips.csv")
    new = {"new_chargers.csv": as_csv(choice.chargers)}
    parts = [outputs.Output(output, "schedule", new, earlier)] if len(days) > 1 else []
    for schedule, folder in zip(choice.schedules, folders, strict=True):
        own = schedule.as_output(folder)
        files = {**own.files, "all_chargers.csv": as_csv(schedule.day.chargers)}
        parts.append(replace(own, files=files | new if folder == output else files))
    outputs.write(*parts, inputs=_inputs(options, options.days))
    print(choice, choice.chargers.to_string(index=False) * bool(len(choice.chargers)), sep="\n")
    for schedule, folder in zip(choice.schedules, folders, strict=True):
        _report(schedule, folder)
    return 0
