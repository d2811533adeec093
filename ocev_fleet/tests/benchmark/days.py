"""A fleet's day and siting, beside their rivals."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import real_days
from targets import row
from timing import against_reference

import ocev_fleet
from ocev_fleet.common.linear_program import Program
from ocev_fleet.day import baselines
from ocev_fleet.day.inputs import MADE_UP
from ocev_fleet.day.setting import DaySetting
from ocev_fleet.siting import questions, rivals

SHARED = Path(os.environ.get("OCEV_DATA", "unset"))
TARGETS = {"sketch": (73.24, 3), "chicago": (59.0, 20), "chicago-duties": (59.66, 40)}
SLOT, LONGEST_WAIT, CHARGERS_A_TRIP = 2, 40, 10
BUDGET = 4_300_000


def one_stop_program(day):
    """The mean minutes of a linear program in which each lone trip picks a charger and a slot."""
    s = DaySetting(day)
    p, columns = s.problem(s.chargers["plugs"].to_numpy()), []
    for n, (trip, vehicle) in enumerate(zip(p.trips, p.vehicles, strict=True)):
        per_km, start = vehicle["kwh_per_km"], vehicle["start_kwh"]
        ways = [m for m, km in p.direct[n] if start - per_km * km >= trip["reserve"]]
        columns.append((n, min(ways, default=1e4), 0, 0, 0))
        for charger in (
            p.options[n, : min(trip["options"], CHARGERS_A_TRIP)] if s.lacking[n] else ()
        ):
            at, kw = p.chargers[charger]["place"], p.pieces[vehicle["type"], charger, 0]["kw"]
            there, on = p.toward[at, trip["origin"], 1], p.onward[at, trip["destination"], 1]
            left, need = start - per_km * there[1], per_km * on[1] + trip["reserve"]
            if 0 <= left < need <= vehicle["battery"]:
                minutes, first = 60 * (need - left) / kw, int((trip["depart"] + there[0]) // SLOT)
                for wait in range(0, LONGEST_WAIT, SLOT):
                    cost = there[0] + wait + minutes + on[0]
                    if trip["depart"] + cost <= trip["deadline"]:
                        columns.append(
                            (n, cost, charger, first + wait // SLOT, round(minutes / SLOT))
                        )
    trip, cost, charger, first, length = np.array(columns).T
    program, length = Program(), length.astype(int)
    x, slots = program.variables(cost), int((first + length).max()) + 1
    program.at_most(np.ones(len(p.trips)), (trip.astype(int), x, 1), lower=1)
    later = np.concatenate([np.arange(count) for count in length])
    rows = np.repeat(charger * slots + first, length).astype(int) + later
    program.at_most(np.repeat(s.chargers["plugs"], slots), (rows, np.repeat(x, length), 1))
    return cost @ program.solve() / len(p.trips)


def tenfold(day):
    """Ten made-up days like this one, at once, with ten times the plugs."""
    parts = [questions.another_day(day, seed).trips for seed in range(10)]
    trips = pd.concat(t.assign(vehicle=10 * t["vehicle"] + n) for n, t in enumerate(parts))
    return day.replace(
        trips=trips.drop(columns="id"), chargers=day.chargers.eval("plugs = 10 * plugs")
    )


def _measure(name, work):
    ocev_fleet.plan_day(
        ocev_fleet.examples.made_up_day(vehicles=30), effort=0.1
    )  # loads the kernels
    day = real_days.read(SHARED, name)
    if work == "site":
        day, offer = day.replace(chargers=None), SHARED / "days" / name / "candidates.csv"
        *times, schedule = against_reference(
            lambda: ocev_fleet.site_chargers(day, offer, BUDGET).schedule, 1
        )
    else:
        day = tenfold(day) if work == "tenfold" else day
        *times, schedule = against_reference(
            lambda: ocev_fleet.plan_day(day), 1 if work == "tenfold" else 3
        )
    status = Path("/proc/self/status")
    peak = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
    return schedule, times[1], f"{float(peak) * 1024 / 1e6:,.0f} MB"


def _fresh(*arguments):
    """In a process of its own, whose peak memory includes the reference iterations'."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, *arguments).result()


def _target(value, target, unit):
    return f"{target:g} {unit}" + " (missed)" * (value > target)


