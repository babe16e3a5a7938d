"""The dialog that sets a run up. It checks the inputs as they change, and starts the solve."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QDialog, QSplitter, QVBoxLayout, QWidget

from ...engine.errors import InputError
from ...engine.inputs import Checked
from ...engine.inputs.options import OWN
from ..common import TITLE, tr
from ..session.folders import unused_path, working_folder
from ..session.inputs import Inputs
from ..session.preview import Preview, preview
from ..session.slots import PREVIEW, SOLVE
from ..session.solving import check
from ..session.workspace import Workspace
from .check_view import CheckView
from .dialog_buttons import help_button
from .input_form import InputForm
from .small_widgets import (
    Progress,
    button,
    column,
    confirm,
    form,
    keep_from_the_wheel,
    row,
    scrolling,
)

_TYPING_PAUSE_MS = 350


class AssignDialog(QDialog):
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("{}: assign traffic").format(TITLE))
        self._workspace, self._is_edited = workspace, False
        self.form, self.report = (
            InputForm(workspace.project),
            CheckView(workspace.iface.mapCanvas()),
        )
        self.pickers, self.editors = self.form.pickers, self.form.editors
        self.types_button, self.classes_button = self.form.types_button, self.form.classes_button
        self.columns_button = self.form.columns_button
        self._lay_out()
        self._timer = QTimer(
            self, singleShot=True, interval=_TYPING_PAUSE_MS, timeout=self._start_preview
        )
        self.form.changed.connect(self._on_edit)
        self.form.failed.connect(self.report.show_error)
        self.report.road_types_wanted.connect(self.form.edit_road_types)
        self.report.controls_wanted.connect(partial(self.form.use_controls, OWN))
        workspace.confirm = partial(confirm, self)
        workspace.project_changed.connect(self._load)
        workspace.checked.connect(self._show_checked)
        workspace.solved.connect(self.hide)
        workspace.jobs.failed.connect(self._on_failure)
        workspace.jobs.changed.connect(self._enable_buttons)

    def _lay_out(self) -> None:
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(scrolling(column(self.form), 0))
        splitter.addWidget(self.report)
        splitter.setSizes([440, 160])
        self.result_file = QgsFileWidget()
        self.result_file.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.result_file.setFilter("GeoPackage (*.gpkg)")
        self.result_file.setConfirmOverwrite(False)  # other layers in the file are kept
        self.result_file.setToolTip(tr("The GeoPackage that the run is saved in"))
        self.check_button = button(
            tr("&Check inputs"),
            partial(self._start, False),
            tr("Report every problem, and add a layer of their places"),
        )
        self.run_button = button(
            tr("R&un"), partial(self._start, True), tr("Solve the traffic, save it and map it")
        )
        self.run_button.setDefault(True)
        self.progress = Progress(self._workspace.jobs, SOLVE)
        self.help_button = help_button(self, "inputs#The dialog")
        buttons = row(
            self.help_button,
            self.form.solver.status,
            self.check_button,
            self.run_button,
            button(tr("Close"), self.close, tr("Your settings are kept with the project")),
        )
        buttons.setStretch(1, 1)
        layout = QVBoxLayout(self)
        layout.addWidget(splitter, 1)
        layout.addLayout(
            column(form((tr("Save result as"), self.result_file)), self.progress, buttons)
        )
        keep_from_the_wheel(self)
        self.resize(1160, 700)

    def bring_up(self) -> None:
        if not self.isVisible():
            self._load()
            self._suggest()
        self.show()
        self.raise_()
        self.activateWindow()
        self.form.solver.refresh()
        self._start_preview()

    def inputs(self) -> Inputs:
        path = self.result_file.filePath().strip()
        path = str(working_folder(self._workspace.project) / path) if path else ""
        return Inputs(
            **self.form.sources(),
            options=self.form.options(),
            result_path=path + ".gpkg" * (not Path(path).suffix),
        )

    def hideEvent(self, event: Any) -> None:
        self._timer.stop()
        if self._is_edited:
            with suppress(InputError):  # a half-typed number
                self._workspace.remember(self.inputs())
        super().hideEvent(event)

    def _load(self) -> None:
        inputs = self._workspace.state.last_inputs or Inputs()
        self.form.set_inputs(inputs)
        self.result_file.setFilePath(inputs.result_path)
        self._on_edit()
        self._is_edited = False

    def _suggest(self) -> None:
        """Offer the obvious layers of a project that has no settings yet."""
        if self._workspace.state.last_inputs is None:
            for role, picker in self.pickers.items():
                picker.suggest(role)
        if not self.result_file.filePath():
            self.result_file.setFilePath(
                str(unused_path(working_folder(self._workspace.project), "purc_run"))
            )

    def _on_edit(self) -> None:
        if self.isVisible():
            self._is_edited = True
            self._timer.start()

    def _start_preview(self) -> None:
        try:
            inputs = self.inputs()
            work = partial(preview, inputs.reader(self._workspace.project), inputs.options)
        except InputError as error:
            self.report.show_error(str(error))
            return
        self._workspace.jobs.start(PREVIEW, tr("Reading the inputs"), work, self._show_preview)
        self.report.setEnabled(False)

    def _show_preview(self, found: Preview) -> None:
        self.form.show_guesses(found)
        self._show_checked(found.checked)
        if not any(source.key for source in self.form.sources().values()):
            self.report.show_hint(
                tr("Choose the roads and the demand. They are checked here as you go.")
            )

    def _show_checked(self, checked: Checked) -> None:
        self.report.show_checked(checked)
        self.form.lacks = [finding.lack for finding in checked.report.findings if finding.lack]

    def _on_failure(self, slot: str, message: str) -> None:
        if slot in (PREVIEW, SOLVE):
            self.report.show_error(message)

    def _start(self, then_solve: bool) -> None:
        try:
            inputs = self.inputs()
        except InputError as error:
            self.report.show_error(str(error))
            return
        path = Path(inputs.result_path)
        question = tr(
            "{} exists. Any run in it will be replaced; its other layers are kept."
        ).format(path.name)
        if then_solve and path.is_file() and not confirm(self, question):
            return
        self._timer.stop()
        check(self._workspace, inputs, then_solve)

    def _enable_buttons(self) -> None:
        for widget in (self.run_button, self.check_button):
            widget.setEnabled(not self._workspace.jobs.is_running(SOLVE))
