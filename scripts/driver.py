"""Operate the QGIS desktop from inside, as a user would: for the demo, screenshots and tests."""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable

import numpy as np
import qgis.utils
from qgis.core import QgsApplication, QgsCoordinateTransform, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDockWidget,
    QFileDialog,
    QMessageBox,
    QToolBar,
    QWidget,
)

_KEPT_BARS = ("mFileToolBar", "mMapNavToolBar", "PurcTrafficToolbar")


class Desktop:
    def __init__(self) -> None:
        self.iface, self.project = qgis.utils.iface, QgsProject.instance()
        self.window, self.canvas = self.iface.mainWindow(), self.iface.mapCanvas()

    @property
    def plugin(self) -> Any:
        return qgis.utils.plugins["purc_traffic"]

    @property
    def workspace(self) -> Any:
        return self.plugin.workspace

    @property
    def panel(self) -> Any:
        return self.plugin.panel

    def tidy(self, width: int, height: int) -> None:
        """Fill the screen, and put away what has nothing to do with the plugin."""
        self.window.setGeometry(0, 0, width, height)
        for dock in self.window.findChildren(QDockWidget):
            dock.setVisible(dock.objectName() == "Layers")
            if dock.isVisible():
                self.window.resizeDocks([dock], [290], Qt.Orientation.Horizontal)
        for bar in self.window.findChildren(QToolBar):
            if bar.parent() is self.window:
                bar.setVisible(bar.objectName() in _KEPT_BARS)
        self.pause(0.2)

    def pause(self, seconds: float) -> None:
        loop = QEventLoop()
        QTimer.singleShot(round(1000 * seconds), loop.quit)
        loop.exec()

    def wait(self, condition: Callable[[], object], seconds: float = 240) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"Still waiting for {condition}")
            self.pause(0.02)

    def settle(self) -> None:
        """Wait for every timer and job that an action set going, apart from the factoring."""
        jobs = self.workspace.jobs
        slots = (
            "preview",
            "solve",
            "fit",
            "open",
            "answer",
            "export",
            "freshness",
            "install",
            *self.panel.topics,
            *(slot for topic in self.panel.topics.values() for slot in topic.other_slots),
        )

        def is_idle() -> bool:
            owners = self.panel, self.plugin.dialog, self.workspace.freshness
            timers = (timer for owner in owners for timer in owner.findChildren(QTimer))
            return not jobs.is_running(*slots) and not any(
                t.isActive() and t.isSingleShot() for t in timers
            )

        self.pause(0.02)
        self.wait(is_idle)

    def press(self, button: QWidget) -> None:
        if not (button.isVisible() and button.isEnabled()):
            raise RuntimeError(f"The button {button.text()} cannot be pressed.")
        button.click()
        self.settle()

    def choose(self, box: Any, value: Any) -> None:
        if box.findData(value) < 0:
            raise LookupError(f"{value!r} is not offered.")
        box.setCurrentIndex(box.findData(value))
        self.settle()

    def export(self, text: str, path: Path | None = None, menu_button: Any = None) -> None:
        """Choose an entry of a menu, by default Export, and then a file if it asks for one."""
        menu = (menu_button or self.panel.export_button).menu()
        menu.aboutToShow.emit()
        actions = [n for a in menu.actions() for n in (a.menu().actions() if a.menu() else [a])]
        next(action for action in actions if action.text() == text).trigger()
        if path:
            self.name_file(path)
        self.settle()

    def name_file(self, path: Path) -> None:
        self.wait(lambda: isinstance(QApplication.activeModalWidget(), QFileDialog), 20)
        dialog = QApplication.activeModalWidget()
        dialog.setDirectory(str(path.parent))
        dialog.findChild(QWidget, "fileNameEdit").setText(path.name)
        dialog.accept()
        self.settle()

    def load_example(self, name: str) -> None:
        self.plugin.actions[name].trigger()
        self.settle()

    def busiest_link(self, name: str) -> int:
        run = self.workspace.current.run
        return int((run.base.flow * (run.model.links.columns["name"] == name)).argmax())

    def bridges(self) -> np.ndarray:
        names = self.workspace.current.run.model.links.columns["name"]
        return np.flatnonzero([str(name).endswith("Bridge") for name in names])

    def beside(self, link: int, pixels: float = 1.5) -> QPoint:
        """Return the pixel just to the right of a link's middle."""
        finder = self.workspace.current.finder
        line = finder.lines[link]
        transform = QgsCoordinateTransform(
            finder.crs, self.canvas.mapSettings().destinationCrs(), self.project
        )
        a, b = (
            self.canvas.getCoordinateTransform().transform(
                transform.transform(QgsPointXY(line.interpolate(line.length() * at).asPoint()))
            )
            for at in (0.49, 0.51)
        )
        dx, dy = (b.x() - a.x()) / a.distance(b), (b.y() - a.y()) / a.distance(b)
        return QPoint(
            round((a.x() + b.x()) / 2 - pixels * dy), round((a.y() + b.y()) / 2 + pixels * dx)
        )

    def click_at(self, x: float, y: float, button: Any = Qt.MouseButton.LeftButton) -> None:
        """Click at a position in the map's CRS."""
        pixel = self.canvas.getCoordinateTransform().transform(QgsPointXY(x, y))
        QTest.mouseClick(
            self.canvas.viewport(), button, pos=QPoint(round(pixel.x()), round(pixel.y()))
        )

    def draw(self, points: Sequence[tuple[float, float]]) -> None:
        for point in points:
            self.click_at(*point)
        self.click_at(*points[-1], Qt.MouseButton.RightButton)
        self.settle()

    def crossing_of(self, road: str, other: str) -> tuple[float, float]:
        links = self.workspace.current.run.model.links
        starts, names = links.shapes.vertex_at(0), links.columns["name"]
        first, second = ({(x, y) for x, y in starts[names == n].tolist()} for n in (road, other))
        return min(first & second)

    def church_street_ends(self) -> list[tuple[float, float]]:
        """Return where the two halves of the river city's Church Street end at the river."""
        model = self.workspace.current.run.model
        xy = model.links.shapes.vertex_at(0)[model.links.columns["name"] == "Church Street"]
        xy = xy[np.argsort(xy[:, 1])]
        return [(x, y) for x, y in xy[np.diff(xy[:, 1]).argmax() :][:2].tolist()]

    def answer(self, text: str, *later: str) -> None:
        """Press a button of the next message box, and of those after it."""

        def press() -> None:
            box = QApplication.activeModalWidget()
            if not isinstance(box, QMessageBox):
                QTimer.singleShot(20, press)
                return
            next(b for b in box.buttons() if b.text().replace("&", "") == text).click()
            if later:
                self.answer(*later)

        QTimer.singleShot(0, press)

    def hover(self, link: int) -> None:
        nothing = Qt.MouseButton.NoButton
        event = QMouseEvent(
            QEvent.Type.MouseMove,
            QPointF(self.beside(link)),
            nothing,
            nothing,
            Qt.KeyboardModifier.NoModifier,
        )
        QApplication.sendEvent(self.canvas.viewport(), event)

    def click(
        self, link: int, modifier: Any = Qt.KeyboardModifier.NoModifier, wait: bool = True
    ) -> None:
        QTest.mouseClick(
            self.canvas.viewport(), Qt.MouseButton.LeftButton, modifier, self.beside(link)
        )
        if wait:
            self.settle()

    def topic(self, name: str) -> Any:
        self.panel.bring_up(name)
        self.settle()
        return self.panel.front

    def zoom_to_roads(self, factor: float = 1.05) -> None:
        self.pause(0.2)
        finder = self.workspace.current.finder
        transform = QgsCoordinateTransform(
            finder.crs, self.canvas.mapSettings().destinationCrs(), self.project
        )
        extent = transform.transformBoundingBox(finder.extent)
        extent.scale(factor)
        self.canvas.setExtent(extent)
        self.canvas.refresh()

    def picture(self, path: Path, widget: QWidget | None = None) -> None:
        self.iface.messageBar().clearWidgets()
        self.pause(0.5)
        self.wait(lambda: not self.canvas.isDrawing())
        self.pause(0.15)
        path.parent.mkdir(parents=True, exist_ok=True)
        (widget or self.window).grab().save(str(path))


def drive(act: Callable[[Desktop], object], then_quit: bool = True) -> None:
    """Run ``act`` once QGIS is up. An exception in it, or in any slot, makes QGIS fail."""
    # QGIS replaces both streams, and would show an exception in a window that nobody closes.
    terminal = open(2, "w", closefd=False)  # noqa: SIM115

    def fail(*error: Any) -> None:
        traceback.print_exception(*error, file=terminal)
        terminal.flush()
        if then_quit:
            os._exit(1)

    def fail_on_fault(text: str, tag: str, _: object) -> None:
        if tag == "PURC Traffic":
            fail(RuntimeError, RuntimeError(text), None)

    def start() -> None:
        sys.excepthook = fail
        QgsApplication.messageLog().messageReceived.connect(fail_on_fault)
        desktop = Desktop()
        act(desktop)
        if then_quit:
            QgsApplication.taskManager().cancelAll()
            desktop.wait(lambda: not QgsApplication.taskManager().countActiveTasks())
            desktop.project.clear()
            desktop.iface.actionExit().trigger()

    QTimer.singleShot(300, start)
