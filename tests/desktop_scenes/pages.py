"""The tutorial, and every page of the panel on a real network, by mouse at 1366 × 768."""

import os
import re
from pathlib import Path

import numpy as np
from qgis.core import QgsGeometry
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QApplication, QDialog, QTextBrowser

from purc_traffic.engine.results import assign, save_run
from purc_traffic.scripts.desktop import ROOT
from purc_traffic.scripts.mouse import Mouse
from purc_traffic.scripts.tutorial import play_tutorial
from purc_traffic.ui.widgets.map_tool import to_canvas

from . import fill_of_canvas, layer_of, legend_of, values, visible_roles
from .manners import inspect, inspect_page

MAP_OF_STEP = {
    "flows": {"flows"},
    "first click": {"changes"},
    "welfare": {"changes", "welfare"},
    "counts": {"count_comparison"},
    "junction": {"flows"},
    "banned turn": {"changes"},
    "best": {"changes"},
}


def the_tutorial(desktop, folder):
    mouse, said = Mouse(desktop), {}
    for step in play_tutorial(desktop, mouse, folder):
        if step == "dialog":
            inspect(desktop, "tutorial_dialog", desktop.plugin.dialog)
            continue
        said[step] = inspect_page(desktop, f"tutorial_{step}")
        assert visible_roles(desktop) == MAP_OF_STEP.get(step, {"changes"}) or step == "compared"
        assert step != "flows" or fill_of_canvas(desktop) > 0.9
    assert said["first click"] != said["slider"] and "leave Old Bridge" in said["what-if"]
    assert "use the new road" in said["new-road"] and "turn banned" in said["banned turn"]
    assert said["compared"].startswith("Does not meet") and said["counts"].startswith("Meets")
    report = (folder / "appraisal.html").read_text(encoding="utf-8")
    assert said["scenario"] in report and "Speed, km/h" in report

    text, place = " ".join((ROOT / "docs" / "tutorial.md").read_text("utf-8").split()), 0
    for words in mouse.words:
        place = text.index(words, place)  # the text gives each control, and in this order
    for figure in re.findall(r"[\d,]+ (?:vehicles|hours|EUR)", text):
        assert figure in " ".join(said.values()), figure


def every_page_on_lima(desktop, folder):
    data = Path(os.environ["PURC_SHARED"]) / "data" / "lima"
    package = data / "lima.gpkg"
    run = assign(
        f"{package}|layername=roads", data / "gmns" / "demand.csv", f"{package}|layername=centroids"
    )
    save_run(run, folder / "lima.gpkg")
    desktop.workspace.open_result(str(folder / "lima.gpkg"))
    desktop.settle()
    assert fill_of_canvas(desktop) > 0.9 and len(desktop.project.mapLayers()) == 2
    desktop.canvas.zoomToFullExtent()
    assert fill_of_canvas(desktop) > 0.9

    mouse, panel = Mouse(desktop), desktop.panel
    link = int((run.base.flow * (run.model.network.length > 1) * run.model.is_road).argmax())
    _flows(desktop, mouse, run, link)
    for name, topic in panel.topics.items():
        desktop.topic(name)
        desktop.zoom_to_roads()
        desktop.pause(0.1)
        panel.picker.set_links([])
        before = inspect_page(desktop, f"lima_{name}_asked"), panel.picker.links.size
        desktop.click(link)
        after = inspect_page(desktop, f"lima_{name}"), panel.picker.links.size
        assert after != before or panel.hint.isVisible(), f"a click did nothing under {name}"
        _help_opens_at(desktop, topic.help_page)
    desktop.topic("change")
    corner = desktop.canvas.extent()
    desktop.click_at(
        corner.xMinimum() + corner.width() / 99, corner.yMinimum() + corner.height() / 99
    )
    assert panel.hint.notice.text().startswith("There is no road at that point")

    desktop.iface.actionPan().trigger()
    mouse.press("Click roads again")
    assert panel.picker.has_the_map
    mouse.menu("Run", "Units and currency…")
    inspect(desktop, "lima_units", QApplication.activeModalWidget())
    QApplication.activeModalWidget().reject()


def is_drawn(item):
    return isinstance(item, QgsRubberBand) and item.width() == 7 and item.numberOfVertices()


def _flows(desktop, mouse, run, link):
    panel = desktop.panel
    mouse.press("Model")
    assert f"{run.model.trips.assigned:,.0f} trips" in inspect_page(desktop, "lima_model")
    highest = values(layer_of(desktop, "flows"), "flow_over_capacity").max()
    assert highest < 1.25 and "above 125% of capacity" not in legend_of(desktop, "flows")

    mouse.press("Tables")
    table = panel.details.table
    place = table.sheet.header.index("Flow")
    mouse.click_heading(table, place)
    mouse.press("Copy")
    names, *rows = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    flows = [float(row[place]) for row in rows]
    assert names == table.sheet.header and flows == sorted(flows) and len(flows) == 200
    mouse.click_row(table, 3)
    (third,) = run.model.network.find_links([rows[3][1]])
    assert np.isclose(run.base.flow[third], flows[3]) and fill_of_canvas(desktop) > 3
    assert desktop.canvas.viewport().rect().contains(desktop.beside(third))
    mark = next(b for b in desktop.canvas.scene().items() if is_drawn(b)).asGeometry()
    road = QgsGeometry(desktop.workspace.current.finder.lines[third])
    road.transform(to_canvas(desktop.canvas, desktop.workspace.current))
    assert mark.distance(road) < 5 * desktop.canvas.mapUnitsPerPixel()
    inspect_page(desktop, "lima_row")
    mouse.press("Tables")

    desktop.zoom_to_roads()
    desktop.click(link)
    mouse.press("What if…")
    assert link in panel.front.appraisal.changed_links


def _help_opens_at(desktop, place):
    desktop.press(desktop.panel.run_bar.help_button)
    window = desktop.panel.findChildren(QDialog)[-1]
    browser, (page, _, heading) = window.findChild(QTextBrowser), place.partition("#")
    top = browser.cursorForPosition(QPoint(20, 12)).block().text()
    bar = browser.verticalScrollBar()
    assert browser.source().fileName() == f"{page}.md"
    assert not heading or top == heading or 0 < bar.value() == bar.maximum(), (place, top)
    window.close()
    desktop.pause(0.05)
