"""Ready-made scenarios, and made-up stand-ins for a network, its demand and its chargers.

The stand-ins load on first use, so that the paper's examples need nothing of real cities.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ocev.model.examples import depot, example_1, paper_grid
from ocev.model.examples import square_grid as square_grid

if TYPE_CHECKING:
    from ocev.day.made_up import made_up_day
    from ocev.places.made_up import made_up_region, seeded_chargers, seeded_demand

__all__ = [
    "depot",
    "example_1",
    "made_up_day",
    "made_up_region",
    "paper_grid",
    "seeded_chargers",
    "seeded_demand",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'ocev.examples' has no attribute {name!r}")
    home = "ocev.day.made_up" if name == "made_up_day" else "ocev.places.made_up"
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return __all__
