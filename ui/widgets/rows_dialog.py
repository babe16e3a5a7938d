"""A small table of settings to edit, which fits its window."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any, Callable, NamedTuple

from qgis.PyQt.QtCore import QLocale
from qgis.PyQt.QtWidgets import (
    QDialog,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...engine.errors import InputError
from ...engine.inputs.tables.numbers import is_number
from ...engine.inputs.tables.table import Table
from ..common import tr
from .dialog_buttons import closing_row
from .small_widgets import BAD, Notice, button, combo, keep_from_the_wheel, label, row
from .typed_numbers import as_typed, typed_number

_ARROW_PIXELS, _NARROWEST_PIXELS = 36, 64


class Heading(NamedTuple):
    text: str
    tip: str
    choices: Mapping[Any, str] | None = None
    is_text: bool = False
    """Its cells stay as they are typed, even if they look like numbers."""


class RowsDialog(QDialog):
    """After it is accepted, ``rows`` holds the edited rows. With no ``new_row`` none is added."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        intro: str,
        help_page: str,
        headings: Mapping[str, Heading],
        rows: Sequence[Any],
        new_row: Any,
        read: Callable[[Table], Sequence[Any]],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.rows, self._headings, self._read = list(rows), headings, read
        self.table, self.notice = QTableWidget(0, len(headings)), Notice()
        self.table.setToolTip(tr("Click a cell and type. Enter goes on to the next row."))
        self.table.setTabKeyNavigation(False)
        self.table.itemDelegate().closeEditor.connect(self._go_down)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self._set_headings()
        for item in rows:
            self.add_row(item)
        self.tools = row()
        if new_row is not None:
            add = button(tr("&Add row"), lambda: self._add_new(new_row), tr("Add a row at the end"))
            remove = button(
                tr("&Remove row"),
                lambda: self.table.removeRow(self.table.currentRow()),
                tr("Remove the row of the current cell"),
            )
            self.tools = row(add, remove)
        layout = QVBoxLayout(self)
        for widget in (label(intro), self.table, self.notice):
            layout.addWidget(widget)
        layout.addLayout(closing_row(self, help_page, self.tools))

    def _set_headings(self) -> None:
        """Each column is as wide as its heading or its choices need, and the first has the rest."""
        header = self.table.horizontalHeader()
        for place, heading in enumerate(self._headings.values()):
            item = QTableWidgetItem(heading.text)
            item.setToolTip(f"<p>{escape(heading.tip)}</p>")
            self.table.setHorizontalHeaderItem(place, item)
            words = (heading.choices or {}).values()
            widths = [self.fontMetrics().horizontalAdvance(w) + _ARROW_PIXELS for w in words]
            header.resizeSection(
                place, max([header.sectionSizeHint(place) + 4, _NARROWEST_PIXELS, *widths])
            )
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setHighlightSections(False)  # in bold, a heading would no longer fit

    def cell(self, number: int, key: str) -> QTableWidgetItem:
        return self.table.item(number, list(self._headings).index(key))

    def add_row(self, item: Any) -> None:
        number = self.table.rowCount()
        self.table.insertRow(number)
        for place, (key, heading) in enumerate(self._headings.items()):
            value = getattr(item, key)
            if heading.choices:
                choice = combo(heading.choices)
                choice.setCurrentIndex(choice.findData(value))
                choice.setToolTip(self.table.horizontalHeaderItem(place).toolTip())
                keep_from_the_wheel(choice)
                self.table.setCellWidget(number, place, choice)
            else:
                text = as_typed(value) if isinstance(value, (int, float)) else value or ""
                self.table.setItem(number, place, QTableWidgetItem(text))

    def _add_new(self, item: Any) -> None:
        self.add_row(item)
        self.table.setCurrentCell(self.table.rowCount() - 1, 0)
        self.table.setFocus()

    def _go_down(self, _: QWidget, hint: Any) -> None:
        """As in a spreadsheet, so that a column is filled in with no mouse."""
        if hint == self.table.itemDelegate().EndEditHint.SubmitModelCache:
            below = range(self.table.currentRow() + 1, self.table.rowCount())
            for number in [n for n in below if not self.table.isRowHidden(n)][:1]:
                self.table.setCurrentCell(number, self.table.currentColumn())

    def accept(self) -> None:
        def value(number: int, place: int, heading: Heading) -> Any:
            if heading.choices:
                return self.table.cellWidget(number, place).currentData()
            text = self.table.item(number, place).text()
            is_amount = not heading.is_text and is_number(text) and " " not in text.strip()
            return typed_number(text) if is_amount else text

        self.setFocus()  # ends the editing of a cell
        try:
            columns = {
                key: [value(n, place, heading) for n in range(self.table.rowCount())]
                for place, (key, heading) in enumerate(self._headings.items())
            }
            table = Table.of(tr("this table"), columns)
            self.rows = list(
                self._read(replace(table, hints={"decimal": QLocale().decimalPoint()}))
            )
        except InputError as error:
            self.notice.say(str(error), BAD)
        else:
            super().accept()
