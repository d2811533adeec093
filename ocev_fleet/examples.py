"""Made-up stand-ins for a network, its demand, its chargers and a fleet's day."""

from ocev_fleet.day.made_up import made_up_day
from ocev_fleet.places.made_up import made_up_region, seeded_chargers, seeded_demand

__all__ = ["made_up_day", "made_up_region", "seeded_chargers", "seeded_demand"]
