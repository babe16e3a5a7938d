"""The product with S_w = W − W Aᵀ (A W Aᵀ)⁻¹ A W, for all pairs of a batch.

A chain has two or three arcs, and a factor's row as many entries. Loops that short are mostly
mispredicted branches, so the whole batch is laid out once as flat lists, each walked in one loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...indexing import owners
from ...model.perturbation import ENTROPY
from ..routes import ArcCosts, Routes
from .balance import chain_weight
from .jit import entry_point, kernel, with_room
from .skyline import factor, lay_out

_INDEX = np.uint32


class _Chains(NamedTuple):
    """The chains that respond: all but the bridges."""

    chain_count: np.ndarray  # by pair
    tail: np.ndarray  # by chain: junction, counted through the batch
    head: np.ndarray
    weight: np.ndarray
    trips: np.ndarray
    arcs: np.ndarray  # by entry: twice the arc, and one more for the last of its chain


class _Factor(NamedTuple):
    """L D Lᵀ. The entries of L are in the order of their rows."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    inverse_pivot: np.ndarray  # by junction; zero at a destination


class LinearBatch:
    def __init__(self, trips: np.ndarray, routes: Routes, costs: ArcCosts) -> None:
        chains, lower = _flatten(routes, trips, costs.scale, costs.perturbation is ENTROPY)
        self._chains, self._factor = _Chains(*chains), _Factor(*lower)

    def __sizeof__(self) -> int:
        return sum(column.nbytes for column in (*self._chains, *self._factor))

    def product(self, by_arc: np.ndarray) -> np.ndarray:
        """Return Σ q_w S_w g, by arc."""
        return _respond(self._chains, self._factor, by_arc, True)

    def quadratic_form(self, by_arc: np.ndarray) -> np.ndarray:
        """Return gᵀ S_w g, by pair."""
        count = self._chains.chain_count
        by_chain = _respond(self._chains, self._factor, by_arc, False)
        return np.bincount(owners(count), by_chain, len(count)).astype(float)


@entry_point
def _flatten(
    routes: Routes, trips: np.ndarray, scale: np.ndarray, is_entropy: bool
) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    size = len(routes.share)
    counts, arcs = np.zeros(len(trips), np.int32), np.empty(len(routes.arcs), _INDEX)
    tails, heads = np.empty(size, _INDEX), np.empty(size, _INDEX)
    weights, chain_trips = np.empty(size), np.empty(size)
    row, column, value = np.empty(size, _INDEX), np.empty(size, _INDEX), np.empty(size)
    inverse_pivot = np.zeros(len(routes.potential))
    start, crossing = np.empty(len(scale) + 2, np.int64), np.empty(len(scale) + 2, np.int32)
    weight, values = np.empty(len(scale)), np.empty(1024)
    first_chain = first = entry = kept = kept_entries = nonzeros = 0
    for pair in range(len(trips)):
        count, junctions = routes.chain_count[pair], routes.junction_count[pair]
        own = slice(first_chain, first_chain + count)
        tail, head = routes.tail[own], routes.head[own]
        _count_crossings(tail, head, junctions, crossing)
        for chain in range(count):
            total, length = 0.0, routes.arc_count[first_chain + chain]
            for k in range(length):
                total += scale[np.uintp(routes.arcs[entry + k])]
                arcs[kept_entries + k] = 2 * routes.arcs[entry + k] + (k == length - 1)
            entry += length
            weight[chain] = chain_weight(routes.share[first_chain + chain], total, is_entropy)
            if crossing[min(tail[chain], head[chain])] > 1:
                tails[kept], heads[kept] = first + tail[chain], first + head[chain]
                weights[kept], chain_trips[kept] = weight[chain], trips[pair]
                kept, kept_entries = kept + 1, kept_entries + length
                counts[pair] += 1

        if counts[pair]:
            stored = lay_out(tail, head, junctions, start)
            values, value = with_room(values, stored), with_room(value, nonzeros + stored)
            row, column = with_room(row, nonzeros + stored), with_room(column, nonzeros + stored)
            factor(tail, head, weight, junctions, start, values, 0.0)
            for i in range(junctions - 1):
                diagonal = start[i + 1] - 1
                inverse_pivot[first + i] = values[diagonal]
                for k in range(start[i], diagonal):
                    row[nonzeros], column[nonzeros] = first + i, first + i - (diagonal - k)
                    value[nonzeros] = values[k]
                    nonzeros += values[k] != 0
        first_chain, first = first_chain + count, first + junctions
    return (
        counts,
        tails[:kept].copy(),
        heads[:kept].copy(),
        weights[:kept].copy(),
        chain_trips[:kept].copy(),
        arcs[:kept_entries].copy(),
    ), (row[:nonzeros].copy(), column[:nonzeros].copy(), value[:nonzeros].copy(), inverse_pivot)


@kernel
def _count_crossings(
    tail: np.ndarray, head: np.ndarray, junctions: int, crossing: np.ndarray
) -> None:
    """Count the chains that span the gap after each junction. A bridge spans one alone."""
    crossing[:junctions] = 0
    for chain in range(len(tail)):
        crossing[min(tail[chain], head[chain])] += 1
        crossing[max(tail[chain], head[chain])] -= 1
    for junction in range(1, junctions):
        crossing[junction] += crossing[junction - 1]


@entry_point
def _respond(chains: _Chains, lower: _Factor, by_arc: np.ndarray, to_arcs: bool) -> np.ndarray:
    """Return the product by arc, or else each chain's part of the quadratic form."""
    _, tail, head, weight, trips, arcs = chains
    row, column, value, inverse_pivot = lower
    one = _INDEX(1)
    g, potential = np.empty(len(weight)), np.zeros(len(inverse_pivot))
    chain, total = np.uintp(0), 0.0
    for entry in arcs:
        total += by_arc[entry >> one]
        g[chain] = total
        chain += entry & one
        total *= one - (entry & one)
    for i in range(len(g)):
        potential[head[i]] += weight[i] * g[i]
        potential[tail[i]] -= weight[i] * g[i]

    for k in range(len(value)):
        potential[row[k]] -= value[k] * potential[column[k]]
    potential *= inverse_pivot
    for k in range(len(value) - 1, -1, -1):
        at = np.uintp(k)
        potential[column[at]] -= value[at] * potential[row[at]]

    for i in range(len(g)):
        response = weight[i] * (g[i] - potential[head[i]] + potential[tail[i]])
        g[i] = response * (trips[i] if to_arcs else g[i])
    if not to_arcs:
        return g
    product, chain = np.zeros(len(by_arc)), np.uintp(0)
    for entry in arcs:
        product[entry >> one] += g[chain]
        chain += entry & one
    return product
