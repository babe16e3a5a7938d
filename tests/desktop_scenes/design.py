"""Changing a turn, and finding what is best."""

import threading
from dataclasses import replace

import numpy as np
import processing
from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import QEvent, QPoint, Qt, QThread
from qgis.PyQt.QtGui import QFocusEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication

from purc_traffic.engine.results.files.junction_diagram import DOTS_A_MOVEMENT
from purc_traffic.ui.layers.run_group import FROM_PROCESSING, ROLE

from . import look, note_of, visible_roles
from .manners import inspect_page


def turn_and_optimise(desktop, folder):
    desktop.load_example("river-city")
    _ban_a_turn(desktop, folder)
    _find_tolls(desktop, folder)
    _choose_projects(desktop)
    _change_the_units(desktop)
    _draw_while_working(desktop)


def _draw_while_working(desktop):
    """Jobs that fill every thread leave room for another, and for the map."""
    jobs, release, done = desktop.workspace.jobs, threading.Event(), []
    for number in range(QThread.idealThreadCount() + 1):
        jobs.start(f"waiting {number}", "Waiting", lambda _: release.wait(60), id)
    jobs.start("quick", "Quick", id, done.append)
    desktop.canvas.mapCanvasRefreshed.connect(lambda: done.append("painted"))
    desktop.wait(lambda: set(done) - {"painted"}, 20)
    done.clear()
    desktop.canvas.redrawAllLayers()
    desktop.wait(lambda: done, 20)
    release.set()


def _change_the_units(desktop):
    """The question stays, and Processing answers in the new units, under the panel's maps."""
    tab, workspace = desktop.topic("change"), desktop.workspace
    desktop.panel.picker.set_links([desktop.busiest_link("Old Bridge")])
    tab.editor.amount.number.setValue(0.4)
    desktop.settle()
    asked = tab.appraisal.scenario
    workspace.set_display({"currency": "CHF"})
    desktop.settle()
    assert tab.appraisal.scenario == asked and "CHF" in tab.card.headline.text()

    desktop.choose(tab.editor.quantity, "new_road")
    desktop.press(tab.back_button)
    assert tab.appraisal.scenario == asked

    desktop.iface.setActiveLayer(workspace.group().layers()["changes"])
    given = {"RESULT": str(workspace.record.path), "LINKS": asked.changes[0].links[0]}
    log = QgsProcessingFeedback()
    processing.runAndLoadResults("purc:scenario", {**given, "CHANGES": "memory:"}, log)
    assert "CHF" in log.textLog() and "EUR" not in log.textLog()
    (output,) = [n for n in workspace.group().node().findLayers() if is_from_processing(n.layer())]
    assert output.isVisible()
    tab.editor.amount.number.setValue(0.5)
    desktop.settle()
    assert not output.isVisible()


def is_from_processing(layer):
    return layer.customProperty(ROLE) == FROM_PROCESSING


def _ban_a_turn(desktop, folder):
    tab, run = desktop.topic("junction"), desktop.workspace.current.run
    link = desktop.busiest_link("Castle Avenue")
    desktop.click_at(*run.model.links.shapes.vertex_at(1)[link])
    desktop.settle()
    assert any(movement.path[0] == link for movement in tab.editor.movements)
    look(desktop, "junction")
    turning = [m.flow * (m.kind != "straight") for m in tab.editor.movements]
    number = int(np.argmax(turning))
    for is_banned in (True, False):
        diagram = desktop.panel.details.plot
        x, y = diagram.dots[DOTS_A_MOVEMENT * number + 2]
        QTest.mouseClick(diagram, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(y)))
        assert tab.editor.turn.currentIndex() == number
        desktop.press(tab.editor.ban_button)
        assert abs(tab.editor.movements[number].flow - turning[number] * (not is_banned)) < 0.5
        if is_banned:
            assert tab.appraisal.change.welfare_change < 0 and "changes" in visible_roles(desktop)
            look(desktop, "banned_turn")
            desktop.press(tab.keep_button)
    desktop.export("Turning flows…", folder / "turns.csv")
    assert (folder / "turns.csv").read_text(encoding="utf-8-sig").startswith("junction,from_link")


def _find_tolls(desktop, folder):
    tab, record = desktop.topic("tolls"), desktop.workspace.record
    desktop.panel.picker.set_links(desktop.bridges())
    desktop.choose(tab.form, "one")
    desktop.press(tab.find_button)
    (toll,) = record.scenarios[-1].changes
    assert round(toll.amount / 0.05, 9) % 1 == 0 and len(toll.links) == len(desktop.bridges())
    assert tab.appraisal.change.total_money_change > 0 and desktop.panel.details.plot.isVisible()
    look(desktop, "best_toll")
    desktop.export("Report…", folder / "best.html")
    assert "marginal-cost pricing" in (folder / "best.html").read_text(encoding="utf-8")

    desktop.choose(tab.form, "each")
    tab.find_button.click()
    progress = tab.card.progress
    desktop.wait(progress.stop_button.isVisible)
    progress.stop_button.click()
    assert progress.bar.format() == "Stopping…"
    desktop.settle()
    assert "stopped" in note_of(desktop) + tab.card.headline.text(), (
        note_of(desktop),
        tab.card.headline.text(),
    )

    kept = len(record.scenarios)
    tab.find_button.click()
    desktop.press(progress.cancel_button)
    assert tab.card.headline.text() == "Cancelled." and len(record.scenarios) == kept
    tab.card.again_button.click()
    assert tab.is_working and tab.card.headline.text() == "Searching…"
    desktop.press(progress.cancel_button)


def _choose_projects(desktop):
    tab = desktop.topic("projects")
    desktop.press(tab.find_button)
    assert "give each a cost" in tab.card.error.text()
    for box in tab.costs.boxes["cost"][:2]:
        QTest.mouseClick(box.lineEdit(), Qt.MouseButton.LeftButton)
        QApplication.sendEvent(box, QFocusEvent(QEvent.Type.FocusIn))  # Xvfb gives no focus
        desktop.pause(0.02)
        QTest.keyClicks(box, "200,000\r")
        assert (box.value(), box.text()) == (2e5, "200,000 EUR")
    assert tab.budget.text() == "10,000,000 EUR"
    tab.budget.selectAll()
    QTest.keyClicks(tab.budget, "4,500,000\r")
    assert tab.budget.value() == 4.5e6
    desktop.press(tab.find_button)
    assert "proved best" in note_of(desktop) and "does harm on its own" in note_of(desktop)
    assert tab.outcome.sheet.columns[1].cells == ["no", "yes"]
    inspect_page(desktop, "best_projects")
    tab.budget.setValue(1e5)
    assert note_of(desktop).startswith("This is for the earlier settings")
    kept = tab.scenarios
    desktop.workspace.set_scenarios([kept[0], replace(kept[1], cost=0.0), *kept[2:]])
    desktop.press(tab.find_button)
    assert tab.costs.boxes["cost"][1].text() == "free" and tab.scenarios[1].cost == 0
    assert tab.outcome.sheet.columns[1].cells == ["no", "yes"]
