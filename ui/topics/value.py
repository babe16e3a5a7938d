"""Whether the kept scenarios are worth their cost, over the project's runs and the years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.errors import InputError
from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.results import Run, Terms, open_run, write_value_report
from ...engine.results.files.csv_files import write_csv
from ...engine.results.files.value_report import payback_plot
from ...engine.results.value_replies import value_reply
from ...engine.results.value_sheets import value_tables
from ...engine.results.value_wording import ranked
from ...engine.study.revaluing import revalued
from ...engine.study.value_study import ValueStudy, central_study, period_names, with_other_demand
from ..common import machine_settings, tr
from ..session.project_state import RunRecord
from ..widgets.background_choice import background_choice
from ..widgets.cost_list import CostList
from ..widgets.details_dock import Details, Picture
from ..widgets.export_dialog import export
from ..widgets.small_widgets import button, folded, widest_first
from ..widgets.terms_editor import TermsEditor
from .topic import Export, Topic


class _Question(NamedTuple):
    records: list[RunRecord]
    scenarios: list[Scenario]
    terms: Terms
    background: Scenario | None


class ValueTopic(Topic):
    name, help_page, opens_details = "value", "value", True

    def title(self) -> tuple[str, str]:
        return tr("Value"), tr("Whether the kept scenarios are worth their cost, over the years")

    def prompt(self) -> tuple[str, str]:
        if self.scenarios:
            how = tr("The years and the rate are no official values. Use those of your client.")
            return tr("Say how often each run’s period occurs, and give the costs below."), how
        if other := next((run for run in self.workspace.state.runs if run.scenarios), None):
            how = tr("Choose that run at the top. Its schemes are then valued in every run.")
            return tr("The kept schemes belong to “{}”.").format(other.name), how
        how = tr("Try it under One change, and press Keep as a scenario.")
        return tr("There is no scheme to value yet."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self.study: ValueStudy | None = None
        self._asked: _Question | None = None
        self._is_current = False
        self.terms, self.costs = TermsEditor(self.workspace), CostList(self.workspace, True)
        self.background = background_choice(self.workspace)
        self.terms.form.addRow(tr("On top of"), self.background)
        self.value_button = button(
            tr("Work out the value"),
            self._ask,
            tr("Solve each scheme that has a cost, in each run"),
        )
        self.report_button = button(tr("Report…"), self._write_report, tr("Save a report in HTML"))
        self.terms.refused.connect(self._refuse_terms)
        workspace = self.workspace
        for signal in (
            *(workspace.scenarios_changed, workspace.background_changed),
            *(workspace.terms_changed, workspace.run_listed),
        ):
            signal.connect(self._on_settings)
        workspace.jobs.changed.connect(self._enable)
        self.card.keep_room()
        buttons = widest_first(self.value_button, self.report_button)
        return self.terms, buttons, self.costs, folded(self.terms.more)

    def on_run_changed(self) -> None:
        self.terms.show_terms()
        self.costs.show_costs()

    def forget(self) -> None:
        self.study, self._asked, self._is_current = None, None, False
        super().forget()
        self._enable()

    def exports(self) -> list[Export]:
        if not self.report_button.isEnabled():
            return []
        return [
            Export(tr("Report…"), self._write_report, self.report_button.toolTip()),
            Export(tr("Value as a table…"), self._write_table, tr("Save a row for each scheme")),
        ]

    def _refuse_terms(self, message: str) -> None:
        self._is_current = False
        self._enable()
        self.card.refuse(message)

    def _enable(self) -> None:
        self.value_button.setEnabled(bool(self.scenarios) and not self.is_working)
        self.report_button.setEnabled(self._is_current and not self.is_working)

    def _question(self) -> _Question:
        """As among projects, a scenario with no cost is left out, unless none has one."""
        state, given = self.workspace.state, self.workspace.background
        records = [run for run in state.runs if run.periods_a_year]
        schemes = [each for each in self.scenarios if each is not given]
        schemes = [each for each in schemes if each.cost is not None] or schemes
        if not records:
            raise InputError(tr("Say how many times a year the period of a run occurs."))
        if not schemes:
            raise InputError(
                tr("Keep a scheme as a scenario, besides the one that happens anyway.")
            )
        times = [run.periods_a_year or 0 for run in records]
        return _Question(records, schemes, replace(state.terms, periods_a_year=times), given)

    def _ask(self) -> None:
        self.costs.store()
        if not self.terms.store():
            return
        try:
            asked = self._question()
        except InputError as error:
            self.card.refuse(str(error))
            return
        own, active, machine = self.run, self.workspace.record, machine_settings()

        def work(monitor: Monitor) -> ValueStudy:
            def opened(record: RunRecord) -> Run:
                part = monitor.part(0, 0, tr("Opening the result"))
                run = open_run(record.path, progress=part.report, cancel=part.cancel, **machine)
                return run.displayed(record.display)

            runs = [own if record is active else opened(record) for record in asked.records]
            named = dict(zip(period_names([record.path for record in asked.records]), runs))
            return central_study(named, *asked[1:], monitor)

        def go_on(study: ValueStudy) -> None:
            if asked.terms.demand_range:
                title = tr("Testing other demand")
                self.start(title, partial(with_other_demand, study), partial(self._take, asked))
            self._take(asked, study)

        self.clear()
        self.say_working(tr("Working out the value"))
        self.start(tr("Solving the schemes"), work, go_on)

    def _take(self, asked: _Question, study: ValueStudy) -> None:
        self.study, self._asked = study, asked
        self._on_settings()

    def _on_settings(self) -> None:
        """What needs no solve is answered at once."""
        if not self.workspace.current:
            return
        self.on_run_changed()
        if not (self.study and self._asked):
            if not self.is_working:
                self.forget()
            return
        try:
            now, asked = self._question(), self._asked
            is_same = (now.records, now.background) == (asked.records, asked.background)
            study = revalued(self.study, now.scenarios, now.terms) if is_same else None
        except InputError:
            study = None
        self.study, self._is_current = study or self.study, study is not None
        reply, best = value_reply(self.study, self.run), ranked(self.study.schemes)[0]
        if not self._is_current:
            note = tr("This is for the earlier settings. Press Work out the value again.")
            reply = reply._replace(note=note, is_sound=False)
        plot = payback_plot(best, self.study.model)
        about = tr("The net present value of “{}”, by year.").format(best.name)
        picture = Picture(tr("Chart"), plot.svg(), about) if plot else None
        self.show_reply(reply, details=Details(reply.sheets, picture))
        self._enable()

    def _write_report(self) -> None:
        if study := self.study:
            title = tr("Save the report")
            export(
                self.workspace, self, title, "value.html", lambda p, _: write_value_report(p, study)
            )

    def _write_table(self) -> None:
        if study := self.study:
            table = value_tables(study)["output"].table
            export(
                self.workspace,
                self,
                tr("Save the table"),
                "value.csv",
                lambda p, _: write_csv(p, table),
            )
