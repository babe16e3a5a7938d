"""Draw a line or a ring on the map: click its points, and end with a right or a double click."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Callable

import numpy as np
from qgis.core import QgsCsException, QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QCursor

from ...engine.results.maps.styles import HIGHLIGHT
from ..session.shown_run import ShownRun
from .map_tool import on_the_roads

_SNAP_MM = 2.5


class DrawTool(QgsMapTool):
    def __init__(self, canvas: QgsMapCanvas, current: Callable[[], ShownRun | None]) -> None:
        super().__init__(canvas)
        self._current, self._snaps = current, False
        self._then: Callable[[np.ndarray], object] = id
        self._points: list[QgsPointXY] = []
        self._band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self._dots = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        self._dots.setIconSize(9)
        for band in (self._band, self._dots):
            band.setColor(QColor(HIGHLIGHT))
            band.setWidth(3)
        self.setCursor(QCursor(Qt.CursorShape.CrossCursor))

    def start(self, then: Callable[[np.ndarray], object], snaps: bool) -> None:
        """``then`` gets the points, in the roads' CRS."""
        self._then, self._snaps, self._points = then, snaps, []
        self.canvas().setMapTool(self)

    def canvasMoveEvent(self, event: Any) -> None:
        self._show([*self._points, *self._at(event)])

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._points += [point for point in self._at(event) if [point] != self._points[-1:]]
            self._show(self._points)
        else:
            self.canvasDoubleClickEvent(event)

    def canvasDoubleClickEvent(self, _: Any) -> None:
        points, self._points = self._points, []
        self._show([])
        if len(points) > 1:
            self._then(np.array([(point.x(), point.y()) for point in points]))

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Escape, Qt.Key.Key_Backspace):
            self._points = self._points[:-1] if event.key() == Qt.Key.Key_Backspace else []
            self._show(self._points)

    def deactivate(self) -> None:
        self._show([])
        super().deactivate()

    def remove(self) -> None:
        self.canvas().unsetMapTool(self)
        for band in (self._band, self._dots):
            self.canvas().scene().removeItem(band)

    def _at(self, event: Any) -> list[QgsPointXY]:
        with suppress(QgsCsException):
            if opened := self._current():
                point, millimetre = on_the_roads(self.canvas(), opened, event.mapPoint())
                return [opened.finder.snap(point, _SNAP_MM * millimetre) if self._snaps else point]
        return []

    def _show(self, points: list[QgsPointXY]) -> None:
        self._band.reset(QgsWkbTypes.GeometryType.LineGeometry)
        self._dots.reset(QgsWkbTypes.GeometryType.PointGeometry)
        if points and (opened := self._current()):
            self._dots.setToGeometry(QgsGeometry.fromMultiPointXY(points), opened.finder.crs)
        if len(points) > 1 and (opened := self._current()):
            self._band.setToGeometry(QgsGeometry.fromPolylineXY(points), opened.finder.crs)
