"""The manual's tutorial, played with the mouse: for its pictures, and for its test."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtWidgets import QStyle

if TYPE_CHECKING:
    from .driver import Desktop
    from .mouse import Mouse


def play_tutorial(desktop: Desktop, mouse: Mouse, folder: Path) -> Iterator[str]:
    """Yield a name after each step. Its report goes into the folder."""
    panel = desktop.panel
    mouse.menu("Plugins", "PURC Traffic", "Load example", "River city (synthetic)")
    yield "flows"

    desktop.click(desktop.busiest_link("Old Bridge"))
    yield "first click"
    slider = panel.front.editor.amount.slider
    place = QStyle.sliderPositionFromValue(
        slider.minimum(), slider.maximum(), slider.value(), slider.width() - 14
    )
    handle = QPoint(place + 7, slider.height() // 2)
    mouse.drag(slider, handle, handle + QPoint(40, 0))
    yield "slider"
    mouse.choose("Close the road")
    yield "what-if"

    mouse.choose("Benefit by origin")
    mouse.press("Tables")
    mouse.press("Benefit by zone")
    yield "welfare"
    mouse.click_row(panel.details.table, 0)
    mouse.press("Tables")
    mouse.click_tool(desktop.iface.actionZoomFullExtent())
    mouse.choose("Flow change")

    mouse.press("Keep as a scenario")
    mouse.choose("New road")
    desktop.draw(desktop.church_street_ends())
    yield "new-road"
    mouse.menu("Add to", "Close Old Bridge (both ways)")
    mouse.write(panel.front.name_editor, "Move the bridge")
    yield "scenario"
    mouse.menu("Export", "Report…")
    desktop.name_file(folder / "appraisal.html")
    yield "report"

    mouse.press("Model")
    mouse.press("Counts")
    yield "compared"
    mouse.press("Calibrate")
    yield "counts"

    mouse.press("Junctions")
    desktop.click_at(*desktop.crossing_of("Castle Avenue", "North Quay"))
    desktop.settle()
    yield "junction"
    mouse.press("Ban it")
    yield "banned turn"

    mouse.press("Find")
    mouse.choose("Which tolls are best?")
    mouse.click_tool(desktop.iface.actionZoomFullExtent())
    mouse.choose("both directions")
    desktop.click(desktop.busiest_link("Old Bridge"))
    desktop.click(desktop.busiest_link("Market Bridge"), Qt.KeyboardModifier.ShiftModifier)
    mouse.press("Find the best")
    yield "best"

    mouse.menu("Plugins", "PURC Traffic", "Assign traffic…")
    yield "dialog"
    mouse.follow(desktop.plugin.dialog.report, "Use them")
    desktop.answer("Yes")
    desktop.press(desktop.plugin.dialog.run_button)
    mouse.press("Model")
    mouse.press("Junctions")
    desktop.click_at(*desktop.crossing_of("Castle Avenue", "Station Avenue"))
    desktop.settle()
    mouse.choose("roundabout")
    yield "roundabout"
