"""The parameters that the notebooks on the paper's grid share: those of `ocev.paper_grid`."""

from __future__ import annotations

from ocev.examples import SIDE

# Their types, for `Run`.
PARAMETERS: dict[str, type] = {
    "side": int,
    "max_charge": int,
    "horizon": int,
    "road_capacity": float,
    "station_capacity": float,
    "stations": object,
    "trips": object,
    "road_cost": float,
    "charge_cost": float,
    "arrival_weight": float,
}
# The values that the findings describe, for `Run.is_at`. The others are None.
DESCRIBED = {
    "side": SIDE,
    "road_capacity": 10,
    "stations": "fitted",
    "road_cost": 1,
    "charge_cost": 1,
    "arrival_weight": 1,
}


def parameters_but(*swept: str) -> dict[str, type]:
    return {name: kind for name, kind in PARAMETERS.items() if name not in swept}


def first_guess(side: int = SIDE) -> list[list[int]]:
    """A second layout of the stations, on which the findings are tried. It was not fitted."""
    return [[-(-x * side // SIDE) for x in square] for square in ((13, 9), (8, 17), (21, 21))]
