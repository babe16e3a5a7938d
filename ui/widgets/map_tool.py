"""Pick a directed link on the map. The side of the click picks the direction."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from html import escape
from typing import Any, Callable, NamedTuple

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

from ...engine.results.headlines import road_sentence
from ...engine.results.maps.styles import HIGHLIGHT
from ..session.shown_run import ShownRun

_OFFSET_PIXELS = 4


class Highlight:
    """Links drawn over the map, each on its own driving side."""

    def __init__(self, canvas: QgsMapCanvas, opacity: float) -> None:
        self._canvas, colour = canvas, QColor(HIGHLIGHT)
        colour.setAlphaF(opacity)
        self._band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self._band.setColor(colour)
        self._band.setWidth(7)
        self.show(None, [])
        canvas.scaleChanged.connect(self._draw)  # the offset is in pixels

    def show(self, opened: ShownRun | None, links: Iterable[int]) -> None:
        self._opened, self._links = opened, list(links)
        self._draw()

    def _draw(self, *_: object) -> None:
        opened, links = self._opened, self._links
        self._band.reset(QgsWkbTypes.GeometryType.LineGeometry)
        if opened is None or not links:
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
        self._canvas.scaleChanged.disconnect(self._draw)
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


class Click(NamedTuple):
    xy: np.ndarray  # in the roads' CRS
    link: int | None
    adds: bool  # to those picked so far


class LinkTool(QgsMapTool):
    """Dragging pans the map, so the tool can stay in hand."""

    clicked = pyqtSignal(Click)
    escaped = pyqtSignal()

    def __init__(
        self,
        canvas: QgsMapCanvas,
        current: Callable[[], ShownRun | None],
        widths: Callable[[], np.ndarray],
    ) -> None:
        super().__init__(canvas)
        self._widths = widths
        self._current, self._hover = current, Highlight(canvas, 0.8)
        self._pressed_at: Any = None
        self._is_panning = False
        self.hovered: int | None = None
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
            is_road = opened and link is not None
            name = road_sentence(opened.run, np.array([link])) if opened and is_road else ""
            self.canvas().viewport().setToolTip(name and f"<nobr>{escape(name)}</nobr>")

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._is_panning:
            self.canvas().panActionEnd(event.pixelPoint())
        elif event.button() == Qt.MouseButton.LeftButton and (opened := self._current()):
            point, keys = event.mapPoint(), Qt.KeyboardModifier
            link = self.link_at(point)
            adds = bool(event.modifiers() & (keys.ShiftModifier | keys.ControlModifier))
            self.clear_hover()
            if link is None:
                self.canvas().flashGeometries([QgsGeometry.fromPointXY(point)], flashes=1)
            with suppress(QgsCsException):
                at = on_the_roads(self.canvas(), opened, point)[0]
                self.clicked.emit(Click(np.array([at.x(), at.y()]), link, adds))
        self._pressed_at, self._is_panning = None, False

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.escaped.emit()
        super().keyPressEvent(event)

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
