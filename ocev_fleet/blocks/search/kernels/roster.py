"""All blocks of a plan as arrays, and planning one of them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev_fleet.blocks.problem import BusProblem
from ocev_fleet.blocks.search.kernels import stops
from ocev_fleet.blocks.search.kernels.visits import Scratch, choose_visits, lay_links, violation_of
from ocev_fleet.common.kernels.bundles import bundle
from ocev_fleet.common.kernels.calendar import Calendar
from ocev_fleet.common.kernels.compile import helper, kernel, routine
from ocev_fleet.common.kernels.draws import uniform
from ocev_fleet.common.kernels.records import NONE, record

# `straight` is what the cost would be without detours.
BLOCK = record("commodity trips stops", "cost straight violation")
PLACE = record("block position", "")
DRAFTS = 2


@bundle
class Roster(NamedTuple):
    """A block may be empty. The last rows are the `DRAFTS`, in which a move is tried out."""

    blocks: np.ndarray
    trips: np.ndarray  # (blocks, the most trips of one)
    stops: np.ndarray  # (blocks, the most stops of one)
    places: np.ndarray  # by trip
    buses: np.ndarray  # as `BusProblem.limits`

    @property
    def own(self) -> np.ndarray:
        """The blocks without the drafts. Kernels use `first_draft`."""
        return self.blocks[:-DRAFTS]


@helper
def first_draft(roster: Roster) -> int:
    return len(roster.blocks) - DRAFTS


@helper
def value(s: Scratch, block: Any) -> float:
    query = s.query[0]
    return block.cost + query.penalty * block.violation + query.stop_cost * block.stops


@routine
def least_value(
    p: BusProblem,
    calendar: Calendar,
    s: Scratch,
    roster: Roster,
    row: int,
    limit: float,
    charging: bool,
) -> float:
    """What a block would cost without charging; or, with it, if every plug were free."""
    block, query = roster.blocks[row], s.query[0]
    if not block.trips:
        return 0.0
    commodity = p.commodities[block.commodity]
    km, whole = lay_links(p, s, commodity, roster.trips[row, : block.trips])
    cost, violation = (
        commodity.day_cost + commodity.km_cost * km,
        s.links[0].ahead - commodity.usable,
    )
    if not (len(p.chargers) and commodity.electric):
        return cost + query.penalty * violation_of(s, violation)
    if not charging or (whole and violation <= 0):
        return cost
    query.heed, query.limit, query.spare = False, limit - cost, 0.0
    best = choose_visits(p, calendar, s, commodity, block.trips + 1)
    return math.inf if best == NONE else cost + s.labels[1, best].cost


@kernel
def plan_block(
    p: BusProblem,
    calendar: Calendar,
    s: Scratch,
    roster: Roster,
    row: int,
    limit: float,
    state: Any,
) -> bool:
    """Work out a block's charging and its cost, and book it, unless its value reaches `limit`."""
    block, query = roster.blocks[row], s.query[0]
    block.stops, block.cost, block.straight, block.violation = 0, 0.0, 0.0, 0.0
    if not block.trips:
        return limit > 0
    commodity = p.commodities[block.commodity]
    km, whole = lay_links(p, s, commodity, roster.trips[row, : block.trips])
    block.cost, violation = (
        commodity.day_cost + commodity.km_cost * km,
        s.links[0].ahead - commodity.usable,
    )
    block.straight = block.cost
    if whole and (violation <= 1e-7 or not len(p.chargers)):
        block.violation = violation_of(s, violation)
        return value(s, block) < limit
    query.heed, query.limit = True, limit - block.cost
    query.spare = commodity.usable if uniform(state) < 0.5 else 0.0
    best = choose_visits(p, calendar, s, commodity, block.trips + 1)
    if best == NONE:
        return False
    block.violation, own = s.labels[1, best].violation, roster.stops[row]
    for visit in s.chosen[: stops.shorten(p, s, commodity, s.labels[1, best], state)]:
        if visit.minutes > 0:
            block.cost += commodity.km_cost * visit.detour_km
        block.stops = stops.book(p, calendar, commodity, visit, own, block.stops, state)
    if block.stops == len(own):  # it has run out of rows for its stops
        block.violation += commodity.usable
    if value(s, block) >= limit:
        enter(p, calendar, s, roster, row, NONE)
    return value(s, block) < limit


@kernel
def enter(
    p: BusProblem, calendar: Calendar, s: Scratch, roster: Roster, row: int, sign: int
) -> None:
    """Book a block's stops as they stand, or with a `sign` of −1 cancel them."""
    block = roster.blocks[row]
    stops.enter(p, calendar, p.commodities[block.commodity], roster.stops[row, : block.stops], sign)
    s.query[0].work += 30 * block.stops
