"""The plugin's shell: menu, toolbar and Processing provider. ``unload`` undoes all of it."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from .engine.examples import EXAMPLES
from .ui.common import TITLE, icon, tr
from .ui.fast_solver.folder import use_if_installed
from .ui.processing.provider import Provider


class PurcTrafficPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._undo: list[Callable[[], object]] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            use_if_installed()
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        # qgis_process needs none of the widgets.
        from .ui.session.solving import load_example
        from .ui.session.workspace import Workspace
        from .ui.widgets.dialog import AssignDialog
        from .ui.widgets.fast_solver_dialog import FastSolverDialog
        from .ui.widgets.help import show_help
        from .ui.widgets.panel import Panel

        self.initProcessing()
        iface, window = self._iface, self._iface.mainWindow()
        self.workspace = Workspace(iface, QgsProject.instance())
        self.dialog = AssignDialog(self.workspace, window)
        self.fast_solver = FastSolverDialog(self.workspace, window)
        self.dialog.form.solver.fast_solver_wanted.connect(self.fast_solver.bring_up)
        self.fast_solver.changed.connect(self.dialog.form.solver.refresh)

        def show_example(name: str) -> None:
            self.panel.bring_up("change")
            load_example(self.workspace, name)

        starts: dict[str, Callable[[], object]] = {
            "assign": self.dialog.bring_up,
            "example": partial(show_example, "river-city"),
            "open": self._open_result,
        }
        self.panel = Panel(self.workspace, starts)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.panel.details)
        docks = self.panel, self.panel.details
        for dock in docks:
            dock.hide()

        menu, toolbar = iface.pluginMenu().addMenu(icon("icon"), TITLE), iface.addToolBar(TITLE)
        toolbar.setObjectName("PurcTrafficToolbar")
        self.actions: dict[str, QAction] = {}

        def add(
            to: Any, name: str, text: str, act: Callable[[], object], picture: QIcon | None = None
        ) -> QAction:
            action = self.actions[name] = to.addAction(picture or QIcon(), text)
            action.triggered.connect(lambda: act())
            return action

        add(menu, "matrix", tr("Build a matrix…"), self._build_matrix)
        toolbar.addAction(
            add(menu, "assign", tr("Assign traffic…"), self.dialog.bring_up, icon("icon"))
        )
        turn_to = partial(partial, self.panel.bring_up)
        add(menu, "counts", tr("Compare with counts…"), turn_to("counts"))
        toolbar.addAction(add(menu, "what if", tr("What if…"), turn_to("change"), icon("pick")))
        add(menu, "best", tr("Find what is best…"), turn_to("tolls"))
        menu.addSeparator()
        add(menu, "open", tr("Open a saved result…"), self._open_result)
        examples = menu.addMenu(tr("Load example"))
        for name, title in EXAMPLES.items():
            add(examples, name, tr(title), partial(show_example, name))
        add(menu, "help", tr("Help"), partial(show_help, "tutorial", window))

        self._undo = [
            self.dialog.close,
            self.fast_solver.close,
            self.panel.shut_down,
            self.workspace.shut_down,
            *(partial(iface.removeDockWidget, dock) for dock in docks),
            partial(iface.pluginMenu().removeAction, menu.menuAction()),
            partial(window.removeToolBar, toolbar),
            *(
                widget.deleteLater
                for widget in (menu, toolbar, *docks, self.dialog, self.fast_solver, self.workspace)
            ),
        ]
        self.workspace.read_project()

    def unload(self) -> None:
        for step in self._undo:
            step()
        self._undo = []
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None

    def _build_matrix(self) -> None:
        if "processing" not in qgis.utils.plugins:
            self.workspace.tell(tr("This needs the Processing plugin. Turn it on under Plugins."))
            return
        from .ui.widgets.matrix_dialog import MatrixDialog

        self.matrix_dialog = MatrixDialog(self.workspace)

    def _open_result(self) -> None:
        folder = QgsProject.instance().homePath()
        path, _ = QFileDialog.getOpenFileName(
            self._iface.mainWindow(), tr("Open a saved result"), folder, "GeoPackage (*.gpkg)"
        )
        if path:
            self.workspace.open_result(path)
