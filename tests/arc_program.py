"""Whole vehicles as an integer program over the arcs between (step, node, charge).

It takes its moves from the oracle, and so shares no code with ocev. Unlike the oracle it lists no
itineraries, so it can take networks of some twenty nodes.
"""

from collections import defaultdict

import numpy as np
from oracle import Rules
from scipy import optimize, sparse


class ArcProgram(Rules):
    """The arcs depend on the trips but not on their vehicles, so one serves any load."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.rows, self.entries, self.costs = {}, [], []
        self.limits = defaultdict(list)  # by slot: (column, amount)
        for number, t in enumerate(scenario.trips.itertuples()):
            last = int(np.fmin(t.latest, scenario.horizon))
            self.rows["trip", number] = len(self.rows)
            for start in range(max(t.earliest, 1), last + 1):
                state = (t.destination, last, t.reserve), start, t.origin, False, t.charge
                if self._leads_on(state):
                    self._arc(("trip", number), state, 0, {})

    def _leads_on(self, state):
        if state not in self.rows:
            (goal, last, reserve), step, node, driven, charge = state
            arcs = []
            if node == goal and charge >= reserve:
                arcs.append((None, self.s.arrival_weight * (self.s.max_charge - charge), {}))
            for to, steps, after, cost, uses, drives in self._moves(node, driven, step, charge):
                zone = not self.node[to][1]["through"]
                then = state[0], step + steps, to, zone and (driven or drives), after
                is_open = step + steps <= last and all(self.capacity(*slot) > 0 for slot in uses)
                if is_open and self._leads_on(then):
                    arcs.append((then, cost, uses))
            self.rows[state] = len(self.rows) if arcs else None
            for arc in arcs:
                self._arc(state, *arc)
        return self.rows[state] is not None

    def _arc(self, tail, head, cost, uses):
        column = len(self.costs)
        self.costs.append(cost)
        self.entries.append((self.rows[tail], column, 1))
        if head:
            self.entries.append((self.rows[head], column, -1))
        for slot, amount in uses.items():
            self.limits[slot].append((column, amount))

    def optimum(self, vehicles, costed=True):
        """The least cost of so many vehicles on each trip, or None if they do not fit."""
        entries, costs, lower = list(self.entries), list(self.costs), [0.0] * len(self.rows)
        for number, count in enumerate(vehicles):
            lower[self.rows["trip", number]] = count
        upper, most = list(lower), [np.inf] * len(costs)
        for (kind, key, step), uses in self.limits.items():
            capacity = self.capacity(kind, key, step)
            entries += [(len(lower), column, amount) for column, amount in uses]
            if kind == "road" and (road := self.roads[key])["congestion"]:
                # A column for each further vehicle, at what it adds to the congestion.
                x = np.arange(int(capacity) + 1.0)
                scale = self.value(kind, key, step, "cost") * road["congestion"]
                for added in np.diff(scale * x * (x / capacity) ** road["exponent"]):
                    entries.append((len(lower), len(costs), -1))
                    costs.append(added)
                    most.append(1)
                capacity = 0
            lower.append(-np.inf)
            upper.append(capacity)
        rows, columns, values = map(np.array, zip(*entries, strict=True))
        where = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csc_matrix((values * 1.0, where), shape=(len(lower), len(costs)))
        found = optimize.milp(
            costed * np.array(costs),
            integrality=np.ones(len(costs)),
            bounds=optimize.Bounds(0, most),
            constraints=optimize.LinearConstraint(matrix, lower, upper),
            options={"mip_rel_gap": 0},
        )
        assert found.status in (0, 2), found.message
        return found.fun if found.status == 0 else None
