"""The applications' part of the `ocev` command. `OPTIONS` gives each of its commands its flags."""

from ocev_fleet.cli import blocks, days, power

OPTIONS = {
    "plan": days.add_plan,
    "site": days.add_site,
    "blocks": blocks.add_options,
    "power": power.add_options,
}
