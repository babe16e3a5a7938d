"""Overture's road segments, cut at their connectors and wherever a rule begins or ends.

Each part is turned into OSM's tags, and read as those are.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...formatting import counted
from ...geometry.geodesy import in_metres
from ...geometry.shapes import LINE, Shapes
from ...indexing import starts
from ..field_names import find_field, find_fields
from ..options import GEOMETRY, NONE, Options
from ..tables.table import Doubt, Table
from .dialect import Dialect, has_fields
from .osm import as_roads
from .overture_segments import FIELDS, Segment, read_segments, tags_at
from .overture_turns import with_turns

_SAME_PLACE_METRES = 0.5  # positions along a segment are rounded
_Cut = tuple[float, "str | None"]  # a share of the length, and the node there


def _read(table: Table, options: Options) -> Table:
    if table.shapes is None or table.shapes.kind != LINE:
        raise InputError(f"{table.name} has no lines. Choose Overture's segments, with geometry.")
    segments, shapes = read_segments(table), table.shapes
    metres, first = in_metres(shapes.xy, shapes.crs), starts(shapes.vertices_of_row)
    # Early releases do not say where along a segment its connectors are.
    has_nodes = options.from_node != GEOMETRY and any(each.connectors for each in segments)
    rows, lines, tags, tails, heads = [], [], [], [], []
    for row, segment in enumerate(segments):
        vertices = slice(first[row], first[row] + shapes.vertices_of_row[row])
        if segment.is_road and shapes.part_count[row] > 1:
            raise InputError(
                f"The line of {table.name_rows(np.array([row]))} has several parts, so its rules "
                "cannot be placed. Select whole segments, and do not clip them."
            )
        steps = np.linalg.norm(np.diff(metres[vertices], axis=0), axis=1)
        along = np.append(0, np.cumsum(steps))
        cuts = _cuts(segment, along[-1], has_nodes, f"{table.ids[row]}")
        for (start, tail), (end, head) in zip(cuts, cuts[1:]):
            rows.append(row)
            lines.append(_between(shapes.xy[vertices], along, start, end))
            tags.append(tags_at(segment, (start + end) / 2))
            tails.append(tail)
            heads.append(head)
    parts = replace(table.take(np.array(rows, int)), shapes=Shapes.lines(lines, shapes.crs))
    if has_nodes:
        parts = parts.with_columns(from_node=tails, to_node=heads)
    roads = as_roads(
        parts, tags, options, "[segment or part of one|segments or parts of them]"
    ).with_options(
        direction="oneway",
        road_name="name",
        speed="speed_ab,speed_ba",
        speed_unit="km/h",
        length=GEOMETRY,
    )
    roads = roads.with_hints({"explained": list(table.columns)})
    by_id = dict(zip(table.ids.tolist(), segments))
    if has_nodes:
        return with_turns(roads, by_id, options)
    banning = np.flatnonzero([bool(each.transitions) for each in segments])
    if banning.size and options.turns != NONE:
        roads = roads.noted(
            Doubt(
                f"The prohibited transitions of {counted(len(banning), 'segment[s]')} are not "
                "applied, since the roads are not joined by connectors: "
                f"{table.name_rows(banning)}. Use a download whose connectors have positions, "
                "and leave the nodes empty."
            )
        )
    return roads.with_options(from_node=GEOMETRY, to_node=GEOMETRY, split="yes")


def _cuts(segment: Segment, metres: float, has_nodes: bool, name: str) -> list[_Cut]:
    """The ends of a segment with no connectors have no node, and join what they touch."""
    near = min(_SAME_PLACE_METRES / max(metres, 1e-9), 0.01)
    cuts: list[_Cut] = list(segment.connectors) if has_nodes and segment.is_road else []
    for at in (0.0, 1.0, *segment.boundaries):
        if all(abs(at - other) > near for other, _ in cuts):
            is_loose = at in (0, 1) and not segment.connectors
            cuts.append((at, None if is_loose else f"{name} at {at:.6g}"))
    return sorted(cuts, key=lambda cut: cut[0])


def _between(xy: np.ndarray, along: np.ndarray, start: float, end: float) -> np.ndarray:
    """Return a part of a line. A cut beside a vertex is at it, as the lines that join there are."""
    if not len(xy):
        return xy
    ends = np.array([start, end]) * along[-1]
    nearest = along[np.abs(along - ends[:, None]).argmin(axis=1)]
    ends = np.where(np.abs(nearest - ends) <= _SAME_PLACE_METRES, nearest, ends)
    points = np.column_stack([np.interp(ends, along, axis) for axis in xy.T])
    return np.vstack([points[0], xy[(along > ends[0]) & (along < ends[1])], points[1]])


def _recognises(table: Table) -> bool:
    """Other sources have fields of these names too, but with plain values."""
    cells = (table.cells(name) for name in find_fields(table, " ".join(FIELDS.values())))
    is_nested = (str(cell).startswith(("[", "{")) for column in cells for cell in column)
    is_named = has_fields(table, "subtype") and find_field(table, "accessrestrictions connectorids")
    return has_fields(table, "class") and (bool(is_named) or any(is_nested))


OVERTURE = Dialect("overture", "Overture", _recognises, _read)
