"""The terms of a value for money, and how often each run's period occurs."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLocale, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QLabel, QLineEdit, QWidget

from ...engine.errors import InputError
from ...engine.study.value_terms import HOURS_A_YEAR, MOST_YEARS, Terms, own_periods_a_year
from ..common import tr
from ..session.workspace import Workspace
from .small_widgets import column, form, keep_from_the_wheel, label, row
from .typed_numbers import NumberBox, typed_number


def _in_full(number: float) -> str:
    return np.format_float_positional(number, trim="-").replace(".", QLocale().decimalPoint())


class TermsEditor(QWidget):
    """It stores each change with the project. ``more`` holds those that are seldom needed."""

    refused = pyqtSignal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._is_showing = workspace, False
        self.times: dict[str, NumberBox] = {}
        """By the id of a run."""
        self.boxes = {
            "years": self._box(tr("The years of benefit, after it is built"), "", 0, 1, MOST_YEARS),
            "discount": self._box(tr("Use the rate that your client asks for"), "%", 2, 0, 100),
            "growth": self._box(tr("Of the benefits, each year"), tr("% a year"), 2, -50, 50),
            "co2_price": self._box(tr("With none, CO₂ has no money value"), "", 0, 0, 1e6),
            "demand_range": self._box(tr("Solve again with so much less and more"), "%", 0, 0, 90),
            "co2_per_litre": self._box(
                tr("What a litre of fuel gives"), tr("kg a litre"), 2, 0, 10
            ),
        }
        for name in ("co2_price", "demand_range"):
            self.boxes[name].setSpecialValueText(tr("none"))
        self.fuel_curve = QLineEdit(
            toolTip=tr(
                "Four numbers, for a/v + b + c v + d v² litres a km. Clear it for a petrol car’s."
            )
        )
        self.fuel_curve.editingFinished.connect(self.store)
        self._runs, boxes = QFormLayout(), self.boxes
        self._runs.setVerticalSpacing(4)
        self.form = form(
            (tr("Years"), row(boxes["years"], QLabel(tr("Discount")), boxes["discount"])),
            (tr("Growth"), boxes["growth"]),
        )
        self.setLayout(column(self._runs, self.form))
        self.more = form(
            (tr("Price of CO₂"), boxes["co2_price"]),
            (tr("Test of demand"), boxes["demand_range"]),
            (tr("Fuel curve"), self.fuel_curve),
            (tr("CO₂"), boxes["co2_per_litre"]),
        )

    def show_terms(self) -> None:
        workspace, self._is_showing = self._workspace, True
        state, current = workspace.state, workspace.current
        if list(self.times) != [run.id for run in state.runs]:
            self._make_rows()
        for run in state.runs:
            own = (
                own_periods_a_year(current.run.model) if current and run is workspace.record else 0
            )
            self.times[run.id].setValue(own if run.periods_a_year is None else run.periods_a_year)
        for name, box in self.boxes.items():
            box.setValue(getattr(state.terms, name))
        currency = current.run.model.options.currency if current else ""
        self.boxes["co2_price"].setSuffix(f" {currency} {tr('a tonne')}".replace("  ", " "))
        self.fuel_curve.setText("; ".join(map(_in_full, state.terms.fuel_curve)))
        self.fuel_curve.setCursorPosition(0)
        self._is_showing = False

    def store(self) -> bool:
        if self._is_showing:
            return False
        values: dict[str, Any] = {name: box.value() for name, box in self.boxes.items()}
        try:
            if numbers := self.fuel_curve.text().replace(";", " ").split():
                values["fuel_curve"] = list(map(typed_number, numbers))
            terms = Terms(**values)
        except InputError as error:
            self.refused.emit(str(error))
            return False
        self._workspace.set_terms(terms, {run: box.value() for run, box in self.times.items()})
        return True

    def _make_rows(self) -> None:
        while self._runs.rowCount():
            self._runs.removeRow(0)
        tip = tr("How often its period occurs: 500 for a peak hour that comes twice on 250 days")
        self.times = {}
        for run in self._workspace.state.runs:
            box = self.times[run.id] = self._box(tip, tr("times a year"), 0, 0, 12 * HOURS_A_YEAR)
            box.setSpecialValueText(tr("times a year: none"))
            box.setAccessibleName(run.name)
            box.setFixedWidth(165)
            keep_from_the_wheel(box)
            name = label(run.name)
            name.setMinimumWidth(1)  # a long name must not widen the panel
            self._runs.addRow(box, name)

    def _box(self, tip: str, suffix: str, decimals: int, least: float, most: float) -> NumberBox:
        box = NumberBox(
            decimals=decimals, minimum=least, maximum=most, toolTip=tip, minimumWidth=70
        )
        box.setSuffix(f" {suffix}".rstrip())
        box.setAccessibleName(tip)
        box.valueChanged.connect(lambda _: self.store())
        return box
