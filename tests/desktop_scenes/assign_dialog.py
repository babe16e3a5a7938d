"""The assign dialog and its windows, as a newcomer meets them."""

import os
from pathlib import Path

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QApplication,
)

from purc_traffic.engine.analysis.validation import Standard
from purc_traffic.engine.inputs import ClassOptions
from purc_traffic.ui.layers.run_group import own_layers
from purc_traffic.ui.widgets.table_dialogs import standard_dialog

from . import add_layer, look, open_dialog, pick
from .manners import inspect

A_LANE = {"interstate": 2000, "principal": 1500, "ramp": 1200}  # an hour; any other has 900


def click_link(desktop, browser, text):
    cursor = browser.document().find(text)
    cursor.setPosition(cursor.selectionStart() + 2)
    place = browser.cursorRect(cursor).center()
    assert browser.viewport().rect().contains(place), "it must be seen without scrolling"
    QTest.mouseClick(browser.viewport(), Qt.MouseButton.LeftButton, pos=place)
    desktop.pause(0.1)


def retype(desktop, edit, text):
    edit.selectAll()
    QTest.keyClicks(edit, text)
    desktop.settle()


def roanoke_from_its_error_to_a_run(desktop, folder):
    data = Path(os.environ["PURC_SHARED"]) / "data" / "roanoke"
    dialog = open_dialog(desktop)
    assert dialog.report.toPlainText().startswith("Choose the roads and the demand")
    inspect(desktop, "empty_dialog", dialog)
    pick(desktop, "roads", data / "gmns" / "link.csv")
    pick(desktop, "demand", data / "demand.csv")
    text = dialog.report.toPlainText()
    assert text.count("Error:") == 1 and "no route" not in text and "209" not in text
    inspect(desktop, "roanoke_dialog", dialog)

    desktop.press(dialog.check_button)  # it adds a layer while the dialog is open
    offered = [layer for p in dialog.pickers.values() for layer in p.offered_layers()]
    assert own_layers(desktop.project) and not offered

    period = dialog.editors.widgets["period_hours"]
    assert period.visibleRegion().contains(period.rect().center())
    retype(desktop, period, "24")
    click_link(desktop, dialog.report, "Fill in the road types")
    types = QApplication.activeModalWidget()
    inspect(desktop, "roanoke_types", types)
    table = types.table
    while table.currentItem().background().style() != Qt.BrushStyle.NoBrush:
        name = table.item(table.currentRow(), 0).text()
        digits = str(next((value for word, value in A_LANE.items() if word in name), 900))
        QTest.keyClick(table, digits[0])
        editor = table.indexWidget(table.currentIndex())
        QTest.keyClicks(editor, digits[1:])
        QTest.keyClick(editor, Qt.Key.Key_Return)
        desktop.pause(0.05)
    look(desktop, "roanoke_types_filled", types)
    types.accept()
    desktop.settle()
    look(desktop, "roanoke_hourly", dialog)
    assert "set the capacity factor" in dialog.report.toPlainText()
    retype(desktop, dialog.editors.widgets["capacity_factor"], "10")
    text = dialog.report.toPlainText()
    assert "3 warnings. For the modelled day" in text and "capacity factor" not in text
    look(desktop, "roanoke_ready", dialog)

    retype(desktop, dialog.editors.widgets["spread"], "0.5")  # which solves sooner
    dialog.result_file.setFilePath(str(folder / "roanoke.gpkg"))
    desktop.press(dialog.run_button)
    run = desktop.workspace.current.run
    assert run.base.converged and not run.model.trips.no_route and not dialog.isVisible()
    assert run.model.network.capacity[run.model.is_road].min() == 9000


def every_window_on_lima(desktop, folder):
    data = Path(os.environ["PURC_SHARED"]) / "data" / "lima"
    for name in ("roads", "centroids"):
        add_layer(desktop, f"{data / 'lima.gpkg'}|layername={name}", name)
    add_layer(desktop, data / "gmns" / "demand.csv", "demand")
    dialog = open_dialog(desktop)
    assert dialog.report.toPlainText().startswith("Ready to run. For the modelled hour")
    inspect(desktop, "lima_dialog", dialog)
    assert dialog.form.visibleRegion().boundingRect() == dialog.form.rect()
    for box in dialog.findChildren(QgsCollapsibleGroupBoxBasic):
        box.setCollapsed(False)
    inspect(desktop, "lima_unfolded", dialog)
    look(desktop, "lima_form", dialog.form)

    dialog.editors.widgets["turns"].setEditText(str(data / "movement.csv"))
    desktop.settle()
    for name in ("types", "classes", "columns"):
        getattr(dialog, f"{name}_button").click()
        window = QApplication.activeModalWidget()
        if name == "classes":
            window.add_row(ClassOptions("lorries", scale=0.1, car_equivalents=2))
        inspect(desktop, f"lima_{name}", window)
        window.reject()

    window = standard_dialog(dialog, Standard(geh=4))
    window.open()
    inspect(desktop, "standard", window)
    window.accept()
    assert window.rows == [Standard(geh=4)]
