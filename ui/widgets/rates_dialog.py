"""A site's trips, from its size and a row of the user's own table of trip rates."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsMapLayerProxyModel
from qgis.PyQt.QtWidgets import QDialog, QVBoxLayout, QWidget

from ...engine.errors import InputError
from ...engine.formatting import figure
from ...engine.inputs.findings import WARNING
from ...engine.inputs.options import AS_GUESSED
from ...engine.inputs.side_tables.reading import read_side_table
from ...engine.inputs.side_tables.trip_rates import TRIP_RATES, TripRate, read_trip_rates
from ...engine.monitor import UNWATCHED
from ..common import tr
from ..layers.reading import explained
from ..session.inputs import ChosenSource
from ..session.project_state import RATES, last_source, remember_source
from ..session.workspace import Workspace
from .columns_dialog import ColumnsDialog
from .dialog_buttons import closing_row
from .small_widgets import (
    BAD,
    DOUBTFUL,
    GOOD,
    Notice,
    button,
    combo,
    fill,
    form,
    keep_from_the_wheel,
    label,
)
from .source_guess import obvious_layer
from .source_picker import SourcePicker
from .typed_numbers import NumberBox


def rates_source(workspace: Workspace) -> ChosenSource:
    """Return the table that was used last, or else a layer that is named like one."""
    project = workspace.project
    source = last_source(project, RATES)
    if source.path or source.layer(project):
        return source
    layer = obvious_layer(RATES, list(project.mapLayers().values()))
    return ChosenSource(layer.id() if layer else "")


def rates_in(workspace: Workspace, source: ChosenSource) -> tuple[dict[str, TripRate], list[str]]:
    """Return them with any warnings."""
    if (table := source.reader(workspace.project, True)(UNWATCHED)) is None:
        raise InputError(
            tr("Choose your table. Its columns are land_use, unit, arrivals and departures.")
        )
    rates, report = read_trip_rates(table, workspace.state.tables.get(source.key, AS_GUESSED))
    return rates, report.messages(WARNING)


class RatesDialog(QDialog):
    """After it is accepted, ``rate`` and ``amount`` hold the choice."""

    def __init__(self, parent: QWidget, workspace: Workspace, period: str) -> None:
        super().__init__(parent)
        self._workspace, self._period = workspace, period
        self._rates: dict[str, TripRate] = {}
        self._warnings: list[str] = []
        self.source = SourcePicker(
            tr("Trip rates"),
            QgsMapLayerProxyModel.Filter.NoGeometry,
            f"{tr('Tables')} (*.csv *.txt *.xlsx *.ods *.gpkg)",
            tr("Choose a table"),
            with_selection=False,
        )
        self.land_use = combo(act=self._show_trips, tip=tr("A row of the table"))
        self.amount = NumberBox(
            decimals=1, minimum=0.1, maximum=1e9, value=100, toolTip=tr("The size of the site")
        )
        self.notice = Notice()
        self.columns_button = button(
            tr("Columns…"), self._show_columns, tr("See and change how the table is read")
        )
        layout = QVBoxLayout(self)
        layout.addWidget(label(tr("The rates must be vehicles in {}.").format(period)))
        layout.addLayout(
            form(
                (tr("Your rates"), self.source),
                (tr("Land use"), self.land_use),
                (tr("Size"), self.amount),
            )
        )
        layout.addWidget(self.notice)
        layout.addStretch()
        layout.addLayout(closing_row(self, "sites#Its trips", self.columns_button))
        self.source.set_source(rates_source(workspace))
        self.source.changed.connect(self._read)
        self.amount.valueChanged.connect(lambda _: self._show_trips())
        keep_from_the_wheel(self)
        self.setWindowTitle(tr("Trips from rates"))
        self.resize(520, 240)
        self._read()

    @property
    def rate(self) -> TripRate:
        return self._rates[self.land_use.currentData()]

    def accept(self) -> None:
        self.amount.interpretText()
        if self._rates:
            remember_source(self._workspace.project, RATES, self.source.source())
            super().accept()

    def _read(self) -> None:
        source = self.source.source()
        self.columns_button.setEnabled(source != ChosenSource())
        try:
            self._rates, self._warnings = rates_in(self._workspace, source)
        except InputError as error:
            self._rates, tone = {}, GOOD if source == ChosenSource() else BAD
            self.notice.say(explained(error, self._workspace.project), tone)
        fill(self.land_use, {name: name for name in self._rates})
        self._show_trips()

    def _show_trips(self) -> None:
        if not self._rates:
            return
        rate, size = self.rate, self.amount.value()
        self.amount.setSuffix(f" {rate.unit}".rstrip())
        text = tr("That makes {} arrivals and {} departures.").format(
            figure(size * rate.arrivals), figure(size * rate.departures)
        )
        text += tr(" Of these, {}% pass by anyway.").format(figure(rate.pass_by)) * bool(
            rate.pass_by
        )
        self.notice.say(" ".join([text, *self._warnings]), DOUBTFUL if self._warnings else GOOD)

    def _show_columns(self) -> None:
        workspace, source = self._workspace, self.source.source()
        table = source.reader(workspace.project, True)(UNWATCHED)
        how = workspace.state.tables.get(source.key, AS_GUESSED)
        dialog = ColumnsDialog(self, how, partial(read_side_table, table, TRIP_RATES))
        dialog.accepted.connect(lambda: workspace.remember_reading(source, dialog.options))
        dialog.accepted.connect(self._read)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()