def _row(case, method, trips, units=None, memory="", gap=None, targets=()):
    missed = (~trips["served"]).sum() + (trips["late"].sum() if "late" in trips else 0)
    mean = float(trips["minutes"].mean())
    return {
        "Day": case,
        "Method": method,
        "Mean minutes": f"{mean:.2f}",
        "Late or not served": f"{missed:,}",
        "Proven gap": "" if gap is None else f"{gap:.1%}",
        "Reference iterations": "" if units is None else f"{units:.1f}",
        "Peak memory": memory,
        "Target": ", ".join(map(_target, (mean, units), targets, ("minutes", "iterations"))),
    }


def plans():
    if not (SHARED / "days").is_dir():
        return [{"Day": "OCEV_DATA has no days/"}]
    rows = []
    for name, targets in TARGETS.items():
        schedule, units, memory = _fresh(name, "plan")
        day, case = schedule.day, f"{name}, {len(schedule.trips):,} trips"
        rows.append(_row(case, "`plan_day`", schedule.trips, units, memory, schedule.gap, targets))
        _, units, first = against_reference(lambda d=day: baselines.first_come(d), 1)
        rows.append(_row("", "First come, first served", first.trips, units, "", first.gap))
        rows.append(_row("", "Each driver alone", baselines.each_alone(day)[0]))
        if day.trips["vehicle"].is_unique:
            _, units, mean = against_reference(lambda d=day: one_stop_program(d), 1)
            split = pd.DataFrame({"minutes": [mean], "served": True})
            rows.append(
                _row("", "Linear program, HiGHS", split, units) | {"Late or not served": ""}
            )
    schedule, units, memory = _fresh("chicago", "tenfold")
    case = f"chicago × 10, {len(schedule.trips):,} trips"
    return [*rows, _row(case, "`plan_day`", schedule.trips, units, memory, schedule.gap)]


def peers():
    if not (SHARED / "peers").is_dir():
        return [{"Routes": "OCEV_DATA has no peers/"}]
    day, optima = real_days.frvcpy(SHARED)
    _, units, schedule = against_reference(lambda: ocev_fleet.plan_day(day), 1)
    excess = real_days.excess(schedule, optima)
    above = {
        f"{name.capitalize()} above the optimum": f"{excess.agg(name):+.5%}"
        for name in ("mean", "max", "min")
    }
    return [{"Routes": len(excess), **above, "Reference iterations": f"{units:.1f}"}]


def siting():
    if not (SHARED / "days").is_dir():
        return [{"Method": "OCEV_DATA has no days/"}]
    schedule, units, memory = _fresh("chicago", "site")
    rows = [_row("", "`site_chargers`", schedule.trips, units, memory, None, (57, 100))]
    day, offer = (
        real_days.read(SHARED, "chicago"),
        pd.read_csv(SHARED / "days/chicago/candidates.csv"),
    )
    empty = day.replace(chargers=None)
    layouts = {
        "Coverage model": rivals.coverage(empty, offer, BUDGET),
        "Busiest nodes": rivals.busiest_nodes(empty, offer, BUDGET),
        "The day's own layout": day.chargers,
    }
    for name, chargers in layouts.items():
        rows.append(_row("", name, ocev_fleet.plan_day(day.replace(chargers=chargers)).trips))
    everything = offer[["node", "kw"]].assign(plugs=offer["max_plugs"])
    bound = ocev_fleet.plan_day(day.replace(chargers=everything), effort=0).lower_bound / len(
        day.trips
    )
    bound = pd.DataFrame({"minutes": [bound], "served": True})
    rows.append(_row("", "Lower bound: every candidate built, and no queues", bound))
    return [{k: v for k, v in row.items() if k not in ("Day", "Proven gap")} for row in rows]


def first_plan():
    def plan():
        day = MADE_UP
        command = [sys.executable, "-m", "ocev", "plan", day, "--network", day / "streets"]
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"NUMBA_CACHE_DIR": empty}
            subprocess.run(
                [*command, "--output", empty], env=environment, capture_output=True, check=True
            )

    *times, _ = against_reference(plan, 3)
    return [row("The first `ocev plan` ever, with compilation", *times, 20)]
