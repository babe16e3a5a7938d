"""Shortest routes at given costs: Dijkstra's method, backwards from each destination."""

from __future__ import annotations

import numpy as np

from ..graph import Graph
from ..routes import Trees
from .jit import entry_point, kernel


def grow_trees(graph: Graph, cost: np.ndarray, destinations: np.ndarray) -> Trees:
    arcs = graph.arcs_in
    distance, next_arc = _grow(graph.first_in, arcs, graph.tail[arcs], cost[arcs], destinations)
    return Trees(distance, next_arc, np.arange(len(destinations)))


@entry_point
def _grow(
    first_in: np.ndarray,
    arcs: np.ndarray,
    tail: np.ndarray,
    cost: np.ndarray,
    destinations: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    nodes = len(first_in) - 1
    distance = np.empty((len(destinations), nodes), np.float32)
    next_arc = np.zeros((len(destinations), nodes), np.int32)
    label = np.empty(nodes)
    keys, heap = np.empty(len(arcs) + 2), np.empty(len(arcs) + 2, np.int32)
    for tree in range(len(destinations)):
        label[:] = np.inf
        label[destinations[tree]] = 0.0
        keys[0], heap[0], size = 0.0, destinations[tree], 1
        while size:
            key, node = keys[0], heap[0]
            size -= 1
            _refill_root(keys, heap, size)
            if key > label[node]:
                continue
            for slot in range(first_in[node], first_in[node + 1]):
                offer = key + cost[slot]
                if offer < label[tail[slot]]:
                    label[tail[slot]] = offer
                    next_arc[tree, tail[slot]] = arcs[slot]
                    _lift(keys, heap, size, offer, tail[slot])
                    size += 1
        for node in range(nodes):
            distance[tree, node] = label[node] * (1 - 1e-7)  # a lower bound in single precision
    return distance, next_arc


@kernel
def _lift(keys: np.ndarray, heap: np.ndarray, hole: int, key: float, node: int) -> None:
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        keys[hole], heap[hole] = keys[parent], heap[parent]
        hole = parent
    keys[hole], heap[hole] = key, node


@kernel
def _refill_root(keys: np.ndarray, heap: np.ndarray, size: int) -> None:
    """Sink the hole to a leaf with no unpredictable branch, then lift the last element into it."""
    hole, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        keys[hole], heap[hole] = keys[child], heap[child]
        hole, child = child, 2 * child + 1
    _lift(keys, heap, hole, keys[size], heap[size])
