"""The folded settings of how counts are read, judged and fitted."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QSpinBox, QWidget

from ...engine.analysis.validation import Standard
from ...engine.fitting.calibration import FITTED_PARAMETERS
from ...engine.fitting.matrix_estimation import FREEDOM_PERCENT
from ...engine.inputs.options import TableOptions
from ...engine.inputs.side_tables.count_columns import CountOptions
from ..common import tr
from .small_widgets import button, column, combo, folded, form, label, row
from .table_dialogs import standard_dialog
from .typed_numbers import NumberBox


class CountSettings(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.standard = Standard()
        self.field = QLineEdit(placeholderText=tr("auto"), toolTip=tr("The field with the counts"))
        self.during = QLineEdit(
            placeholderText=tr("all, or as 7:30-8:30"),
            toolTip=tr("Of counts with times, take those of these hours"),
        )
        self.year = QSpinBox(
            minimum=1949,
            maximum=2200,
            specialValueText=tr("the latest"),
            toolTip=tr("Of counts from several years, take this one's"),
        )
        self.factor = NumberBox(
            decimals=3,
            value=1,
            minimum=0.001,
            singleStep=0.1,
            toolTip=tr("Multiplies the counts, to give those of the modelled period"),
        )
        self.hours = NumberBox(
            decimals=1,
            maximum=168,
            specialValueText=tr("auto"),
            toolTip=tr("The length of the modelled period, which decides the standard"),
        )
        self.directions = combo(
            {"": tr("auto"), "one": tr("one"), "both": tr("both")},
            tip=tr("Whether a count is of one direction, or of both together"),
        )
        self.radius = NumberBox(
            decimals=0,
            maximum=2000,
            minimum=1,
            value=CountOptions.radius,
            suffix=" m",
            toolTip=tr("How far from its road a counting point may lie"),
        )
        self.freedom = NumberBox(
            decimals=0,
            minimum=1,
            maximum=200,
            value=FREEDOM_PERCENT,
            suffix=" %",
            toolTip=tr("How far Estimate matrix expects a pair's trips to be off"),
        )
        fits = (
            (tr("Spread"), tr("How widely travellers spread over routes")),
            (tr("Time by road type"), tr("How much a minute weighs on each type of road")),
            (tr("Delay curve: α"), tr("The delay at capacity, as one factor for all roads")),
            (tr("Delay curve: β"), tr("How steeply delay rises, as one factor for all roads")),
            (tr("Capacity"), tr("One factor on every road's capacity")),
            (tr("Trips"), tr("One factor on all trips")),
        )
        self.fitted, grid = {}, QGridLayout()
        for place, (key, (text, tip)) in enumerate(zip(FITTED_PARAMETERS, fits)):
            self.fitted[key] = QCheckBox(text, toolTip=tip, checked=key == "spread")
            grid.addWidget(self.fitted[key], *divmod(place, 2))
        rows = form(
            (tr("Field"), self.field),
            (tr("Hours counted"), self.during),
            (tr("Year"), self.year),
            (tr("Period factor"), self.factor),
            (tr("Hours modelled"), self.hours),
            (tr("Directions"), self.directions),
            (tr("Match within"), self.radius),
            (tr("Trips are off by"), self.freedom),
        )
        limits = button(tr("Standard…"), self._edit_standard, tr("The limits for passing"))
        self.box = folded(column(rows, row(limits, None), label(tr("Calibrate fits:")), grid))
        self.setLayout(column(self.box))

    def options(self, reading: TableOptions) -> CountOptions:
        return CountOptions(
            self.field.text().strip(),
            self.factor.value(),
            self.hours.value() or None,
            self.directions.currentData(),
            self.radius.value(),
            self.during.text().strip(),
            self.year.value() if self.year.value() > self.year.minimum() else None,
            reading,
        )

    def fitted_names(self) -> str:
        return ",".join(key for key, box in self.fitted.items() if box.isChecked())

    def take_as_they_are(self) -> None:
        """For counts that are for the modelled period already."""
        self.factor.setValue(1)
        self.field.clear()
        self.during.clear()
        self.year.setValue(0)

    def _edit_standard(self) -> None:
        dialog = standard_dialog(self, self.standard)
        dialog.accepted.connect(lambda: setattr(self, "standard", dialog.rows[0]))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()
