"""Find the bypasses that would lower a pair's cost, for all pairs of a batch at once.

A search starts from every node that the pair uses, at its potential, and follows unused arcs at
their cost c, since f′(0) = 0. A used node that is reached below its potential has a cheaper bypass.

Labels include the distance h to the destination, so a label of zero or more cannot lead to a
bypass. That makes zero the natural empty value of the table of labels, which has a cell for each
pair and node. The search moves through it as a wave, one arc at a time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...indexing import first_of_runs, owners, starts
from ..graph import Graph
from ..routes import LEAST_GAIN, LEAST_GAIN_IN_REACH, Routes
from .chains import Entries


class Tables(NamedTuple):
    """A cell for each pair and node. ``label`` and ``is_used`` are all zero between searches."""

    label: np.ndarray
    via: np.ndarray
    is_used: np.ndarray

    @classmethod
    def of_size(cls, cells: int) -> Tables:
        return cls(np.zeros(cells), np.zeros(cells, np.int32), np.zeros(cells, bool))


class _Wave(NamedTuple):
    node: np.ndarray  # in the stack of graphs
    shift: np.ndarray  # from that node to its cell
    label: np.ndarray


class Searcher:
    """A stack of copies of the graph, one a destination, with costs c + h(head) − h(tail)."""

    def __init__(
        self, graph: Graph, cost: np.ndarray, distance: np.ndarray, tables: Tables
    ) -> None:
        self._graph, self._tables = graph, tables
        copy = np.arange(len(distance))[:, None]
        distance = distance.astype(float).reshape(-1, graph.node_count)
        with np.errstate(invalid="ignore"):  # ∞ − ∞ where the destination is out of reach
            self._cost = (cost + distance[:, graph.head] - distance[:, graph.tail]).ravel()
        self._distance = distance.ravel()
        self._head = (graph.head + copy * graph.node_count).ravel()
        self._first_out = (graph.first_out[:-1] + copy * graph.arc_count).ravel()
        self._degree = np.tile(np.diff(graph.first_out), len(distance))

    def bypasses(self, routes: Routes, entries: Entries, tree: np.ndarray, reach: float) -> Entries:
        """Return the arcs of all bypasses. ``entries`` is ``routes`` unfolded."""
        graph, (label, _, is_used) = self._graph, self._tables
        nodes = graph.node_count
        # Chains that leave one junction share their first node; every other entry has its own.
        chain_start = starts(routes.arc_count)
        leads = first_of_runs(routes.ends()[0])
        is_source = np.ones(len(entries.arc), bool)
        is_source[chain_start[~leads]] = False
        source_of_entry = np.cumsum(is_source) - 1
        source_of_entry[chain_start] = source_of_entry[chain_start[leads]][np.cumsum(leads) - 1]

        pair, tail = entries.pair[is_source], graph.tail[entries.arc]
        node = tail[is_source] + (tree * nodes)[pair]
        shift = ((np.arange(len(tree)) - tree) * nodes)[pair]
        wave = _Wave(node, shift, reach * (entries.potential[is_source] + self._distance[node]))
        least_gain = (
            -(LEAST_GAIN if reach == 1 else LEAST_GAIN_IN_REACH)
            * routes.potential[starts(routes.junction_count)]
        )
        last_chain = np.flatnonzero(
            routes.head == np.repeat(routes.junction_count - 1, routes.chain_count)
        )
        ends = routes.pair_of_chain()[last_chain]
        last_arc = routes.arcs[(chain_start + routes.arc_count - 1)[last_chain]]
        used = np.append(node + shift, ends * nodes + graph.head[last_arc])
        label[used] = np.append(wave.label - least_gain[pair], -least_gain[ends])
        is_used[used] = True

        touched, undercut = [used], []
        barred = starts(self._degree[node])[source_of_entry] + entries.arc - graph.first_out[tail]
        try:
            while wave.node.size:
                wave, cells, hits = self._advance(wave, barred)
                touched.append(cells)
                undercut.append(hits)
                barred = barred[:0]
            return self._trace(np.unique(np.concatenate(undercut)), tree, reach)
        finally:
            label[np.concatenate(touched)] = 0
            is_used[used] = False

    def _advance(self, wave: _Wave, barred: np.ndarray) -> tuple[_Wave, np.ndarray, np.ndarray]:
        """Follow every arc out of the wave. Return the next, its cells, and the used cells hit."""
        label, via, is_used = self._tables
        degree = self._degree[wave.node]
        parent = owners(degree)
        arc = (self._first_out[wave.node] - starts(degree))[parent]
        arc += np.arange(len(arc))
        offer = wave.label[parent]
        offer += self._cost[arc]
        offer[barred] = 0  # at cost c, a used arc would pass for a bypass and hide the real ones
        cell = wave.shift[parent]
        cell += self._head[arc]
        better = np.flatnonzero(offer < label[cell])
        arc, offer, cell = arc[better], offer[better], cell[better]

        # Of several offers to one cell the last is stored, so store again while a lower is left.
        label[cell], via[cell] = offer, arc
        lower = np.flatnonzero(offer < label[cell])
        while lower.size:
            label[cell[lower]], via[cell[lower]] = offer[lower], arc[lower]
            lower = lower[offer[lower] < label[cell[lower]]]
        at_used = is_used[cell]
        onward = np.flatnonzero((via[cell] == arc) & ~at_used)
        node, cells = self._head[arc[onward]], cell[onward]
        return _Wave(node, cells - node, offer[onward]), cells, cell[at_used]

    def _trace(self, cell: np.ndarray, tree: np.ndarray, reach: float) -> Entries:
        """Walk back from the undercut cells until a used node, or an earlier trace, is met."""
        graph, (label, via, is_used) = self._graph, self._tables
        heads = [cell]
        while cell.size:
            arc = via[cell] % graph.arc_count
            cell = cell + graph.tail[arc] - graph.head[arc]
            cell = np.unique(cell[~is_used[cell]])
            is_used[cell] = True
            heads.append(cell)
        cell = np.concatenate(heads)
        is_used[cell[len(heads[0]) :]] = False
        pair, arc = cell // graph.node_count, (via[cell] % graph.arc_count).astype(np.intp)
        tail_distance = self._distance[tree[pair] * graph.node_count + graph.tail[arc]]
        potential = (label[cell] - self._cost[via[cell]]) / reach - tail_distance
        return Entries(pair, arc, np.zeros(len(arc)), potential)
