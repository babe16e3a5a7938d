"""From counts to a fitted run and its report."""

from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest

from desktop_scenes import layer_of, look, visible_roles


def calibrate_the_city(desktop, folder):
    desktop.load_example("river-city")
    first = desktop.workspace.record
    desktop.plugin.actions["counts"].trigger()
    tab = desktop.panel.counts
    desktop.press(tab.compare_button)
    assert "Does not meet" in tab.verdict.text() and "count_comparison" in visible_roles(desktop)
    width = desktop.canvas.extent().width()
    QTest.mouseClick(
        tab.plot, Qt.MouseButton.LeftButton, pos=QPoint(*tab.plot.dots[7].astype(int).tolist())
    )
    assert desktop.canvas.extent().width() < width / 2
    desktop.zoom_to_roads()
    desktop.press(tab.calibrate_button)
    assert desktop.workspace.state.runs[0] is first and len(desktop.workspace.state.runs) == 2
    assert 0.68 < desktop.workspace.current.run.base.settings.spread < 0.92
    assert layer_of(desktop, "count_comparison").featureCount() == 23
    look(desktop, "counts")
    desktop.save_as(tab.report_button, folder / "validation.html")
    assert "was fitted to counts" in (folder / "validation.html").read_text(encoding="utf-8")
    desktop.press(tab.matches_button)
    desktop.press(tab.estimate_button)
    assert (
        "the matrix" in tab.fit_verdict.text() and layer_of(desktop, "trip_end_changes").isValid()
    )
    desktop.press(tab.spread_button)
    assert visible_roles(desktop) == {"spread_effect"}
