"""Say what adding the fast solver does, and do it when asked."""

from __future__ import annotations

from functools import partial

from qgis.core import Qgis, QgsSettings
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QDialog, QFileDialog, QWidget

from ...engine.solver.backend import expected_backend
from ..common import machine_settings, tr
from ..fast_solver import folder, pip
from ..fast_solver.installing import install
from ..session.slots import INSTALL, OPEN, SOLVE
from ..session.workspace import Workspace
from .dialog_buttons import help_button
from .small_widgets import BAD, Notice, Progress, button, column, label, row

LONG_SOLVE_SECONDS = 10
_OFFERED = "purc_traffic/fast_solver_offered_for"


def faster_text() -> str:
    return tr("Make it about five times faster…")


class FastSolverDialog(QDialog):
    changed = pyqtSignal()

    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent, windowTitle=tr("The fast solver"))
        self._workspace, self.text, self.notice = workspace, label(), Notice()
        for widget in (self.text, self.notice):
            widget.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.progress = Progress(workspace.jobs, INSTALL, keeps_room=False)
        self.download_button = button(
            tr("Download it"), partial(self.install, ""), tr("Fetch numba with pip, and use it")
        )
        self.wheels_button = button(
            tr("From a folder…"), self._choose_wheels, tr("Take it from wheels, with no network")
        )
        self.remove_button = button(tr("Remove it"), self._remove, tr("Delete its folder"))
        manual = help_button(self, "performance#The two solvers")
        close = button(tr("Close"), self.close, tr("Work that has begun goes on"))
        actions = self.download_button, self.wheels_button, self.remove_button
        layout = column(
            self.text, self.notice, self.progress, None, row(manual, None, *actions, close)
        )
        layout.setContentsMargins(12, 12, 12, 12)
        self.setLayout(layout)
        self.setMinimumSize(520, 330)
        workspace.jobs.changed.connect(self._show_state)
        workspace.jobs.failed.connect(self._on_failure)
        workspace.jobs.cancelled.connect(self._on_cancel)
        workspace.solve_took.connect(self._offer)

    def bring_up(self) -> None:
        self.show()
        self._show_state()
        self.raise_()

    def install(self, wheels: str) -> None:
        self.notice.say("")
        work = partial(install, wheels, pip.proxy_variables())
        self._workspace.jobs.start(INSTALL, tr("Adding the fast solver"), work, self._use, False)

    def _offer(self, seconds: float) -> None:
        """Once for each Python and NumPy."""
        is_wanted = machine_settings()["backend"] == "auto" and expected_backend() == "portable"
        is_new = QgsSettings().value(_OFFERED, "", str) != folder.own_folder().name
        if is_wanted and is_new and (seconds > LONG_SOLVE_SECONDS or folder.is_outdated()):
            QgsSettings().setValue(_OFFERED, folder.own_folder().name)
            text = tr("That took {} seconds.").format(round(seconds))
            self._workspace.messages.offer(text, faster_text(), self.bring_up)

    def _show_state(self) -> None:
        if not self.isVisible():
            return
        is_there, is_busy = folder.is_installed(), self._workspace.jobs.is_running(INSTALL)
        what = tr(
            "The fast solver gives the same answers, about five times as fast. It needs numba "
            "and llvmlite, two free Python packages.\n\npip will download about 80 MB from your "
            "package index, which is pypi.org unless you have set another. They take about 200 MB "
            "in your QGIS profile:\n\n{}\n\nNothing else changes, and it needs no administrator."
        )
        if is_there:
            what = tr("The fast solver is in your QGIS profile:\n\n{}")
        elif folder.is_outdated():
            what = tr("QGIS has another Python or NumPy now, so it must be added again.\n\n") + what
        self.text.setText(what.format(folder.home()))
        for widget in (self.download_button, self.wheels_button):
            widget.setVisible(not is_there)
            widget.setEnabled(not is_busy)
        self.remove_button.setVisible((is_there or folder.is_outdated()) and not is_busy)

    def _choose_wheels(self) -> None:
        if wheels := QFileDialog.getExistingDirectory(self, tr("The folder with the wheels")):
            self.install(wheels)

    def _use(self, _: None) -> None:
        workspace = self._workspace
        if workspace.record and not workspace.jobs.is_running(SOLVE, OPEN):
            workspace.activate(workspace.record)  # so that its clicks gain too
        self._tell(tr("The fast solver passed its self-check, and is in use."))

    def _remove(self) -> None:
        folder.remove()
        self._tell(tr("It was removed. The portable solver is used from the next run on."))
        self._show_state()

    def _tell(self, text: str) -> None:
        self.notice.say(text)
        self.changed.emit()
        if not self.isVisible():
            self._workspace.tell(text, Qgis.MessageLevel.Success)

    def _on_cancel(self, slot: str, _: object) -> None:
        if slot == INSTALL:
            self.notice.say(tr("Cancelled. Nothing was changed."))

    def _on_failure(self, slot: str, message: str) -> None:
        if slot == INSTALL:
            self.notice.say(message, BAD)
            self.bring_up()
            self.adjustSize()
