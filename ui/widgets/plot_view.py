"""A plot in the panel, whose points can be clicked."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QByteArray, pyqtSignal
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtSvg import QSvgRenderer
from qgis.PyQt.QtWidgets import QWidget

from ...engine.results.files.svg_plots import Plot

_REACH = 8


class PlotView(QWidget):
    chosen = pyqtSignal(int)

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._drawing, self.dots = QSvgRenderer(), np.zeros((0, 2))
        self.hide()

    def show_svg(self, svg: str, dots: np.ndarray | None = None) -> None:
        self.dots = np.zeros((0, 2)) if dots is None else dots
        if svg:
            self._drawing.load(QByteArray(svg.encode()))
            self.setFixedSize(self._drawing.defaultSize())
        self.setVisible(bool(svg))
        self.update()

    def show_plot(self, plot: Plot | None) -> None:
        self.show_svg(plot.svg() if plot else "", plot.dots if plot else None)

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        self._drawing.render(painter)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        distance = np.hypot(*(self.dots - (event.pos().x(), event.pos().y())).T)
        if distance.min(initial=np.inf) <= _REACH:
            self.chosen.emit(int(distance.argmin()))
