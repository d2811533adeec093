"""`check_plan`: replay a plan against the scenario's tables, with no help from the solver."""

from __future__ import annotations

import math
import os
from collections import Counter, defaultdict
from typing import Any

import pandas as pd

from ocev.errors import PlanError, ScenarioError
from ocev.exact.plan import Plan
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support.files import PathLike
from ocev.tables.reading import read_table
from ocev.tables.table import Table, label

_WHOLE, _TEXT = schema.Column("whole", least=-schema.LARGEST), schema.Column("text")
_COLUMNS = dict.fromkeys(["vehicle", "action", "from", "to"], _TEXT)
_COLUMNS |= dict.fromkeys(["trip", "step", "row", "charge"], _WHOLE)
_TABLE_OF = {"drive": "roads", "charge": "stations", "park": "nodes"}
Row = dict[str, Any]


def check_plan(scenario: Scenario, plan: Plan | pd.DataFrame | PathLike) -> float:
    """Replay a plan, a table like `Plan.moves`, or its CSV file, and return its cost.

    Raises `PlanError` at the first rule that it breaks.
    """
    if isinstance(plan, Plan) and not plan.lower_bound <= plan.cost + 1e-6 * (1 + abs(plan.cost)):
        raise PlanError(f"The plan's lower_bound, {plan.lower_bound:g}, is not within its cost.")
    journeys = defaultdict(list)
    for move in sorted(_read(plan), key=lambda move: move["step"]):
        journeys[move["vehicle"]].append(move)
    replay = _Replay(scenario)
    cost = math.fsum(replay.journey(vehicle, moves) for vehicle, moves in journeys.items())
    sent = Counter(moves[0]["trip"] for moves in journeys.values())
    return float(cost + replay.demand(sent) + replay.limits())


def _read(plan: Plan | pd.DataFrame | PathLike) -> list[Row]:
    try:
        if isinstance(plan, str | os.PathLike):
            table = read_table(plan, list(_COLUMNS))
        else:
            table = Table("moves", plan.moves if isinstance(plan, Plan) else plan)
        columns = [schema.read_column(table, *column).tolist() for column in _COLUMNS.items()]
    except ScenarioError as error:
        raise PlanError(str(error)) from None
    moves = [dict(zip(_COLUMNS, cells, strict=True)) for cells in zip(*columns, strict=True)]
    return [move | {"action": move["action"].lower()} for move in moves]


def _covers(span: Row, step: int) -> bool:
    return span["first"] <= step and not step > span["last"]


