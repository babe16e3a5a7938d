"""Shortest routes at given costs."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...indexing import first_of_runs
from ..graph import Graph
from ..routes import Batch, Routes, Trees

_CELLS_PER_CALL = 100_000  # SciPy holds the interpreter lock, and so the QGIS window, meanwhile


def grow_trees(graph: Graph, cost: np.ndarray, destinations: np.ndarray) -> Trees:
    nodes, arcs = graph.node_count, graph.arcs_in
    # SciPy would add parallel arcs together, so it gets the cheapest of each bundle.
    bundle = graph.head[arcs] * nodes + graph.tail[arcs]
    first = first_of_runs(bundle)
    bundle_number = np.cumsum(first) - 1
    cheapest = cost[arcs] == np.minimum.reduceat(cost[arcs], np.flatnonzero(first))[bundle_number]
    arcs = arcs[cheapest][first_of_runs(bundle_number[cheapest])]
    arcs = arcs[np.isfinite(cost[arcs])]
    tail, head = graph.tail[arcs], graph.head[arcs]
    first_in = np.searchsorted(head, np.arange(nodes + 1))
    reverse = sparse.csr_matrix((cost[arcs], tail, first_in), shape=(nodes, nodes))

    distance = np.empty((len(destinations), nodes), np.float32)
    next_arc = np.zeros(distance.shape, np.int32)
    per_call = max(_CELLS_PER_CALL // nodes, 1)
    for start in range(0, len(destinations), per_call):
        rows = slice(start, start + per_call)
        found, next_node = dijkstra(reverse, indices=destinations[rows], return_predecessors=True)
        distance[rows] = found * (1 - 1e-7)  # stays a lower bound in single precision
        row, taken = np.nonzero(next_node[:, tail] == head)
        next_arc[start + row, tail[taken]] = arcs[taken]
    return Trees(distance, next_arc, np.arange(len(destinations)))


def shortest_routes(graph: Graph, batch: Batch, trees: Trees, pairs: np.ndarray) -> Routes:
    """Return, for each of the chosen pairs, its shortest route as a single chain."""
    count = len(pairs)
    walker, tree, node = np.arange(count), batch.tree[pairs], batch.origin[pairs]
    potential = np.column_stack([-trees.distance[tree, node], np.zeros(count)]).ravel()
    walkers, arcs = [], []
    while walker.size:
        arc = trees.next_arc[tree, node]
        walkers.append(walker)
        arcs.append(arc)
        node = graph.head[arc]
        goes_on = node != batch.destinations[tree]
        walker, tree, node = walker[goes_on], tree[goes_on], node[goes_on]
    owner = np.concatenate(walkers)
    ones = np.ones(count, np.int32)
    return Routes(
        chain_count=ones,
        junction_count=2 * ones,
        potential=potential,
        tail=0 * ones,
        head=ones,
        share=np.ones(count),
        arc_count=np.bincount(owner).astype(np.int32),
        arcs=np.concatenate(arcs)[np.argsort(owner, kind="stable")],
    )
