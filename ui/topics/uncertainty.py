"""How uncertain the flows are, if capacities, times or trips are."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsMapLayerProxyModel
from qgis.gui import QgsFieldComboBox, QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.analysis.uncertainty import Uncertainty
from ...engine.errors import InputError
from ...engine.inputs.formats.sources import Source
from ...engine.inputs.options import AS_GUESSED
from ...engine.inputs.side_tables.deviations import deviation_table
from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.uncertainty import propagate
from ...engine.results import Run
from ...engine.results.replies import Reply, uncertainty_reply
from ..common import tr
from ..layers.reading import Reader, layer_reader
from ..layers.run_group import own_layers
from ..session.inputs import ChosenSource
from ..widgets.map_tool import Click
from ..widgets.small_widgets import button, column, combo, form, holding, row
from ..widgets.typed_numbers import NumberBox
from .topic import Topic


class UncertaintyTopic(Topic):
    name, help_page = "uncertainty", "panel#Find"

    def title(self) -> tuple[str, str]:
        return tr("How certain are the flows?"), tr("Map what uncertain inputs do to the flows")

    def prompt(self) -> tuple[str, str]:
        what = tr("You will see the range that each flow lies in, with 95% confidence.")
        return tr("Say what is uncertain, and press Map it."), what

    def build(self) -> Sequence[QWidget | QLayout]:
        self._found: list[Uncertainty] = []
        inputs = {
            "capacity": tr("capacity"),
            "free_flow_time": tr("travel time"),
            "demand": tr("trips"),
        }
        self.parameter = combo(inputs, self._start_again, tr("The input that is uncertain"))
        sources = {
            "cv": tr("a percentage"),
            "field": tr("a field of deviations"),
            "covariance": tr("a covariance table"),
        }
        self.source = combo(sources, self._start_again, tr("How its uncertainty is given"))
        self.cv = NumberBox(
            suffix=" %",
            decimals=1,
            value=10,
            maximum=500,
            toolTip=tr("The standard deviation of each value, as a percentage of it"),
        )
        self.cv.valueChanged.connect(self._start_again)
        self.layer = QgsMapLayerComboBox(toolTip=tr("The layer with the standard deviations"))
        self.field = QgsFieldComboBox(toolTip=tr("Its field of them, in minutes or in vehicles"))
        self.covariance = QgsFileWidget(toolTip=tr("A square table, with labels"))
        kinds = QgsMapLayerProxyModel.Filter
        self.layer.setFilters(kinds.LineLayer | kinds.NoGeometry)
        self.layer.layerChanged.connect(self.field.setLayer)
        for box in (self.layer, self.field):
            box.setSizeAdjustPolicy(combo().sizeAdjustPolicy())
        columns = button(tr("Columns…"), self._show_columns, tr("See and change how it is read"))
        from_field = holding(column(self.layer, row(self.field, columns)))
        self._editors = dict(zip(sources, (self.cv, from_field, self.covariance)))
        self.map_button = button(tr("Map it"), self._propagate, tr("Work out each flow's range"))
        self._arrange()
        return (
            form(
                (tr("Uncertain"), self.parameter),
                (tr("Given as"), self.source),
                ("", column(*self._editors.values())),
            ),
            self.map_button,
        )

    def on_run_changed(self) -> None:
        self._found = []

    def on_shown(self) -> None:
        self.layer.setExceptedLayerList(own_layers(self.workspace.project))

    def takes_click(self, click: Click) -> bool:
        if not self._found or click.link is None:
            return False
        found = self._found[0]
        self.ask(
            tr("Finding what this flow depends on"),
            lambda run, _: uncertainty_reply(run, found, click.link),
        )
        return True

    def _arrange(self) -> None:
        for source, editor in self._editors.items():
            editor.setVisible(source == self.source.currentData())

    def _start_again(self, *_: object) -> None:
        self._found = []
        self._arrange()
        self.on_shown()
        self.clear()

    def _reader(self) -> Reader | None:
        try:
            if not (self.layer.currentLayer() and self.field.currentField()):
                raise InputError(tr("Choose the layer and the field that hold the deviations."))
            return layer_reader(self.layer.currentLayer())
        except InputError as error:
            self.card.refuse(str(error))
            return None

    def _show_columns(self) -> None:
        model, field = self.run.model, self.field.currentField()
        if (read := self._reader()) is None:
            return
        source = ChosenSource(self.layer.currentLayer().id())

        def show(table: Source | None) -> None:
            self.show_columns(
                source,
                lambda how: deviation_table(table or "", field, model, how),
                lambda side, _: side.report(),
                self._propagate,
            )

        self.start(tr("Reading the deviations"), read, show)

    def _propagate(self) -> None:
        parameter, source = self.parameter.currentData(), self.source.currentData()
        cv, field = self.cv.value() / 100, self.field.currentField()
        read = self._reader() if source == "field" else None
        covariance = self.covariance.filePath() if source == "covariance" else None
        if covariance == "":
            self.card.refuse(tr("Choose the file with the covariances."))
        if covariance == "" or (source == "field" and read is None):
            return
        how = self.reading_of(ChosenSource(self.layer.currentLayer().id())) if read else AS_GUESSED
        found = self._found = []

        def question(run: Run, monitor: Monitor) -> Reply:
            doubts: list[str] = []
            deviations = (read(monitor.silent()) or "", field) if read else None
            caller = Caller(monitor, warn=doubts.append)
            found.append(propagate(run, parameter, cv, deviations, covariance, caller, how))
            reply = uncertainty_reply(run, found[0])
            return reply._replace(note=" ".join([*doubts, reply.note]), is_sound=not doubts)

        self.ask(tr("Working out the uncertainty"), question)