class _Replay:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.tables: dict[str, list[Any]] = {}
        for name, columns in schema.TABLES.items():
            table = getattr(scenario, name)
            ids = {c: table[c].map(label) for c, spec in columns.items() if spec.kind == "node"}
            self.tables[name] = table.assign(**ids).to_dict("records")
        self.nodes = {node["node"]: node for node in self.tables["nodes"]}
        self.changes = defaultdict(list)
        for change in self.tables["changes"]:
            self.changes[change["table"], change["row"]].append(change)
        self.loads: dict[tuple[str, Any, int], float] = defaultdict(float)

    def journey(self, vehicle: str, moves: list[Row]) -> float:
        """Follow one vehicle. Returns its cost, congestion aside."""
        number = moves[0]["trip"]
        one_trip = all(move["trip"] == number for move in moves)
        if not one_trip or not 0 <= number < len(self.tables["trips"]):
            raise PlanError(f"Vehicle {vehicle} must keep to one row of the trips table.")
        trip, top = self.tables["trips"][number], self.scenario.max_charge
        node, charge = trip["origin"], trip["charge"]
        step = max(moves[0]["step"], trip["earliest"], 1)
        cost, has_driven = 0.0, False
        for move in moves:
            who = f"Vehicle {vehicle} at step {move['step']}"
            name, row = _TABLE_OF.get(move["action"], ""), move["row"]
            if not 0 <= row < len(self.tables.get(name, [])):
                raise PlanError(f"{who}: there is nothing to {move['action']} at row {row}.")
            used = self.tables[name][row]
            ends = (used["from"], used["to"]) if name == "roads" else (used["node"],) * 2
            if move["step"] != step:
                raise PlanError(f"{who}: this move must start at step {step}.")
            if (move["from"], move["to"]) != ends:
                raise PlanError(f"{who}: row {row} of the {name} runs from {ends[0]} to {ends[1]}.")
            if (move["from"], move["charge"]) != (node, charge):
                raise PlanError(f"{who}: it is in fact at {node} with charge {charge}.")
            self.loads[name, row, step] += 1
            if name == "roads":
                if has_driven and not self.nodes[node]["through"]:
                    raise PlanError(f"{who}: it passes through {node}, which is not allowed.")
                if charge < used["energy"]:
                    raise PlanError(
                        f"{who}: it runs flat, with {charge} of {used['energy']} levels."
                    )
                cost += self._value(name, row, step, "cost")
                node, charge, has_driven = used["to"], min(top, charge - used["energy"]), True
                step += used["steps"] - 1
                self.loads["entries", node, step] += 1
            elif name == "stations":
                gain = min(self._rate(used, charge), top - charge)
                if gain == 0:
                    raise PlanError(f"{who}: it cannot charge beyond {charge} there.")
                cost += gain * self._value(name, row, step, "cost")
                charge += gain
                held = range(step, min(step + used["charge_steps"], self.scenario.horizon + 1))
                for during in held:
                    self.loads[name, row, during] += during > step  # its first step is counted
                    if used["feeder"]:
                        self.loads["feeders", used["feeder"], during] += used["power"]
                step += used["charge_steps"] - 1
            else:
                cost += used["parking_cost"]
            step += 1
        if node != trip["destination"]:
            raise PlanError(f"Vehicle {vehicle} ends at {node}, not at {trip['destination']}.")
        return cost + self._arrive(f"Vehicle {vehicle}", trip, step, charge)

    def demand(self, sent: Counter[int]) -> float:
        """Check that every vehicle is there. Returns the cost of those that need not move."""
        cost = 0.0
        for number, trip in enumerate(self.tables["trips"]):
            absent = trip["vehicles"] - sent[number]
            stays = trip["origin"] == trip["destination"] and round(absent) > 0
            if abs(absent - stays * round(absent)) > 1e-9:
                raise PlanError(
                    f"Trip {number} has {trip['vehicles']:g} vehicles, "
                    f"but the plan has {sent[number]}."
                )
            if stays:
                who = f"A vehicle of trip {number} makes no move and"
                step = max(trip["earliest"], 1)
                cost += round(absent) * self._arrive(who, trip, step, trip["charge"])
        return cost

    def limits(self) -> float:
        """Check every load. Returns the cost of congestion."""
        cost = 0.0
        for (name, key, step), load in self.loads.items():
            if name == "feeders":
                spans = [f for f in self.tables[name] if f["feeder"] == key and _covers(f, step)]
                what, capacity = f"feeder {key}", spans[-1]["limit"] if spans else math.inf
            elif name == "entries":
                what, capacity = f"node {key}", self.nodes[key]["capacity"]
            elif name == "nodes":
                node = self.tables[name][key]
                what, capacity = f"the parking at {node['node']}", node["parking"]
            else:
                what = f"row {key} of the {name}"
                capacity = self._value(name, key, step, "capacity")
            if load > capacity + 1e-8 * max(capacity, 1):
                raise PlanError(
                    f"At step {step}, {what} has a load of {load:g} on a capacity of {capacity:g}."
                )
            if name == "roads" and (road := self.tables[name][key])["congestion"]:
                each = road["congestion"] * (load / capacity) ** road["exponent"]
                cost += self._value(name, key, step, "cost") * load * each
        return cost

    def _arrive(self, who: str, trip: Row, step: int, charge: int) -> float:
        if step > self.scenario.horizon or step > trip["latest"]:
            raise PlanError(f"{who} arrives too late, at step {step}.")
        if charge < trip["reserve"]:
            raise PlanError(
                f"{who} arrives with {charge} levels, below its reserve of {trip['reserve']}."
            )
        return self.scenario.arrival_weight * (self.scenario.max_charge - charge)

    def _value(self, name: str, row: int, step: int, column: str) -> float:
        for change in reversed(self.changes.get((name, row), ())):
            if _covers(change, step) and not math.isnan(change[column]):
                return change[column]
        return self.tables[name][row][column]

    def _rate(self, station: Row, charge: int) -> int:
        points = [
            (point["charge"], point["rate"])
            for point in self.tables["curves"]
            if point["curve"] == station["curve"] and point["charge"] <= charge
        ]
        return max(points)[1] if points else station["rate"]
