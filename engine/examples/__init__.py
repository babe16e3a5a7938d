"""The examples that come with the plugin. Each is written as an ordinary GeoPackage of inputs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..errors import require_choice
from ..inputs.formats.sources import LAYER_MARK
from ..inputs.options import Options
from ..results.files.geopackage import write_geopackage
from . import five_nodes, river_city

_MODULES = {"river-city": river_city, "five-nodes": five_nodes}
EXAMPLES = {name: module.TITLE for name, module in _MODULES.items()}


class Example(NamedTuple):
    title: str
    path: Path
    layers: dict[str, str]  # name in the file, and title; the lowest on the map comes first
    options: Options

    @property
    def result_path(self) -> Path:
        return self.path.with_stem(f"{self.path.stem}_result")

    def source(self, layer: str) -> str:
        return f"{self.path}{LAYER_MARK}{layer}"


def write_example(name: str, folder: Path) -> Example:
    """Write ``roads``, ``zones`` and ``demand``. An existing file may hold edits, and is kept."""
    require_choice("The example", name, list(EXAMPLES))
    module, path = _MODULES[name], folder / f"{name.replace('-', '_')}.gpkg"
    outputs = module.build()
    if not path.exists():
        write_geopackage(path, [replace(output, is_input=True) for output in outputs])
    return Example(module.TITLE, path, {o.table.name: o.title for o in outputs}, module.OPTIONS)
