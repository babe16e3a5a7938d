"""Load a batch: balance the known routes, search for bypasses, and repeat."""

from __future__ import annotations

import threading

import numpy as np

from ...errors import Cancelled
from ...indexing import dot, repeated, starts
from ..graph import Graph
from ..routes import ArcCosts, Batch, Effort, LoadedBatch, Routes, Trees
from .balance import balance, junction_surplus
from .chains import Entries, contract, drop_empty, list_entries
from .search import Searcher, Tables
from .trees import shortest_routes

_per_thread = threading.local()


def search_tables(cells: int) -> Tables:
    """Return this thread's tables. Clearing them anew for each batch would outweigh the search."""
    if not hasattr(_per_thread, "tables") or len(_per_thread.tables.label) < cells:
        _per_thread.tables = Tables.of_size(cells)
    return _per_thread.tables


def load_batch(
    graph: Graph,
    batch: Batch,
    routes: Routes,
    costs: ArcCosts,
    trees: Trees,
    effort: Effort,
    stop: np.ndarray,
) -> LoadedBatch:
    pairs = np.flatnonzero(routes.chain_count)
    new = np.flatnonzero(routes.chain_count == 0)
    if new.size:
        routes = Routes.join([routes.select(pairs), shortest_routes(graph, batch, trees, new)])
        pairs = np.append(pairs, new)
    tables = search_tables(len(pairs) * graph.node_count)
    searcher = Searcher(graph, costs.cost, batch.destinations, trees.bounds(), tables)

    finished: list[tuple[np.ndarray, Routes]] = []
    routes, slope, _, unfinished = _rebalance(routes, costs, effort)
    for reach in effort.schedule():
        if stop[0]:
            raise Cancelled
        entries = list_entries(routes, costs.cost, costs.scale, slope)
        bypasses = searcher.bypasses(routes, entries, batch.tree[pairs], reach)
        if not bypasses.arc.size:
            if reach < 1:
                continue
            break
        grows = np.bincount(bypasses.pair, None, len(pairs)) > 0
        if reach < 1:
            grows[:] = True
        finished.append((pairs[~grows], routes.select(np.flatnonzero(~grows))))
        pairs = pairs[grows]
        destination = batch.destinations[batch.tree[pairs]]
        routes = contract(graph, merge_entries(entries, bypasses, grows), destination, tables.via)
        routes, slope, moves, unsettled = _rebalance(routes, costs, effort)
        unfinished += unsettled
        if reach == 1 and not moves.all():  # those bypasses drew next to nothing
            if not moves.any():
                break
            finished.append((pairs[~moves], routes.select(np.flatnonzero(~moves))))
            slope = slope[repeated(moves, routes.chain_count)]
            pairs, routes = pairs[moves], routes.select(np.flatnonzero(moves))
    else:
        unfinished += len(pairs) * effort.exact

    if finished or new.size:
        order = np.concatenate([part for part, _ in finished] + [pairs])
        routes = Routes.join([part for _, part in finished] + [routes]).select(np.argsort(order))
    return LoadedBatch(routes, *_totals(routes, batch, costs), unfinished)


def merge_entries(entries: Entries, bypasses: Entries, grows: np.ndarray) -> Entries:
    """Return the old and new arcs of the pairs that grow, which are numbered anew."""
    kept = np.flatnonzero(grows[entries.pair])
    merged = Entries(*(np.append(old[kept], added) for old, added in zip(entries, bypasses)))
    return merged._replace(pair=(np.cumsum(grows) - 1)[merged.pair])


def _rebalance(
    routes: Routes, costs: ArcCosts, effort: Effort
) -> tuple[Routes, np.ndarray, np.ndarray, int]:
    """Return the routes, f′ on each chain, whether each pair moved, and the count of failures."""
    chains = routes.chain_matrix(len(costs.cost))
    cost, scale = chains @ costs.cost, chains @ costs.scale
    balanced, unsettled = balance(routes, cost, scale, costs.perturbation, effort.last_step)
    balanced, stays = drop_empty(balanced)
    move = routes.share.copy()
    move[stays] -= balanced.share
    moved = np.logical_or.reduceat(np.abs(move) > effort.least_move, starts(routes.chain_count))
    # Taken from the potentials, f′ agrees with them even when Newton was stopped early.
    tail, head = balanced.ends()
    slope = (balanced.potential[head] - balanced.potential[tail] - cost[stays]) / scale[stays]
    return balanced, slope, moved, len(unsettled)


def _totals(routes: Routes, batch: Batch, costs: ArcCosts) -> tuple[np.ndarray, float, float]:
    trips = repeated(batch.trips, routes.chain_count)
    chains = routes.chain_matrix(len(costs.cost))
    flow = chains.T @ (trips * routes.share)
    perturbed = (chains @ costs.scale) * costs.perturbation.value(routes.share)
    value = dot(trips, (chains @ costs.cost) * routes.share + perturbed)
    surplus = junction_surplus(*routes.ends(), routes.junction_count, routes.share)
    return flow, value, float(np.abs(surplus).max())
