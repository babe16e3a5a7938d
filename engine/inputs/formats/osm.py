"""An OpenStreetMap extract, through GDAL: its ways, and the barriers on them."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from ...monitor import Monitor
from ..dialects.osm_tags import parse_tags, stops_cars
from ..tables.table import Table
from .vector_files import read_layer

# GDAL's own settings make an area of a roundabout that is also a park or a square.
_LAYERS = ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
_CONFIGURATION = "closed_ways_are_polygons=\n" + "".join(
    f"[{layer}]\nosm_id=yes\nattributes=name,highway,barrier\n" for layer in _LAYERS
)


def read_extract(path: Path, monitor: Monitor) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "osmconf.ini"
        file.write_text(_CONFIGURATION)
        ways, barriers = (
            read_layer(
                path, layer, f"{path.name} ({layer})", part, where, OSM_CONFIG_FILE=str(file)
            )
            for layer, part, where in (
                (
                    "lines",
                    monitor.part(0, 0.8),
                    "highway IS NOT NULL OR other_tags LIKE '%\"route\"%'",
                ),
                ("points", monitor.part(0.8, 1), "barrier IS NOT NULL"),
            )
        )
    ways = ways.with_hints({"turns": path})
    tags = zip(barriers.cells("barrier"), barriers.cells("other_tags"))
    stopping = np.flatnonzero(
        [stops_cars({**parse_tags(more), "barrier": kind}) for kind, more in tags]
    )
    if not stopping.size or barriers.shapes is None:
        return ways
    return ways.with_hints({"barriers": barriers.shapes.take(stopping).xy})
