"""Retake the manual's pictures by following its tutorial. Runs inside QGIS: `make screenshots`."""

import os
from pathlib import Path

from purc_traffic.scripts.desktop import ROOT
from purc_traffic.scripts.driver import Desktop, drive
from purc_traffic.scripts.mouse import Mouse
from purc_traffic.scripts.tutorial import play_tutorial


def take_pictures(desktop: Desktop) -> None:
    folder, dialog = Path(os.environ["PURC_PICTURES"]), desktop.plugin.dialog
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    desktop.tidy(1366, 768)
    for step in play_tutorial(desktop, Mouse(desktop), ROOT / "build" / "screenshots"):
        if step == "dialog":
            dialog.result_file.setFilePath("river_city_result.gpkg")  # not this machine's folder
        if f"images/{step}.png" in manual:
            desktop.picture(folder / f"{step}.png", dialog if step == "dialog" else None)
    _place_a_site(desktop, Mouse(desktop))
    desktop.picture(folder / "site.png")


def _place_a_site(desktop: Desktop, mouse: Mouse) -> None:
    mouse.press("What if")
    mouse.press("New site")
    desktop.zoom_to_roads(0.45)
    editor = desktop.panel.front.editor
    for box, text in (
        (editor.name, "Supermarket"),
        (editor.arrivals, "170"),
        (editor.departures, "60"),
    ):
        mouse.write(box, text)
    desktop.click_at(1000, -700)
    desktop.settle()


drive(take_pictures)
