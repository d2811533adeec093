"""Sets of single itineraries: finding them, what they cost and use, and their moves as tables.

An itinerary is written as a row: its trip, its first step, its last charge, then its arcs, then −1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from ocev.transport.chain import Chain
from ocev.transport.expansion import Expansion
from ocev.transport.kernels.bands import SINK
from ocev.transport.kernels.messages import MOVE, NO_ARC
from ocev.transport.passes import Passes

HEAD = 3  # columns before the arcs
ACTIONS = {"road": "drive", "station": "charge", "parking": "park"}
_DRAWN_FROM = 1e-7  # vehicles: no move with fewer is drawn
_TIE = 1e-10  # costs this close are equal
# For itineraries that are in these states, the position of each that goes on, and its next move.
Choose = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def draw(
    passes: Passes, cost: np.ndarray, epsilon: float, counts: np.ndarray, seed: Sequence[int]
) -> np.ndarray:
    """So many itineraries of each trip, drawn from the regularised plan at this cost."""
    chains = passes.chains(cost, epsilon, _DRAWN_FROM, counts > 0)
    return _joined(passes, [_drawn(passes, chain, counts[chain.rows], seed) for chain in chains])


def cheapest(
    passes: Passes,
    cost: np.ndarray,
    weight: float,
    wanted: Callable[[slice, np.ndarray], np.ndarray],
    seed: Sequence[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's least cost, and some of its cheapest itineraries, with ties broken at random.

    `wanted` is given some trips and their least costs, and says how many for each.
    """

    def read(trips: slice, least: np.ndarray, within: Callable[[float], Chain]) -> list[np.ndarray]:
        if not (counts := wanted(trips, least)).any():
            return []
        chain = within(_TIE)
        chain.moves["probability"] = 1
        return [_drawn(passes, chain, counts, seed)]

    least, found = passes.near_cheapest(cost, weight, read)
    return least, _joined(passes, [rows for own in found for rows in own])


