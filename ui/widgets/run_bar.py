"""The top of the panel: which run is asked, what can be done with it, and whether it is sound."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtWidgets import QDialog, QMenu, QVBoxLayout, QWidget

from ...engine.errors import InputError
from ...engine.inputs.options import DISPLAY_OPTIONS, Options
from ...engine.results.maps.base_maps import band_scale
from ..common import tr
from ..layers.band_scale import band_scale_of, share_band_scale
from ..session.slots import SOLVE
from ..session.solving import run_again
from ..session.workspace import Workspace
from .dialog_buttons import closing_row
from .option_editors import OptionEditors
from .small_widgets import (
    BAD,
    DOUBTFUL,
    Notice,
    add_action,
    ask,
    button,
    column,
    combo,
    confirm,
    fill,
    keep_from_the_wheel,
    menu_button,
    row,
    tool_button,
    widest_first,
)


class RunBar(QWidget):
    def __init__(
        self, workspace: Workspace, assign: Callable[[], object], help: Callable[[], object]
    ) -> None:
        super().__init__()
        self._workspace, self._assign = workspace, assign
        self.runs = combo(act=self._on_run_chosen, tip=tr("The run that the panel asks"))
        self.more_button = menu_button(
            tr("Run"), tr("Runs, and how they are shown"), self._list_more
        )
        self.help_button = tool_button(tr("Help"), help, tr("Open the manual at this page"))
        self.status = Notice()
        self.rerun_button = button(
            "", self._run_again, tr("Solve with the inputs as they are now, from these flows")
        )
        top = widest_first(self.runs, self.more_button, self.help_button)
        top.setSpacing(3)
        self.setLayout(column(top, self.status, self.rerun_button))
        workspace.run_changed.connect(self._show_runs)
        workspace.run_listed.connect(self._show_runs)
        workspace.freshness.changed.connect(self._show_status)
        workspace.jobs.changed.connect(
            lambda: self.rerun_button.setEnabled(not workspace.jobs.is_running(SOLVE))
        )
        self._show_runs()

    def _show_runs(self) -> None:
        state = self._workspace.state
        fill(self.runs, {run.id: run.name for run in state.runs}, state.active_id)
        self.runs.setEnabled(bool(state.runs))
        self._show_status()

    def _show_status(self) -> None:
        opened, freshness = self._workspace.current, self._workspace.freshness
        is_unfinished = opened is not None and not opened.run.base.converged
        if opened and is_unfinished:
            self.status.say(opened.run.base.status, BAD)
        else:
            self.status.say(freshness.remark, DOUBTFUL)
        self.rerun_button.setVisible(freshness.is_stale or is_unfinished)
        self.rerun_button.setText(
            tr("Run again") if freshness.is_stale else tr("Continue this run")
        )

    def _list_more(self, menu: QMenu) -> None:
        workspace = self._workspace
        add_action(menu, tr("Assign traffic…"), self._assign, tr("Solve a new run"))
        if workspace.current:
            tip = tr("Miles or km, the currency, and factors for a day and a year")
            add_action(menu, tr("Units and currency…"), self._edit_display, tip)
            tip = tr("Draw the flows of all runs at this run's scale")
            shared = add_action(menu, tr("One scale for all runs"), self._share_scale, tip)
            shared.setCheckable(True)
            shared.setChecked(band_scale_of(workspace.project) > 0)
        if workspace.record:
            tip = tr("Take this run out of the project. Its file is kept.")
            add_action(menu, tr("Remove this run"), self._remove_run, tip)

    def _on_run_chosen(self) -> None:
        self._workspace.activate(self._workspace.state.runs[self.runs.currentIndex()])

    def _run_again(self) -> None:
        answer: int | None = 1
        if self._workspace.freshness.is_stale:
            question = tr("The inputs have changed. Should the new run take the place of this one?")
            answer = ask(self, question, tr("Keep both"), tr("Replace this run"))
        if answer is not None:
            run_again(self._workspace, keeps_both=answer == 0)

    def _remove_run(self) -> None:
        record = self._workspace.record
        warning = tr("This run's scenarios will be deleted with it.")
        if record and (not record.scenarios or confirm(self, warning)):
            self._workspace.remove_run()

    def _share_scale(self) -> None:
        workspace = self._workspace
        if workspace.current:
            is_shared = band_scale_of(workspace.project) > 0
            share_band_scale(
                workspace.project, 0 if is_shared else band_scale(workspace.current.run)
            )
            workspace.iface.mapCanvas().refreshAllLayers()

    def _edit_display(self) -> None:
        if opened := self._workspace.current:
            DisplayDialog(self._workspace, opened.run.model.options, self).open()


class DisplayDialog(QDialog):
    """The options that change how figures are shown, and need no solve."""

    def __init__(self, workspace: Workspace, options: Options, parent: QWidget) -> None:
        super().__init__(parent, windowTitle=tr("Units and currency"))
        self._workspace, self.editors, self.notice = workspace, OptionEditors(), Notice()
        layout = QVBoxLayout(self)
        layout.addLayout(self.editors.rows(*DISPLAY_OPTIONS))
        layout.addWidget(self.notice)
        layout.addLayout(closing_row(self, "panel#Runs", row()))
        self.editors.set_options(options)
        keep_from_the_wheel(self)
        self.finished.connect(self.deleteLater)

    def accept(self) -> None:
        try:
            chosen = self.editors.options(Options())
            self._workspace.set_display({name: getattr(chosen, name) for name in DISPLAY_OPTIONS})
        except InputError as error:
            self.notice.say(str(error), BAD)
        else:
            super().accept()
