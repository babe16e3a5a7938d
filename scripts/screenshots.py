"""Retake the manual's pictures by following its tutorial. Runs inside QGIS: `make screenshots`."""

import os
from pathlib import Path

from purc_traffic.scripts.driver import Desktop, drive


def follow_tutorial(desktop: Desktop) -> None:
    folder, panel = Path(os.environ["PURC_PICTURES"]), desktop.panel
    desktop.tidy(1366, 768)
    desktop.load_example("river-city")
    desktop.project.layerTreeRoot().children()[-1].setExpanded(False)
    desktop.zoom_to_roads()
    desktop.picture(folder / "flows.png")

    desktop.press(desktop.show_tab(panel.counts).calibrate_button)
    desktop.picture(folder / "counts.png")
    desktop.show_tab(panel.what_if)
    desktop.click(desktop.busiest_link("Old Bridge"))
    desktop.picture(folder / "what-if.png")
    desktop.choose(panel.what_if.view.view, "origin")
    desktop.picture(folder / "welfare.png")
    desktop.choose(panel.what_if.view.view, "absolute")
    desktop.press(panel.what_if.keep_button)
    desktop.draw_fifth_bridge()
    desktop.picture(folder / "new-road.png")

    scenarios = desktop.show_tab(panel.scenarios)
    scenarios.name.setText("Bridge works")
    scenarios.name.editingFinished.emit()
    desktop.click(desktop.busiest_link("Market Bridge"))
    desktop.choose(scenarios.quantity, "toll")
    desktop.choose(scenarios.mode, "add")
    scenarios.amount.setValue(0.1)
    desktop.press(scenarios.add_button)
    desktop.press(scenarios.exact_button)
    desktop.picture(folder / "scenario.png")
    desktop.save_as(
        scenarios.view.report_button, desktop.workspace.record.path.with_name("appraisal.html")
    )

    desktop.show_tab(panel.junction)
    desktop.click(desktop.busiest_link("Castle Avenue"))
    desktop.picture(folder / "junction.png")

    best = desktop.show_tab(panel.best)
    panel.picker.set_links(desktop.bridges())
    desktop.press(best.find_button)
    desktop.picture(folder / "best.png")

    desktop.plugin.actions["assign"].trigger()
    desktop.settle()
    desktop.plugin.dialog.result_file.setFilePath("river_city_result.gpkg")
    desktop.picture(folder / "dialog.png", desktop.plugin.dialog)


drive(follow_tutorial)
