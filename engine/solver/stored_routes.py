"""A solve's routes as plain arrays, so that reopening it need not search for them again.

They are only a start for one exact loading. If they do not belong to the graph and the pairs, or
are not sound, they are left out, and the loading starts from nothing.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping

import numpy as np

from ..indexing import starts
from .loading import Loading
from .pairs import Pairs
from .problem import Problem
from .routes import ArcCosts, Effort, Routes
from .state import State

_FEWEST_BYTES, _MOST_BYTES = 1e6, 1e9  # fewer are found again at once


def _fingerprint(pairs: Pairs) -> np.ndarray:
    parts = pairs.graph.tail, pairs.graph.head, pairs.graph.arc_of_piece, pairs.key
    digest = hashlib.sha256(b"".join(part.astype("<i8").tobytes() for part in parts)).digest()
    return np.frombuffer(digest, np.uint8)


def packed(state: State) -> dict[str, np.ndarray]:
    if state.problem.settings.scheduler:
        return {}
    size = sum(c.nbytes for loading in state.loadings for routes in loading.routes for c in routes)
    arrays = {}
    for index, loading in enumerate(state.loadings if _FEWEST_BYTES < size < _MOST_BYTES else ()):
        routes = Routes.join([Routes.empty(0), *loading.routes])
        routes = routes._replace(potential=routes.potential.astype(np.float32))
        arrays.update({f"routes_{index}_{name}": c for name, c in routes._asdict().items()})
        arrays[f"routes_{index}_of"] = _fingerprint(loading.pairs)
    return arrays


def unpacked(
    problem: Problem, assumed: np.ndarray, effort: Effort, arrays: Mapping[str, np.ndarray]
) -> State | None:
    cost, loadings = problem.congestion.cost(assumed), []
    for index, part in enumerate(problem.classes):
        loader, pairs = part.loader, part.loader.pairs
        if not np.array_equal(arrays.get(f"routes_{index}_of", ()), _fingerprint(pairs)):
            return None
        stored = (arrays[f"routes_{index}_{name}"] for name in Routes._fields)
        routes = Routes(
            *(c.astype(kind.dtype, copy=False) for c, kind in zip(stored, Routes.empty(0)))
        )
        costs = loader.arc_costs(part.routing_cost(cost))
        if len(pairs.key) and not _is_sound(routes, pairs, costs):
            return None
        loadings.append(Loading(loader, costs, _in_batches(routes, pairs), None, assumed, 0, 0, 0))
    return State(problem, assumed, cost, tuple(loadings), effort)


def _in_batches(routes: Routes, pairs: Pairs) -> list[Routes]:
    def cuts(counts: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(counts, dtype=np.int64))[at]

    pair = pairs.bounds
    junction, chain = cuts(routes.junction_count, pair), cuts(routes.chain_count, pair)
    places = pair, pair, junction, chain, chain, chain, chain, cuts(routes.arc_count, chain)
    return [
        Routes(*(column[at[b] : at[b + 1]] for column, at in zip(routes, places)))
        for b in range(len(pair) - 1)
    ]


def _is_sound(routes: Routes, pairs: Pairs, costs: ArcCosts) -> bool:
    """Compiled code checks no index, so every chain must be a real path between its junctions."""
    graph, counts = pairs.graph, (routes.chain_count, routes.junction_count - 1, routes.arc_count)
    sizes = [len(pairs.key)] * 2 + [routes.junction_count.sum()]
    sizes += [routes.chain_count.sum()] * 4 + [routes.arc_count.sum()]
    if [c.shape for c in routes] != [(n,) for n in sizes] or min(c.min() for c in counts) < 1:
        return False
    junctions = np.repeat(routes.junction_count, routes.chain_count)
    if not (
        all(((end >= 0) & (end < junctions)).all() for end in (routes.tail, routes.head))
        and 0 <= routes.arcs.min() <= routes.arcs.max() < graph.arc_count
        and routes.sum_by_pair(routes.arc_count).max() <= graph.arc_count
        and routes.junction_count.max() <= graph.node_count
        and ((routes.share >= 0) & (routes.share < 1.01)).all()
        and np.isfinite(routes.potential).all()
        and np.isfinite(costs.cost)[routes.arcs].all()
    ):
        return False
    first, (tail, head) = starts(routes.arc_count), routes.ends()
    leaves, enters = (end.astype(np.int32)[routes.arcs] for end in (graph.tail, graph.head))
    follows = np.append(True, leaves[1:] == enters[:-1])
    follows[first] = True
    node, origin = np.full(len(routes.potential), -1), starts(routes.junction_count)
    node[tail] = leaves[first]
    node[origin + routes.junction_count - 1], node[origin] = np.divmod(pairs.key, graph.node_count)
    return bool(
        follows.all()
        and (node[tail] == leaves[first]).all()
        and (node[head] == enters[first + routes.arc_count - 1]).all()
    )
