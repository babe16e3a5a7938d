"""The what-if panel: the run, the picked links, and a tab for each kind of question."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import Any

from qgis.core import QgsApplication
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QTabWidget, QToolButton, QWidget

from ...engine.results.wording import run_summary
from ..common import TITLE, tr
from ..session.workspace import ANSWER, ESTIMATE, EXPORT, OPEN, SEARCH, SOLVE, Workspace
from .help import show_help
from .link_picker import LinkPicker
from .map_controls import MapControls
from .small_widgets import (
    BAD,
    DOUBTFUL,
    GOOD,
    Notice,
    Progress,
    ask,
    button,
    column,
    combo,
    confirm,
    fill,
    row,
    tab_buttons,
)
from .tabs.best import BestTab
from .tabs.counts import CountsTab
from .tabs.export import ExportTab
from .tabs.junction import JunctionTab
from .tabs.network import NetworkTab
from .tabs.scenarios import ScenariosTab
from .tabs.trace import TraceTab
from .tabs.what_if import WhatIfTab

_WIDTH = 380


class Panel(QgsDockWidget):
    def __init__(self, workspace: Workspace, iface: Any) -> None:
        super().__init__(TITLE, iface.mainWindow())
        self.setObjectName("PurcTrafficPanel")
        self._workspace, self._window = workspace, iface.mainWindow()
        self.runs = combo(act=self._on_run_chosen)
        self.runs.setAccessibleName(tr("Run"))
        self.remove_button = QToolButton(
            icon=QgsApplication.getThemeIcon("/mActionRemoveLayer.svg"),
            accessibleName=tr("Remove run"),
        )
        self.remove_button.setToolTip(tr("Take this run out of the project. Its file is kept."))
        self.remove_button.clicked.connect(self._remove_run)
        self.help_button = button(tr("Help"), lambda: show_help("tutorial", self))
        self.status, self.problem = Notice(), Notice()
        self.rerun_button = button(
            tr("Run again from this result"),
            self._rerun,
            tr("Solve with the edited inputs, starting from these flows"),
        )
        self.picker, self.tabs = LinkPicker(workspace, iface), QTabWidget()
        self.what_if, self.scenarios = (
            WhatIfTab(workspace, self.picker),
            ScenariosTab(workspace, self.picker),
        )
        self.counts = CountsTab(workspace, self.picker)
        self.trace, self.network = (
            TraceTab(workspace, self.picker),
            NetworkTab(workspace, self.picker),
        )
        self.junction = JunctionTab(workspace, self.picker)
        self.best = BestTab(workspace, self.picker)
        self.export = ExportTab(workspace, self.picker)
        for name, page in (
            (tr("What if"), self.what_if),
            (tr("Scenarios"), self.scenarios),
            (tr("Counts"), self.counts),
            (tr("Junction"), self.junction),
            (tr("Trace"), self.trace),
            (tr("Network"), self.network),
            (tr("Best"), self.best),
            (tr("Export"), self.export),
        ):
            self.tabs.addTab(page, name)
            page.refused.connect(self._show_problem)
        self.progress = Progress(workspace.jobs, SOLVE, OPEN, ANSWER, EXPORT, SEARCH)
        self.map_controls = MapControls(
            workspace,
            lambda: getattr(getattr(self.tabs.currentWidget(), "view", None), "appraisal", None),
        )
        top = row(self.runs, self.remove_button, self.help_button)
        top.setStretch(0, 1)
        layout = column(
            *(
                top,
                self.status,
                self.rerun_button,
                self.picker,
                tab_buttons(self.tabs, 4),
                self.tabs,
            ),
            *(self.problem, self.map_controls, self.progress),
        )
        layout.setSpacing(4)
        layout.setContentsMargins(4, 2, 4, 2)
        self.setWidget(QWidget())
        self.widget().setLayout(layout)

        self._tabs_up_to_date: set[int] = set()
        self.tabs.currentChanged.connect(self._on_tab_chosen)
        self.picker.changed.connect(self._on_links_picked)
        self.picker.refused.connect(self._show_problem)
        workspace.run_changed.connect(self._show_run)
        workspace.freshness.changed.connect(self._show_status)
        workspace.solved.connect(self.bring_up)
        workspace.jobs.failed.connect(self._on_failure)
        workspace.jobs.progressed.connect(self._on_progress)
        for tool in (self.picker.tool, self.picker.draw_tool):
            self.closed.connect(partial(iface.mapCanvas().unsetMapTool, tool))
        self._show_run()

    def bring_up(self) -> None:
        if not self.isVisible():
            self.setUserVisible(True)
            self._window.resizeDocks([self], [_WIDTH], Qt.Orientation.Horizontal)
        self.raise_()
        if not self._workspace.reopen_if_needed() and self._workspace.current:
            self.picker.start_picking()

    def show_tab(self, tab: QWidget) -> None:
        self.bring_up()
        self.tabs.setCurrentWidget(tab)

    def shut_down(self) -> None:
        self.picker.shut_down()

    def _show_run(self) -> None:
        workspace, opened = self._workspace, self._workspace.current
        fill(
            self.runs, {run.id: run.name for run in workspace.state.runs}, workspace.state.active_id
        )
        self.remove_button.setEnabled(workspace.record is not None)
        for widget in (self.picker, self.tabs, self.map_controls):
            widget.setEnabled(bool(opened and opened.run.base.converged))
        lines = run_summary(opened.run).splitlines() if opened else []
        self.runs.setToolTip("".join(f"<p>{escape(line)}</p>" for line in lines if line))
        self._show_problem("")
        self._show_status()
        if opened and self.isVisible():
            self.picker.start_picking()

    def _show_status(self) -> None:
        workspace, freshness = self._workspace, self._workspace.freshness
        if workspace.record is None:
            self.status.say(
                tr(
                    "There is no run yet. "
                    "Choose Plugins ▸ PURC Traffic ▸ Assign traffic, or Load example."
                ),
                GOOD,
            )
        elif workspace.current and not workspace.current.run.base.converged:
            self.status.say(workspace.current.run.base.status, BAD)
        elif workspace.current is None:
            self.status.say(tr("The run is not open yet. If this lasts, choose What if… again."))
        else:
            self.status.say(freshness.remark, DOUBTFUL)
        is_unfinished = workspace.current is not None and not workspace.current.run.base.converged
        self.rerun_button.setVisible(freshness.is_stale or is_unfinished)
        self.rerun_button.setText(
            tr("Run again from this result") if freshness.is_stale else tr("Continue this run")
        )

    def _rerun(self) -> None:
        if not self._workspace.freshness.is_stale:
            self._workspace.rerun(keeps_both=False)
            return
        question = tr("The inputs have changed. Should the new run take the place of this one?")
        answer = ask(self, question, tr("Keep both"), tr("Replace this run"))
        if answer is not None:
            self._workspace.rerun(keeps_both=answer == 0)

    def _on_run_chosen(self) -> None:
        self._workspace.activate(self._workspace.state.runs[self.runs.currentIndex()])

    def _remove_run(self) -> None:
        record = self._workspace.record
        warning = tr("This run's scenarios will be deleted with it.")
        if record and (not record.scenarios or confirm(self, warning)):
            self._workspace.remove_run()

    def _on_links_picked(self) -> None:
        self._show_problem("")
        if self._workspace.reopen_if_needed():
            return
        self._tabs_up_to_date = {self.tabs.currentIndex()}
        self.tabs.currentWidget().on_links_picked()

    def _on_tab_chosen(self, index: int) -> None:
        """A tab must not show another link's figures under the name of the picked one."""
        tab = self.tabs.widget(index)
        if index not in self._tabs_up_to_date and len(self.picker.links):
            self._tabs_up_to_date.add(index)
            tab.on_links_picked()
        tab.on_shown()

    def _show_problem(self, message: str) -> None:
        self.problem.say(message, BAD)

    def _on_failure(self, slot: str, message: str) -> None:
        if slot in (ANSWER, ESTIMATE, OPEN, SEARCH):
            self._show_problem(message)

    def _on_progress(self, slot: str, fraction: float, _: str) -> None:
        if slot == ANSWER and fraction == 0:
            self._show_problem("")
