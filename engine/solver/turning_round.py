"""Find where routes make a U-turn at a node that is not split, and split more nodes there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..model.turns import movements
from ..monitor import Monitor
from .junctions import widened
from .loading import Loading
from .problem import ClassProblem, Problem, build_problem
from .routes import Batch, Effort, Routes

_LEAST_SHARE = 1e-9
_RINGS = (3, 8)  # junctions to add in each round, before all are split


def turning_round(problem: Problem, loadings: Sequence[Loading]) -> np.ndarray:
    """Mark the nodes that one pair both enters from a neighbour and leaves to it."""
    network, graph = problem.network, problem.graph
    found = np.zeros(len(graph.is_split), bool)
    if network.turns is None or network.turns.u_turns or not graph.is_split.any():
        return found
    tail, head = network.ends
    there, back = movements(tail, head, ~graph.is_split & ~network.is_centroid)
    for loading in loadings:
        may = (tail[there] == head[back]) & (loading.flow[there] > 0) & (loading.flow[back] > 0)
        if may.any():
            found[head[there[may][_share_a_pair(loading, there[may], back[may])]]] = True
    return found


def _share_a_pair(loading: Loading, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    graph = loading.pairs.graph
    arcs, others = graph.arc_of_link[first], graph.arc_of_link[second]
    pairing = sparse.csr_matrix((np.ones(len(arcs)), (arcs, others)), (graph.arc_count + 1,) * 2)

    def of_batch(_: Batch, routes: Routes, __: slice) -> np.ndarray:
        x = routes.share_matrix(graph.arc_count + 1)
        both = (x @ pairing).multiply(x).tocsr()
        return both.indices[both.data > _LEAST_SHARE]

    return np.isin(others, np.concatenate([np.zeros(0, int), *loading.each_batch(of_batch)]))


def split_further(problem: Problem, loadings: Sequence[Loading], attempt: int) -> Problem | None:
    """Return the problem with more nodes split, or None if no route turns round."""
    found = turning_round(problem, loadings)
    if not found.any():
        return None
    more = widened(problem.network, found, _RINGS[attempt]) if attempt < len(_RINGS) else True
    classes = [part.travel_class for part in problem.classes]
    further = build_problem(
        problem.network,
        classes,
        problem.settings,
        problem.backend,
        None,
        problem.graph.is_split | more,
    )
    return replace(further, others=problem.others)


def load_alone(
    problem: Problem,
    shared_cost: np.ndarray,
    start: Loading | None,
    effort: Effort,
    monitor: Monitor,
) -> tuple[Problem, ClassProblem, Loading]:
    """Load a problem of one class at fixed costs, with no route turning round."""
    attempt = 0
    while True:
        part = problem.classes[0]
        loading = part.loader.load(part.routing_cost(shared_cost), start, effort, monitor)
        further = split_further(problem, [loading], attempt)
        if further is None:
            return problem, part, loading
        problem, attempt = further, attempt + 1
