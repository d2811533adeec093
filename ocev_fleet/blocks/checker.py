"""`check_blocks`: replays blocks, and holds their limits and figures against the result."""

from __future__ import annotations

import math
import os

from ocev.errors import ScenarioError
from ocev_fleet.blocks.blocks import Blocks, read_blocks
from ocev_fleet.blocks.replay import SLACK, Replay, require
from ocev_fleet.blocks.timetable import Timetable, require_timetable


def check_blocks(timetable: Timetable, blocks: Blocks | str | os.PathLike[str]) -> float:
    """Replay blocks, or their folder, and return their cost.

    Raises
    ------
    PlanError
        At the first broken rule, or if a figure that the blocks state is not theirs.
    """
    replay = Replay(require_timetable(timetable))
    if isinstance(blocks, str | os.PathLike):
        blocks = read_blocks(blocks, timetable)
    if not isinstance(blocks, Blocks):
        raise ScenarioError(f"Expected Blocks or their folder, not a {type(blocks).__name__}.")
    replay.run(blocks.trips, blocks.stops)
    replay.check_limits()
    for name, found in (("cost", replay.cost), ("empty_km", replay.empty_km)):
        stated = getattr(blocks, name)
        agrees = math.isclose(stated, found, rel_tol=1e-7, abs_tol=SLACK)
        require(agrees, f"The blocks give their {name} as {stated:,.3f}, but it is {found:,.3f}.")
    return replay.cost
