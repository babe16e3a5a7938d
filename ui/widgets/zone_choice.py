"""Zones and a class, chosen from lists or by clicks on the map."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ...engine.inputs.checked_model import Model
from ...engine.study.nearest_zone import nearest_zone
from ..common import tr
from .map_tool import Click
from .small_widgets import combo, fill, row


def fill_classes(box: QComboBox, model: Model, anything: str = "") -> None:
    names = [part.name for part in model.classes]
    fill(
        box,
        {**({"": anything} if anything else {}), **dict(zip(names, names))},
        "" if anything else None,
    )


class ZoneChoice(QWidget):
    """Clicks fill its lists in turn. Each is given as its word, and what stands for no zone."""

    changed = pyqtSignal()

    def __init__(self, *ends: tuple[str, str]) -> None:
        super().__init__()
        self._ends, self._clicks = ends, 0
        tip = tr("Choose a zone here, or click near it on the map")
        self.boxes = [combo(act=self.changed.emit, tip=tip) for _ in ends]
        self.setLayout(row(*self.boxes))

    @property
    def zones(self) -> list[str | None]:
        return [box.currentData() or None for box in self.boxes]

    def offer(self, model: Model) -> None:
        zones, self._clicks = list(map(str, model.zones.columns["zone"].tolist())), 0
        for box, (word, nothing) in zip(self.boxes, self._ends):
            fill(box, {"": nothing, **{zone: f"{word} {zone}" for zone in zones}}, "")

    def take_click(self, model: Model, click: Click) -> None:
        place, self._clicks = self._clicks % len(self.boxes), self._clicks + 1
        zone = 1 + nearest_zone(model, click.xy)
        self.blockSignals(True)
        for number, box in enumerate(self.boxes[place:]):
            box.setCurrentIndex(0 if number else zone)
        self.blockSignals(False)
        self.changed.emit()
