"""What each kept scenario costs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QWidget

from ..common import tr
from ..session.workspace import Workspace
from .small_widgets import keep_from_the_wheel, label, row
from .typed_numbers import NumberBox


class CostList(QWidget):
    """``boxes`` are by field of a scenario, and then in the scenarios' order."""

    typed = pyqtSignal()

    def __init__(self, workspace: Workspace, with_running: bool = False) -> None:
        super().__init__()
        self._workspace, self._form = workspace, QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(2 if with_running else 6)
        self._tips = {"cost": tr("What it costs to build")}
        self._tips |= (
            {"running_cost": tr("What it costs to run, each year")} if with_running else {}
        )
        self.boxes: dict[str, list[NumberBox]] = {field: [] for field in self._tips}

    def show_costs(self) -> None:
        current, record = self._workspace.current, self._workspace.record
        scenarios = record.scenarios if record else []
        if [box.accessibleName() for box in self.boxes["cost"]] != [s.name for s in scenarios]:
            self._make_rows([each.name for each in scenarios])
        currency = current.run.model.options.currency if current else ""
        for field, boxes in self.boxes.items():
            for box, scenario in zip(boxes, scenarios):
                nothing = tr("free") if scenario.cost == 0 else tr("no cost: left out")
                box.blockSignals(True)
                box.setSpecialValueText(nothing if field == "cost" else tr("no running cost"))
                box.setSuffix(f" {currency}".rstrip() + tr(" a year") * (field != "cost"))
                box.setValue(getattr(scenario, field) or 0)
                box.blockSignals(False)

    def store(self) -> None:
        """A box that was not touched keeps what a table gave: no cost, a cost of 0, or cents."""
        record = self._workspace.record
        priced = list(record.scenarios) if record else []
        for field, boxes in self.boxes.items():
            for number, box in enumerate(boxes):
                if box.value() != round(getattr(priced[number], field) or 0):
                    typed: dict[str, Any] = {field: box.value() or None}
                    priced[number] = replace(priced[number], **typed)
        if record and priced != record.scenarios:
            self._workspace.set_scenarios(priced)

    def _make_rows(self, names: list[str]) -> None:
        while self._form.rowCount():
            self._form.removeRow(0)
        self.boxes = {
            field: [self._box(name, tip) for name in names] for field, tip in self._tips.items()
        }
        for name, *boxes in zip(names, *self.boxes.values()):
            if len(boxes) == 1:
                boxes[0].setFixedWidth(150)
                self._form.addRow(boxes[0], label(name))
            else:
                self._form.addRow(label(name))
                self._form.addRow(row(*boxes))

    def _box(self, name: str, tip: str) -> NumberBox:
        box = NumberBox(decimals=0, maximum=1e12, toolTip=tip, accessibleName=name, minimumWidth=70)
        box.textChanged.connect(self.typed)
        box.editingFinished.connect(self.store)
        keep_from_the_wheel(box)
        return box
