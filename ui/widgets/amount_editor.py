"""An amount, as a slider and as a number."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QSlider, QWidget

from ...engine.formatting import round_number
from ..common import tr
from .small_widgets import widest_first
from .typed_numbers import NumberBox

_NOTCHES = 200


class AmountEditor(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        tip = tr("How large the change is. The map follows as you move it.")
        self.slider = QSlider(Qt.Orientation.Horizontal, toolTip=tip, accessibleName=tr("Amount"))
        self.number = NumberBox(minimum=-1e6, maximum=1e6, toolTip=tip, accessibleName=tr("Amount"))
        self.number.setFixedWidth(self.fontMetrics().horizontalAdvance("−9,999 vehicles") + 28)
        self.slider.valueChanged.connect(
            lambda notch: self.number.setValue(notch * self.number.singleStep())
        )
        self.number.valueChanged.connect(self._on_number)
        self.setLayout(widest_first(self.slider, self.number))

    def value(self) -> float:
        return float(self.number.value())

    def reset(self, value: float, unit: str, decimals: int) -> None:
        """Without a signal."""
        self.blockSignals(True)
        self.number.setSuffix(f" {unit}" * bool(unit))
        self.number.setDecimals(decimals)
        self.set_value(value)

    def set_value(self, value: float) -> None:
        """Without a signal."""
        self.blockSignals(True)
        self.number.setValue(value)
        self.blockSignals(False)

    def set_range(self, low: float, high: float) -> None:
        """The number may be typed beyond the slider's ends."""
        step = max(round_number((high - low) / _NOTCHES), 10.0 ** -self.number.decimals())
        self.blockSignals(True)
        self.number.setSingleStep(step)
        self.slider.blockSignals(True)
        self.slider.setRange(int(low / step), int(high / step))
        self._on_number(self.value())
        self.blockSignals(False)

    def _on_number(self, value: float) -> None:
        self.slider.blockSignals(True)
        self.slider.setValue(round(value / self.number.singleStep()))
        self.slider.blockSignals(False)
        self.changed.emit()
