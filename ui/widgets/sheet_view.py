"""A sheet as a table that can be sorted and copied."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QAbstractTableModel, QLocale, QModelIndex, Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from ...engine.results.sheets import Sheet
from ..common import tr

_NARROWEST_TEXT, _SORT_MARK = 110, 24  # pixels
_LONGEST_HEADING = 9  # letters on one line


def _in_two_lines(heading: str) -> str:
    spaces = [place for place, letter in enumerate(heading) if letter == " "]
    if len(heading) <= _LONGEST_HEADING or not spaces:
        return heading
    middle = min(spaces, key=lambda place: abs(2 * place - len(heading)))
    return f"{heading[:middle]}\n{heading[middle + 1 :]}"


class _Rows(QAbstractTableModel):
    def __init__(self, sheet: Sheet, parent: QTableView) -> None:
        super().__init__(parent)
        self.sheet, self.order = sheet, np.arange(len(sheet))

    def rowCount(self, _: object = None) -> int:
        return len(self.sheet)

    def columnCount(self, _: object = None) -> int:
        return len(self.sheet.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        column, roles = self.sheet.columns[index.column()], Qt.ItemDataRole
        if role in (roles.DisplayRole, roles.ToolTipRole):
            text = column.text(self.order[index.row()])
            return text if role == roles.DisplayRole else f"<nobr>{escape(text)}</nobr>"
        if role == roles.FontRole and self.order[index.row()] in self.sheet.totals:
            font = self.parent().font()
            font.setBold(True)
            return font
        if role == roles.TextAlignmentRole and column.is_numeric:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def headerData(self, place: int, along: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if along == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole:
            return _in_two_lines(self.sheet.columns[place].heading)
        return None

    def sort(self, place: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order = self.sheet.order_by(place, order == Qt.SortOrder.DescendingOrder)
        self.endResetModel()


class SheetView(QTableView):
    chosen = pyqtSignal(int)  # the sheet's own row
    may_copy = True

    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet, self._rows = sheet, _Rows(sheet, self)
        self.setModel(self._rows)
        self.setAccessibleName(sheet.title)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().lineSpacing() + 5)
        header = self.horizontalHeader()
        header.setToolTip(tr("Click a heading to sort by it"))
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setHighlightSections(False)
        header.setResizeContentsPrecision(50)
        self.setSortingEnabled(True)
        # The mark of sorting would take room in every heading.
        header.setSortIndicatorShown(False)
        header.resizeSections(QHeaderView.ResizeMode.ResizeToContents)
        header.sectionClicked.connect(self._mark_the_sorting)
        self._wanted = np.array([header.sectionSize(n) + 8 for n in range(header.count())])
        for signal in (self.clicked, self.activated):
            signal.connect(self._choose)
        for signal in (self.verticalScrollBar().valueChanged, self._rows.modelReset):
            signal.connect(self._fit_rows)

    def select(self, row: int) -> None:
        place = int(np.flatnonzero(self._rows.order == row)[0])
        self.selectRow(place)
        self.scrollTo(self._rows.index(place, 0))

    def copy(self) -> int:
        """Copy the selected rows, or all unless there are several. Return how many."""
        places = sorted(index.row() for index in self.selectionModel().selectedRows())
        rows = self._rows.order[places] if len(places) > 1 else self._rows.order
        QApplication.clipboard().setText(self.sheet.as_text(rows, QLocale().decimalPoint()))
        return len(rows)

    def resizeEvent(self, event: Any) -> None:
        """Numbers keep their width, and the longest texts give way so that all columns are seen."""
        super().resizeEvent(event)
        is_text = np.array([not column.is_numeric for column in self.sheet.columns])
        for limit in range(max(self._wanted.max(), _NARROWEST_TEXT), _NARROWEST_TEXT - 1, -1):
            widths = np.where(is_text, np.minimum(self._wanted, limit), self._wanted)
            if widths.sum() <= self.viewport().width():
                break
        spare = np.clip((self.viewport().width() - widths.sum()) // len(widths), 0, _SORT_MARK)
        for place, width in enumerate((widths + spare).tolist()):
            self.setColumnWidth(place, width)
        self._fit_rows()

    def _fit_rows(self) -> None:
        """Long names take more lines. Only the rows in sight are measured, since there are many."""
        one_line, place = self.verticalHeader().defaultSectionSize(), max(self.rowAt(0), 0)
        while place < len(self.sheet) and self.rowViewportPosition(place) < self.height():
            wanted = self.sizeHintForRow(place)
            self.setRowHeight(place, wanted if wanted > 1.5 * one_line else one_line)
            place += 1

    def keyPressEvent(self, event: Any) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
        elif self.may_copy:
            self.copy()

    def _mark_the_sorting(self) -> None:
        """A lambda would be collected with the header's wrapper, and crash when Qt calls it."""
        self.horizontalHeader().setSortIndicatorShown(True)

    def _choose(self, index: QModelIndex) -> None:
        self.chosen.emit(int(self._rows.order[index.row()]))
