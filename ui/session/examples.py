"""Put an example's input layers into the project."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsMapCanvas

from ...engine.examples import write_example
from ..common import tr
from ..layers.run_group import bring_into_view, file_layer
from .inputs import ROLES, Inputs, Source


def working_folder(project: QgsProject) -> Path:
    """Return the project's folder, or one in the user's profile until the project is saved."""
    folder = Path(project.homePath() or Path(QgsApplication.qgisSettingsDirPath()) / "purc_traffic")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def unused_path(folder: Path, stem: str) -> Path:
    names = (f"{stem}{f'_{number}' if number > 1 else ''}.gpkg" for number in range(1, 100_000))
    return next(folder / name for name in names if not (folder / name).exists())


def add_example(name: str, project: QgsProject, canvas: QgsMapCanvas) -> Inputs:
    example = write_example(name, working_folder(project))
    was_empty = not project.mapLayers()
    group, layers = project.layerTreeRoot().insertGroup(0, tr(example.title)), {}
    for role, title in example.layers.items():
        layers[role] = project.addMapLayer(file_layer(example.path, role, tr(title)), False)
        group.insertLayer(0, layers[role]).setExpanded(False)
    if was_empty:
        project.setCrs(layers["roads"].crs())
    bring_into_view(canvas, layers["roads"])
    # Another project may rely on an earlier result of this example.
    result = unused_path(example.path.parent, example.result_path.stem)
    return Inputs(
        **{role: Source(layers[role].id()) for role in ROLES},
        options=example.options,
        result_path=str(result),
    )
