"""The examples that come with the plugin. Each is written as an ordinary GeoPackage of inputs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..errors import require_choice
from ..inputs.formats.sources import LAYER_MARK
from ..inputs.options import Options
from ..results.files.geopackage import existing_tables, write_geopackage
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
    """Write the example's layers. Those that exist may hold edits, and are kept."""
    require_choice("The example", name, list(EXAMPLES))
    module, path = _MODULES[name], folder / f"{name.replace('-', '_')}.gpkg"
    outputs = module.build()
    present = existing_tables(path)[0]
    if missing := [output for output in outputs if output.table.name not in present]:
        write_geopackage(path, [replace(output, is_input=True) for output in missing])
    return Example(module.TITLE, path, {o.table.name: o.title for o in outputs}, module.OPTIONS)
