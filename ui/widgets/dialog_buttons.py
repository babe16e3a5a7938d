"""The last row of a small dialog."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QHBoxLayout, QLayout, QWidget

from ..common import tr
from .help import show_help
from .small_widgets import button, row


def closing_row(dialog: QDialog, help_page: str, tools: QWidget | QLayout) -> QHBoxLayout:
    kinds = QDialogButtonBox.StandardButton
    box = QDialogButtonBox(kinds.Ok | kinds.Cancel)
    box.button(kinds.Ok).setToolTip(tr("Keep the changes"))
    box.button(kinds.Cancel).setToolTip(tr("Close without the changes"))
    box.accepted.connect(dialog.accept)
    box.rejected.connect(dialog.reject)
    return row(help_button(dialog, help_page), tools, None, box)


def help_button(dialog: QDialog, page: str) -> QWidget:
    return button(
        tr("&Help"), lambda: show_help(page, dialog), tr("Open the manual at this window")
    )
