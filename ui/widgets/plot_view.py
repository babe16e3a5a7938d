"""A plot or a diagram, as large as there is room for, whose points can be clicked."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QByteArray, QRectF, QSize, QSizeF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtSvg import QSvgRenderer
from qgis.PyQt.QtWidgets import QWidget

_REACH = 8  # pixels


class PlotView(QWidget):
    chosen = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self._drawing, self._dots = QSvgRenderer(), np.zeros((0, 2))
        self.setMinimumSize(160, 120)
        self.hide()

    def show_svg(self, svg: str, dots: np.ndarray | None = None) -> None:
        self._dots = np.zeros((0, 2)) if dots is None else dots
        self._drawing.load(QByteArray(svg.encode()))
        self.update()

    def sizeHint(self) -> QSize:
        return self._drawing.defaultSize()

    @property
    def dots(self) -> np.ndarray:
        """Where its points are in the widget."""
        frame = self._frame()
        return self._dots * frame.width() / self.sizeHint().width() + (frame.x(), frame.y())

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), Qt.GlobalColor.white)
        self._drawing.render(painter, self._frame())
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        distance = np.hypot(*(self.dots - (event.pos().x(), event.pos().y())).T)
        if distance.min(initial=np.inf) <= _REACH:
            self.chosen.emit(int(distance.argmin()))

    def _frame(self) -> QRectF:
        size = QSizeF(self.sizeHint()).scaled(
            QSizeF(self.size()), Qt.AspectRatioMode.KeepAspectRatio
        )
        left, top = (self.width() - size.width()) / 2, (self.height() - size.height()) / 2
        return QRectF(left, top, size.width(), size.height())
