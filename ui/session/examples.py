"""Put an example's input layers into the project."""

from __future__ import annotations

from qgis.core import QgsProject
from qgis.gui import QgsMapCanvas

from ...engine.examples import write_example
from ..common import tr
from ..layers.map_view import bring_into_view
from ..layers.run_group import file_layer
from .folders import unused_path, working_folder
from .inputs import ROLES, ChosenSource, Inputs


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
        **{role: ChosenSource(layers[role].id()) for role in ROLES},
        options=example.options,
        result_path=str(result),
    )
