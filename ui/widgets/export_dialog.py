"""Ask where a file should go, and write it in the background."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Callable

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ...engine.errors import InputError
from ...engine.monitor import Monitor
from ...engine.results.files.safe_writing import require_writable
from ..common import tr
from ..layers.reading import explained
from ..session.slots import EXPORT
from ..session.workspace import Workspace


def export(
    workspace: Workspace,
    parent: QWidget,
    title: str,
    name: str,
    write: Callable[[Path, Monitor], object],
) -> None:
    record, ending = workspace.record, Path(name).suffix
    if record is None:
        return
    if workspace.jobs.is_running(EXPORT):
        workspace.tell(
            tr("Another file is still being written. Wait for it, or cancel it."),
            Qgis.MessageLevel.Warning,
        )
        return
    dialog = QFileDialog(parent, title, str(record.path.parent), f"*{ending}")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(ending[1:])
    dialog.selectFile(name)

    def start(chosen: str) -> None:
        path = Path(chosen)
        try:
            require_writable(
                path, [record.path, *record.inputs.files(workspace.project)], (ending,)
            )
        except InputError as error:
            workspace.tell(explained(error, workspace.project), Qgis.MessageLevel.Critical)
            return
        workspace.jobs.start(
            EXPORT,
            title,
            partial(write, path),
            lambda _: workspace.messages.tell_written(path),
            is_quiet=False,
        )

    dialog.fileSelected.connect(start)
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()
