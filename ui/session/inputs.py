"""What the user chose in the dialog: the sources, the options and where the result goes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject, QgsVectorLayer

from ...engine.errors import InputError
from ...engine.inputs import Checked, Model, Options, check_inputs
from ...engine.inputs.formats.sources import Source, split_source, with_controls_beside
from ...engine.monitor import Monitor
from ...engine.study.fitted_inputs import with_fit
from ..common import tr
from ..layers.reading import Reader, file_of, layer_reader, matrix_reader, network_file

ROLES = ("roads", "demand", "zones")


@dataclass(frozen=True)
class ChosenSource:
    """A layer of the project, a file, or nothing."""

    layer_id: str = ""
    path: str = ""
    feature_ids: tuple[int, ...] | None = None

    def layer(self, project: QgsProject) -> QgsVectorLayer | None:
        return project.mapLayer(self.layer_id) if self.layer_id else None

    def file(self, project: QgsProject) -> str:
        layer = self.layer(project)
        return file_of(layer) if layer else self.path

    @property
    def key(self) -> str:
        """What it is remembered by, even after the project's folder is moved."""
        return self.layer_id or Path(self.path).name

    def reader(self, project: QgsProject, is_matrix: bool) -> Reader:
        if not self.layer_id:
            return lambda _: self.path or None
        layer = self.layer(project)
        if layer is None:
            raise InputError(
                tr("An input layer is no longer in the project. Choose it again in Assign traffic.")
            )
        if is_matrix:
            return matrix_reader(layer)
        if self.feature_ids is None and (file := network_file(layer)):
            return lambda _: file
        read = layer_reader(layer, None if self.feature_ids is None else list(self.feature_ids))
        path = split_source(file_of(layer))[0]
        return lambda monitor: with_controls_beside(read(monitor), path)


@dataclass(frozen=True)
class Inputs:
    roads: ChosenSource = ChosenSource()
    demand: ChosenSource = ChosenSource()
    zones: ChosenSource = ChosenSource()
    options: Options = field(default_factory=Options)
    result_path: str = ""

    @property
    def sources(self) -> list[ChosenSource]:
        return [getattr(self, role) for role in ROLES]

    @property
    def has_roads(self) -> bool:
        """False for a result that was opened from its file, whose inputs are not known."""
        return bool(self.roads.layer_id or self.roads.path)

    def files(self, project: QgsProject) -> list[str]:
        files = [source.file(project) for source in self.sources] + [
            c.demand for c in self.options.classes
        ]
        return [file for file in files if file] + list(self.options.side_files.values())

    def reader(self, project: QgsProject) -> Callable[[Monitor], list[Source | None]]:
        """Snapshot the layers. The function that this returns reads them, and may run in a task."""
        readers = [
            source.reader(project, role == "demand") for role, source in zip(ROLES, self.sources)
        ]
        return lambda monitor: [
            read(monitor.share(n, 3, tr("Reading the layers"))) for n, read in enumerate(readers)
        ]

    def checker(
        self, project: QgsProject, fitted: Model | None = None
    ) -> Callable[[Monitor], Checked]:
        """The model takes the fit of ``fitted``."""
        read = self.reader(project)

        def check(monitor: Monitor) -> Checked:
            roads, demand, zones = read(monitor.part(0, 0.4))
            checked = check_inputs(
                roads,
                demand,
                zones,
                self.options,
                progress=monitor.part(0.4, 1).report,
                cancel=monitor.cancel,
            )
            return with_fit(checked, fitted, monitor) if fitted else checked

        return check

    def with_paths(self, convert: Callable[[str], str]) -> Inputs:
        """Convert every file name, to or from one relative to the project."""

        def moved(path: str) -> str:
            return (
                convert(Path(path).as_posix() if Path(path).is_absolute() else path) if path else ""
            )

        sources = {
            role: replace(source, path=moved(source.path))
            for role, source in zip(ROLES, self.sources)
        }
        classes = [replace(part, demand=moved(part.demand)) for part in self.options.classes]
        files = {name: moved(path) for name, path in self.options.side_files.items()}
        return Inputs(
            **sources,
            options=self.options.with_values({"classes": classes, **files}),
            result_path=moved(self.result_path),
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Inputs:
        sources = {}
        for role in ROLES:
            ids = stored[role]["feature_ids"]
            sources[role] = ChosenSource(
                **{**stored[role], "feature_ids": None if ids is None else tuple(ids)}
            )
        return cls(
            **sources,
            options=Options.from_dict(stored["options"]),
            result_path=stored["result_path"],
        )
