"""PURC Traffic. This file imports nothing, so the engine loads without QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import PurcTrafficPlugin

    return PurcTrafficPlugin(iface)
