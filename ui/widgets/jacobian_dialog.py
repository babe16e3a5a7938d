"""Save a table of sensitivities: the Jacobian, or a part of it."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtWidgets import QDialog, QVBoxLayout, QWidget

from ...engine.results.files.jacobian_file import JacobianExport
from ...engine.study.run import Run
from ..common import tr
from ..session.workspace import Workspace
from .dialog_buttons import closing_row
from .export_dialog import export
from .small_widgets import combo, form, keep_from_the_wheel, label, row
from .typed_numbers import NumberBox


class JacobianDialog(QDialog):
    def __init__(self, workspace: Workspace, run: Run, links: np.ndarray, parent: QWidget) -> None:
        super().__init__(parent, windowTitle=tr("Table of sensitivities"))
        self._workspace, self._run, self._links = workspace, run, links
        parameters = {
            "capacity": tr("capacity"),
            "free_flow_time": tr("travel time"),
            "cost": tr("added cost"),
            "toll": tr("toll"),
            "alpha": tr("the delay curve's α"),
            "beta": tr("the delay curve's β"),
            "demand": tr("trips"),
        }
        which = {False: tr("all"), **({True: tr("the picked links")} if len(links) else {})}
        self.of = combo({"flow": tr("flows"), "cost": tr("costs")}, tip=tr("What each row gives"))
        self.parameter = combo(parameters, self._show_size, tr("What each column changes"))
        self.rows = combo(which, self._show_size, tr("The links whose change is given"))
        self.columns = combo(which, self._show_size, tr("The links that are changed"))
        self.least = NumberBox(
            decimals=6, maximum=1e6, toolTip=tr("Smaller values are left out, to save room")
        )
        self.file_name = combo(
            {"jacobian.csv": tr("a table"), "jacobian.npz": tr("a NumPy archive")},
            tip=tr("The kind of file"),
        )
        self.size_label = label()
        layout = QVBoxLayout(self)
        layout.addWidget(label(tr("How each link reacts to a small change on each other link.")))
        layout.addLayout(
            form(
                (tr("Change in"), self.of),
                (tr("Per unit of"), self.parameter),
                (tr("Rows"), self.rows),
                (tr("Columns"), self.columns),
                (tr("Leave out below"), self.least),
                (tr("Save as"), self.file_name),
            )
        )
        layout.addWidget(self.size_label)
        layout.addLayout(closing_row(self, "panel#Export", row()))
        keep_from_the_wheel(self)
        self.setMinimumWidth(380)
        self.accepted.connect(self._save)
        self.finished.connect(self.deleteLater)
        self._show_size()

    def _jacobian(self) -> JacobianExport:
        parameter = self.parameter.currentData()
        rows = self._links if self.rows.currentData() else None
        columns = self._links if self.columns.currentData() and parameter != "demand" else None
        return JacobianExport(
            self._run, parameter, self.of.currentData(), rows, columns, self.least.value()
        )

    def _show_size(self) -> None:
        self.columns.setEnabled(self.parameter.currentData() != "demand")
        self.size_label.setText(str(self._jacobian()))

    def _save(self) -> None:
        name, write = self.file_name.currentData(), self._jacobian().write
        export(self._workspace, self.parentWidget(), tr("Save the sensitivities"), name, write)
