"""Applications of `ocev`: real networks, a fleet's day, siting, a site's power and bus blocks.

The names in `__all__`, and the modules `examples` and `plots`, are public. README.md, beside this
file, says where to begin.
"""

from ocev_fleet import examples as examples
from ocev_fleet import plots as plots
from ocev_fleet.blocks.blocks import Blocks, read_blocks
from ocev_fleet.blocks.checker import check_blocks
from ocev_fleet.blocks.gtfs.trips import read_gtfs
from ocev_fleet.blocks.planner import plan_blocks
from ocev_fleet.blocks.timetable import Timetable, read_timetable
from ocev_fleet.day.checker import check_day
from ocev_fleet.day.day import Day, read_day
from ocev_fleet.day.planner import plan_day
from ocev_fleet.day.schedule import Schedule, read_schedule
from ocev_fleet.places.chargers import read_chargers
from ocev_fleet.places.formats.detect import read_network
from ocev_fleet.places.network import Network
from ocev_fleet.power.planner import plan_power
from ocev_fleet.power.power import Power
from ocev_fleet.rush_hour.conversion import to_scenario
from ocev_fleet.rush_hour.exports import write_flows
from ocev_fleet.siting.choice import site_chargers

__all__ = [
    "Blocks",
    "Day",
    "Network",
    "Power",
    "Schedule",
    "Timetable",
    "check_blocks",
    "check_day",
    "plan_blocks",
    "plan_day",
    "plan_power",
    "read_blocks",
    "read_chargers",
    "read_day",
    "read_gtfs",
    "read_network",
    "read_schedule",
    "read_timetable",
    "site_chargers",
    "to_scenario",
    "write_flows",
]
