"""Keep a matrix's large cells, and let a sample stand for the small ones.

A cell with q trips, fewer than the *unit*, is drawn with the chance q / unit. Each row is drawn
evenly along a tour of the zones, and starts its count elsewhere. The unit is smaller in a row or a
column that would get few cells. The cells drawn are then scaled by rows and by columns in turn,
until every zone has its trip ends again. Nothing here is random, so a sample can be drawn again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..indexing import owners
from ..monitor import Monitor
from .graph import Graph
from .sampling import GOLDEN_RATIO, unit_that_keeps
from .shortest import cost_matrix

_CELLS_AT_ONCE = 2_000_000
_FEWEST_FOR_A_ZONE = 10
_LANDMARKS = 5
_MOST_SCALINGS = 2000


class Zoning(NamedTuple):
    """A class's zones in the graph. One that no link reaches has the nodes −1."""

    graph: Graph
    cost: np.ndarray  # by arc; infinite where closed
    source: np.ndarray  # by zone
    sink: np.ndarray

    def has_route(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        source, sink = self.source[origin], self.sink[destination]
        is_asked = (origin != destination) & (source >= 0) & (sink >= 0)
        is_asked[is_asked] = self.graph.connects(
            np.isfinite(self.cost), source[is_asked], sink[is_asked]
        )
        return is_asked

    def places_on_a_tour(self) -> np.ndarray:
        """Number the zones so that neighbours are near, by their costs from far-flung zones."""
        graph, is_linked = self.graph, self.sink >= 0
        roads = cost_matrix(graph.tail, graph.head, self.cost, graph.node_count)
        landmark, axes = int(is_linked.argmax()), []
        for _ in range(_LANDMARKS):
            cost = dijkstra(roads, False, self.sink[landmark])[self.sink]
            axes.append(np.where(np.isfinite(cost) & is_linked, cost, 0))
            landmark = int(np.min(axes, axis=0).argmax())
        return np.argsort(cKDTree(np.transpose(axes), leafsize=1).indices)


class Sample(NamedTuple):
    """Cells of a matrix. The stand-ins come last, row after row along the tour."""

    origin: np.ndarray
    destination: np.ndarray
    trips: np.ndarray
    chance: np.ndarray  # of being drawn; NaN for a cell that is kept as it is


def cells_of(matrix: sparse.csr_matrix) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield origins, destinations and trips, some whole rows at a time."""
    ends = matrix.indptr
    cuts = np.unique([*np.searchsorted(ends, range(0, matrix.nnz, _CELLS_AT_ONCE)), len(ends) - 1])
    for first, last in zip(cuts, cuts[1:]):
        cells = slice(ends[first], ends[last])
        yield (
            first + owners(np.diff(ends[first : last + 1])),
            matrix.indices[cells],
            matrix.data[cells],
        )


def draw(matrix: sparse.csr_matrix, zoning: Zoning, cells: int, monitor: Monitor) -> Sample:
    """Keep about so many cells. Those that are not assigned are all kept, to be accounted for."""
    some = matrix.data[:: matrix.nnz // 1_000_003 + 1]
    unit = unit_that_keeps(some, min(cells / matrix.nnz, 1))
    zones, place = matrix.shape[0], zoning.places_on_a_tour()
    leaving, arriving, marks = np.zeros(zones), np.zeros(zones), []
    for origin, destination, trips in cells_of(matrix):
        monitor.report(0.4 * origin[0] / zones)
        is_small = (trips < unit) & (trips > 0) & zoning.has_route(origin, destination)
        leaving += np.bincount(origin, trips * is_small, zones)
        arriving += np.bincount(destination, trips * is_small, zones)
        marks.append(is_small)

    kept, drawn = [], []
    is_seen = arriving == 0
    for (origin, destination, trips), is_small in zip(cells_of(matrix), marks):
        monitor.report(0.4 + 0.6 * origin[0] / zones)
        kept.append([part[~is_small] for part in (origin, destination, trips, trips * np.nan)])
        small = np.flatnonzero(is_small)
        small = small[np.argsort(origin[small] * zones + place[destination[small]])]
        o, d, q = origin[small], destination[small], trips[small]
        own_unit = np.minimum(np.minimum(leaving[o], arriving[d]) / _FEWEST_FOR_A_ZONE, unit)
        chance = np.minimum(q / own_unit, 1)
        before = np.cumsum(chance) - chance
        before += (place[o] * GOLDEN_RATIO + 0.5) % 1 - before[np.searchsorted(o, o)]
        is_drawn = before % 1 + chance >= 1
        is_seen[d[is_drawn]] = True
        drawn.append([part[is_drawn] for part in (o, d, q / chance, chance)])
    for zone in np.flatnonzero(~is_seen):  # by bad luck, none of its column was drawn
        column = matrix[:, zone].tocoo()
        to = np.full(column.nnz, zone)
        is_small = (column.data < unit) & zoning.has_route(column.row, to)
        best = np.argsort(-column.data * is_small)[: min(is_small.sum(), _FEWEST_FOR_A_ZONE)]
        drawn.append([column.row[best], to[best], column.data[best], np.zeros(len(best))])

    o, d, q, chance = map(np.concatenate, zip(*drawn))
    by_origin, by_destination = balancing_factors(
        sparse.csr_matrix((q, (o, d)), matrix.shape), leaving, arriving
    )
    stand_ins = o, d, q * by_origin[o] * by_destination[d], chance
    return Sample(*map(np.concatenate, zip(*kept, stand_ins)))


def balancing_factors(
    cells: sparse.csr_matrix, leaving: np.ndarray, arriving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors of the rows and of the columns that give these sums."""

    def ratio(wanted: np.ndarray, found: np.ndarray) -> np.ndarray:
        return np.divide(wanted, found, out=np.zeros(len(found)), where=found > 0)

    by_origin, by_destination = np.ones(len(leaving)), np.ones(len(arriving))
    for _ in range(_MOST_SCALINGS):
        last, by_destination = by_destination, ratio(arriving, cells.T @ by_origin)
        by_origin = ratio(leaving, cells @ by_destination)
        if np.allclose(last, by_destination, rtol=1e-12, atol=0):
            break
    return by_origin, by_destination
