"""How the links hang together: the main part, islands, one-way traps and near misses."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...formatting import counted
from ...geometry.geodesy import in_metres
from ...indexing import owners
from ..findings import WARNING, Places, Report
from ..options import GEOMETRY
from .links import Links
from .topology import row_places

_NEAR_MISS_METRES = 3.0


def _graph(links: Links, may_use: np.ndarray | bool = True) -> sparse.csr_matrix:
    is_used = links.is_passable & may_use
    ends = links.tail[is_used], links.head[is_used]
    return sparse.csr_matrix((np.ones(len(ends[0])), ends), shape=(len(links.nodes),) * 2)


def main_part(links: Links, may_use: np.ndarray | bool = True) -> np.ndarray:
    """Mark the nodes of the largest part within which every node can reach every other."""
    _, part = connected_components(_graph(links, may_use), connection="strong")
    return part == np.bincount(part).argmax()


def may_be_zones(links: Links) -> np.ndarray:
    """Mark the nodes that would be sound as zones, for when the zones are not known."""
    nodes = np.arange(len(links.nodes))
    return links.is_off_the_roads | (np.isin(nodes, links.tail) != np.isin(nodes, links.head))


def check_connectivity(links: Links, is_zone: np.ndarray, report: Report) -> None:
    roads, is_main = links.reader.roads, main_part(links)
    _, part = connected_components(_graph(links), directed=False)
    is_two_way = is_main.sum() > 1
    main = part[is_main][0] if is_two_way else np.bincount(part).argmax()
    on_island = links.is_passable & (part[links.tail] != main)
    # A zone that only sends or only receives is no trap, and a wholly one-way network has none.
    is_sound = is_main | is_zone | (not is_two_way)
    in_trap = links.is_passable & ~on_island & ~(is_sound[links.tail] & is_sound[links.head])
    islands = len(np.unique(part[links.tail[on_island]]))
    for marked, kind, problem in (
        (
            on_island,
            "island",
            f"form[s|] {counted(islands, 'island[s]')} apart from the main network. Join "
            "[it|them], or ignore [it|them]",
        ),
        (
            in_trap,
            "one-way trap",
            "can be entered but not left, or the reverse. Check [its direction|their directions]",
        ),
    ):
        if marked.any():
            rows = links.reader.row[marked]
            message = counted(marked.sum(), f"link[s] {problem}: ") + f"{roads.name_rows(rows)}."
            report.add(WARNING, kind, message, row_places(roads, rows))
    _check_near_misses(links, is_zone, report)


def _check_near_misses(links: Links, is_zone: np.ndarray, report: Report) -> None:
    """Find dead ends that almost touch a line which is not their own or their neighbour's."""
    lines, options = links.lines, links.reader.options
    if not lines or not (lines.crs or options.from_node == GEOMETRY):
        return
    graph = _graph(links)
    neighbours = (graph + graph.T).tocsr()
    ends = np.flatnonzero(
        (np.diff(neighbours.indptr) == 1) & ~is_zone & np.isfinite(links.node_xy[:, 0])
    )
    if not ends.size:
        return
    reach = max(_NEAR_MISS_METRES, 2 * options.snap_metres)
    metres, link_of_vertex = in_metres(lines.xy, lines.crs), owners(lines.vertices_of_row)
    first = np.flatnonzero(link_of_vertex[1:] == link_of_vertex[:-1])
    start, span = metres[first], metres[first + 1] - metres[first]
    middle, radius = start + span / 2, np.linalg.norm(span, axis=1) / 2 + reach
    end_metres = in_metres(links.node_xy[ends], lines.crs)
    tree = cKDTree(end_metres)
    close = np.flatnonzero(tree.query(middle)[0] <= radius)
    found = tree.query_ball_point(middle[close], radius[close])
    segment = np.repeat(close, [len(hits) for hits in found])
    end = np.array([hit for hits in found for hit in hits], int)

    offset, along = end_metres[end] - start[segment], span[segment]
    fraction = ((offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)).clip(0, 1)
    gap = np.linalg.norm(offset - fraction[:, None] * along, axis=1)
    link, node = link_of_vertex[first[segment]], ends[end]
    own = node, neighbours.indices[neighbours.indptr[node]]
    is_other = np.all(
        [links.tail[link] != n for n in own] + [links.head[link] != n for n in own], axis=0
    )
    missed = np.unique(node[is_other & (gap <= reach)])
    if missed.size:
        row_at = np.zeros(len(links.nodes), int)
        row_at[links.tail] = row_at[links.head] = links.reader.row
        rows, roads = row_at[missed], links.reader.roads
        by_geometry = "raise the snapping distance, or split at shared vertices"
        words = f"line end[s] stop[s|] within {reach:g} m of a road that [it does|they do] not join"
        message = (
            f"{counted(len(missed), words)}: {roads.name_rows(rows)}. If they should join, "
            f"mend them{', ' + by_geometry if options.from_node == GEOMETRY else ''}."
        )
        report.add(WARNING, "near miss", message, Places(links.node_xy[missed], roads.ids[rows]))
