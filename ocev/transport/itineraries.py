"""Sets of single itineraries: what they cost, what they use, and their moves as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from ocev.transport.expansion import Expansion
from ocev.transport.kernels.tracing import HEAD

ACTIONS = {"road": "drive", "station": "charge", "parking": "park"}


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
    entries = np.ones(len(arc)), (owner, step * expansion.graph.width + arc)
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
