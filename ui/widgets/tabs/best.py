"""What is best: tolls, capacity for a budget, or a set of projects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Callable

from qgis.PyQt.QtWidgets import QFormLayout, QLayout, QLineEdit, QSpinBox, QWidget

from ....engine.errors import InputError
from ....engine.operations.best import find_capacity, find_projects, find_tolls
from ....engine.operations.caller import Caller
from ....engine.results.files.design_report import Outcome
from ....engine.study.run import Run
from ...common import tr
from ...session.workspace import SEARCH
from ..appraisal_view import AppraisalView
from ..plot_view import PlotView
from ..small_widgets import Figures, button, column, combo, folded, form, label, row
from ..typed_numbers import NumberBox
from .tab import Tab


def _amount(decimals: int, value: float = 0, when_zero: str = "") -> NumberBox:
    box = NumberBox(decimals=decimals, maximum=1e12, specialValueText=when_zero)
    box.setValue(value)
    box.setMinimumWidth(70)
    return box


class BestTab(Tab):
    def build(self) -> Sequence[QWidget | QLayout]:
        self.outcome: Outcome | None = None
        questions = {
            "tolls": tr("Tolls"),
            "capacity": tr("Capacity for a budget"),
            "projects": tr("Set of projects"),
        }
        self.question = combo(questions, self._show_settings)
        self.question.setAccessibleName(tr("What to find"))
        self.aim = combo(
            {
                "total": tr("benefit plus revenue"),
                "vehicle_hours": tr("least vehicle-hours"),
                "revenue": tr("most revenue"),
            }
        )
        self.form = combo(
            {
                "each": tr("each link its own"),
                "one": tr("one for all"),
                "per_km": tr("one for each km"),
            }
        )
        self.lowest, self.highest = _amount(2), _amount(2, when_zero=tr("no limit"))
        self.step = _amount(2, 0.05, tr("none"))
        self.count = QSpinBox(maximum=100, specialValueText=tr("all"))
        self.caps = QLineEdit(placeholderText=tr("Old Bridge=900; 17:AB=400"))
        self.budget, self.cost, self.lanes = _amount(0, 1e7), _amount(0, 2e6), _amount(1, 2)
        self.cost_per = combo({"lane_km": tr("a km"), "link": tr("a link")})
        self.cost_per.setMinimumContentsLength(5)
        self.costs: list[NumberBox] = []
        self._projects = QFormLayout()
        more = form(
            (tr("Lowest"), self.lowest),
            (tr("Highest"), self.highest),
            (tr("In steps of"), self.step),
            (tr("Best few links"), self.count),
            (tr("Flow caps"), self.caps),
        )
        pages = {
            ("tolls",): column(form((tr("Toll"), self.form)), folded(more)),
            ("capacity", "projects"): form((tr("Budget"), self.budget)),
            ("capacity",): form(
                (tr("A lane costs"), row(self.cost, self.cost_per)), (tr("Most lanes"), self.lanes)
            ),
            ("projects",): self._projects,
        }
        self._boxes = {asked: QWidget() for asked in pages}
        for asked, box in self._boxes.items():
            box.setLayout(column(pages[asked]))
        self.find_button, self.summary = button(tr("Find the best"), self._find), label()
        self.values, self.curve = Figures([1, 2, 3], most_rows=8), PlotView(tr("Gain and revenue"))
        self.view = AppraisalView(self.workspace, self.picker)
        self.workspace.scenarios_changed.connect(self._list_projects)
        self.workspace.jobs.changed.connect(self._enable)
        self._show_settings()
        return (
            row(self.question, self.find_button),
            form((tr("Aim"), self.aim)),
            *self._boxes.values(),
            self.summary,
            self.values,
            self.curve,
            self.view,
        )

    def on_run_changed(self) -> None:
        self.outcome = None
        self._list_projects()
        self._show_settings()

    def on_shown(self) -> None:
        self.view.draw_maps()

    def _enable(self) -> None:
        self.find_button.setEnabled(not self.workspace.jobs.is_running(SEARCH))

    def _show_settings(self) -> None:
        question = self.question.currentData()
        for asked, box in self._boxes.items():
            box.setVisible(question in asked)
        self.values.hide()
        self.curve.hide()
        self.view.clear()
        self.summary.setText(
            tr("Give a cost to each kept scenario that is a project.")
            if question == "projects"
            else tr("Pick the links or draw a cordon. With none picked, all roads take part.")
        )

    def _list_projects(self) -> None:
        scenarios = self.workspace.record.scenarios if self.workspace.record else []
        if len(scenarios) != len(self.costs) or any(
            box.accessibleName() != s.name for box, s in zip(self.costs, scenarios)
        ):
            while self._projects.rowCount():
                self._projects.removeRow(0)
            self.costs = [_amount(0, 0, tr("no project")) for _ in scenarios]
            for box, scenario in zip(self.costs, scenarios):
                box.setAccessibleName(scenario.name)
                box.setFixedWidth(120)
                self._projects.addRow(box, label(scenario.name))
        for box, scenario in zip(self.costs, scenarios):
            box.setValue(scenario.cost or 0)

    def _search(self, run: Run) -> Callable[..., Outcome]:
        links = self.picker.links if len(self.picker.links) else None
        question, aim, budget = (
            self.question.currentData(),
            self.aim.currentData(),
            self.budget.value(),
        )
        if question == "tolls":
            limits: dict[str, Any] = {
                name: getattr(self, name).value() or None
                for name in ("lowest", "highest", "step", "count")
            }
            return partial(
                find_tolls,
                run,
                links,
                form=self.form.currentData(),
                aim=aim,
                caps=self.caps.text(),
                **limits,
            )
        if question == "capacity":
            return partial(
                find_capacity,
                run,
                links,
                budget,
                self.cost.value(),
                cost_per=self.cost_per.currentData(),
                aim=aim,
                highest=self.lanes.value(),
            )
        kept = self.workspace.record.scenarios if self.workspace.record else []
        priced = [replace(s, cost=box.value() or None) for s, box in zip(kept, self.costs)]
        self.workspace.set_scenarios(priced)
        projects = [scenario for scenario in priced if scenario.cost]
        if not projects:
            raise InputError(tr("Keep some changes as scenarios, and give each a cost here."))
        return partial(find_projects, run, projects, [s.cost or 0 for s in projects], budget, aim)

    def _find(self) -> None:
        if self.run is None:
            return
        try:
            search = self._search(self.run)
        except InputError as error:
            self.refused.emit(str(error))
            return
        self.refused.emit("")
        self.workspace.jobs.start(
            SEARCH,
            tr("Finding the best"),
            lambda monitor: search(caller=Caller(monitor)),
            self._show,
            is_quiet=False,
        )

    def _show(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.summary.setText(" ".join(outcome.sentences))
        self.values.show_rows([tr(name) for name in outcome.header], outcome.rows[:200])
        self.curve.show_plot(outcome.plot)
        self.view.show_appraisal(outcome.appraisal)
        self.view.more_for_the_report = outcome.html()
        if outcome.appraisal.scenario.changes:
            self.workspace.keep_scenario(outcome.appraisal.scenario)
