"""Changing a turn, and finding what is best."""

import numpy as np
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest

from . import look, visible_roles


def turn_and_optimise(desktop, folder):
    desktop.load_example("river-city")
    _ban_a_turn(desktop, folder)
    _find_tolls(desktop, folder)
    _choose_projects(desktop)


def _ban_a_turn(desktop, folder):
    tab, run = desktop.show_tab(desktop.panel.junction), desktop.workspace.current.run
    link = desktop.busiest_link("Castle Avenue")
    desktop.click_at(*run.model.links.shapes.vertex_at(1)[link])
    desktop.settle()
    assert any(movement.path[0] == link for movement in tab.movements)
    look(desktop, "junction")
    turning = [m.flow * (m.kind != "straight") for m in tab.movements]
    number = int(np.argmax(turning))
    for is_banned in (True, False):
        x, y = tab.diagram.dots[24 * number + 2]
        QTest.mouseClick(tab.diagram, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(y)))
        desktop.settle()
        assert abs(tab.movements[number].flow - turning[number] * (not is_banned)) < 0.5
        if is_banned:
            assert tab.view.appraisal.change.welfare_change < 0 and "changes" in visible_roles(
                desktop
            )
            look(desktop, "banned_turn")
            desktop.press(tab.keep_button)
    desktop.save_as(tab.table_button, folder / "turns.csv")
    assert (folder / "turns.csv").read_text(encoding="utf-8-sig").startswith("junction,from_link")


def _find_tolls(desktop, folder):
    tab, record = desktop.show_tab(desktop.panel.best), desktop.workspace.record
    desktop.panel.picker.set_links(desktop.bridges())
    desktop.choose(tab.form, "one")
    desktop.press(tab.find_button)
    (toll,) = record.scenarios[-1].changes
    assert round(toll.amount / 0.05, 9) % 1 == 0 and len(toll.links) == len(desktop.bridges())
    assert tab.view.appraisal.change.total_money_change > 0 and tab.curve.isVisible()
    look(desktop, "best_toll")
    desktop.save_as(tab.view.report_button, folder / "best.html")
    assert "marginal-cost pricing" in (folder / "best.html").read_text(encoding="utf-8")

    desktop.choose(tab.form, "each")
    tab.find_button.click()
    desktop.wait(desktop.panel.progress.stop_button.isVisible)
    desktop.press(desktop.panel.progress.cancel_button)
    assert "best so far" in tab.summary.text()


def _choose_projects(desktop):
    tab = desktop.panel.best
    desktop.choose(tab.question, "projects")
    for box in tab.costs[:2]:
        box.setValue(1000)
    desktop.press(tab.find_button)
    assert "Proved best" in tab.summary.text() and "does harm on its own" in tab.summary.text()
    assert [row[-1] for row in tab.outcome.rows] == ["", "yes"]
    look(desktop, "best_projects")
