"""`plan_blocks`: from a timetable to checked blocks, and a proof of how few buses could do.

1. Name any trip that no bus can drive (`reach`).
2. Solve the timetable without batteries (`assignment`). That is a bound, and may be the answer.
3. Find prices by the paper's Algorithm 1, on the network of events and charges (`network`,
   `scaling`). They prove the fewest buses and the least cost (`bound`).
4. Fix whole buses from its plan, a few at a time (`dive`).
5. Polish their blocks in real minutes and kWh (`polish`), write the tables, and replay them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from ocev.blocks import assignment, bound
from ocev.blocks.blocks import Blocks
from ocev.blocks.checker import check_blocks
from ocev.blocks.dive import dive
from ocev.blocks.network import Network
from ocev.blocks.polish import Polish
from ocev.blocks.reach import require_drivable_trips
from ocev.blocks.scaling import Scaling
from ocev.blocks.setting import Setting
from ocev.blocks.tabulation import tabulate
from ocev.blocks.timetable import Timetable, require_timetable
from ocev.errors import InfeasibleError
from ocev.model import schema
from ocev.support.progress import Progress
from ocev.support.threads import Crew

_EPSILONS = (0.1, 0.04, 0.016, 0.008, 0.004, 0.002)  # in buses
_COUNTING_EPSILONS = (0.004, 0.002, 0.0012)  # below that, plain weights overflow
_LEVELS, _ITERATIONS = (64, 512), 100
_WORK_A_TRIP = 3e5
_PRICED, _DIVED = 15, 35  # per cent of the progress bar


def plan_blocks(
    timetable: Timetable, seed: int = 0, *, effort: float = 1, progress: bool | None = None
) -> Blocks:
    """Say which bus drives which trip, and where it charges.

    The aim is the least Σ `day_cost` + `km_cost` × km over all buses, and then few charging stops.
    The blocks have passed `check_blocks`, and come with bounds that no plan can beat.

    Parameters
    ----------
    seed
        The same seed gives the same blocks, on any number of threads.
    effort
        How long to search, as a multiple of the usual.
    progress
        Whether to show a bar. By default, in a notebook or terminal, after a second.

    Raises
    ------
    InfeasibleError
        If no bus can drive some trip, or the limits on buses leave too few. Its `proven` is false
        where no plan was found, though one may exist.
    """
    seed, effort = schema.whole("seed", seed), schema.number("effort", effort)
    setting = Setting(require_timetable(timetable))
    with Progress(progress, "Planning blocks", 100) as bar, Crew() as crew:
        planning = _Planning(setting, seed, crew, effort, bar.reach)
        try:
            blocks = planning.run()
        finally:
            planning.ended = True
    check_blocks(timetable, blocks)
    return blocks


class _Planning:
    """`fewest` is the best bound so far on the buses. `show` is told the per cent done."""

    def __init__(
        self, setting: Setting, seed: int, crew: Crew, effort: float, show: Callable[[int], None]
    ) -> None:
        self.setting, self.seed, self.crew, self.show = setting, seed, crew, show
        self.problem = p = setting.problem
        self.ended = False
        self.fewest = self.without_batteries = assignment.fewest_without_batteries(setting)
        self._require_buses("Even without batteries, the")
        require_drivable_trips(setting)
        trips, rows = len(p.trips), len(p.fleets) * (2 if len(p.chargers) else 1)
        self.levels = int(np.clip(min(2 * trips, _LEVELS[1] / rows), *_LEVELS))
        self.iterations = int(_ITERATIONS * np.clip(effort, 0.3, 3))
        # A small timetable can afford more work for each trip, and so can a very large one.
        size = min(3 * trips, max(1000, 1.2 * trips - 200)) * math.sqrt(len(p.fleets))
        self.work = max(effort, 0.01) * _WORK_A_TRIP * size

    def run(self) -> Blocks:
        scaling = Scaling(Network(self.setting), False, self._tick)
        _, free = self._side_by_side(
            lambda: scaling.solve(_EPSILONS, self.levels, self.iterations),
            lambda: assignment.cheapest_without_batteries(self.setting),
        )
        self.show(_PRICED)
        polish = Polish(self.setting, self.seed, self.crew, self.work, self._part(_DIVED, 100))
        enough, paid, profit = free.cost * (1 + 1e-9), 0.0, 0.0
        # Where split buses need no more than those without batteries, mending may be enough.
        is_near = scaling.buses(scaling.prices).sum() < len(free.blocks) + 1
        polish.repair([(0, trips) for trips in free.blocks], 0.1 * is_near)
        if polish.cost > free.cost + 0.5 * scaling.unit or polish.buses > self.fewest:
            frozen = scaling.frozen()
            dived, (paid, profit) = self._side_by_side(
                lambda: dive(scaling, self.seed, self._part(_PRICED, _DIVED)),
                lambda: self._prove(frozen),
            )
            self._require_buses("With these batteries and chargers, the")
            polish.repair(dived, 0.2)
        elif polish.cost > enough:
            paid, profit = bound.least_cost(scaling)
        polish.finish(self.fewest, enough)
        if polish.best is None:
            raise InfeasibleError(
                "No plan was found that keeps within the batteries, the plugs and the limits on "
                "buses. That none exists is not proven: try more effort, or another seed.",
                "whole vehicles",
                proven=False,
            )
        tables = tabulate(self.setting, polish.best)
        # A cheaper plan has at least the fewest buses, and no more than this cost would pay for.
        day_cost, trip_cost = scaling.day_cost.min(), scaling.trip_cost.sum()
        most = min((tables.cost - trip_cost + 1e-6) // max(day_cost, 1e-9), len(self.problem.trips))
        by_prices = paid - profit * (most if profit > 0 else self.fewest)
        least = float(max(free.cost, by_prices, self.fewest * day_cost + trip_cost))
        if math.isclose(least, tables.cost, rel_tol=1e-9):  # the same sum, in another order
            least = tables.cost
        return Blocks(
            timetable=self.setting.timetable,
            **tables._asdict(),
            fewest_vehicles=self.fewest,
            without_batteries=self.without_batteries,
            lower_bound=least,
        )

    def _prove(self, scaling: Scaling) -> tuple[float, float]:
        """Raise `fewest`, by prices that only count buses. Returns `bound.least_cost`."""
        counting = Scaling(scaling.network, True, self._tick)
        counting.prices, most = scaling.prices.copy(), -scaling.prices.min()
        epsilons = [epsilon for epsilon in _COUNTING_EPSILONS if most / epsilon < 650]
        counting.solve(epsilons, self.levels, self.iterations)
        self.fewest = max(self.fewest, bound.fewest_buses(counting))
        return bound.least_cost(scaling)

    def _part(self, start: int, end: int) -> Callable[[float], None]:
        return lambda share: self.show(int(start + (end - start) * share))

    def _require_buses(self, opening: str) -> None:
        limits, depots = self.problem.limits, len(self.setting.timetable.depots)
        for table, most in (
            ("depots", limits[:depots].sum()),
            ("vehicle_types", limits[depots:].sum()),
        ):
            if most < self.fewest:
                raise InfeasibleError(
                    f"{opening} timetable needs at least {self.fewest:,} buses, and the table of "
                    f"{table} allows {most:,}. Raise its column 'vehicles'.",
                    "capacity",
                )

    def _side_by_side(self, *tasks: Callable[[], Any]) -> list[Any]:
        return self.crew.run(lambda task: task(), tasks)

    def _tick(self) -> None:
        """After Ctrl-C or an error in one thread, stop the other."""
        if self.ended:
            raise CancelledError
