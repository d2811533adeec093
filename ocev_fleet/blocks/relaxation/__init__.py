"""The timetable with buses that may be split: the proof of the fewest buses, and a first plan.

assignment   the simplest relaxation, which ignores batteries
network      the events of a day as a network; `stations` pools its chargers
expansion    that network, expanded by charge
dual_ascent  the paper's Algorithm 1 on it, with momentum and pruning, which finds prices
bound        what the prices prove
dive         whole buses, drawn from the split ones
"""

from ocev_fleet.blocks.relaxation.table import split_buses

__all__ = ["split_buses"]
