"""The relative gap: how far the flows are from using only their cheapest marginal routes.

    gap = Σ_w q_w (used_w − cheapest_w) / Σ_w q_w used_w

Both are marginal costs c + l f′(x), with c the cost at the flows that were assigned.
"""

from __future__ import annotations

import numpy as np

from ..indexing import dot, first_of_runs, repeated, starts
from ..monitor import Monitor
from .even_draw import drawn_evenly
from .loading import Loading
from .routes import Batch, Routes
from .state import State

_MOST_IMBALANCE = 1e-8  # of a pair's trips, at any node
_MOST_SEARCHED_ARCS = 5_000_000
_FEWEST_PAIRS = 20


def verdict(state: State, reason: str) -> str:
    """Overrule the iteration's reason if any pair's own flow is at fault, in an exact loading."""
    if not state.effort.exact:
        return reason
    if not all(loading.imbalance <= _MOST_IMBALANCE for loading in state.loadings):
        return "flow not conserved"
    if any(loading.unfinished for loading in state.loadings):
        return "route choice not solved"
    return reason


def relative_gap(state: State, converged: bool, monitor: Monitor, is_urgent: bool = False) -> float:
    """At convergence the cheapest route is among the used ones, as the last loading has shown.

    Otherwise it is searched for in the whole network, for a sample of pairs if there are many.
    The sample is a small one if the answer ``is_urgent``.
    """
    shared = state.problem.congestion.cost(state.flow)
    totals = np.zeros(2)
    for part, loading in zip(state.problem.classes, state.loadings):
        cost = part.arc_cost(shared)
        if converged:
            totals += _among_used_routes(loading, cost, monitor)
        else:
            most_arcs = _MOST_SEARCHED_ARCS // (25 if is_urgent else 1)
            totals += _in_whole_network(loading, cost, most_arcs, monitor)
    excess, used = totals
    return max(float(excess / used), 0.0) if used else 0.0


def _among_used_routes(loading: Loading, cost: np.ndarray, monitor: Monitor) -> np.ndarray:
    scale, f = loading.costs.scale, loading.costs.perturbation

    def measure(batch: Batch, routes: Routes, _: slice) -> np.ndarray:
        marginal = routes.sum_over_chains(cost) + routes.sum_over_chains(scale) * f.slope(
            routes.share
        )
        used = routes.sum_by_pair(routes.share * marginal)
        cheapest = _cheapest(routes, marginal)
        return np.array([dot(batch.trips, used - cheapest), dot(batch.trips, used)])

    return sum(loading.each_batch(measure, monitor), np.zeros(2))


def _cheapest(routes: Routes, marginal: np.ndarray) -> np.ndarray:
    """Return each pair's cheapest route cost, by going back from all destinations together."""
    tail, head = routes.ends()
    # Junctions the same number of places before their destination are done in one step.
    back = repeated(routes.junction_count - 1, routes.chain_count) - routes.tail
    order = np.argsort(back.astype(np.uint16) if back.max() < 2**16 else back, kind="stable")
    tail, head, marginal = tail[order], head[order], marginal[order]
    first = np.flatnonzero(first_of_runs(tail))
    steps = np.append(np.flatnonzero(first_of_runs(back[order[first]])), len(first))
    junction, first = tail[first], np.append(first, len(tail))
    to_go = -routes.potential  # the answer for the loading's costs, should a chain run backwards
    for start, end in zip(steps, steps[1:]):
        chains = slice(first[start], first[end])
        offers = marginal[chains] + to_go[head[chains]]
        to_go[junction[start:end]] = np.minimum.reduceat(offers, first[start:end] - chains.start)
    return to_go[starts(routes.junction_count)]


def _in_whole_network(
    loading: Loading, cost: np.ndarray, most_arcs: int, monitor: Monitor
) -> np.ndarray:
    graph, trips = loading.pairs.graph, loading.pairs.trips
    count = max(most_arcs // max(graph.arc_count, 1), _FEWEST_PAIRS)
    if len(trips) > count:
        trips = drawn_evenly(trips * count / trips.sum()) * trips.sum() / count
    totals = np.zeros(2)
    for pair in np.flatnonzero(trips):
        monitor.check()
        single = loading.only(pair)
        batch, routes = single.pairs.batches[0], single.routes[0]
        share = routes.sum_by_arc(routes.share, graph.arc_count)
        marginal = cost + loading.costs.scale * loading.costs.perturbation.slope(share)
        trees = loading.loader.backend.grow_trees(graph, marginal, batch.destinations)
        used = dot(share[routes.arcs], marginal[routes.arcs])
        totals += trips[pair] * np.array([used - trees.distance[0, batch.origin[0]], used])
    return totals
