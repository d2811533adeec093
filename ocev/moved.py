"""The released names that have moved, nearly all of them to the applications in `ocev_fleet`.

This is the only file of `ocev` that knows of that package, and the only one that imports by a
string. It loads nothing until an old name is used, and `ocev` works without the other package.
"""

from __future__ import annotations

import importlib
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

FLEET = "ocev_fleet"
# The folders of both packages, which lie side by side in a checkout and in an installation.
PACKAGES = tuple(Path(__file__).resolve().parents[1] / name for name in ("ocev", FLEET))
COMMANDS = {
    "plan": "plan a fleet's day",
    "site": "choose where to build chargers",
    "blocks": "find how few electric buses a timetable needs",
    "power": "share a site's power among standing vehicles",
}
# By module, the public names that are now in the module of the same name in `ocev_fleet`.
_NAMES = {
    "ocev": (
        "Blocks Day Network Power Schedule Timetable check_blocks check_day plan_blocks plan_day "
        "plan_power read_blocks read_chargers read_day read_gtfs read_network read_schedule "
        "read_timetable site_chargers to_scenario write_flows"
    ),
    "ocev.examples": "made_up_day made_up_region seeded_chargers seeded_demand",
    "ocev.plots": (
        "block_chart day_map plugs_over_time power_over_time site_load siting_map vehicle_charge"
    ),
}
# Internal modules that released notebooks and scripts import. A package brings all that is in it.
_MODULES = {
    **{f"ocev.{name}": f"{FLEET}.{name}" for name in ("places", "rush_hour", "power", "day")},
    **{f"ocev.{name}": f"{FLEET}.{name}" for name in ("siting", "blocks")},
    "ocev.fleet": f"{FLEET}.common",
    "ocev.city": FLEET,
    "ocev.city.day.uncoordinated": f"{FLEET}.day.baselines",
    "ocev.study.cli": "ocev.cli",
}
_PARTED = {"ocev.study.day_inputs": [f"{FLEET}.day.inputs", f"{FLEET}.siting.candidates"]}


def has_fleet() -> bool:
    return (PACKAGES[1] / "__init__.py").exists()


def names(module: str) -> list[str]:
    """The names that a module forwards, for its `__all__`."""
    return _NAMES[module].split() if has_fleet() else []


def attribute(module: str, name: str) -> Any:
    """What a module's `__getattr__` gives for a name that is not its own."""
    if name in names(module):
        return getattr(importlib.import_module(module.replace("ocev", FLEET, 1)), name)
    where = f". It is in {FLEET}, which is not installed" if name in _NAMES[module].split() else ""
    raise AttributeError(f"module {module!r} has no attribute {name!r}{where}")


def add_options(command: str, parser: Any) -> None:
    """Give one of the `COMMANDS` its flags and its work."""
    importlib.import_module(f"{FLEET}.cli").OPTIONS[command](parser)


def _homes(name: str) -> list[str]:
    """The modules that now hold what an old module did. The longest old name decides."""
    olds = [old for old in _MODULES if f"{name}.".startswith(f"{old}.")]
    if not olds:
        return _PARTED.get(name, [])
    old = max(olds, key=len)
    home = _MODULES[old] + name.removeprefix(old)
    return [home] if find_spec(home) else []


class OldModules:
    """A finder and loader for `sys.meta_path`. An old module holds the names of the new one."""

    def find_spec(self, name: str, *unused: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if _homes(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in map(importlib.import_module, _homes(module.__name__)):
            vars(module).update((k, v) for k, v in vars(home).items() if not k.startswith("__"))
