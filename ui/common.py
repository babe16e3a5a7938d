"""Translation, icons, and the settings that belong to the machine rather than the project."""

from __future__ import annotations

from pathlib import Path
from typing import TypedDict

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

TITLE = "PURC Traffic"
PLUGIN_FOLDER = Path(__file__).parents[1]


class Machine(TypedDict):
    backend: str
    threads: int


def tr(text: str) -> str:
    return str(QCoreApplication.translate("PurcTraffic", text))


def icon(name: str) -> QIcon:
    return QIcon(str(PLUGIN_FOLDER / "resources" / f"{name}.svg"))


def machine_settings() -> Machine:
    settings = QgsSettings()
    return {
        "backend": settings.value("purc_traffic/backend", "auto", str),
        "threads": settings.value("purc_traffic/threads", 0, int),
    }


def store_machine_settings(backend: str, threads: int) -> None:
    QgsSettings().setValue("purc_traffic/backend", backend)
    QgsSettings().setValue("purc_traffic/threads", threads)
