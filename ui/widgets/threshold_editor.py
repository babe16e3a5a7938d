"""The thresholds that a site's impact is judged by."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox

from ...engine.study.site_impact import Thresholds
from ..common import tr
from .small_widgets import row
from .typed_numbers import NumberBox

_NUMBERS = "percent", "vehicles", "saturation"


class ThresholdEditor(QObject):
    """``rows`` go into a form."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.percent = self._box("%", tr("A rise in flow, if that is also 5 vehicles an hour"), 1)
        self.vehicles = self._box(tr("an hour"), tr("A rise in flow, in vehicles"))
        self.saturation = self._box(tr("% of capacity"), tr("A flow that was under this before"))
        self.level = QCheckBox(
            tr("A worse level of service"), toolTip=tr("At the junctions that have a control")
        )
        self.level.clicked.connect(lambda _: self.changed.emit())
        self.rows: list[tuple[str, Any]] = [
            (tr("List a rise of"), row(self.percent, self.vehicles)),
            (tr("Or a flow over"), self.saturation),
            (tr("Or"), self.level),
        ]

    def value(self) -> Thresholds:
        numbers = {name: getattr(self, name).value() for name in _NUMBERS}
        return Thresholds(level=self.level.isChecked(), **numbers)

    def set_value(self, limits: Thresholds) -> None:
        self.blockSignals(True)
        for name in _NUMBERS:
            getattr(self, name).setValue(getattr(limits, name))
        self.level.setChecked(limits.level)
        self.blockSignals(False)

    def _box(self, suffix: str, tip: str, decimals: int = 0) -> NumberBox:
        box = NumberBox(decimals=decimals, maximum=9999, suffix=f" {suffix}", toolTip=tip)
        box.setSpecialValueText(tr("off"))
        box.setMinimumWidth(70)
        box.valueChanged.connect(lambda _: self.changed.emit())
        return box
