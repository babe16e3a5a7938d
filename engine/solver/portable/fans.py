"""The arcs that a search can take next, in rows of one width, so that it needs no ragged array.

Each arc has two rows: the arcs that go on *after* it without turning back, and those that leave
its tail *beside* it. A short row is padded with an arc that leads nowhere. A long one has further
rows, which come after all the others. The arcs into a sink are left out, since only the trips to
that sink have any use for them.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...indexing import owners, ranges, starts
from ..graph import Graph

_WIDTHS = np.arange(1, 9)
_COST_OF_A_ROW, _COST_OF_MORE_ROWS = 1.5, 12  # in arcs


class Fans(NamedTuple):
    arc: np.ndarray  # by place and row; the arc count for padding
    more_rows: np.ndarray  # by row: how many
    first_more: np.ndarray  # by row
    head: np.ndarray  # by arc, and one for the padding
    step_back: np.ndarray  # by arc: tail − head
    is_sink: np.ndarray  # by node: no arc leaves it
    place_in: np.ndarray  # by arc: among those that enter its head

    @property
    def empty_row(self) -> int:
        return len(self.more_rows) - 1

    @classmethod
    def of(cls, graph: Graph) -> Fans:
        if graph not in _KNOWN:
            _KNOWN[graph] = cls._laid_out(graph)
        return _KNOWN[graph]

    @classmethod
    def _laid_out(cls, graph: Graph) -> Fans:
        arcs, degree = graph.arc_count, np.diff(graph.first_out)
        node = np.append(graph.head, graph.tail)
        row, arc = owners(degree[node]), ranges(graph.first_out[node], degree[node])
        own, head = row % max(arcs, 1), graph.head[arc]
        is_kept = np.where(row < arcs, head != graph.tail[own], arc != own) & (degree[head] > 0)
        row, arc = row[is_kept], arc[is_kept]

        count = np.bincount(row, None, 2 * arcs + 1)
        rows = np.maximum(-(-count // _WIDTHS[:, None]), 1)
        work = rows * (_WIDTHS[:, None] + _COST_OF_A_ROW) + _COST_OF_MORE_ROWS * (rows > 1)
        best = int((work[:, :-1] @ np.tile(degree[graph.head] > 0, 2)).argmin())
        width, more_rows = _WIDTHS[best], rows[best] - 1
        first_more = len(count) + starts(more_rows)
        depth, place = np.divmod(np.arange(len(row)) - starts(count)[row], width)
        table = np.full((width, rows[best].sum()), arcs)
        table[place, np.where(depth > 0, first_more[row] + depth - 1, row)] = arc

        place_in = np.empty(arcs, np.intp)
        place_in[graph.arcs_in] = np.arange(arcs) - graph.first_in[graph.head[graph.arcs_in]]
        head, back = np.append(graph.head, 0), graph.tail - graph.head
        return cls(table, more_rows, first_more, head, back, degree == 0, place_in)


_KNOWN: WeakKeyDictionary[Graph, Fans] = WeakKeyDictionary()
