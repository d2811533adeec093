"""Figures in Matplotlib. Each function returns its figure, and draws on your axes if given any.

Read `maps.py` first: it draws the paper's figures, on the `Canvas` of `canvas.py`.
"""

from ocev.plots.charts import convergence, feeder_load, station_load, timeline
from ocev.plots.maps import bottlenecks, charge_groups, flow_maps, flows, overview, snapshots
from ocev.plots.motion import animate, slider
from ocev.plots.style import groups_of, subplots

__all__ = [
    "animate",
    "bottlenecks",
    "charge_groups",
    "convergence",
    "feeder_load",
    "flow_maps",
    "flows",
    "groups_of",
    "overview",
    "slider",
    "snapshots",
    "station_load",
    "subplots",
    "timeline",
]
