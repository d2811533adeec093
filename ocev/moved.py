"""Modules that release 238ee70's notebooks and its `ocev` script import, under their old names.

They are internal, but people have copies of those notebooks, and the copies must keep running.
"""

from __future__ import annotations

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NOW = {
    "ocev.city": [],
    "ocev.city.day": [],
    "ocev.city.day.day": ["ocev.day.day"],
    "ocev.city.day.reports": ["ocev.day.reports"],
    "ocev.city.day.uncoordinated": ["ocev.day.baselines"],
    "ocev.city.siting": [],
    "ocev.city.siting.questions": ["ocev.siting.questions"],
    "ocev.city.siting.rivals": ["ocev.siting.rivals"],
    "ocev.study.cli": ["ocev.cli"],
    "ocev.study.day_inputs": ["ocev.day.inputs", "ocev.siting.candidates"],
}


class OldNames:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *unused: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _NOW else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in map(importlib.import_module, _NOW[module.__name__]):
            vars(module).update((k, v) for k, v in vars(home).items() if not k.startswith("_"))
