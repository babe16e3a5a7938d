"""Find the bypasses that would lower a pair's cost, for all pairs of a batch at once.

A search starts from every node that the pair uses, at its potential, and follows unused arcs at
their cost c, since f′(0) = 0. A used node that is reached below its potential has a cheaper bypass.

Labels include the distance h to the destination, so a label of zero or more cannot lead to a
bypass. That makes zero the natural empty value of the table of labels, which has a cell for each
node and pair. Pairs that follow each other search much the same nodes, so a node's cells lie
together. The search moves through the table as a wave, one arc at a time.

Indices are known to be in range, and ``take`` is quickest when it need not check them. Most waves
are small, so the count of calls in a step matters too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...indexing import first_of_runs, owners, ranges, starts
from ..graph import Graph
from ..routes import LEAST_GAIN, LEAST_GAIN_IN_REACH, Routes
from .chains import Entries
from .fans import Fans

_MOST_OFFERS = 2**15  # in one step, so that it stays in the cache
_QUICKLY_COPIED = 10_000  # rows, which take less time than one more step


class Tables(NamedTuple):
    """A cell for each node and pair. ``label`` and ``is_used`` are all zero between searches."""

    label: np.ndarray
    via: np.ndarray  # the number of the cell's best offer
    is_used: np.ndarray

    @classmethod
    def of_size(cls, cells: int) -> Tables:
        return cls(np.zeros(cells), np.zeros(cells, np.int32), np.zeros(cells, bool))


class _Wave(NamedTuple):
    row: np.ndarray  # of the fans, or else a single arc
    pair: np.ndarray
    first_distance: np.ndarray  # of its destination
    potential: np.ndarray  # the label, without the distance

    @classmethod
    def join(cls, parts: list[_Wave]) -> _Wave:
        return cls(*map(np.concatenate, zip(*parts))) if parts[1:] else parts[0]

    def take(self, places: np.ndarray) -> _Wave:
        return _Wave(*[column.take(places, mode="wrap") for column in self])


class Searcher:
    def __init__(
        self, graph: Graph, cost: np.ndarray, ends: np.ndarray, distance: np.ndarray, tables: Tables
    ) -> None:
        """``distance`` has a row for each of the destinations ``ends``."""
        self._graph, self._tables, self._fans = graph, tables, Fans.of(graph)
        self._cost, self._ends, self._distance = np.append(cost, np.inf), ends, distance.ravel()
        self._rows_at_once = _MOST_OFFERS // len(self._fans.arc)
        self._is_wide = self._fans.more_rows > 0
        self._pairs, self._first_distance = 0, np.zeros(0, np.intp)  # the latter by pair
        self._offers = 0
        self._arcs: list[np.ndarray] = []  # by offer
        self._touched: list[np.ndarray] = []  # cells
        self._undercut: list[np.ndarray] = []

    def bypasses(self, routes: Routes, entries: Entries, tree: np.ndarray, reach: float) -> Entries:
        """Return the arcs of all bypasses. ``entries`` is ``routes`` unfolded."""
        graph, (label, _, is_used) = self._graph, self._tables
        nodes, node = graph.node_count, graph.tail.take(entries.arc)
        self._pairs, self._first_distance = len(tree), tree * nodes
        first_distance = self._first_distance.take(entries.pair)
        distance = self._distance.take(first_distance + node)
        start = entries.potential + distance
        if reach < 1:
            start *= reach
        potential = start - distance if reach < 1 else entries.potential
        sources = _Wave(entries.arc, entries.pair, first_distance, potential)

        share = LEAST_GAIN if reach == 1 else LEAST_GAIN_IN_REACH
        least_gain = -share * routes.potential[starts(routes.junction_count)]
        used = node * len(tree) + entries.pair
        ends = self._ends[tree] * len(tree) + np.arange(len(tree))
        self._offers, self._arcs, self._touched, self._undercut = 0, [], [used, ends], []
        try:
            label[used], label[ends] = start - least_gain.take(entries.pair), -least_gain
            is_used[used] = is_used[ends] = True
            arrivals, tail_cell = self._arrivals(routes, entries, tree, least_gain)
            self._spread(routes, sources)
            self._arrive(arrivals, tail_cell)
            return self._trace(reach)
        finally:
            label[np.concatenate(self._touched)] = 0
            is_used[used] = is_used[ends] = False

    def _spread(self, routes: Routes, sources: _Wave) -> None:
        """A node that one used arc leaves has its fan beside that arc. A fork has no ready one."""
        graph, chain_start = self._graph, starts(routes.arc_count)
        leads = first_of_runs(routes.ends()[0])
        forks = np.append(~leads[1:], False) | ~leads
        first_arc, leads = chain_start[forks], leads[forks]
        at_fork = sources.take(first_arc[leads])
        node = graph.tail.take(at_fork.row)
        first, count = graph.first_out.take(node), np.diff(graph.first_out).take(node)
        arcs = ranges(first, count)
        is_unused = np.ones(len(arcs), bool)
        is_unused[(starts(count) - first)[leads.cumsum() - 1] + sources.row[first_arc]] = False
        unused = is_unused.nonzero()[0]
        onward = [self._advance(arcs[unused][None], at_fork.take(owners(count)[unused]))]

        wave = sources._replace(row=sources.row + graph.arc_count)
        wave.row[first_arc] = self._fans.empty_row
        while wave.row.size:
            for some in self._in_parts(wave):
                onward.append(self._advance(self._fans.arc.take(some.row, 1, mode="wrap"), some))
            wave, onward = _Wave.join(onward), []

    def _arrivals(
        self, routes: Routes, entries: Entries, tree: np.ndarray, least_gain: np.ndarray
    ) -> tuple[_Wave, np.ndarray]:
        """Return the unused arcs into each pair's sink, and the cells of their tails.

        Their ``potential`` is for now the label that the tail starts from, if it is used.
        """
        graph, fans, end = self._graph, self._fans, self._ends[tree]
        count = np.diff(graph.first_in).take(end) * fans.is_sink.take(end)
        arcs, pair = graph.arcs_in.take(ranges(graph.first_in.take(end), count)), owners(count)
        last = routes.arc_count.cumsum() - 1
        last = last[fans.is_sink.take(graph.head.take(entries.arc.take(last)))]
        is_unused = np.ones(len(arcs), bool)
        is_unused[starts(count)[entries.pair[last]] + fans.place_in[entries.arc[last]]] = False
        arcs, pair = arcs[is_unused], pair[is_unused]
        cell = graph.tail.take(arcs) * len(tree) + pair
        start = self._tables.label.take(cell) + least_gain.take(pair)
        return _Wave(arcs, pair, self._first_distance.take(pair), start), cell

    def _arrive(self, arrivals: _Wave, tail_cell: np.ndarray) -> None:
        label, _, is_used = self._tables
        found = np.where(label[tail_cell] < 0, label[tail_cell], np.inf)
        start = np.where(is_used[tail_cell], arrivals.potential, found)
        distance = self._distance.take(tail_cell // self._pairs + arrivals.first_distance)
        potential = start - np.where(np.isinf(start), 0, distance)
        self._advance(arrivals.row[None], arrivals._replace(potential=potential))

    def _in_parts(self, wave: _Wave) -> list[_Wave]:
        """Cut a wave into steps, with the further rows of its wide fans."""
        parts, size = [wave], self._rows_at_once
        if len(wave.row) > size:
            firsts = range(0, len(wave.row), size)
            parts = [_Wave(*[column[n : n + size] for column in wave]) for n in firsts]
        wide = self._is_wide.take(wave.row, mode="wrap").nonzero()[0]
        if not wide.size:
            return parts
        row = wave.row.take(wide)
        count, rows = self._fans.more_rows.take(row), self._fans.first_more.take(row)
        if count.max() > 1:
            rows, wide = ranges(rows, count), wide.repeat(count)
        further = _Wave(rows, *[column.take(wide) for column in wave[1:]])
        if len(parts[-1].row) > _QUICKLY_COPIED:
            return [*parts, further]
        return [*parts[:-1], _Wave.join([parts[-1], further])]

    def _advance(self, arc: np.ndarray, wave: _Wave) -> _Wave:
        """Follow the arcs, which are by place and by member of the wave. Return the next wave."""
        label, via, is_used = self._tables
        head = self._fans.head.take(arc, mode="wrap")
        reached = self._cost.take(arc, mode="wrap")
        reached += wave.potential
        cell = head * self._pairs
        cell += wave.pair
        head += wave.first_distance
        offer = self._distance.take(head, mode="wrap")
        offer += reached
        better = (offer < label.take(cell, mode="wrap")).ravel().nonzero()[0]
        offer, cell = offer.take(better, mode="wrap"), cell.take(better, mode="wrap")
        arc = arc.take(better, mode="wrap")
        number = np.arange(self._offers, self._offers + len(arc), dtype=np.int32)
        self._offers += len(arc)
        self._arcs.append(arc)
        self._touched.append(cell)

        # Of several offers to one cell the last is stored, so store again while a lower is left.
        label[cell], via[cell] = offer, number
        lower = (offer < label.take(cell, mode="wrap")).nonzero()[0]
        while lower.size:
            again, less = cell.take(lower), offer.take(lower)
            label[again], via[again] = less, number.take(lower)
            lower = lower[less < label.take(again)]

        at_used = is_used.take(cell, mode="wrap")
        self._undercut.append(cell[at_used])
        onward = ((via.take(cell, mode="wrap") == number) > at_used).nonzero()[0]
        pair = cell.take(onward, mode="wrap")
        pair -= pair // self._pairs * self._pairs  # several times as quick as a remainder
        return _Wave(
            arc.take(onward, mode="wrap"),
            pair,
            self._first_distance.take(pair, mode="wrap"),
            reached.take(better.take(onward, mode="wrap"), mode="wrap"),
        )

    def _trace(self, reach: float) -> Entries:
        """Walk back from the undercut cells until a used node, or an earlier trace, is met."""
        graph, (label, via, is_used) = self._graph, self._tables
        arc_of_offer, cell = np.concatenate(self._arcs), np.unique(np.concatenate(self._undercut))
        cells = [cell]
        while cell.size:
            cell = cell + self._pairs * self._fans.step_back.take(arc_of_offer.take(via.take(cell)))
            cell = cell[~is_used.take(cell)]
            is_used[cell] = True
            cells.append(cell)
        passed = np.sort(np.concatenate([cell, *cells[1:]]))
        is_used[passed] = False
        cell = np.append(cells[0], passed[first_of_runs(passed)])  # two traces may meet in a step
        arc = arc_of_offer.take(via.take(cell))

        pair = cell % self._pairs
        head_distance, tail_distance = (
            self._distance.take(self._first_distance.take(pair) + end.take(arc))
            for end in (graph.head, graph.tail)
        )
        tail_label = label.take(cell) - head_distance - self._cost.take(arc) + tail_distance
        return Entries(pair, arc, np.zeros(len(arc)), tail_label / reach - tail_distance)
