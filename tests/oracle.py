"""The model by brute force, for tiny scenarios: list every itinerary, and hand them to CVXPY.

It reads only the scenario's tables, and shares no code with the expansion or the plan checker.
"""

import math
import warnings
from collections import Counter, defaultdict
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
from scipy import sparse


class Rules:
    """The moves that a scenario allows, and what they cost and use."""

    def __init__(self, scenario):
        self.s = scenario
        for name in ("roads", "stations", "nodes", "curves", "changes", "feeders"):
            setattr(self, name, getattr(scenario, name).to_dict("records"))
        self.node = {node["node"]: (row, node) for row, node in enumerate(self.nodes)}

    def value(self, kind, row, step, column):
        value = getattr(self, kind + "s")[row][column]
        for c in self.changes:
            applies = (c["table"], c["row"]) == (kind + "s", row) and c["first"] <= step
            if applies and not c["last"] < step and not math.isnan(c[column]):
                value = c[column]
        return value

    def capacity(self, kind, key, step):
        if kind == "feeder":
            rows = [f for f in self.feeders if f["feeder"] == key and f["first"] <= step]
            return [math.inf, *(f["limit"] for f in rows if not f["last"] < step)][-1]
        if kind in ("node", "parking"):
            return self.nodes[key]["capacity" if kind == "node" else "parking"]
        return self.value(kind, key, step, "capacity")

    def _moves(self, node, driven, step, charge):
        """(to, steps, charge after, cost, uses, whether it drives)"""
        top, (place, here) = self.s.max_charge, self.node[node]
        for row, r in enumerate(self.roads):
            if r["from"] == node and charge >= r["energy"] and (here["through"] or not driven):
                entry = "node", self.node[r["to"]][0], step + r["steps"] - 1
                cost, uses = (
                    self.value("road", row, step, "cost"),
                    {("road", row, step): 1, entry: 1},
                )
                yield r["to"], r["steps"], min(top, charge - r["energy"]), cost, uses, True
        for row, s in enumerate(self.stations):
            rate = s["rate"]
            for point in sorted(self.curves, key=lambda point: point["charge"]):
                if point["curve"] == s["curve"] and point["charge"] <= charge:
                    rate = point["rate"]
            if s["node"] == node and (gain := min(rate, top - charge)):
                held = range(step, step + s["charge_steps"])
                uses = {("station", row, during): 1 for during in held}
                if s["feeder"] and s["power"]:
                    uses |= {("feeder", s["feeder"], during): s["power"] for during in held}
                cost = gain * self.value("station", row, step, "cost")
                yield node, len(held), charge + gain, cost, uses, False
        yield node, 1, charge, here["parking_cost"], {("parking", place, step): 1}, False


class Oracle(Rules):
    def __init__(self, scenario):
        super().__init__(scenario)
        demand = defaultdict(float)
        for t in scenario.trips.query("vehicles > 0").itertuples():
            window = max(t.earliest, 1), int(np.fmin(t.latest, scenario.horizon))
            demand[t.origin, t.destination, t.charge, *window, t.reserve] += t.vehicles
        self.demand = np.array(list(demand.values()))
        self.trip, self.costs, self.uses, self.charges = [], [], [], []
        for number, (origin, goal, charge, first, last, reserve) in enumerate(demand):
            for start in range(first, last + 1):
                ending = number, goal, last, reserve
                self._extend(ending, origin, False, 0.0, Counter(), [charge] * start, charge)
        self.possible = set(self.trip) == set(range(len(demand)))
        self.slots = sorted({slot for uses in self.uses for slot in uses}, key=str)
        rows = {slot: row for row, slot in enumerate(self.slots)}
        self.A = sparse.lil_array((len(rows), len(self.uses)))
        for column, uses in enumerate(self.uses):
            for slot, amount in uses.items():
                self.A[rows[slot], column] = amount
        self.A = self.A.tocsr()

    def _extend(self, ending, node, driven, cost, uses, charges, charge):
        (number, goal, last, reserve), step = ending, len(charges)
        if node == goal and charge >= reserve:
            self.trip.append(number)
            self.costs.append(cost + self.s.arrival_weight * (self.s.max_charge - charge))
            self.uses.append(uses)
            self.charges.append(charges + [charge] * (self.s.horizon + 1 - step))
        for to, steps, after, price, used, drives in self._moves(node, driven, step, charge):
            if step + steps <= last and all(self.capacity(*slot) > 0 for slot in used):
                history = charges + [charge] * steps
                self._extend(
                    ending, to, driven or drives, cost + price, uses + Counter(used), history, after
                )

    def _rules(self, M):
        serves = sparse.csr_array((np.ones(len(self.trip)), (self.trip, range(len(self.trip)))))
        capacity = np.array([self.capacity(*slot) for slot in self.slots])
        at = np.flatnonzero(np.isfinite(capacity))
        return [serves @ M == self.demand] + ([self.A[at] @ M <= capacity[at]] if len(at) else [])

    def _congested(self):
        """(row of A, scale, capacity, exponent)"""
        for number, (kind, row, step) in enumerate(self.slots):
            if kind == "road" and (road := self.roads[row])["congestion"]:
                scale = self.value(kind, row, step, "cost") * road["congestion"]
                yield number, scale, self.capacity(kind, row, step), road["exponent"]

    def fits(self):
        if not self.possible:
            return False
        problem = cp.Problem(cp.Minimize(0), self._rules(cp.Variable(len(self.trip), nonneg=True)))
        problem.solve(cp.HIGHS)
        return problem.status == cp.OPTIMAL

    def solve(self, epsilon):
        M = cp.Variable(len(self.trip), nonneg=True)
        cost = np.array(self.costs) @ M
        congested = np.array(list(self._congested())).reshape(-1, 4)
        for exponent in set(congested[:, 3]):
            rows, scale, capacity, _ = congested[congested[:, 3] == exponent].T
            share = cp.multiply(self.A[rows.astype(int)] @ M, 1 / capacity)
            cost += (scale * capacity) @ cp.power(share, exponent + 1)
        entropy = -epsilon * cp.sum(cp.entr(M) + M) if epsilon else 0
        problem = cp.Problem(cp.Minimize(cost + entropy), self._rules(M))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the comparisons judge its accuracy
            problem.solve(cp.CLARABEL, max_step_fraction=0.8, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
        charges = np.zeros((self.s.horizon + 1, self.s.max_charge + 1))
        np.add.at(charges, (np.arange(len(charges)), np.array(self.charges)), M.value[:, None])
        loads = dict(zip(self.slots, self.A @ M.value, strict=True))
        return SimpleNamespace(
            cost=cost.value, objective=problem.value, loads=loads, charges=charges
        )

    def whole_cost(self):
        """The optimum with no vehicle split, or None. Congestion is taken by its chords."""
        M = cp.Variable(len(self.trip), integer=True)
        cost, rules = np.array(self.costs) @ M, [M >= 0, *self._rules(M)]
        for row, scale, capacity, exponent in self._congested():
            x = np.arange(int(capacity) + 2.0)
            curve = scale * x * (x / capacity) ** exponent
            cost += (above := cp.Variable())
            rules.append(
                above >= curve[:-1] + cp.multiply(np.diff(curve), self.A[[row]] @ M - x[:-1])
            )
        problem = cp.Problem(cp.Minimize(cost), rules)
        problem.solve(cp.HIGHS, mip_rel_gap=0)
        return problem.value if problem.status == cp.OPTIMAL else None
