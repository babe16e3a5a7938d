"""One editor for each of the engine's options, made from its description."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLocale, QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from ...engine.errors import InputError
from ...engine.inputs import Options
from ...engine.inputs.field_names import QUANTITIES
from ...engine.inputs.options import CONTROLS, Control
from ...engine.inputs.tables.numbers import is_number
from ..choice_words import words_for
from ..common import tr
from .small_widgets import combo, form, row
from .typed_numbers import as_typed, typed_number

_TYPED = ("currency", "encoding", "only_rows", "carry", "ignore", "roles", "junction_constants")


def _tip(control: Control) -> str:
    """The help names the codes that a command takes, where the dialog shows words."""
    words = {code: f"“{word}”" for code, word in words_for(control.name).items() if "_" in code}
    text = re.sub(r"\w+", lambda found: words.get(found[0], found[0]), tr(control.help))
    return f"<p><b>{escape(tr(control.label))}</b><br>{escape(text)}</p>"


class _Choice(QComboBox):
    """Its first entry leaves the choice to the guess, and shows what was guessed."""

    def __init__(self, control: Control) -> None:
        super().__init__()
        self._control, self._guess = control, ""
        self._fields: tuple[str, ...] = ()
        self.setSizeAdjustPolicy(combo().sizeAdjustPolicy())
        self.setMinimumContentsLength(8)
        self.setEditable(control.is_open)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        if control.is_open:
            self.setCompleter(None)
        self.set_value(str(control.default))

    def is_listed(self) -> bool:
        return bool(self.findText(self.currentText()) >= 0)

    def value(self) -> str:
        index = self.findText(self.currentText())
        return str(self.itemData(index) if index >= 0 else self.currentText().strip())

    def set_value(self, value: str) -> None:
        control = self._control
        words = {c: w for c, w in words_for(control.name).items() if c in control.choices}
        items = {key: words.get(key, key) for key in (*control.choices, *self._fields)}
        if not control.default:
            items = {
                "": tr("{} (auto)").format(words.get(self._guess, self._guess))
                if self._guess
                else tr("auto"),
                **items,
            }
        self.blockSignals(True)
        self.clear()
        for key, text in items.items():
            self.addItem(text, key)
        self.setCurrentIndex(max(self.findData(value), 0))
        if self.isEditable():
            self.setEditText(items.get(value, value))
            self.lineEdit().setCursorPosition(0)
        self.blockSignals(False)

    def show_guess(self, guess: str, fields: Sequence[str]) -> None:
        value, shown = self.value(), (self._guess, self._fields)
        self._guess, self._fields = "" if value else guess, tuple(fields)
        is_in_use = self.view().isVisible() or (self.hasFocus() and value and self.isEditable())
        if is_in_use:
            self._guess, self._fields = shown
        elif shown != (self._guess, self._fields):
            self.set_value(value)


class OptionEditors(QObject):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._controls = {control.name: control for control in CONTROLS}
        self.widgets: dict[str, Any] = {control.name: self._make(control) for control in CONTROLS}
        self._placed: set[str] = set()

    def _make(self, control: Control) -> QWidget:
        if isinstance(control.default, bool):
            widget = QCheckBox(tr(control.label))
            widget.toggled.connect(self.changed)
        elif isinstance(control.default, str) and control.name not in _TYPED:
            widget = _Choice(control)
            widget.currentTextChanged.connect(self.changed)
        else:
            widget = QLineEdit()
            widget.textEdited.connect(self.changed)
        widget.setToolTip(_tip(control))
        widget.setAccessibleName(tr(control.label))
        return widget

    def rows(self, *lines: str) -> QFormLayout:
        """Lay editors out. Each line names some options, and takes the first one's label."""
        shared = {
            "from_node to_node": tr("From and to node"),
            "origin_field destination_field trips_field": tr("From, to, trips"),
            "matrix lookup": tr("Matrix, zone lookup"),
            "modes car_mode": tr("Modes, code for cars"),
        }
        rows = []
        for names in map(str.split, lines):
            self._placed.update(names)
            control, layout = self._controls[names[0]], row(*(self.widgets[name] for name in names))
            for place in range(len(names)):
                layout.setStretch(place, 1)
            text = "" if isinstance(control.default, bool) else tr(control.label)
            rows.append((shared.get(" ".join(names), text), layout))
        made = form(*rows)
        for (_, layout), names in zip(rows, map(str.split, lines)):
            if caption := made.labelForField(layout):
                caption.setToolTip(self.widgets[names[0]].toolTip())
        return made

    def remaining_rows(self, group: str) -> QFormLayout:
        return self.rows(
            *(c.name for c in CONTROLS if c.group == group and c.name not in self._placed)
        )

    def set_options(self, options: Options) -> None:
        self.blockSignals(True)
        for name, widget in self.widgets.items():
            value = getattr(options, name)
            if isinstance(widget, _Choice):
                widget.set_value(
                    as_typed(float(value)) if re.fullmatch(r"\d+\.\d+", value) else value
                )
            elif isinstance(widget, QCheckBox):
                widget.setChecked(value)
            elif isinstance(value, str):
                widget.setText(value)
            else:  # a tolerance is not shown as 1e-06
                digits = np.format_float_positional(value, 12, fractional=False, trim="-")
                widget.setText(digits.replace(".", QLocale().decimalPoint()))
        self.blockSignals(False)

    def options(self, base: Options) -> Options:
        return replace(base, **{name: self._read(name) for name in self.widgets})

    def reset(self, group: str) -> None:
        """Go back to guessing, since the fields of one source mean nothing in another."""
        for name, widget in self.widgets.items():
            if isinstance(widget, _Choice) and self._controls[name].group == group:
                widget.set_value(str(self._controls[name].default))

    def show_guesses(self, options: Options, fields: Mapping[str, Sequence[str]]) -> None:
        for name, widget in self.widgets.items():
            if isinstance(widget, _Choice):
                widget.show_guess(getattr(options, name), fields.get(name, ()))

    def _read(self, name: str) -> Any:
        widget, control = self.widgets[name], self._controls[name]
        if isinstance(widget, _Choice):
            text = widget.value()
            is_constant = is_number(text) and name in (
                *QUANTITIES,
                "toll_scale",
                "fixed_cost",
                "time_weight",
            )
            return (
                f"{self._number(text, control):.12g}"
                if is_constant and not widget.is_listed()
                else text
            )
        if isinstance(widget, QCheckBox):
            return widget.isChecked()
        text = widget.text().strip()
        if isinstance(control.default, str):
            return text
        return self._number(text, control)

    def _number(self, text: str, control: Control) -> float:
        try:
            return typed_number(text)
        except InputError as error:
            raise InputError(f"{tr(control.label)}: {error}") from None
