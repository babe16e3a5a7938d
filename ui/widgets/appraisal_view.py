"""One scenario's answer: how far to trust it, welfare, the links most affected, and its maps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QWidget

from ...engine.formatting import figure
from ...engine.monitor import Monitor
from ...engine.results import Appraisal
from ...engine.results.files.appraisal_report import write_report
from ...engine.results.files.csv_files import write_csv
from ...engine.results.files.svg_plots import prediction_plot
from ...engine.results.maps import change_maps as maps
from ...engine.results.wording import comparison_rows, trust, welfare_rows
from ..common import tr
from ..session.workspace import ANSWER, ESTIMATE, Workspace
from .export_dialog import export
from .link_picker import LinkPicker
from .plot_view import PlotView
from .small_widgets import DOUBTFUL, GOOD, Figures, Notice, button, column, combo, fill, form, row

_SETTLE_MS = 300
_MOST_AFFECTED = 6


class AppraisalView(QWidget):
    def __init__(self, workspace: Workspace, picker: LinkPicker) -> None:
        super().__init__()
        self._workspace, self._picker = workspace, picker
        self.appraisal: Appraisal | None = None
        self._headroom = 1.0
        self.trust, self.welfare, self.affected = Notice(), Figures([1]), Figures([1, 2])
        self.comparison, self.scatter = (
            Figures([1]),
            PlotView(tr("Predicted against exact flow changes")),
        )
        self.affected.chosen.connect(picker.zoom_to)
        self.view = combo(act=self.draw_maps)
        self.exact_button = button(
            tr("Solve e&xactly"),
            self.solve_exactly,
            tr("Solve the scenario's own equilibrium, and compare"),
        )
        self.report_button = button(
            tr("Re&port…"), self._write_report, tr("Save a one-page appraisal as HTML")
        )
        self.pairs_button = button(
            tr("By pair…"), self._write_pairs, tr("Save each pair's welfare change as a table")
        )
        views = row(self.view, self.pairs_button)
        views.setStretch(0, 1)
        self.buttons = row(self.exact_button, self.report_button)
        self.setLayout(
            column(
                self.trust,
                self.welfare,
                form((tr("Map"), views)),
                self.buttons,
                self.affected,
                self.scatter,
                self.comparison,
            )
        )
        self._timer = QTimer(
            self, singleShot=True, interval=_SETTLE_MS, timeout=self._estimate_error
        )
        workspace.run_changed.connect(self.clear)
        workspace.jobs.changed.connect(self._show_trust)
        self.hide()

    def clear(self) -> None:
        self._timer.stop()
        self.appraisal = None
        self.hide()

    def show_appraisal(self, appraisal: Appraisal, headroom: float = 1.0) -> None:
        """Draw the answer at once. Its error estimate follows when the changes stop."""
        self.appraisal, self._headroom = appraisal, headroom
        self._workspace.jobs.cancel(ESTIMATE)
        run, change = appraisal.run, appraisal.change
        self.welfare.show_rows(
            [],
            [
                (tr(name), figure(value, True), tr(unit))
                for name, value, unit in welfare_rows(run.model, change)
            ],
        )
        links = maps.most_affected(run, change.flow_change, _MOST_AFFECTED)
        rows = [
            (
                run.model.describe_link(n),
                figure(appraisal.flow_before[n]),
                figure(change.flow_change[n], True),
            )
            for n in links
        ]
        self.affected.show_rows(
            [tr("Most affected"), tr("Flow"), tr("Change")], rows, links.tolist()
        )
        self._show_comparison(appraisal)
        views = {
            maps.ABSOLUTE: tr("Flow change"),
            **(
                {"predicted": tr("Flow change as predicted")}
                if appraisal.prediction and appraisal.exact
                else {}
            ),
            maps.RELATIVE: tr("Flow change in percent"),
            "origin": tr("Welfare by origin"),
            "destination": tr("Welfare by destination"),
            "flows": tr("Equilibrium flows"),
        }
        fill(self.view, views, maps.ABSOLUTE if self.view.currentData() == "flows" else None)
        self.exact_button.setEnabled(appraisal.prediction is not None and appraisal.exact is None)
        self.draw_maps()
        self.show()
        if self.exact_button.isEnabled() and appraisal.accuracy is None:
            self._timer.start()
        else:
            self._timer.stop()
        self._show_trust()

    def solve_exactly(self) -> None:
        if self.appraisal:
            self._timer.stop()
            self._workspace.jobs.cancel(ESTIMATE)
            then = partial(self.show_appraisal, headroom=self._headroom)
            self._workspace.jobs.start(
                ANSWER, tr("Solving the scenario"), self.appraisal.solved, then
            )

    def _show_trust(self) -> None:
        if appraisal := self.appraisal:
            is_pending = appraisal.accuracy is None and (
                self._timer.isActive() or self._workspace.jobs.is_running(ESTIMATE)
            )
            if is_pending and not appraisal.change.exact:
                self.trust.say(tr("Predicted. Estimating the error…"))
            else:
                self.trust.say(trust(appraisal), GOOD if appraisal.is_sound else DOUBTFUL)

    def _estimate_error(self) -> None:
        asked = self.appraisal

        def show(checked: Appraisal) -> None:
            if asked and self.appraisal is asked:
                self.appraisal = checked
                self._workspace.group().retitle(
                    "changes", maps.change_title(asked), maps.change_title(checked)
                )

        if asked:
            self._workspace.jobs.start(ESTIMATE, tr("Estimating the error"), asked.checked, show)

    def draw_maps(self) -> None:
        if not self.appraisal:
            return
        appraisal, view, group = self.appraisal, self.view.currentData(), self._workspace.group()
        is_welfare, headroom = view in ("origin", "destination"), self._headroom
        if view == "predicted":
            appraisal = replace(appraisal, exact=None)
            headroom *= maps.change_size(self.appraisal) / maps.change_size(
                appraisal
            )  # one legend for both
        link_view = (
            maps.MARK_ONLY
            if is_welfare
            else maps.RELATIVE
            if view == maps.RELATIVE
            else maps.ABSOLUTE
        )
        group.show_live(maps.change_map(appraisal, link_view, headroom))
        group.show_live(
            maps.welfare_map(appraisal, view if is_welfare else "origin", self._headroom)
        )
        group.show_only(
            *(
                ["flows"]
                if view == "flows"
                else ["changes", "welfare"]
                if is_welfare
                else ["changes"]
            )
        )
        self._picker.show_highlight(view == "flows")

    def _show_comparison(self, appraisal: Appraisal) -> None:
        predicted, exact = appraisal.prediction, appraisal.exact
        rows = [(tr(name), f"{hours:,.2f}") for name, hours in comparison_rows(appraisal)]
        self.comparison.show_rows(["", tr("Welfare, hours")], rows if predicted and exact else [])
        self.scatter.show_plot(prediction_plot(predicted, exact) if predicted and exact else None)

    def _write_report(self) -> None:
        if appraisal := self.appraisal:

            def write(path: Path, monitor: Monitor) -> None:
                write_report(
                    path,
                    appraisal
                    if appraisal.accuracy or appraisal.exact
                    else appraisal.checked(monitor),
                )

            export(self._workspace, self, tr("Save the report"), "appraisal.html", write)

    def _write_pairs(self) -> None:
        if appraisal := self.appraisal:

            def write(path: Path, _: Monitor) -> None:
                write_csv(path, maps.pair_welfare(appraisal).table)

            export(self._workspace, self, tr("Save the welfare by pair"), "pairs.csv", write)
