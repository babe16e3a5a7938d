"""Where the traffic on chosen links comes from and goes to.

The model fixes each pair's flow on every link, but not its routes. As is usual, a pair's travellers
are taken to split at each junction in proportion to its flows, whichever way they came. The share
of a chain's flow that touches no chosen link is then the product of the chances of missing them
before the chain, on it, and after it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..indexing import starts
from ..monitor import UNWATCHED, Monitor
from ..solver.loading import Loading
from ..solver.routes import Batch, Routes
from .operating_point import OperatingPoint


@dataclass(frozen=True, eq=False)
class SelectLink:
    """The trips that use at least one of the chosen links."""

    flow: np.ndarray
    """By link, in car equivalents."""
    class_flow: np.ndarray
    row_trips: np.ndarray
    """By demand row, class after class."""


def select_link(point: OperatingPoint, links: np.ndarray, monitor: Monitor) -> SelectLink:
    point.require_converged()
    is_chosen = np.bincount(links, None, len(point.flow)) > 0
    class_flow, row_trips = [], []
    for k, (part, loading) in enumerate(zip(point.classes, point.state.loadings)):
        flow, shares = selected_flow(loading, is_chosen, monitor)
        class_flow.append(flow[: point.network.link_count])
        row_trips.append(point.row_trips(k) * part.by_row(shares))
    return SelectLink(
        point.car_equivalents @ class_flow, np.array(class_flow), np.concatenate(row_trips)
    )


def selected_flow(
    loading: Loading, is_chosen: np.ndarray, monitor: Monitor = UNWATCHED
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flow by link, and the share by pair, that uses one of the marked links."""
    graph = loading.pairs.graph
    by_arc = graph.sum_to_arcs(1.0 * is_chosen)

    def of_batch(batch: Batch, routes: Routes, _: slice) -> tuple[np.ndarray, np.ndarray]:
        tail, head = routes.ends()
        misses = routes.sum_over_chains(by_arc) == 0
        before = _chance_to_miss(head, tail, routes, misses)
        after = _chance_to_miss(tail, head, routes, misses)
        share = routes.share * (1 - before[tail] * misses * after[head])
        flow = routes.sum_by_arc(np.repeat(batch.trips, routes.chain_count) * share, len(by_arc))
        return flow, 1 - after[starts(routes.junction_count)]

    flow, shares = np.zeros(graph.arc_count), [np.zeros(0)]
    for batch_flow, batch_shares in loading.each_batch(of_batch, monitor):
        flow += batch_flow
        shares.append(batch_shares)
    return graph.copy_to_links(flow), np.concatenate(shares)


def _chance_to_miss(
    near: np.ndarray, far: np.ndarray, routes: Routes, misses: np.ndarray
) -> np.ndarray:
    """By junction: the chance of no chosen link, going by way of chains from near to far ends."""
    junctions = len(routes.potential)
    total = np.bincount(near, routes.share, junctions)
    chance = np.ones(junctions)
    for _ in range(routes.junction_count.max()):
        clear = np.bincount(near, routes.share * misses * chance[far], junctions)
        chance, last = np.divide(clear, total, out=np.ones(junctions), where=total > 0), chance
        if np.array_equal(chance, last):
            break
    return chance
