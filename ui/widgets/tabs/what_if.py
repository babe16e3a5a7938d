"""The click: change one thing on the picked links, and move the slider."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QLayout, QSlider, QWidget

from ....engine.errors import InputError
from ....engine.formatting import round_number
from ....engine.model.scenario import Scenario
from ....engine.results.wording import run_summary
from ....engine.study.what_if import WhatIf
from ...common import tr
from ...session.workspace import ANSWER, ESTIMATE
from ..appraisal_view import AppraisalView
from ..small_widgets import button, combo, label, row
from .tab import Tab

_FIRST_AMOUNTS = {
    "capacity": (-10.0, -100.0),
    "free_flow_time": (10.0, 0.5),
    "toll": (10.0, 0.2),
}  # percent, add
_REDRAW_MS = 25


class WhatIfTab(Tab):
    def build(self) -> Sequence[QWidget | QLayout]:
        self._question: WhatIf | None = None
        self._legend_amount = 0.0
        quantities = {
            "free_flow_time": tr("Travel time"),
            "capacity": tr("Capacity"),
            "toll": tr("Toll"),
            "closure": tr("Close the road"),
        }
        self.quantity = combo(quantities, self._on_quantity)
        self.mode = combo({"percent": tr("by percent"), "add": tr("by amount")}, self._on_mode)
        self.amount = QDoubleSpinBox(
            keyboardTracking=False, decimals=0, minimum=-90, maximum=1e6, suffix=" %"
        )
        self.amount.setValue(_FIRST_AMOUNTS["free_flow_time"][0])
        self.slider = QSlider(Qt.Orientation.Horizontal)
        for widget, name in (
            (self.quantity, tr("What changes")),
            (self.mode, tr("How")),
            (self.amount, tr("Amount")),
            (self.slider, tr("Amount")),
        ):
            widget.setAccessibleName(name)
        self.slider.valueChanged.connect(
            lambda notch: self.amount.setValue(notch * self.amount.singleStep())
        )
        self.amount.valueChanged.connect(self._on_amount)
        self._timer = QTimer(self, singleShot=True, interval=_REDRAW_MS, timeout=self._draw)
        self.view = AppraisalView(self.workspace, self.picker)
        self.keep_button = button(tr("Keep as scenario"), self._keep)
        self.view.buttons.addWidget(self.keep_button)
        self.summary = label()
        self._set_range(-90, 100)
        return row(self.quantity, self.mode), row(self.slider, self.amount), self.view, self.summary

    def on_run_changed(self) -> None:
        self._question = None
        self.summary.setText(run_summary(self.run) if self.run else "")
        self.summary.show()

    def on_shown(self) -> None:
        is_unanswered = self.view.appraisal is None and len(self.picker.links)
        if is_unanswered and not self.workspace.jobs.is_running(ANSWER):
            self.on_links_picked()  # another tab's question took the place of this one
        self.view.draw_maps()

    def on_links_picked(self) -> None:
        run, quantity, jobs = self.run, self.quantity.currentData(), self.workspace.jobs
        self._question, self._legend_amount = None, 0.0
        jobs.cancel(ANSWER, ESTIMATE)
        self.view.clear()
        self.summary.setVisible(not len(self.picker.links))
        if run is None:
            return
        if not len(self.picker.links):
            self.workspace.group().show_only("flows")
            return
        question = WhatIf(run, self.picker.links, quantity, self.mode.currentData())
        if quantity == "closure":
            jobs.start(
                ANSWER,
                tr("Solving the closure"),
                partial(run.predict, question.scenario(0)),
                self.view.show_appraisal,
            )
        else:
            self._set_range(*question.limits())
            jobs.start(ANSWER, tr("Predicting the change"), question.solved, self._on_solved)

    def _on_quantity(self) -> None:
        quantity = self.quantity.currentData()
        for widget in (self.mode, self.slider, self.amount):
            widget.setEnabled(quantity != "closure")
        if quantity == "toll":  # most roads have no toll to take a percentage of
            self.mode.blockSignals(True)
            self.mode.setCurrentIndex(self.mode.findData("add"))
            self.mode.blockSignals(False)
        self._on_mode()

    def _on_mode(self) -> None:
        quantity, is_amount = self.quantity.currentData(), self.mode.currentData() == "add"
        currency = self.run.model.options.currency if self.run else ""
        unit = (
            {"capacity": tr("vehicles"), "free_flow_time": tr("min")}.get(quantity, currency)
            if is_amount
            else "%"
        )
        self._question = None
        self.amount.setSuffix(f" {unit}")
        self.amount.setDecimals(2 if is_amount and quantity != "capacity" else 0)
        self.amount.setMinimum(-1e6)
        self.amount.setValue(_FIRST_AMOUNTS.get(quantity, (0, 0))[is_amount])
        self.on_links_picked()

    def _set_range(self, low: float, high: float) -> None:
        step = max(round_number((high - low) / 200), 10.0 ** -self.amount.decimals())
        self.amount.setSingleStep(step)
        self.slider.blockSignals(True)
        self.slider.setRange(int(low / step), int(high / step))
        self.slider.blockSignals(False)
        self.amount.setMinimum(self.slider.minimum() * step)
        self._on_amount(self.amount.value())

    def _on_amount(self, amount: float) -> None:
        self.slider.blockSignals(True)
        self.slider.setValue(round(amount / self.amount.singleStep()))
        self.slider.blockSignals(False)
        if not self._timer.isActive():
            self._timer.start()

    def _on_solved(self, question: WhatIf) -> None:
        self._question = question
        self._draw()

    def _draw(self) -> None:
        if self._question is None:
            return
        self._timer.stop()
        self.workspace.jobs.cancel(ANSWER)  # an exact solve of the last amount
        amount = self.amount.value()
        # The legend holds still as the slider moves, so that the bands are seen to grow.
        if amount and not 0.15 * self._legend_amount <= abs(amount) <= 2.5 * self._legend_amount:
            self._legend_amount = abs(amount)
        try:
            self.view.show_appraisal(
                self._question.at(amount), self._legend_amount / abs(amount) if amount else 1.0
            )
            self.refused.emit("")
        except InputError as error:
            self.view.clear()
            self.workspace.group().show_only("flows")
            self.refused.emit(str(error))

    def _keep(self) -> None:
        record, appraisal = self.workspace.record, self.view.appraisal
        if record and appraisal:
            name = record.unused_name(appraisal.scenario.name)
            self.workspace.set_scenarios(
                [*record.scenarios, Scenario(name, appraisal.scenario.changes)]
            )
            self.workspace.tell(tr("Kept under Scenarios as “{}”.").format(name))
