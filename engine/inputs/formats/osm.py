"""An OpenStreetMap extract, through GDAL: its ways, and the barriers on them."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from ...formatting import counted, listing
from ...monitor import Monitor
from ..dialects.osm_tags import MODES, conditions, parse_tags, stops
from ..tables.table import Table
from . import pbf
from .text import unpacked_name
from .vector_files import read_layer

# GDAL's own settings make an area of a roundabout that is also a park or a square.
_LAYERS = ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
_CONFIGURATION = "closed_ways_are_polygons=\n" + "".join(
    f"[{layer}]\nosm_id=yes\nattributes=name,highway,barrier\n" for layer in _LAYERS
)


def read_extract(path: Path, monitor: Monitor) -> Table:
    if unpacked_name(path).suffix.lower() == ".pbf":
        pbf.require_readable(path, monitor)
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
    if barriers.shapes is None or not len(barriers):
        return ways
    kinds, more = barriers.cells("barrier"), barriers.cells("other_tags")
    nodes = [{**parse_tags(tags), "barrier": kind} for kind, tags in zip(kinds, more)]
    xy = barriers.shapes.vertex_at(0)
    if timed := barriers.ids[[bool(conditions(node, MODES)) for node in nodes]].tolist():
        ways = ways.noted(
            f"{counted(len(timed), 'barrier[s] [has|have]')} rules for certain hours or "
            f"conditions, which are not applied: the OSM nodes {listing(timed)}."
        )
    stopping = {mode: xy[np.flatnonzero([stops(node, mode) for node in nodes])] for mode in MODES}
    return ways.with_hints({"barriers": stopping})
