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

from ...indexing import first_of_runs, ranges, starts
from ..graph import Graph
from ..routes import LEAST_GAIN, LEAST_GAIN_IN_REACH, Routes
from .chains import Entries
from .fans import Fans

_MOST_OFFERS = 2**17  # in one step, so that it stays in the cache


class Tables(NamedTuple):
    """A cell for each pair and node. ``label`` and ``is_used`` are all zero between searches."""

    label: np.ndarray
    via: np.ndarray
    is_used: np.ndarray
    whole: np.ndarray  # room for a step's offers: fresh memory costs more than their sums
    real: np.ndarray

    @classmethod
    def of_size(cls, cells: int) -> Tables:
        by_cell = np.zeros(cells), np.zeros(cells, np.int32), np.zeros(cells, bool)
        return cls(*by_cell, np.empty((3, _MOST_OFFERS), np.intp), np.empty((3, _MOST_OFFERS)))


class _Wave(NamedTuple):
    node: np.ndarray
    first_cell: np.ndarray  # of its pair
    first_distance: np.ndarray  # of its destination
    potential: np.ndarray  # the label, without the distance


class _Steps(NamedTuple):
    """Offers are numbered through a search, and ``via`` holds the number of a cell's best."""

    rows: list[np.ndarray]  # of the fans, by step
    first_offer: list[int]  # by step, and one more


