"""Notice when a run's inputs no longer give the model that was solved."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QFileSystemWatcher, QObject, QTimer, pyqtSignal

from ...engine.errors import InputError
from ...engine.inputs import Model
from ...engine.inputs.formats.sources import split_source
from ...engine.monitor import Monitor
from ...engine.results.files.earlier_formats import outdated_rule
from ...engine.study.fitted_inputs import LOST_FIT, has_lost_its_fit
from ..common import tr
from .inputs import Inputs
from .jobs import Jobs
from .slots import FRESHNESS

_QUIET_MS = 700


class Freshness(QObject):
    """Reads the inputs again after any edit, so that one which does not matter raises no alarm."""

    changed = pyqtSignal()

    def __init__(self, project: QgsProject, jobs: Jobs) -> None:
        super().__init__()
        self._project, self._jobs = project, jobs
        self._watched: tuple[Inputs, Model] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_QUIET_MS, timeout=self._compare)
        self._files = QFileSystemWatcher(self)
        self._files.fileChanged.connect(self._on_edit)
        self.is_stale = False
        self.remark = ""

    def watch(self, inputs: Inputs, model: Model) -> None:
        self.stop()
        warning = outdated_rule(model)
        if inputs.has_roads and has_lost_its_fit(model):
            self._conclude((False, f"{LOST_FIT} {warning}".strip()))
        elif warning:  # no edit to the inputs can put that right
            self._conclude((inputs.has_roads, warning))
        elif inputs.has_roads:
            self._watched = inputs, model
            for signal in self._layer_signals():
                signal.connect(self._on_edit)
            self._watch_files(inputs)
            self._compare()

    def stop(self) -> None:
        for signal in self._layer_signals():
            with suppress(TypeError):  # a layer that was added after the watch began
                signal.disconnect(self._on_edit)
        if self._files.files():
            self._files.removePaths(self._files.files())
        self._timer.stop()
        self._jobs.cancel(FRESHNESS)
        self._watched = None
        self._conclude((False, ""))

    def _layer_signals(self) -> list[Any]:
        """Looked up each time: touching the signal of a deleted layer crashes QGIS."""
        sources = self._watched[0].sources if self._watched else []
        layers = [layer for source in sources if (layer := source.layer(self._project)) is not None]
        layers += [
            join.joinLayer() for layer in layers for join in layer.vectorJoins() if join.joinLayer()
        ]
        names = (
            "layerModified",
            "dataChanged",
            "afterRollBack",
            "subsetStringChanged",
            "crsChanged",
            "willBeDeleted",
        )
        return [getattr(layer, name) for layer in layers for name in names]

    def _watch_files(self, inputs: Inputs) -> None:
        # Databases are touched by mere reading, and their layers signal real edits themselves.
        paths = [split_source(file)[0] for file in inputs.files(self._project)]
        paths = [
            path.parent if path.name == "link.csv" else path
            for path in paths
            if path.suffix != ".gpkg"
        ]
        files = [
            file
            for path in paths
            for file in (path.iterdir() if path.is_dir() else [path, path.with_suffix(".dbf")])
        ]
        for file in files:
            if file.is_file() and str(file) not in self._files.files():
                self._files.addPath(str(file))

    def _on_edit(self, *_: object) -> None:
        self._timer.start()

    def _compare(self) -> None:
        if self._watched is None:
            return
        inputs, model = self._watched
        self._watch_files(inputs)  # saving often replaces a file, which ends the watch on it
        try:
            check = inputs.checker(self._project, model if model.fit else None)
        except InputError:
            self._conclude(
                (
                    False,
                    tr(
                        "The input layers are missing, so this result cannot be checked against "
                        "them."
                    ),
                )
            )
            return

        def compare(monitor: Monitor) -> tuple[bool, str]:
            now = check(monitor).model
            if now is None:
                return True, tr(
                    "Out of date: "
                    "the inputs have been changed or moved, and no longer pass the check."
                )
            now = now if model.thinning else now.unthinned()  # a solve may have needed every cell
            return (
                (False, "")
                if now.is_same_as(model)
                else (True, tr("Out of date: the inputs have been edited since this run."))
            )

        self._jobs.start(
            FRESHNESS, tr("Checking whether the result is up to date"), compare, self._conclude
        )

    def _conclude(self, verdict: tuple[bool, str]) -> None:
        self.is_stale, self.remark = verdict
        self.changed.emit()
