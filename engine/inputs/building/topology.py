"""Cut the roads into pieces between nodes, from node id fields or from the geometry."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...errors import InputError
from ...formatting import counted
from ...geometry.geodesy import in_metres, line_lengths
from ...geometry.shapes import LINE, Shapes
from ...indexing import first_of_runs, owners, ranges, starts
from ..findings import ERROR, NOTE, WARNING, Places, Report
from ..options import GEOMETRY, Options
from ..tables.labels import Label, encode_ends
from ..tables.table import Table

_SAME_POINT_METRES = 0.005


@dataclass(frozen=True, eq=False)
class Pieces:
    row: np.ndarray  # by piece: the row of the roads that it comes from
    tail: np.ndarray  # by piece: position in ``nodes``
    head: np.ndarray
    nodes: list[Label]
    lines: Shapes | None  # by piece: one line, from tail to head
    km: np.ndarray  # by piece: the measured length; NaN with no geometry

    @property
    def part_of_row(self) -> np.ndarray:
        """The share of its row's length, time and toll that each piece gets."""
        count, total = np.bincount(self.row)[self.row], np.bincount(self.row, self.km)[self.row]
        return np.divide(self.km, total, out=1 / count, where=total > 0)


def row_places(roads: Table, rows: np.ndarray) -> Places:
    rows = np.unique(rows)
    xy = roads.shapes.take(rows).vertex_at(0.5) if roads.shapes else np.full((len(rows), 2), np.nan)
    return Places(xy, roads.ids[rows])


def cut_into_pieces(roads: Table, options: Options, report: Report) -> Pieces:
    shapes = roads.shapes
    if shapes is not None and shapes.kind != LINE:
        raise InputError(f"{roads.name} holds {shapes.kind}s. The roads must be a line layer.")
    if shapes is not None:
        shapes = with_parts_joined(shapes, options.snap_metres)
    by_geometry = GEOMETRY in (options.from_node, options.to_node)
    if not by_geometry:
        pieces, is_lost, lack = _by_node_ids(roads, shapes, options, report)
    elif shapes is None:
        raise InputError(f"{roads.name} has no geometry. Choose its from-node and to-node fields.")
    else:
        pieces, is_lost, lack = _by_geometry(shapes, options), shapes.part_count == 0, "geometry"
    if is_lost.any():
        rows = np.flatnonzero(is_lost)
        outcome = "They were left out." if options.skip_faulty else "Fill it in, or remove them."
        message = f"There is no {lack} in {roads.name_rows(rows)}. {outcome}"
        report.add(
            WARNING if options.skip_faulty else ERROR,
            "missing value",
            message,
            row_places(roads, rows),
        )
    if not len(pieces.row):
        raise InputError(f"{roads.name} has no usable lines. Check its filter and its selection.")
    return pieces


def with_parts_joined(shapes: Shapes, snap_metres: float) -> Shapes:
    """Join the parts of a row wherever they touch, in whatever order they are stored."""
    if shapes.kind != LINE or (shapes.part_count <= 1).all():
        return shapes
    metres = in_metres(shapes.xy, shapes.crs)
    first, first_part = starts(shapes.vertex_count), starts(shapes.part_count)

    def touch(a: int, b: int) -> bool:
        return bool(np.linalg.norm(metres[a] - metres[b]) <= max(snap_metres, _SAME_POINT_METRES))

    lines: list[np.ndarray] = []
    counts = []
    for start, count in zip(first_part.tolist(), shapes.part_count.tolist()):
        loose = [
            np.arange(first[p], first[p] + shapes.vertex_count[p])
            for p in range(start, start + count)
        ]
        before = len(lines)
        while loose:
            line, place = loose.pop(0), 0
            while place < len(loose):
                other = loose[place]
                joins = [(line, other), (other, line), (line, other[::-1]), (other[::-1], line)]
                join = next((pair for pair in joins if touch(pair[0][-1], pair[1][0])), None)
                if join is None:
                    place += 1
                else:
                    del loose[place]
                    line, place = np.concatenate(join), 0
            lines.append(line)
        counts.append(len(lines) - before)
    sizes = np.array([len(line) for line in lines])
    xy = shapes.xy[np.concatenate(lines)]
    return Shapes(LINE, shapes.crs, xy, sizes, np.array(counts), np.zeros(len(sizes), bool))


def _by_node_ids(
    roads: Table, shapes: Shapes | None, options: Options, report: Report
) -> tuple[Pieces, np.ndarray, str]:
    ends = (
        roads.require(options.from_node, "the from-nodes"),
        roads.require(options.to_node, "the to-nodes"),
    )
    nodes, tail, head = encode_ends(*ends, are_nodes=True)
    if shapes is not None and (lacking := np.flatnonzero((tail < 0) | (head < 0))).size:
        nodes, tail, head = _joined_by_position(nodes, tail, head, shapes, options)
        if (joined := lacking[(tail[lacking] >= 0) & (head[lacking] >= 0)]).size:
            message = f"With no node ids, {roads.name_rows(joined)} are joined by where they end."
            report.add(NOTE, "nodes", message)
    is_lost = (tail < 0) | (head < 0)
    row = np.flatnonzero(~is_lost)
    pieces = Pieces(row, tail[row], head[row], nodes, None, np.full(len(row), np.nan))
    if shapes is not None and len(row):
        shapes = shapes.take(row)
        km = np.where(
            shapes.part_count > 0, line_lengths(shapes, in_metres(shapes.xy, shapes.crs)), np.nan
        )
        lines = Shapes.single_parts(LINE, shapes.crs, shapes.xy, shapes.vertices_of_row)
        backwards = _drawn_backwards(pieces, lines)
        if backwards.any():
            message = (
                counted(
                    backwards.sum(), "line[s] [is|are] drawn from [its|their] to-node, and [is|are]"
                )
                + " turned round in the results."
            )
            report.add(NOTE, "direction", message)
        pieces = replace(pieces, lines=lines.reversed(backwards), km=km)
    return pieces, is_lost, "node id"


