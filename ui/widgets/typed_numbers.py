"""Numbers as the user types them, with either decimal mark, whatever QGIS's locale."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLocale, QTimer
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QMessageBox

from ...engine.errors import InputError
from ...engine.formatting import fixed
from ...engine.inputs.tables.numbers import read_numbers
from ...engine.inputs.tables.table import as_column
from ..common import tr
from .small_widgets import ask


def typed_number(text: str) -> float:
    """Raise an error for text such as 1.800 in German, which may be a slip for 1,8."""
    locale, text = QLocale(), text.strip()
    foreign = "." if locale.decimalPoint() == "," else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}\{foreign}\d{{3}}", text):
        raise AmbiguousNumberError(
            text, float(text.replace(foreign, "")), float(text.replace(foreign, "."))
        )
    value = read_numbers(as_column([text]), tr("a number"), locale.decimalPoint()).values[0]
    if np.isnan(value):
        raise InputError(tr("“{}” is not a number.").format(text))
    return float(value)


def as_typed(value: float) -> str:
    return f"{value:.12g}".replace(".", QLocale().decimalPoint())


class AmbiguousNumberError(InputError):
    def __init__(self, text: str, *readings: float) -> None:
        said = tr("“{}” could be {} or {}. Type it in one of those ways.")
        super().__init__(said.format(text, *map(as_typed, readings)))
        self.readings = readings


class NumberBox(QDoubleSpinBox):
    def __init__(self, **properties: object) -> None:
        super().__init__(keyboardTracking=False, **properties)

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        states = QValidator.State
        try:
            fits = self.minimum() <= self._number(text) <= self.maximum()
        except InputError as error:
            fits = isinstance(error, AmbiguousNumberError) or text == self.specialValueText() != ""
        return states.Acceptable if fits else states.Intermediate, text, position

    def textFromValue(self, value: float) -> str:
        """QGIS's locale leaves the thousands unmarked, and a budget has many."""
        if abs(value) >= (1e6 if self.decimals() else 1e4):
            return fixed(value, self.decimals())
        return str(super().textFromValue(value))

    def focusInEvent(self, event: Any) -> None:
        """What is typed takes the place of words such as "no limit"."""
        super().focusInEvent(event)
        if self.text() == self.specialValueText():
            QTimer.singleShot(0, self.selectAll)  # after the click has placed the cursor

    def valueFromText(self, text: str) -> float:
        try:
            return self._number(text)
        except AmbiguousNumberError as error:
            QTimer.singleShot(0, partial(self._ask, text, error.readings))
        except InputError:
            return float(self.minimum() if text == self.specialValueText() else self.value())
        return float(self.value())

    def _ask(self, text: str, readings: Sequence[float]) -> None:
        if not self.findChild(QMessageBox):
            answer = ask(self, tr("What does “{}” mean?").format(text), *map(as_typed, readings))
            self.setValue(self.value() if answer is None else readings[answer])

    def _number(self, text: str) -> float:
        try:
            return typed_number(text.strip().removesuffix(self.suffix().strip()))
        except AmbiguousNumberError as error:
            if self.decimals() or abs(error.readings[0]) < 1e4:
                raise
            return error.readings[0]  # as this box writes it
