"""Steering electric fleets by entropic multi-marginal optimal transport.

The names in `__all__`, and the modules `examples`, `plots`, `reference` and `study`, are public.
They load on first use, so that importing ocev is instant. The applications are in `ocev_fleet`.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from ocev import moved

if TYPE_CHECKING:
    from ocev.public import *  # noqa: F403 (for editors and type checkers)

sys.meta_path.insert(0, moved.OldModules())


def __getattr__(name: str) -> Any:
    found: Any
    if name == "examples":
        import ocev.examples as found
    elif name == "plots":
        import ocev.plots as found
    elif name == "reference":
        import ocev.reference as found
    elif name == "study":
        import ocev.study as found
    elif name == "sweep":
        from ocev.sweeps.sweep import sweep as found
    elif name == "__version__":
        from ocev.support.provenance import __version__ as found
    elif name.startswith("_") and name != "__all__":
        found = moved.attribute(__name__, name)
    else:
        import ocev.public as public

        if name == "__all__":
            return [*public.__all__, "sweep", *moved.names(__name__)]
        found = getattr(public, name) if name in public.__all__ else moved.attribute(__name__, name)
    return found


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "examples", "plots", "reference", "study", "__version__"]
