"""Figures in Matplotlib. Each function returns its figure, and draws on your axes if given any.

Read `maps.py` first: it draws the paper's figures, on the `Canvas` of `canvas.py`.
"""

from ocev.plots.blocks import block_chart
from ocev.plots.charts import convergence, feeder_load, station_load, timeline
from ocev.plots.day import day_map, plugs_over_time, siting_map, vehicle_charge
from ocev.plots.maps import bottlenecks, charge_groups, flow_maps, flows, overview, snapshots
from ocev.plots.motion import animate, slider
from ocev.plots.power import power_over_time, site_load
from ocev.plots.style import groups_of, subplots

__all__ = [
    "animate",
    "block_chart",
    "bottlenecks",
    "charge_groups",
    "convergence",
    "day_map",
    "feeder_load",
    "flow_maps",
    "flows",
    "groups_of",
    "overview",
    "plugs_over_time",
    "power_over_time",
    "site_load",
    "siting_map",
    "slider",
    "snapshots",
    "station_load",
    "subplots",
    "timeline",
    "vehicle_charge",
]
