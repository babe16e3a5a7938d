"""An OpenStreetMap extract, through GDAL: its ways, and the barriers and signs on them."""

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
_SIGNS = "traffic_signals", "mini_roundabout", "stop", "give_way"
_IS_SIGN = f"highway IN {_SIGNS}"


def is_extract(path: Path) -> bool:
    return path.is_file() and unpacked_name(path).suffix.lower() in (".osm", ".pbf")


def read_signs(path: Path, monitor: Monitor) -> Table:
    return _read(path, monitor, ("points", _IS_SIGN, 0, 1))[0]


def _read(path: Path, monitor: Monitor, *parts: tuple[str, str, float, float]) -> list[Table]:
    """Each part is a layer, its filter, and its span of the progress."""
    if unpacked_name(path).suffix.lower() == ".pbf":
        pbf.require_readable(path, monitor)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "osmconf.ini"
        file.write_text(_CONFIGURATION)
        return [
            read_layer(
                path,
                layer,
                f"{path.name} ({layer})",
                monitor.part(start, end),
                where,
                OSM_CONFIG_FILE=str(file),
            )
            for layer, where, start, end in parts
        ]


def read_extract(path: Path, monitor: Monitor) -> Table:
    ways, points = _read(
        path,
        monitor,
        ("lines", "highway IS NOT NULL OR other_tags LIKE '%\"route\"%'", 0, 0.8),
        ("points", f"barrier IS NOT NULL OR {_IS_SIGN}", 0.8, 1),
    )
    ways = ways.with_hints({"turns": path})
    if len(
        signs := points.take(np.flatnonzero([tag in _SIGNS for tag in points.cells("highway")]))
    ):
        ways = ways.with_hints({"controls": signs})
    barriers = points.take(np.flatnonzero([tag is not None for tag in points.cells("barrier")]))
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