class Searcher:
    def __init__(
        self, graph: Graph, cost: np.ndarray, ends: np.ndarray, distance: np.ndarray, tables: Tables
    ) -> None:
        """``distance`` has a row for each of the destinations ``ends``."""
        self._graph, self._tables, self._fans = graph, tables, Fans.of(graph)
        self._arc_cost, self._ends, self._distance = cost, ends, distance.ravel()
        self._cost = np.append(cost, np.inf)[self._fans.arc]
        self._rows_at_once = _MOST_OFFERS // len(self._cost)
        self._is_wide = self._fans.more_rows > 0

    def bypasses(self, routes: Routes, entries: Entries, tree: np.ndarray, reach: float) -> Entries:
        """Return the arcs of all bypasses. ``entries`` is ``routes`` unfolded."""
        graph, (label, _, is_used) = self._graph, self._tables[:3]
        nodes, first_junction = graph.node_count, starts(routes.junction_count)

        # Chains that leave one junction share their first node; every other entry has its own.
        chain_start = starts(routes.arc_count)
        leads = first_of_runs(routes.ends()[0])
        is_source = np.ones(len(entries.arc), bool)
        is_source[chain_start[~leads]] = False
        sources = np.flatnonzero(is_source)
        source_of_entry = np.empty(len(entries.arc), np.intp)
        source_of_entry[sources] = np.arange(len(sources))
        source_of_entry[chain_start] = source_of_entry[chain_start[leads]][np.cumsum(leads) - 1]

        pair, node = entries.pair.take(sources), graph.tail.take(entries.arc.take(sources))
        first_cell, first_distance = pair * nodes, (tree * nodes).take(pair)
        distance = self._distance.take(first_distance + node)
        start = reach * (entries.potential.take(sources) + distance)
        wave = _Wave(node, first_cell, first_distance, start - distance)

        share = LEAST_GAIN if reach == 1 else LEAST_GAIN_IN_REACH
        least_gain = -share * routes.potential[first_junction]
        used = np.append(first_cell + node, np.arange(len(tree)) * nodes + self._ends[tree])
        label[used] = np.append(start - least_gain.take(pair), -least_gain)
        is_used[used] = True

        touched, undercut, steps = [used], [], _Steps([], [0])
        is_barred = self._barred_offers(node, source_of_entry, entries.arc)
        try:
            while wave.node.size:
                wave, onward = self._with_further_rows(wave), []
                for first in range(0, len(wave.node), self._rows_at_once):
                    part = slice(first, first + self._rows_at_once)
                    some = _Wave(*(column[part] for column in wave))
                    after, cells, hits = self._advance(some, is_barred[:, part], steps)
                    onward.append(after)
                    touched.append(cells)
                    undercut.append(hits)
                wave = _Wave(*map(np.concatenate, zip(*onward))) if onward[1:] else onward[0]
                is_barred = is_barred[:, :0]
            return self._trace(np.unique(np.concatenate(undercut)), tree, reach, steps)
        finally:
            label[np.concatenate(touched)] = 0
            is_used[used] = False

    def _barred_offers(self, node: np.ndarray, source: np.ndarray, arc: np.ndarray) -> np.ndarray:
        """Mark the sources' offers along used arcs, which at cost c would pass for bypasses."""
        fans, column = self._fans, source.copy()
        wide, deep = np.flatnonzero(self._is_wide.take(node)), np.flatnonzero(fans.depth.take(arc))
        more = fans.more_rows[node[wide]]
        first_more = len(node) + starts(more)[np.searchsorted(wide, source[deep])]
        column[deep] = first_more + fans.depth[arc[deep]] - 1
        is_barred = np.zeros((len(fans.arc), len(node) + more.sum()), bool)
        is_barred.put((fans.place * is_barred.shape[1]).take(arc) + column, True)
        return is_barred

    def _with_further_rows(self, wave: _Wave) -> _Wave:
        wide = np.flatnonzero(self._is_wide.take(wave.node))
        if not wide.size:
            return wave
        node = wave.node.take(wide)
        count = self._fans.more_rows.take(node)
        rows, parent = ranges(self._fans.first_more.take(node), count), np.repeat(wide, count)
        copies = (np.concatenate([column, column.take(parent)]) for column in wave[1:])
        return _Wave(np.concatenate([wave.node, rows]), *copies)

    def _advance(
        self, wave: _Wave, is_barred: np.ndarray, steps: _Steps
    ) -> tuple[_Wave, np.ndarray, np.ndarray]:
        """Follow every arc out of the wave. Return the next, its cells, and the used cells hit.

        Indices are known to be in range, and ``take`` is quickest when it need not check them.
        """
        label, via, is_used, *room = self._tables
        row, first_cell, first_distance, potential = wave
        shape = 3, len(self._cost), len(row)
        (head, at, cell), (reached, offer, best) = (
            each.ravel()[: 3 * shape[1] * shape[2]].reshape(shape) for each in room
        )
        self._fans.head.take(row, 1, head, "wrap")
        self._cost.take(row, 1, reached, "wrap")
        reached += potential
        self._distance.take(np.add(head, first_distance, at), None, offer, "wrap")
        offer += reached
        label.take(np.add(head, first_cell, cell), None, best, "wrap")
        better = np.flatnonzero((offer < best) > is_barred if is_barred.size else offer < best)
        offer, cell = offer.take(better, mode="wrap"), cell.take(better, mode="wrap")
        number = (better + steps.first_offer[-1]).astype(np.int32)
        steps.rows.append(row)
        steps.first_offer.append(steps.first_offer[-1] + head.size)

        # Of several offers to one cell the last is stored, so store again while a lower is left.
        label[cell], via[cell] = offer, number
        lower = np.flatnonzero(offer < label.take(cell, mode="wrap"))
        while lower.size:
            label[cell[lower]], via[cell[lower]] = offer[lower], number[lower]
            lower = lower[offer[lower] < label[cell[lower]]]

        at_used = is_used.take(cell, mode="wrap")
        onward = np.flatnonzero((via.take(cell, mode="wrap") == number) > at_used)
        cells, better = cell.take(onward, mode="wrap"), better.take(onward, mode="wrap")
        node, at, reached = (each.take(better, mode="wrap") for each in (head, at, reached))
        return _Wave(node, cells - node, at - node, reached), cells, cell[at_used]

    def _trace(self, cell: np.ndarray, tree: np.ndarray, reach: float, steps: _Steps) -> Entries:
        """Walk back from the undercut cells until a used node, or an earlier trace, is met."""
        graph, (label, via, is_used) = self._graph, self._tables[:3]
        first_offer, rows = np.array(steps.first_offer), np.concatenate(steps.rows)
        width = len(self._fans.arc)
        first_row, count = first_offer // width, np.diff(first_offer) // width
        heads, arcs = list[np.ndarray](), list[np.ndarray]()
        while cell.size or not heads:
            number = via[cell]
            step = np.searchsorted(first_offer, number, "right") - 1
            place, column = np.divmod(number - first_offer[step], count[step])
            arc = self._fans.arc[place, rows[first_row[step] + column]]
            heads.append(cell)
            arcs.append(arc)
            cell = cell + graph.tail[arc] - graph.head[arc]
            cell = cell[~is_used[cell]]  # still nearly in order, which a stable sort is quick on
            cell.sort(kind="stable")
            cell = cell[first_of_runs(cell)]
            is_used[cell] = True
        cell, arc = np.concatenate(heads), np.concatenate(arcs)
        is_used[cell[len(heads[0]) :]] = False

        pair = cell // graph.node_count
        head_distance, tail_distance = (
            self._distance[tree[pair] * graph.node_count + end[arc]]
            for end in (graph.head, graph.tail)
        )
        tail_label = label[cell] - head_distance - self._arc_cost[arc] + tail_distance
        return Entries(pair, arc, np.zeros(len(arc)), tail_label / reach - tail_distance)
