"""A schedule of whole vehicles."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ocev.errors import ScenarioError
from ocev.model.scenario import Scenario
from ocev.support.files import PathLike, as_csv, as_path, write_file
from ocev.support.summary import Summarised, amount
from ocev.tables import workbook
from ocev.tables.reading import OTHER_SPREADSHEETS


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Summarised):
    """What each vehicle does. Made by `dispatch`.

    Attributes
    ----------
    cost, lower_bound
        The plan's cost, and a cost that no feasible plan can beat, even with vehicles split.
    optimal
        Whether it is proven that no plan of whole vehicles is cheaper.
    """

    scenario: Scenario
    cost: float
    lower_bound: float
    optimal: bool
    _vehicles: pd.DataFrame
    _moves: pd.DataFrame

    @property
    def gap(self) -> float:
        """The share of the cost that a better plan could save, at most."""
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    @property
    def vehicles(self) -> pd.DataFrame:
        """By vehicle: trip, origin, destination, departure, arrival, charge, final_charge."""
        return self._vehicles.copy()

    @property
    def moves(self) -> pd.DataFrame:
        """A row per move: vehicle, trip, step, action, row, from, to, and charge at its start.

        `action` is "drive", "charge" or "park", and `row` a position in the roads, stations or
        nodes table. A vehicle that starts at its destination may have no move.
        """
        return self._moves.copy()

    def to_csv(self, path: PathLike) -> None:
        """Write the moves. Names stay text in a spreadsheet, and `check_plan` reads the file."""
        if (path := as_path(path)).suffix.lower() in (*workbook.SUFFIXES, *OTHER_SPREADSHEETS):
            raise ScenarioError(f"A plan is written as CSV. Name it {path.with_suffix('.csv')}.")
        write_file(path, as_csv(self.moves))

    def _facts(self) -> dict[str, str]:
        return {
            "vehicles": f"{len(self._vehicles):,}",
            "cost": amount(self.cost),
            "lower bound": amount(self.lower_bound),
            "gap": f"{self.gap:.3%}" + (", proven optimal" if self.optimal else ""),
        }
