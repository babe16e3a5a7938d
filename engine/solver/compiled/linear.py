"""The product with S_w = W − W Aᵀ (A W Aᵀ)⁻¹ A W, pair by pair."""

from __future__ import annotations

import numpy as np

from ...model.perturbation import ENTROPY
from ..routes import ArcCosts, Routes
from .balance import chain_weight
from .jit import entry_point, with_room
from .skyline import factor, lay_out, substitute


class LinearBatch:
    def __init__(self, trips: np.ndarray, routes: Routes, costs: ArcCosts) -> None:
        self._trips, self._routes = trips, routes
        self._factors = _factor_all(routes, costs.scale, costs.perturbation is ENTROPY)

    def product(self, by_arc: np.ndarray) -> np.ndarray:
        """Return Σ q_w S_w g, by arc."""
        return _respond(self._routes, self._trips, *self._factors, by_arc)[0]

    def quadratic_form(self, by_arc: np.ndarray) -> np.ndarray:
        """Return gᵀ S_w g, by pair."""
        return _respond(self._routes, self._trips, *self._factors, by_arc)[1]


@entry_point
def _factor_all(
    routes: Routes, scale: np.ndarray, is_entropy: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the chains' weights, zero for a bridge, and the factors' row starts and values."""
    weight = np.empty(len(routes.share))
    entry = 0
    for chain in range(len(weight)):
        total = 0.0
        for _ in range(routes.arc_count[chain]):
            total += scale[np.uintp(routes.arcs[entry])]
            entry += 1
        weight[chain] = chain_weight(routes.share[chain], total, is_entropy)

    row_start, values = np.empty(len(routes.potential), np.int32), np.empty(8 * len(weight))
    crossing = np.empty(len(scale) + 2, np.int32)
    first_chain = first_junction = first_value = 0
    for pair in range(len(routes.chain_count)):
        count, junctions = routes.chain_count[pair], routes.junction_count[pair]
        chains = slice(first_chain, first_chain + count)
        tail, head, start = routes.tail[chains], routes.head[chains], row_start[first_junction:]
        size = lay_out(tail, head, junctions, start)
        values = with_room(values, first_value + size)
        factor(tail, head, weight[chains], junctions, start, values[first_value:], 0.0)

        crossing[:junctions] = 0
        for chain in range(count):
            crossing[min(tail[chain], head[chain])] += 1
            crossing[max(tail[chain], head[chain])] -= 1
        for junction in range(1, junctions):
            crossing[junction] += crossing[junction - 1]
        for chain in range(count):
            weight[first_chain + chain] *= crossing[min(tail[chain], head[chain])] > 1
        first_chain, first_junction = first_chain + count, first_junction + junctions
        first_value += size
    return weight, row_start, values[:first_value].copy()


@entry_point
def _respond(
    routes: Routes,
    trips: np.ndarray,
    weight: np.ndarray,
    row_start: np.ndarray,
    values: np.ndarray,
    by_arc: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    product, quadratic_form = np.zeros(len(by_arc)), np.zeros(len(trips))
    g, potential = np.empty(len(by_arc)), np.empty(len(by_arc) + 1)
    tail = routes.tail.view(np.uint32)
    head = routes.head.view(np.uint32)
    arcs = routes.arcs.view(np.uint32)
    first_chain = first_junction = first_value = first_entry = 0
    for pair in range(len(trips)):
        count, junctions = routes.chain_count[pair], routes.junction_count[pair]
        potential[:junctions] = 0.0
        entry, is_affected = first_entry, False
        for i in range(count):
            chain, total = np.uintp(first_chain + i), 0.0
            if weight[chain] > 0:
                for k in range(entry, entry + routes.arc_count[chain]):
                    total += by_arc[arcs[np.uintp(k)]]
                potential[head[chain]] += weight[chain] * total
                potential[tail[chain]] -= weight[chain] * total
            g[i], is_affected = total, is_affected | (total != 0)
            entry += routes.arc_count[chain]

        if is_affected:
            substitute(junctions, row_start[first_junction:], values[first_value:], potential)
            entry, form = first_entry, 0.0
            for i in range(count):
                chain = np.uintp(first_chain + i)
                if weight[chain] > 0:
                    response = weight[chain] * (
                        g[i] - potential[head[chain]] + potential[tail[chain]]
                    )
                    form += g[i] * response
                    response *= trips[pair]
                    for k in range(entry, entry + routes.arc_count[chain]):
                        product[arcs[np.uintp(k)]] += response
                entry += routes.arc_count[chain]
            quadratic_form[pair] = form
        first_chain = first_chain + count
        first_junction = first_junction + junctions
        first_entry = entry
        first_value += row_start[first_junction - 1]
    return product, quadratic_form
