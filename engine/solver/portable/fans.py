"""The arcs that leave each node, in rows of one width, so that a search needs no ragged array.

A node with fewer arcs is padded with one that leads nowhere. One with more has further rows, which
come after those of all the nodes.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...indexing import starts
from ..graph import Graph

_WIDTHS = np.arange(2, 9)
_COST_OF_A_ROW, _COST_OF_MORE_ROWS = 1.5, 4  # in arcs


class Fans(NamedTuple):
    arc: np.ndarray  # by place and row; the arc count for padding
    head: np.ndarray  # by place and row
    more_rows: np.ndarray  # by node: how many
    first_more: np.ndarray  # by node
    place: np.ndarray  # by arc
    depth: np.ndarray  # by arc: 0 in its node's own row, and then 1, 2, …

    @classmethod
    def of(cls, graph: Graph) -> Fans:
        if graph not in _KNOWN:
            _KNOWN[graph] = cls._laid_out(graph)
        return _KNOWN[graph]

    @classmethod
    def _laid_out(cls, graph: Graph) -> Fans:
        degree = np.diff(graph.first_out)
        rows = np.maximum(-(-degree // _WIDTHS[:, None]), 1)
        work = rows * (_WIDTHS[:, None] + _COST_OF_A_ROW) + _COST_OF_MORE_ROWS * (rows > 1)
        best = int((work @ degree).argmin())  # a search meets a large junction more often
        width, more_rows = _WIDTHS[best], rows[best] - 1
        first_more = graph.node_count + starts(more_rows)
        depth, place = np.divmod(np.arange(graph.arc_count) - graph.first_out[graph.tail], width)
        arc = np.full((width, rows[best].sum()), graph.arc_count)
        row = np.where(depth > 0, first_more[graph.tail] + depth - 1, graph.tail)
        arc[place, row] = np.arange(graph.arc_count)
        return cls(arc, np.append(graph.head, 0)[arc], more_rows, first_more, place, depth)


_KNOWN: WeakKeyDictionary[Graph, Fans] = WeakKeyDictionary()
