"""Room for the tables, the chart or the diagram of the answer in the panel."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QTabWidget

from ...engine.formatting import figure
from ...engine.results.sheets import Sheet
from ..common import tr
from .picker import Picker
from .plot_view import PlotView
from .sheet_view import SheetView
from .small_widgets import button, column, holding, keep_from_the_wheel, label, row, widest_first

_TABLE_HEIGHT, _PICTURE_HEIGHT = 230, 350
_WIDTH_FOR_BOTH = 1050


class Picture(NamedTuple):
    title: str
    svg: str
    note: str = ""
    dots: np.ndarray | None = None
    row_of_dot: Callable[[int], tuple[int, int]] | None = None
    """Gives the number of the sheet, and the row in it."""


class Details(NamedTuple):
    sheets: Sequence[Sheet] = ()
    picture: Picture | None = None
    on_row: Callable[[int, int], bool] | None = None
    """Gets the sheet and the row that were chosen, and says whether the map should go there."""
    is_draft: bool = False
    """Figures that are not yet checked cannot be copied."""


class DetailsDock(QgsDockWidget):
    """A picture stands beside the tables where there is room for both, and is else a tab."""

    def __init__(self, window: Any, picker: Picker) -> None:
        super().__init__(tr("PURC Traffic: tables and charts"), window)
        self.setObjectName("PurcTrafficDetails")
        self._window, self._picker, self._details = window, picker, Details()
        self.plot, self.tabs, self.note = PlotView(), QTabWidget(documentMode=True), label()
        self.tables: list[SheetView] = []
        self.tabs.tabBar().setExpanding(False)
        self.copy_button = button(
            tr("Copy"), self._copy, tr("Copy this table, or its selected rows, for a spreadsheet")
        )
        below = widest_first(self.note, self.copy_button)
        below.setContentsMargins(4, 0, 4, 2)
        layout = column(self.tabs, below)
        layout.setSpacing(2)
        self._sides = row(layout)
        self._sides.setStretch(0, 3)
        self.setWidget(holding(self._sides))
        self.plot.chosen.connect(self._on_dot)
        self.tabs.currentChanged.connect(self._show_note)
        keep_from_the_wheel(self.tabs)
        self._show_note()

    @property
    def table(self) -> SheetView | None:
        shown = self.tabs.currentWidget()
        return shown if isinstance(shown, SheetView) else None

    def show_details(self, details: Details) -> None:
        title, had_picture = self.tabs.tabText(self.tabs.currentIndex()), self._details.picture
        self._details = details
        self.tabs.clear()
        for view in self.tables:
            view.deleteLater()
        self.tables = list(map(SheetView, details.sheets))
        for number, view in enumerate(self.tables):
            view.may_copy = not details.is_draft
            view.chosen.connect(partial(self._on_row, number))
            self.tabs.addTab(view, view.sheet.title.replace("&", "&&"))
        if picture := details.picture:
            self.plot.show_svg(picture.svg, picture.dots)
        self._place_picture()
        titles = list(map(self.tabs.tabText, range(self.tabs.count())))
        self.tabs.setCurrentIndex(titles.index(title) if title in titles else 0)
        self._show_note()
        if picture and not had_picture and self.isVisible():
            self._make_room()

    def open(self) -> None:
        if not self.isVisible():
            self.setUserVisible(True)
            self._make_room()
            self._place_picture()

    def find_link(self, link: int) -> None:
        """Select the row about a link that was clicked on the map, if there is one."""
        if self.table and (row := self.table.sheet.row_of(link)) is not None:
            self.table.select(row)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._place_picture()

    def _place_picture(self) -> None:
        picture, tab = self._details.picture, self.tabs.indexOf(self.plot)
        if picture and self.width() < _WIDTH_FOR_BOTH:
            if tab < 0:
                self._sides.removeWidget(self.plot)
                self.tabs.setCurrentIndex(self.tabs.insertTab(0, self.plot, picture.title))
            return
        self.tabs.removeTab(tab)
        if self._sides.indexOf(self.plot) < 0:
            self._sides.insertWidget(0, self.plot, 2)
        self.plot.setVisible(picture is not None)

    def _make_room(self) -> None:
        height = _PICTURE_HEIGHT if self._details.picture else _TABLE_HEIGHT
        if not self.isFloating():
            self._window.resizeDocks([self], [height], Qt.Orientation.Vertical)

    def _on_dot(self, dot: int) -> None:
        if (picture := self._details.picture) and picture.row_of_dot:
            number, row = picture.row_of_dot(dot)
            view = self.tables[number]
            view.select(row)
            if self.table:
                self.tabs.setCurrentWidget(view)
            else:
                self.note.setText(view.sheet.row_in_words(row))
            self._on_row(number, row)

    def _on_row(self, number: int, row: int) -> None:
        sheet, on_row = self._details.sheets[number], self._details.on_row
        self._picker.mark(sheet.links[row] if len(sheet.links) else [])
        if on_row is None or on_row(number, row):
            self._picker.zoom_to(sheet.place(row))

    def _show_note(self, *_: object) -> None:
        picture = self._details.picture
        other = picture.note if picture else tr("This answer has no table.")
        self.note.setText(self.table.sheet.note if self.table else other)
        self.copy_button.setVisible(self.table is not None)
        self.copy_button.setEnabled(not self._details.is_draft)

    def _copy(self) -> None:
        if self.table:
            self.note.setText(tr("{} rows were copied.").format(figure(self.table.copy())))
