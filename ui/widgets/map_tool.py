"""Pick a directed link on the map. The side of the click picks the direction."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from html import escape
from typing import Any, Callable

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsWkbTypes,
)
from qgis.gui import QgsMapCanvas, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QCursor

from ..session.shown_run import ShownRun

_OFFSET_PIXELS = 4
HIGHLIGHT = 0, 224, 140  # no map has a green


class Highlight:
    """Links drawn over the map, each on its own driving side."""

    def __init__(self, canvas: QgsMapCanvas, colour: QColor) -> None:
        self._canvas = canvas
        self._band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self._band.setColor(colour)
        self._band.setWidth(7)

    def show(self, opened: ShownRun | None, links: Iterable[int]) -> None:
        self._band.reset(QgsWkbTypes.GeometryType.LineGeometry)
        if opened is None:
            return
        transform = to_canvas(self._canvas, opened)
        offset = (
            _OFFSET_PIXELS
            * self._canvas.mapUnitsPerPixel()
            * (-1 if opened.finder.drives_right else 1)
        )
        for link in links:
            line = QgsGeometry(opened.finder.lines[link])
            with suppress(QgsCsException):
                line.transform(transform)
                beside = line.offsetCurve(offset, 4, Qgis.JoinStyle.Round, 2)
                self._band.addGeometry(line if beside.isEmpty() else beside, None)

    def remove(self) -> None:
        self._canvas.scene().removeItem(self._band)


def to_canvas(canvas: QgsMapCanvas, opened: ShownRun) -> QgsCoordinateTransform:
    return QgsCoordinateTransform(
        opened.finder.crs, canvas.mapSettings().destinationCrs(), QgsProject.instance()
    )


def on_the_roads(
    canvas: QgsMapCanvas, opened: ShownRun, point: QgsPointXY
) -> tuple[QgsPointXY, float]:
    """Return a point of the map in the roads' CRS, and the length there of a screen millimetre."""
    settings = canvas.mapSettings()
    step = settings.mapUnitsPerPixel() * settings.outputDpi() / 25.4
    back = QgsCoordinateTransform(
        settings.destinationCrs(), opened.finder.crs, QgsProject.instance()
    )
    at = back.transform(point)
    return at, at.distance(back.transform(QgsPointXY(point.x(), point.y() + step)))


class LinkTool(QgsMapTool):
    """Dragging pans the map, so the tool can stay in hand."""

    picked = pyqtSignal(int, bool)  # the link, and whether it adds to those picked so far

    def __init__(
        self,
        canvas: QgsMapCanvas,
        current: Callable[[], ShownRun | None],
        widths: Callable[[], np.ndarray],
    ) -> None:
        super().__init__(canvas)
        self._widths = widths
        self._current, self._hover = current, Highlight(canvas, QColor(*HIGHLIGHT, 200))
        self._pressed_at: Any = None
        self._is_panning = False
        self.hovered: int | None = None
        self.clicked_at: QgsPointXY | None = None  # while a click is being answered
        self.setCursor(QCursor(Qt.CursorShape.PointingHandCursor))

    def link_at(self, point: QgsPointXY) -> int | None:
        opened = self._current()
        if opened is None:
            return None
        try:
            return opened.finder.find(*on_the_roads(self.canvas(), opened, point), self._widths())
        except QgsCsException:
            return None

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed_at = (
            event.pixelPoint() if event.button() == Qt.MouseButton.LeftButton else None
        )

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed_at is not None and event.buttons() & Qt.MouseButton.LeftButton:
            self._is_panning |= (event.pixelPoint() - self._pressed_at).manhattanLength() > 6
            if self._is_panning:
                self.canvas().panAction(event)
            return
        link, opened = self.link_at(event.mapPoint()), self._current()
        if link != self.hovered:
            self.hovered = link
            self._hover.show(opened, [] if link is None else [link])
            name = opened.run.model.describe_link(link) if opened and link is not None else ""
            self.canvas().viewport().setToolTip(name and f"<nobr>{escape(name)}</nobr>")

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._is_panning:
            self.canvas().panActionEnd(event.pixelPoint())
        elif (
            event.button() == Qt.MouseButton.LeftButton
            and (link := self.link_at(event.mapPoint())) is not None
        ):
            adds = event.modifiers() & (
                Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
            )
            self.clear_hover()
            self.clicked_at = event.mapPoint()
            self.picked.emit(link, bool(adds))
            self.clicked_at = None
        self._pressed_at, self._is_panning = None, False

    def clear_hover(self) -> None:
        self.hovered = None
        self._hover.show(None, [])
        self.canvas().viewport().setToolTip("")

    def deactivate(self) -> None:
        self.clear_hover()
        super().deactivate()

    def remove(self) -> None:
        self.canvas().unsetMapTool(self)
        self._hover.remove()
