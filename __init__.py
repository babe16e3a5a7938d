"""PURC Traffic. This file imports none of the plugin, so the engine loads without QGIS."""

from __future__ import annotations

import sys
from typing import Any

# When QGIS reloads or upgrades a plugin it forgets most of its modules, but not all.
for _stale in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]


def classFactory(iface: Any) -> Any:
    from .plugin import PurcTrafficPlugin

    return PurcTrafficPlugin(iface)
