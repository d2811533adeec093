"""The state of a plan while it is polished: its blocks, their bookings, and what changes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocev.blocks.dive import Block
from ocev.blocks.kernels import blocks, exchange, stops, visits
from ocev.blocks.kernels.blocks import Plan
from ocev.blocks.kernels.records import Problem
from ocev.blocks.setting import Setting, in_chunks, waits_after
from ocev.fleet.kernels.records import NONE, ONE

_SUCCESSORS = 40
_SPARE_STOPS = 12
_FEW_LINKS = 2000  # trips times pairs of chargers: with more, a link goes by one charger only


def successors(p: Problem) -> np.ndarray:
    """By trip, those that could follow it with the least driving and waiting, or NONE."""
    found, count = [], min(_SUCCESSORS, len(p.trips))
    for chunk in in_chunks(p):
        drive = p.drives["quickest"][p.trips["destination"][chunk, None], p.trips["origin"]]
        score = waits_after(p, chunk) + 4 * drive
        near = np.sort(np.argpartition(score, count - 1)[:, :count])
        near = np.take_along_axis(
            near, np.take_along_axis(score, near, 1).argsort(kind="stable"), 1
        )
        found.append(np.where(np.take_along_axis(score, near, 1) < np.inf, near, NONE))
    return np.concatenate(found)


def _most_trips(p: Problem) -> int:
    """That one bus could drive, were there no distance between them."""
    count, free = 0, -np.inf
    for depart, arrive in np.sort(p.trips[["depart", "arrive"]], order="arrive").tolist():
        if depart >= free - 1e-6:
            count, free = count + 1, arrive
    return count


class Roster:
    """Blocks that may still lack energy, or pass a limit on buses."""

    def __init__(self, setting: Setting, near: np.ndarray, seed: Sequence[int]) -> None:
        self.setting, self.problem, self._near = setting, setting.problem, near
        p, self.random = self.problem, np.random.default_rng(seed)
        self._state = self.random.integers(2**63, size=1, dtype=np.uint64)
        self._longest = _most_trips(p)
        self._scratch = visits.new_scratch(p, self._longest)
        self.query = self._scratch.query
        self.query["twice"] = len(p.trips) * len(p.chargers) ** 2 <= _FEW_LINKS
        self.query["lack_cost"] = 1e9

    def start(self, given: Sequence[Block]) -> None:
        """From these blocks, which book in turn."""
        p, rows = self.problem, len(given) + len(given) // 8 + 4
        most_stops = (2 * self._longest + _SPARE_STOPS) * bool(len(p.chargers)) + 1
        self.plan = plan = Plan(
            blocks=np.zeros(rows, blocks.BLOCK),
            trips=np.zeros((rows, self._longest), np.int64),
            stops=np.zeros((rows, most_stops), stops.STOP),
            places=np.zeros(len(p.trips), blocks.PLACE),
            buses=np.zeros(len(p.limits), np.int64),
        )
        self._calendar = self.setting.calendar(rows * most_stops)
        for row, (fleet, trips) in enumerate(given):
            plan.blocks[row]["fleet"], plan.blocks[row]["trips"] = fleet, len(trips)
            plan.trips[row, : len(trips)] = trips
            plan.places["block"][trips], plan.places["position"][trips] = row, range(len(trips))
            plan.buses[[p.fleets[fleet]["depot_limit"], p.fleets[fleet]["type_limit"]]] += 1
            blocks.plan_block(p, self._calendar, self._scratch, plan, row, np.inf, self._state)

    def snapshot(self) -> Plan:
        return Plan(*(array.copy() for array in self.plan))

    def restore(self, plan: Plan) -> None:
        self.plan = Plan(*(array.copy() for array in plan))
        self._calendar = self.setting.calendar(plan.stops.size)
        for row in range(len(plan.blocks) - 2):
            blocks.enter(self.problem, self._calendar, self._scratch, self.plan, row, ONE)

    def anneal(self, temperature: float, work: float) -> None:
        if self.query["may_add"] and self.buses + 2 == len(
            self.plan.blocks
        ):  # no row is left for a further bus
            self.start(blocks_of(self.plan))
        given = self.problem, self._calendar, self._scratch, self.plan, self._near
        parts = np.zeros(2, exchange.PART)
        exchange.anneal(*given, parts, self._state, float(temperature), int(work))

    def save_a_bus(self, step_km: float) -> bool:
        """Regroup the trips into one block fewer, if their times allow. Energy may then lack."""
        p, plan, old = self.problem, self.plan, blocks_of(self.plan)
        before, cost = np.full(len(p.trips), NONE), np.full(len(p.trips), np.inf)
        for _, trips in old:
            before[trips[1:]], cost[trips[-1]] = trips[:-1], 10 * step_km * self.random.random()
        if not exchange.save_a_bus(p, before, cost, np.full((len(cost), 2), NONE), step_km):
            return False
        first = np.arange(len(before))
        for trip in np.flatnonzero(before != NONE):
            first[trip] = first[before[trip]]
        given = self.problem, self._calendar, self._scratch, plan
        new = {
            plan.places["block"][trip]: np.flatnonzero(first == trip) for trip in np.unique(first)
        }
        changed = []
        for row in np.flatnonzero(plan.blocks["trips"][:-2]):
            trips, block = new.get(row, first[:0]), plan.blocks[row]
            if not np.array_equal(trips, plan.trips[row, : block["trips"]]):
                blocks.enter(*given, row, NONE)
                block["trips"], plan.trips[row, : len(trips)] = len(trips), trips
                plan.places["block"][trips], plan.places["position"][trips] = row, range(len(trips))
                fleet = p.fleets[block["fleet"]]
                plan.buses[[fleet["depot_limit"], fleet["type_limit"]]] -= not len(trips)
                changed.append(row)
        for row in changed:
            blocks.plan_block(*given, row, np.inf, self._state)
        return True

    @property
    def buses(self) -> int:
        return int(np.count_nonzero(self.plan.blocks["trips"][:-2]))

    @property
    def cost(self) -> float:
        return float(self.plan.blocks["cost"][:-2].sum())

    @property
    def lack(self) -> float:
        return float(self.plan.blocks["lack"][:-2].sum())

    @property
    def stops(self) -> int:
        return int(self.plan.blocks["stops"][:-2].sum())

    @property
    def excess(self) -> int:
        """The buses past the limits."""
        return int(np.maximum(self.plan.buses - self.problem.limits, 0).sum())


def blocks_of(plan: Plan) -> list[Block]:
    rows = np.flatnonzero(plan.blocks["trips"][:-2])
    return [(plan.blocks["fleet"][r], plan.trips[r, : plan.blocks["trips"][r]]) for r in rows]
