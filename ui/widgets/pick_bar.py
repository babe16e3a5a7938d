"""The controls for picking roads, on each page whose question is about some."""

from __future__ import annotations

from qgis.PyQt.QtCore import QStringListModel, Qt
from qgis.PyQt.QtWidgets import QCompleter, QLineEdit, QWidget

from ...engine.geometry.shapes import LINE, POLYGON
from ...engine.results.headlines import road_sentence
from ..common import tr
from ..session.workspace import Workspace
from .picker import BOTH_WAYS, ONE_WAY, Picker
from .small_widgets import button, column, combo, fill, label, row, widest_first

_MOST_IDS = 500


class PickBar(QWidget):
    def __init__(self, workspace: Workspace, picker: Picker, when_empty: str = "") -> None:
        super().__init__()
        self._workspace, self._picker, self._when_empty = workspace, picker, when_empty
        self.typed = QLineEdit(
            placeholderText=tr("Or type a road's name, or link ids"),
            toolTip=tr("Names of roads or link ids, separated by commas. Then press Enter."),
            accessibleName=tr("Roads"),
            clearButtonEnabled=True,
        )
        self._names = QStringListModel(self)
        completer = QCompleter(
            self._names, self, caseSensitivity=Qt.CaseSensitivity.CaseInsensitive
        )
        completer.activated.connect(picker.use_typed)
        self.typed.setCompleter(completer)
        self.typed.returnPressed.connect(lambda: picker.use_typed(self.typed.text()))
        self.typed.textEdited.connect(lambda text: None if text else picker.set_links([]))
        self.selection_button = button(
            tr("Selection"),
            picker.use_selection,
            tr("Take the selected roads, or those that cross a selected polygon or line"),
        )
        scopes = {
            "stretch": tr("Between junctions"),
            "link": tr("This link only"),
            "street": tr("The whole street"),
            "route": tr("Route of two clicks"),
            POLYGON: tr("Draw a cordon"),
            LINE: tr("Draw a screenline"),
        }
        self.scope = combo(
            scopes,
            lambda: picker.set_scope(self.scope.currentData()),
            tr("What a click on the map picks. Shift-click adds more."),
        )
        self.way = combo(
            act=lambda: picker.set_way(self.way.currentData()),
            tip=tr("Which directions are picked. One is that of the side which you click."),
        )
        self.description = label()
        layout = column(
            self.description,
            row(self.scope, self.way),
            widest_first(self.typed, self.selection_button),
        )
        layout.setSpacing(4)
        self.setLayout(layout)
        picker.settings_changed.connect(self._show)
        workspace.run_changed.connect(self._list_names)
        self._show()

    def showEvent(self, _: object) -> None:
        self._show()

    def _list_names(self) -> None:
        opened = self._workspace.current
        names = set(opened.run.model.links.cells("name")) if opened else set()
        self._names.setStringList(sorted(str(name) for name in names if name))

    def _show(self) -> None:
        picker, opened = self._picker, self._workspace.current
        if not self.isVisible():
            return
        across = {ONE_WAY: tr("inwards"), "out": tr("outwards"), BOTH_WAYS: tr("both ways")}
        ways = {
            POLYGON: across,
            LINE: {**across, ONE_WAY: tr("to its left"), "out": tr("to its right")},
        }
        along = {ONE_WAY: tr("one direction"), BOTH_WAYS: tr("both directions")}
        fill(self.way, ways.get(picker.scope, along), picker.way)
        self.scope.blockSignals(True)
        self.scope.setCurrentIndex(self.scope.findData(picker.scope))
        self.scope.blockSignals(False)
        if opened and len(picker.links):
            text = road_sentence(opened.run, picker.links)
        elif picker.scope in ways:
            text = tr("Click its corners on the map, and then right-click.")
        else:
            text = self._when_empty or tr("No road is picked yet.")
        self.description.setText(text)
        ids = opened.run.model.network.link_labels[picker.links] if opened else []
        self.typed.setText(", ".join(map(str, ids[:_MOST_IDS])) + ", …" * (len(ids) > _MOST_IDS))
        self.typed.setCursorPosition(0)
