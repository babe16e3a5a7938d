"""Solve the river city, and draw its maps if there is no screen. `make demo` runs this in QGIS."""

import os
import shutil
from pathlib import Path

from purc_traffic.scripts.driver import Desktop, drive

PICTURES = os.environ.get("PURC_PICTURES")


def show_river_city(desktop: Desktop) -> None:
    if PICTURES:
        desktop.tidy(1600, 900)
    else:
        desktop.window.showMaximized()
    desktop.load_example("river-city")
    if PICTURES:
        folder = Path(PICTURES)
        desktop.picture(folder / "flows.png")
        desktop.click(desktop.busiest_link("Old Bridge"))
        desktop.picture(folder / "flow_changes.png")
        desktop.choose(desktop.panel.front.view, "origin")
        desktop.picture(folder / "welfare.png")
        shutil.copy(desktop.workspace.record.path, folder / "river_city_result.gpkg")


drive(show_river_city, then_quit=bool(PICTURES))