def all_within(
    passes: Passes, cost: np.ndarray, weight: float, slack: float, most: int
) -> np.ndarray | None:
    """Every itinerary within `slack` of its trip's cheapest, or None if they are over `most`."""

    def read(trips: slice, least: np.ndarray, within: Callable[[float], Chain]) -> np.ndarray:
        chain, spent = within(slack), np.zeros(len(least))

        def choose(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nonlocal spent
            owner, moves = chain.out_of(states)
            spent = spent[owner] + chain.moves["probability"][moves]
            kept = np.flatnonzero(spent <= slack)[: most + 1]  # each can be finished at no excess
            spent = spent[kept][chain.moves["head"][moves[kept]] != SINK]
            return owner[kept], moves[kept]

        return _rows(passes, chain, np.arange(len(least)), choose)[: most + 1]

    rows = _joined(passes, passes.near_cheapest(cost, weight, read)[1])
    return rows if len(rows) <= most else None


def _drawn(passes: Passes, chain: Chain, counts: np.ndarray, seed: Sequence[int]) -> np.ndarray:
    random, by_tail = np.random.default_rng([*seed, chain.rows.start]), chain.by_tail
    edges = np.append(0, np.cumsum(by_tail.data))

    def choose(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, end = by_tail.indptr[states], by_tail.indptr[states + 1]
        drawn = edges[first] + random.random(len(states)) * (edges[end] - edges[first])
        chosen = np.clip(np.searchsorted(edges, drawn, side="right") - 1, first, end - 1)
        return np.arange(len(states)), by_tail.indices[chosen]

    rows = _rows(passes, chain, np.repeat(np.arange(len(counts)), counts), choose)
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _rows(passes: Passes, chain: Chain, trips: np.ndarray, choose: Choose) -> np.ndarray:
    """Walk from the sources of these of a chain's trips to the sink, all of them together."""
    rows = np.full((len(trips), HEAD + passes.graph.horizon), -1, np.int32)
    rows[:, 0], states, column, finished = chain.rows.start + trips, trips + 1, HEAD - 1, [rows[:0]]
    while len(rows):
        owner, numbers = choose(states)
        rows, moves = rows[owner], chain.moves[numbers]
        if column < HEAD:  # out of the source
            rows[:, 1] = moves["step"]
        else:
            rows[:, column], rows[:, 2] = moves["arc"], moves["charge"]
        goes_on, column = moves["head"] != SINK, column + 1
        finished.append(rows[~goes_on])
        rows, states = rows[goes_on], moves["head"][goes_on].astype(np.int64)
    return np.concatenate(finished)


def _joined(passes: Passes, parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty((0, HEAD + passes.graph.horizon), np.int32), *parts])


def _walk(expansion: Expansion, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """For every move: its itinerary, its arc, its step and the charge at its start."""
    made = rows[:, HEAD:] >= 0
    owner, arc = made.nonzero()[0], rows[:, HEAD:][made]
    first = np.searchsorted(owner, owner)

    def so_far(each: np.ndarray) -> np.ndarray:
        before = np.cumsum(each[arc]) - each[arc]
        return before - before[first]

    charge = expansion.trips["charge"][rows[owner, 0]] + so_far(expansion.shift)
    return owner, arc, rows[owner, 1] + so_far(expansion.steps), charge


def cost_and_usage(expansion: Expansion, rows: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Each itinerary's cost, congestion aside, and its load on the slots."""
    owner, arc, step, _ = _walk(expansion, rows)
    entries = np.ones(len(arc)), (owner, step * len(expansion.move) + arc)
    taken = sparse.csr_array(entries, shape=(len(rows), len(expansion.cost)))
    return taken @ expansion.cost + expansion.arrival_cost[rows[:, 2]], taken @ expansion.usage


def without_idle_parking(expansion: Expansion, rows: np.ndarray) -> np.ndarray:
    """Wait in the source and the sink, for free, instead of in a bay before or after the trip."""
    rows = rows.copy()
    parks = np.append(expansion.limits.kind[expansion.move] == "parking", False)
    for row in np.flatnonzero(parks[rows[:, HEAD:]].any(axis=1)):
        arcs = rows[row, HEAD:].copy()
        active = np.flatnonzero((arcs >= 0) & ~parks[arcs])
        rows[row, HEAD:] = -1
        if len(active):
            kept = arcs[active[0] : active[-1] + 1]
            rows[row, 1] += active[0]
            rows[row, HEAD : HEAD + len(kept)] = kept
    return rows


def tables(
    expansion: Expansion, rows: np.ndarray, trip_rows: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per itinerary and a row per move, in the scenario's own terms."""
    owner, arc, step, charge = _walk(expansion, rows)
    trips = expansion.scenario.trips.iloc[trip_rows]
    names = expansion.scenario.nodes["node"].to_numpy()[expansion.node_of_place]
    limits, move = expansion.limits, expansion.move[arc]
    departure = rows[:, 1].astype(np.int64)
    duration = np.bincount(owner, expansion.steps[arc], len(rows)).astype(np.int64)
    summary = {
        "trip": trip_rows,
        "origin": trips["origin"].to_numpy(),
        "destination": trips["destination"].to_numpy(),
        "departure": departure,
        "arrival": departure + duration,
        "charge": trips["charge"].to_numpy(),
        "final_charge": rows[:, 2].astype(np.int64),
    }
    moves = {
        "vehicle": owner,
        "trip": trip_rows[owner],
        "step": step,
        "action": pd.Series(limits.kind[move]).map(ACTIONS),
        "row": limits.row[move],
        "from": names[expansion.tail[arc]],
        "to": names[expansion.head[arc]],
        "charge": charge,
    }
    return pd.DataFrame(summary).rename_axis("vehicle"), pd.DataFrame(moves)


def as_chains(expansion: Expansion, listed: pd.DataFrame, made: pd.DataFrame) -> Iterator[Chain]:
    """From `tables` with a column of `vehicles`, chains in which no two itineraries meet."""
    limits, levels = expansion.limits, expansion.graph.levels
    numbers = {(ACTIONS.get(kind), limits.row[n]): n for n, kind in enumerate(limits.kind)}
    move = np.array([numbers[key] for key in zip(made["action"], made["row"], strict=True)], int)
    keys = expansion.move * levels + expansion.low
    order, wanted = np.argsort(keys), move * levels + made["charge"].to_numpy(int)
    arc = order[np.searchsorted(keys[order], wanted, side="right") - 1]

    trip, owner = expansion.trip_of_row[listed["trip"].to_numpy(int)], made["vehicle"].to_numpy(int)
    each, inner = np.arange(len(listed)), 1 + len(expansion.trips)  # the first state on the way
    first, last = (inner + each + np.searchsorted(owner, each, side) for side in ("left", "right"))
    tail = inner + owner + np.arange(len(made))
    moves = np.zeros(2 * len(listed) + len(made), MOVE)
    for name, parts in {
        "tail": (1 + trip, tail, last),
        "head": (first, tail + 1, 0 * each + SINK),
        "arc": (0 * each + NO_ARC, arc, 0 * each + NO_ARC),
        "step": (listed["departure"], made["step"], listed["arrival"]),
        "charge": (listed["charge"], made["charge"], listed["final_charge"]),
    }.items():
        moves[name] = np.concatenate(parts)
    moves["probability"] = 1
    moves["probability"][each] = listed["vehicles"] / expansion.trips["vehicles"][trip]
    trip = np.concatenate([trip, trip[owner], trip])
    for goal in expansion.goals:
        first_trip, end_trip = goal["first_trip"], goal["end_trip"]
        own = moves[(first_trip <= trip) & (trip < end_trip)]
        own["tail"][own["tail"] < inner] -= np.uint32(first_trip)
        yield Chain(own, goal, expansion.trips[first_trip:end_trip], inner + len(moves))
