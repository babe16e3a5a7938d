"""Room for the tables, the chart or the diagram of the answer in the panel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QSplitter, QTabWidget

from ...engine.formatting import figure
from ...engine.results.sheets import Sheet
from ..common import tr
from .picker import Picker
from .plot_view import PlotView
from .sheet_view import SheetView
from .small_widgets import button, column, holding, keep_from_the_wheel, label, widest_first

_TABLE_HEIGHT, _PICTURE_HEIGHT = 230, 320


class Picture(NamedTuple):
    svg: str
    dots: np.ndarray | None = None
    row_of_dot: Callable[[int], tuple[int, int]] | None = None
    """Gives the number of the sheet, and the row in it."""


class Details(NamedTuple):
    sheets: Sequence[Sheet] = ()
    picture: Picture | None = None
    on_row: Callable[[int, int], bool] | None = None
    """Gets the sheet and the row that were chosen, and says whether the map should go there."""


class DetailsDock(QgsDockWidget):
    def __init__(self, window: Any, picker: Picker) -> None:
        super().__init__(tr("PURC Traffic: tables and charts"), window)
        self.setObjectName("PurcTrafficDetails")
        self._window, self._picker, self._details = window, picker, Details()
        self.plot, self.tables, self.note = PlotView(), QTabWidget(documentMode=True), label()
        self.tables.tabBar().setExpanding(False)
        self.copy_button = button(
            tr("Copy"), self._copy, tr("Copy this table, or its selected rows, for a spreadsheet")
        )
        self._splitter = QSplitter(childrenCollapsible=False)
        self._splitter.addWidget(self.plot)
        below = widest_first(self.note, self.copy_button)
        below.setContentsMargins(4, 0, 4, 2)
        layout = column(self.tables, below)
        layout.setSpacing(2)
        self._splitter.addWidget(holding(layout))
        self._splitter.setStretchFactor(1, 1)
        self.setWidget(self._splitter)
        self.plot.chosen.connect(self._on_dot)
        self.tables.currentChanged.connect(self._show_note)
        keep_from_the_wheel(self.tables)
        self._show_note()

    @property
    def table(self) -> SheetView | None:
        return self.tables.currentWidget()

    def show_details(self, details: Details) -> None:
        title, had_picture = self.table and self.table.sheet.title, self._details.picture
        self._details = details
        while self.tables.count():
            self.tables.widget(0).deleteLater()
            self.tables.removeTab(0)
        for number, sheet in enumerate(details.sheets):
            view = SheetView(sheet)
            view.chosen.connect(lambda row, number=number: self._on_row(number, row))
            self.tables.addTab(view, sheet.title.replace("&", "&&"))
            if sheet.title == title:
                self.tables.setCurrentWidget(view)
        self.plot.show_svg(*(details.picture or Picture(""))[:2])
        self._show_note()
        if details.picture and not had_picture and self.isVisible():
            self._make_room()

    def open(self) -> None:
        if not self.isVisible():
            self.setUserVisible(True)
            self._make_room()

    def find_link(self, link: int) -> None:
        """Select the row about a link that was clicked on the map, if there is one."""
        if self.table and (row := self.table.sheet.row_of(link)) is not None:
            self.table.select(row)

    def _make_room(self) -> None:
        height = _PICTURE_HEIGHT if self._details.picture else _TABLE_HEIGHT
        if not self.isFloating():
            self._window.resizeDocks([self], [height], Qt.Orientation.Vertical)
        if self._details.picture:
            size = self.plot.sizeHint()
            width = min(round(height * size.width() / size.height()), 420)
            self._splitter.setSizes([width, max(self.width() - width, 300)])

    def _on_dot(self, dot: int) -> None:
        if (picture := self._details.picture) and picture.row_of_dot:
            number, row = picture.row_of_dot(dot)
            self.tables.setCurrentIndex(number)
            self.tables.widget(number).select(row)
            self._on_row(number, row)

    def _on_row(self, number: int, row: int) -> None:
        sheet, on_row = self._details.sheets[number], self._details.on_row
        self._picker.mark(sheet.links[row] if len(sheet.links) else [])
        if on_row is None or on_row(number, row):
            self._picker.zoom_to(sheet.place(row))

    def _show_note(self, *_: object) -> None:
        self.note.setText(self.table.sheet.note if self.table else tr("This answer has no table."))
        self.copy_button.setEnabled(self.table is not None)

    def _copy(self) -> None:
        if self.table:
            self.note.setText(tr("{} rows were copied.").format(figure(self.table.copy())))
