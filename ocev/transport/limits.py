"""Everything that vehicles compete for, as one family of limits, and the dual term of each.

A limit is a road, a station, a node's parking bays, a node's entries or a feeder. It has a
capacity in every step; a *slot* is one limit in one step, numbered step × limits + limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ocev.model.scenario import Scenario
from ocev.support.portable import exp, log


def grain(amount: np.ndarray) -> np.ndarray:
    """The unit in which a capacity or a demand is missed: a vehicle, or all of it if that is less.

    So a tolerance is no looser for a fleet that is given in shares.
    """
    return np.where(amount > 0, np.minimum(amount, 1), 1)


@dataclass(frozen=True)
class Supply:
    """What slots offer: a load x up to `capacity`, for `scale` × x × (x / capacity)^exponent."""

    capacity: np.ndarray
    scale: np.ndarray
    exponent: np.ndarray

    @classmethod
    def hard(cls, capacity: np.ndarray) -> Supply:
        """Capacities with no congestion."""
        return cls(capacity, np.zeros(len(capacity)), np.ones(len(capacity)))

    def congested(self, load: np.ndarray) -> int:
        """How many slots with congestion carry a noticeable load."""
        return int(((self.scale > 0) & (load > 0.1)).sum())

    def __getitem__(self, slots: np.ndarray) -> Supply:
        return Supply(self.capacity[slots], self.scale[slots], self.exponent[slots])

    def _congestion(self, load: np.ndarray) -> np.ndarray:
        """The cost of congestion to each vehicle."""
        each = np.zeros(len(load))
        at = np.flatnonzero(self.scale > 0)
        each[at] = self.scale[at] * np.float_power(load[at] / self.capacity[at], self.exponent[at])
        return each

    def cost(self, load: np.ndarray) -> np.ndarray:
        return load * self._congestion(load)

    def marginal_cost(self, load: np.ndarray) -> np.ndarray:
        return (self.exponent + 1) * self._congestion(load)

    def offered(self, prices: np.ndarray) -> np.ndarray:
        """The load whose marginal cost is the price, or else the capacity."""
        load = self.capacity.copy()
        full = (self.exponent + 1) * self.scale
        at = np.flatnonzero(prices < full)
        load[at] *= np.float_power(prices[at] / full[at], 1 / self.exponent[at])
        return load

    def conjugate(self, prices: np.ndarray) -> float:
        """Σ max over loads of price × load − cost: the paper's ⟨λ, d⟩ where nothing congests."""
        at = np.flatnonzero(prices > 0)
        priced, prices = self[at], prices[at]
        load = priced.offered(prices)
        return float((prices * load - priced.cost(load)).sum())

    def whole_conjugate(self, prices: np.ndarray) -> float:
        """The same over whole loads where there is congestion."""
        at = np.flatnonzero(prices > 0)
        priced, prices = self[at], prices[at]
        best = priced.offered(prices)
        below = np.where(priced.scale > 0, np.floor(best), best)
        above = np.where(below + 1 <= priced.capacity, below + 1, below)
        gains = [prices * load - priced.cost(load) for load in (below, above)]
        return float(np.maximum(*gains).sum())

    def clearing(
        self, prices: np.ndarray, load: np.ndarray, epsilon: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The price and load at which each slot would settle if it alone moved, as in (16b)."""
        price = np.maximum(prices + epsilon * log(load / self.capacity), 0)
        settled = self.capacity.copy()
        full = (self.exponent + 1) * self.scale
        at = np.flatnonzero(price < full)
        if len(at):
            # Newton's method for y = log(load / capacity), which falls to its root from above.
            full, exponent, was = full[at], self.exponent[at], log(load[at] / self.capacity[at])
            y = np.minimum(np.maximum(was, log(prices[at] / full + 1e-300) / exponent), 0)
            for _ in range(8):
                marginal = full * exp(exponent * y)
                y -= (marginal + epsilon * (y - was) - prices[at]) / (exponent * marginal + epsilon)
            price[at], settled[at] = full * exp(exponent * y), settled[at] * exp(y)
        return price, settled

    def slope(self, prices: np.ndarray, others: np.ndarray) -> np.ndarray:
        """How fast the load offered grows between two prices."""
        slope = np.zeros(len(prices))
        at = np.flatnonzero(self.scale > 0)
        if len(at):
            low, high = np.minimum(prices, others)[at], np.maximum(prices, others)[at]
            high = np.maximum(high, low * (1 + 1e-6) + 1e-200)
            slope[at] = (self[at].offered(high) - self[at].offered(low)) / (high - low)
        return slope

    def residual(self, prices: np.ndarray, load: np.ndarray, epsilon: float) -> np.ndarray:
        """By how much each slot misses its optimality condition, in its `grain`."""
        excess = load - self.capacity
        miss = np.where(prices > 0, np.abs(excess), np.maximum(excess, 0))
        at = np.flatnonzero(self.scale > 0)
        if len(at):
            # Either the load is the one offered, or righting the price would move next to nothing.
            slots, price, x = self[at], prices[at], load[at]
            wrong = np.minimum(np.abs(slots.marginal_cost(x) - price) / epsilon, 100)
            moved = np.where(wrong < 1, x * special.expm1(wrong), np.inf)
            miss[at] = np.maximum(np.minimum(np.abs(x - slots.offered(price)), moved), excess[at])
        return miss / grain(self.capacity)


class Limits:
    """The limits of a scenario: roads, stations, parking, then nodes and feeders.

    The first three kinds are also what a move is made on, so a move shares its limit's number.

    Attributes
    ----------
    kind, row
        What each limit is, and its row in its table (for a feeder, the first that names it).
    unit
        One vehicle in the limit's own unit: 1, but the power of a feeder's weakest station.
    move_cost
        (steps, moves): the cost of a move, for a station per level gained.
    shares
        Rows of (move, limit, delay in steps, vehicles): what a move takes of the limits.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        roads, stations, nodes = scenario.roads, scenario.stations, scenario.nodes
        feeders = scenario.feeders["feeder"].drop_duplicates()
        rows = {
            "road": np.arange(len(roads)),
            "station": np.arange(len(stations)),
            "parking": np.flatnonzero(nodes["parking"] > 0),
            "node": np.flatnonzero(np.isfinite(nodes["capacity"])),
            "feeder": feeders.index.to_numpy(np.int64),
        }
        self.kind = np.repeat(list(rows), [len(of_kind) for of_kind in rows.values()])
        self.row = np.concatenate(list(rows.values()))
        self.count = len(self.row)
        self.unit = np.ones(self.count)

        bays, gates = nodes.iloc[rows["parking"]], nodes.iloc[rows["node"]]
        base = [roads["capacity"], stations["capacity"], bays["parking"], gates["capacity"]]
        each_step = (scenario.horizon + 1, 1)
        capacity = np.tile(np.concatenate([*base, np.full(len(feeders), np.inf)]), each_step)
        costs = [roads["cost"], stations["cost"], bays["parking_cost"]]
        self.move_cost = np.tile(np.concatenate(costs), each_step)

        moves = np.arange(self.move_cost.shape[1])
        shares = [np.column_stack([moves, moves, 0 * moves, np.ones(len(moves))])]
        gate = pd.Index(gates["node"]).get_indexer(pd.Index(roads["to"]))
        into = np.flatnonzero(gate >= 0)
        delay = roads["steps"].to_numpy()[into] - 1
        shares.append(
            np.column_stack([into, self.of("node")[gate[into]], delay, np.ones(len(into))])
        )
        for limit, name in zip(self.of("feeder"), feeders, strict=True):
            fed = np.flatnonzero((stations["feeder"] == name) & (stations["power"] > 0))
            power = stations["power"].to_numpy()[fed]
            self.unit[limit] = power.min() if len(fed) else 1
            share = power / self.unit[limit]
            shares.append(np.column_stack([len(roads) + fed, 0 * fed + limit, 0 * fed, share]))
        self.shares = self._held(np.concatenate(shares))
        self._apply_spans(capacity, dict(zip(feeders, self.of("feeder"), strict=True)))

        scale, exponent = np.zeros(capacity.shape), np.ones(capacity.shape)
        if roads["congestion"].any():
            scale[:, : len(roads)] = (
                self.move_cost[:, : len(roads)] * roads["congestion"].to_numpy()
            )
            exponent[:, : len(roads)] = roads["exponent"].to_numpy()
            scale[capacity == 0] = 0
        self.capacity = capacity
        self.supply = Supply(capacity.ravel(), scale.ravel(), exponent.ravel())

    def _held(self, shares: np.ndarray) -> np.ndarray:
        """A move of several `charge_steps` holds its plug and its power in each of them."""
        steps = np.ones(self.move_cost.shape[1], np.int64)
        steps[self.of("station")] = self.scenario.stations["charge_steps"]
        counts = np.minimum(steps, self.scenario.horizon)[shares[:, 0].astype(int)]
        held = np.repeat(shares, counts, axis=0)
        held[:, 2] += np.arange(len(held)) - np.repeat(np.cumsum(counts) - counts, counts)
        return held

    def _apply_spans(self, capacity: np.ndarray, feeders: dict[str, int]) -> None:
        """Lay the changes and the feeders' limits over their steps; a later row wins."""
        before = {"roads": 0, "stations": len(self.of("road"))}
        for change in _records(self.scenario.changes):
            where = _span(change), before[change["table"]] + change["row"]
            for column, values in (("capacity", capacity), ("cost", self.move_cost)):
                if not np.isnan(change[column]):
                    values[where] = change[column]
        for feeder in _records(self.scenario.feeders):
            limit = feeders[feeder["feeder"]]
            capacity[_span(feeder), limit] = feeder["limit"] / self.unit[limit]

    def whole_capacity(self) -> np.ndarray:
        """By slot: rounded down, where every move takes a whole number of vehicles."""
        split = np.bincount(self.shares[:, 1].astype(int), self.shares[:, 3] % 1, self.count)
        return np.where(split == 0, np.floor(self.capacity + 1e-9), self.capacity).ravel()

    def of(self, kind: str) -> np.ndarray:
        return np.flatnonzero(self.kind == kind)

    def describe(self, at: np.ndarray) -> pd.DataFrame:
        """A row for each limit that has a marked slot: what it is, when, and its least capacity."""
        marked = at.reshape(self.capacity.shape)
        limits = np.flatnonzero(marked.any(axis=0))
        scenario = self.scenario
        roads, nodes = scenario.roads, scenario.nodes["node"].tolist()
        names = {
            "road": [f"{a} → {b}" for a, b in zip(roads["from"], roads["to"], strict=True)],
            "station": scenario.stations["node"].tolist(),
            "parking": nodes,
            "node": nodes,
            "feeder": scenario.feeders["feeder"].tolist(),
        }
        least = np.where(marked, self.capacity, np.inf).min(axis=0)
        columns = {
            "kind": self.kind[limits],
            "row": self.row[limits],
            "name": [str(names[self.kind[limit]][self.row[limit]]) for limit in limits],
            "steps": [_ranges(np.flatnonzero(marked[:, limit])) for limit in limits],
            "capacity": (least * self.unit)[limits],
        }
        return pd.DataFrame(columns, index=limits)


def _records(table: pd.DataFrame) -> list[dict]:
    return table.to_dict("records") if len(table) else []  # pandas is slow even on an empty one


def _span(row: dict) -> slice:
    return slice(row["first"], None if np.isnan(row["last"]) else int(row["last"]) + 1)


def _ranges(steps: np.ndarray) -> str:
    """[1, 2, 3, 7] as '1–3, 7'."""
    runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