def _joined_by_position(
    nodes: list[Label], tail: np.ndarray, head: np.ndarray, shapes: Shapes, options: Options
) -> tuple[list[Label], np.ndarray, np.ndarray]:
    """Give an end with no id the node that other lines have there, or else a new one."""
    known = np.flatnonzero((tail >= 0) & (head >= 0) & (shapes.part_count > 0))
    is_turned = np.zeros(len(tail), bool)
    if known.size:
        pieces = Pieces(known, tail[known], head[known], nodes, None, known)
        is_turned[known] = _drawn_backwards(pieces, shapes.take(known))
    xy = np.vstack([shapes.vertex_at(1.0 * is_turned), shapes.vertex_at(1.0 * ~is_turned)])
    node, drawn = np.append(tail, head), np.flatnonzero(np.isfinite(xy[:, 0]))
    place = _clusters(
        in_metres(xy[drawn], shapes.crs), max(options.snap_metres, _SAME_POINT_METRES)
    )
    node_at = np.full(place.max(initial=0) + 1, -1)
    np.maximum.at(node_at, place, node[drawn])
    new = np.flatnonzero(node_at < 0)
    node_at[new] = len(nodes) + np.arange(len(new))
    node[drawn] = np.where(node[drawn] < 0, node_at[place], node[drawn])
    return (
        [*nodes, *(f"line end {n + 1}" for n in range(len(new)))],
        node[: len(tail)],
        node[len(tail) :],
    )


def _drawn_backwards(pieces: Pieces, lines: Shapes) -> np.ndarray:
    """A node is where lines to different neighbours meet, whichever way each is drawn."""
    start, end = lines.vertex_at(0), lines.vertex_at(1)
    _, point = np.unique(np.nan_to_num(np.vstack([start, end])) @ [1, 1j], return_inverse=True)
    point, points = point.reshape(2, -1), int(point.max()) + 1
    low, high = np.minimum(pieces.tail, pieces.head), np.maximum(pieces.tail, pieces.head)
    _, once = np.unique(low * len(pieces.nodes) + high, return_index=True)
    ends = pieces.tail, pieces.head
    ballots = np.concatenate([node[once] * points + at[once] for node in ends for at in point])
    cast, votes = np.unique(ballots, return_counts=True)

    def support(node: np.ndarray, at: np.ndarray) -> np.ndarray:
        place = np.searchsorted(cast, node * points + at).clip(0, len(cast) - 1)
        return votes[place] * (cast[place] == node * points + at)

    as_drawn = support(pieces.tail, point[0]) + support(pieces.head, point[1])
    return support(pieces.tail, point[1]) + support(pieces.head, point[0]) > as_drawn


def _by_geometry(shapes: Shapes, options: Options) -> Pieces:
    metres, count = in_metres(shapes.xy, shapes.crs), shapes.vertex_count
    snap = max(options.snap_metres, _SAME_POINT_METRES)
    is_cut = np.zeros(len(metres), bool)
    is_cut[starts(count)] = is_cut[np.cumsum(count) - 1] = True
    if options.split == "yes" and len(metres):
        is_cut |= _is_shared(metres, is_cut, owners(count), snap)
    cut = np.flatnonzero(is_cut)
    node = _clusters(metres[cut], snap)
    part = owners(count)[cut]
    piece = np.flatnonzero(part[1:] == part[:-1])
    size = cut[piece + 1] - cut[piece] + 1
    vertices = ranges(cut[piece], size)
    lines = Shapes.single_parts(LINE, shapes.crs, shapes.xy[vertices], size)
    return Pieces(
        row=owners(shapes.part_count)[part[piece]],
        tail=node[piece],
        head=node[piece + 1],
        nodes=list(range(1, node.max(initial=0) + 2)),
        lines=lines,
        km=line_lengths(lines, metres[vertices]),
    )


def _is_shared(metres: np.ndarray, is_end: np.ndarray, part: np.ndarray, snap: float) -> np.ndarray:
    """Mark inner vertices that another line has too, or that another line ends near."""
    point = _clusters(metres, _SAME_POINT_METRES)
    is_new = first_of_runs(point) | first_of_runs(part)  # a doubled vertex shares nothing
    is_shared = is_new & (np.bincount(point, is_new)[point] > 1)
    ends = np.flatnonzero(is_end)
    distance, near = cKDTree(metres).query(metres[ends], k=4, distance_upper_bound=snap)
    near = np.minimum(near, len(metres) - 1)
    is_other = np.isfinite(distance) & (part[near] != part[ends, None])
    nearest = near[np.arange(len(ends)), is_other.argmax(axis=1)]
    is_shared[nearest[is_other.any(axis=1)]] = True
    return is_shared


def _clusters(metres: np.ndarray, radius: float) -> np.ndarray:
    """Number the groups of points that are linked by steps within the radius."""
    if not len(metres):
        return np.zeros(0, int)
    near = cKDTree(metres, balanced_tree=False).query_pairs(radius, output_type="ndarray")
    graph = sparse.coo_matrix((np.ones(len(near), bool), near.T), shape=(len(metres),) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int64)
