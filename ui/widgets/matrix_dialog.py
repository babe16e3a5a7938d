"""Processing's form for building a matrix, with a view of how the trip ends are read."""

from __future__ import annotations

from typing import Any, cast

from qgis.core import Qgis, QgsProcessingContext, QgsProcessingUtils, QgsVectorLayer
from qgis.PyQt.QtWidgets import QDialogButtonBox, QPushButton

from ...engine.inputs.findings import Report
from ...engine.inputs.formats.sources import Source
from ...engine.inputs.options import TableOptions
from ...engine.inputs.side_tables.reading import SideTable
from ...engine.inputs.side_tables.trip_ends import read_trip_ends, trip_end_table
from ..common import tr
from ..layers.reading import matrix_reader
from ..session.inputs import ChosenSource
from ..session.slots import ANSWER
from ..session.workspace import Workspace
from .columns_dialog import ColumnsDialog
from .small_widgets import button

_OF_READING = ("roles", "decimal", "encoding")


class MatrixDialog:
    def __init__(self, workspace: Workspace) -> None:
        import processing

        self._workspace, self.form = workspace, processing.createAlgorithmDialog("purc:gravity")
        self._context = QgsProcessingContext()
        self._context.setProject(workspace.project)
        self._fields = self.form.mainWidget().wrappers
        self.columns_button: QPushButton = button(
            tr("Columns…"), self._show_columns, tr("See and change how the trip ends are read")
        )
        box = self.form.buttonBox()
        hidden = [each for each in box.buttons() if not each.isVisibleTo(box)]
        box.addButton(self.columns_button, QDialogButtonBox.ButtonRole.ResetRole)
        for each in hidden:  # adding one shows them all
            each.hide()
        self._fields["TRIP_ENDS"].widgetValueHasChanged.connect(self._recall)
        self._recall()
        self.form.show()

    def _value(self, name: str) -> Any:
        return self._fields[name.upper()].parameterValue() or ""

    def _layer(self) -> QgsVectorLayer | None:
        chosen = self._value("trip_ends")
        name = chosen if isinstance(chosen, str) else chosen.source.staticValue()  # a selection
        return QgsProcessingUtils.mapLayerFromString(name, self._context)

    def _source(self, layer: QgsVectorLayer) -> ChosenSource:
        is_in_project = self._workspace.project.mapLayer(layer.id())
        return ChosenSource(layer.id()) if is_in_project else ChosenSource(path=layer.source())

    def _recall(self, *_: object) -> None:
        layer, remembered = self._layer(), self._workspace.state.tables
        if layer and (options := remembered.get(self._source(layer).key)):
            self._fill(options)

    def _fill(self, options: TableOptions) -> None:
        for name in _OF_READING:
            value = getattr(options, name) or ("auto" if name == "decimal" else "")
            self._fields[name.upper()].setParameterValue(value, self._context)

    def _show_columns(self) -> None:
        if (layer := self._layer()) is None:
            self.form.messageBar().pushMessage(
                tr("Choose the trip ends first."), Qgis.MessageLevel.Warning, 5
            )
            return
        source, read = self._source(layer), matrix_reader(layer)
        self._workspace.jobs.start(
            ANSWER,
            tr("Reading the trip ends"),
            lambda monitor: cast(Source, read(monitor)),
            lambda table: self._ask(source, table),
        )

    def _ask(self, source: ChosenSource, table: Source) -> None:
        formulas = self._value("productions"), self._value("attractions")
        zone_field = "" if self._value("zones") else self._value("zone_field")
        roles, decimal, encoding = map(self._value, _OF_READING)

        def judge(side: SideTable, _: TableOptions) -> Report:
            read_trip_ends(side, *formulas)
            return side.report()

        dialog = ColumnsDialog(
            self.form,
            TableOptions(roles, decimal.replace("auto", ""), encoding, is_shared=True),
            lambda how: trip_end_table(table, how, zone_field, *formulas),
            judge,
        )
        dialog.accepted.connect(lambda: self._fill(dialog.options))
        dialog.accepted.connect(lambda: self._workspace.remember_reading(source, dialog.options))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()
