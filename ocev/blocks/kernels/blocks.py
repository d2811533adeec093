"""All blocks of a plan as arrays, and planning one of them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ocev.blocks.kernels import stops
from ocev.blocks.kernels.records import Problem
from ocev.blocks.kernels.visits import Scratch, choose_visits, lacking, lay_links
from ocev.fleet.kernels.calendar import Calendar
from ocev.fleet.kernels.records import NONE, record
from ocev.transport.kernels.bundles import bundle
from ocev.transport.kernels.compile import helper, kernel, routine
from ocev.transport.kernels.tracing import uniform

# `straight` is what the cost would be without detours.
BLOCK = record("fleet trips stops", "cost straight lack")
PLACE = record("block position", "")


@bundle
class Plan(NamedTuple):
    """A block may be empty. The last two rows are drafts."""

    blocks: np.ndarray
    trips: np.ndarray  # (blocks, the most trips of one)
    stops: np.ndarray  # (blocks, the most stops of one)
    places: np.ndarray  # by trip
    buses: np.ndarray  # as `Problem.limits`


@helper
def value(s: Scratch, block: Any) -> float:
    query = s.query[0]
    return block.cost + query.lack_cost * block.lack + query.stop_cost * block.stops


@routine
def least_value(
    p: Problem, calendar: Calendar, s: Scratch, plan: Plan, row: int, limit: float, charging: bool
) -> float:
    """What a block would cost without charging; or, with it, if every plug were free."""
    block, query = plan.blocks[row], s.query[0]
    if not block.trips:
        return 0.0
    fleet = p.fleets[block.fleet]
    km, whole = lay_links(p, s, fleet, plan.trips[row, : block.trips])
    cost, lack = fleet.day_cost + fleet.km_cost * km, s.links[0].ahead - fleet.usable
    if not (len(p.chargers) and fleet.electric):
        return cost + query.lack_cost * lacking(s, lack)
    if not charging or (whole and lack <= 0):
        return cost
    query.heed, query.limit, query.spare = False, limit - cost, 0.0
    best = choose_visits(p, calendar, s, fleet, block.trips + 1)
    return math.inf if best == NONE else cost + s.labels[1, best].cost


@kernel
def plan_block(
    p: Problem, calendar: Calendar, s: Scratch, plan: Plan, row: int, limit: float, state: Any
) -> bool:
    """Work out a block's charging and its cost, and book it, unless its value reaches `limit`."""
    block, query = plan.blocks[row], s.query[0]
    block.stops, block.cost, block.straight, block.lack = 0, 0.0, 0.0, 0.0
    if not block.trips:
        return limit > 0
    fleet = p.fleets[block.fleet]
    km, whole = lay_links(p, s, fleet, plan.trips[row, : block.trips])
    block.cost, lack = fleet.day_cost + fleet.km_cost * km, s.links[0].ahead - fleet.usable
    block.straight = block.cost
    if whole and (lack <= 1e-7 or not len(p.chargers)):
        block.lack = lacking(s, lack)
        return value(s, block) < limit
    query.heed, query.limit = True, limit - block.cost
    query.spare = fleet.usable * (uniform(state) < 0.5)
    best = choose_visits(p, calendar, s, fleet, block.trips + 1)
    if best == NONE:
        return False
    block.lack, own = s.labels[1, best].lack, plan.stops[row]
    for visit in s.chosen[: stops.shorten(p, s, fleet, s.labels[1, best], state)]:
        block.cost += fleet.km_cost * visit.detour_km * (visit.minutes > 0)
        block.stops = stops.book(p, calendar, fleet, visit, own, block.stops, state)
    block.lack += fleet.usable * (block.stops == len(own))
    if value(s, block) >= limit:
        enter(p, calendar, s, plan, row, NONE)
    return value(s, block) < limit


@kernel
def enter(p: Problem, calendar: Calendar, s: Scratch, plan: Plan, row: int, sign: int) -> None:
    """Book a block's stops as they stand, or with a `sign` of −1 cancel them."""
    block = plan.blocks[row]
    stops.enter(p, calendar, p.fleets[block.fleet], plan.stops[row, : block.stops], sign)
    s.query[0].work += 30 * block.stops
