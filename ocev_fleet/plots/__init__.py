"""The applications' figures, in the style of `ocev.plots`. Each function returns its figure."""

from ocev_fleet.plots.blocks import block_chart
from ocev_fleet.plots.day import day_map, plugs_over_time, siting_map, vehicle_charge
from ocev_fleet.plots.power import power_over_time, site_load

__all__ = [
    "block_chart",
    "day_map",
    "plugs_over_time",
    "power_over_time",
    "site_load",
    "siting_map",
    "vehicle_charge",
]
