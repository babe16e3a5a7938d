"""Assemble S and invert I + R S R, so that later solves are a few matrix products.

If the arcs that respond are few enough, all of S is kept and replaces the pair-by-pair product.
Otherwise only the most congested arcs are assembled, and their inverse preconditions the conjugate
gradients. Either way the answers are the same as without it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, lapack

from ..indexing import members, owners, starts
from ..monitor import Monitor
from .feedback import Feedback, LinkOperator
from .graph import Graph
from .loading import Loading
from .response import Reacting
from .routes import ArcCosts, Batch, Routes
from .state import State

_MOST_CELLS = 4500**2  # of S, over all classes: 160 MB, and as much again for the inverse
_BYTES_A_CELL = 20  # the matrix, and each class's part on its way there
_LEAST_STIFFNESS = 1e-8  # D · S on the diagonal
_MOST_PRECONDITIONED_ARCS = 3000
_MOST_ARC_PAIRS = 4e9  # summed over the OD pairs: a few minutes of work
_MOST_CHAINS = 1500  # of one pair, whose S_w is formed densely
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class _ArcSet:
    """Some of the graph's arcs, and the sums that take link values to them."""

    from_links: sparse.csr_matrix  # arc by link

    @classmethod
    def of(cls, graph: Graph, arcs: np.ndarray) -> _ArcSet:
        return cls(graph.from_links[arcs])


@dataclass(frozen=True, eq=False)
class _DenseResponse:
    arcs: _ArcSet
    matrix: np.ndarray

    def product(self, by_link: np.ndarray) -> np.ndarray:
        by_arc = self.arcs.from_links @ by_link
        used = np.flatnonzero(by_arc.reshape(len(by_arc), -1).any(axis=1))
        if len(used) < len(by_arc) / 2:  # as for unit vectors. S is symmetric
            return self.arcs.from_links.T @ (self.matrix[used].T @ by_arc[used])
        return self.arcs.from_links.T @ (self.matrix @ by_arc)


class _Inverse:
    """(I + S D)⁻¹ r = r − S R y, where (I + R S R) y = b and R b = D r, summed to the arcs."""

    def __init__(self, arcs: _ArcSet, response: np.ndarray, slope: np.ndarray) -> None:
        root = np.sqrt(arcs.from_links @ slope)
        response *= root
        response *= root[:, None]
        response[np.diag_indices_from(response)] += 1
        # One product with the inverse is several times as fast as two triangular solves.
        self._inverse = np.linalg.inv(response)
        self._back = arcs.from_links.T @ sparse.diags(1 / root)
        self._forth = (sparse.diags(slope) @ self._back).T.tocsr()

    def __call__(self, r: np.ndarray) -> np.ndarray:
        b = self._forth @ r
        return r - self._back @ (b - self._inverse @ b)


def _is_worth_assembling(state: State) -> bool:
    if state.problem.settings.scheduler:
        return False
    batches = [routes for loading in state.loadings for routes in loading.routes]
    work = sum((routes.sum_by_pair(routes.arc_count) ** 2).sum() for routes in batches)
    return work <= _MOST_ARC_PAIRS and all(
        each.chain_count.max() <= _MOST_CHAINS for each in batches
    )


def settled_response(
    state: State, feedback: Feedback, spare_bytes: float, monitor: Monitor
) -> LinkOperator | None:
    """Return all of (I + S D)⁻¹ S = R⁻¹ (I − (I + R S R)⁻¹) R⁻¹, if there is room for it.

    An arc with next to no slope is given a little, so that R can be divided by.
    """
    graph, parts = state.problem.graph, list(zip(feedback.car_equivalents, state.loadings))
    arcs = np.flatnonzero(sum(_movable_flow(loading, monitor) for _, loading in parts))
    is_possible = arcs.size and not graph.has_copies and _is_worth_assembling(state)
    if not is_possible or _BYTES_A_CELL * len(arcs) ** 2 > spare_bytes:
        return None
    matrix = np.zeros((len(arcs), len(arcs)))
    for index, (p, loading) in enumerate(parts):
        own = _assemble(loading, arcs, monitor.part(0, 0.3).share(index, len(parts)))
        matrix += np.multiply(own, p, out=own)
        del own
    least = _LEAST_STIFFNESS / np.maximum(matrix.diagonal(), 1e-9 * matrix.diagonal().max())
    root = np.sqrt(np.maximum(graph.sum_to_arcs(feedback.slope)[arcs], least))
    matrix *= root
    matrix *= root[:, None]
    matrix[np.diag_indices_from(matrix)] += 1
    factor, _ = cho_factor(matrix.T, lower=False, overwrite_a=True, check_finite=False)
    monitor.report(0.6)
    matrix = lapack.dpotri(factor, overwrite_c=True)[0].T
    for first in range(0, len(arcs), 256):  # LAPACK gives one triangle
        rows, later = slice(first, first + 256), slice(first + 256, None)
        matrix[rows, rows] = np.tril(matrix[rows, rows]) + np.tril(matrix[rows, rows], -1).T
        matrix[rows, later] = matrix[later, rows].T
    matrix[np.diag_indices_from(matrix)] -= 1
    matrix /= -root
    matrix /= root[:, None]
    return _DenseResponse(_ArcSet.of(graph, arcs), matrix)


def assembled(state: State, feedback: Feedback, monitor: Monitor) -> Feedback:
    """Return the same feedback in a faster form, or unchanged if assembling would not pay."""
    graph, loadings = state.problem.graph, state.loadings
    if not _is_worth_assembling(state):
        return feedback
    movable = sum(
        p * _movable_flow(part, monitor) for p, part in zip(feedback.car_equivalents, loadings)
    )
    arcs = np.flatnonzero(movable)
    if not arcs.size:
        return feedback
    stiffness = movable * graph.sum_to_arcs(feedback.slope)
    if graph.has_copies:  # the inverse takes each link to lie in one arc
        stiffness[graph.sum_to_arcs(1.0 * graph.is_copied) > 0] = 0
    is_whole = len(arcs) ** 2 * len(loadings) <= _MOST_CELLS
    if not is_whole:
        arcs = np.sort(np.argsort(-stiffness, kind="stable")[:_MOST_PRECONDITIONED_ARCS])

    arc_set, stiff = _ArcSet.of(graph, arcs), np.flatnonzero(stiffness[arcs] > 1e-100)
    total, responses = np.zeros((len(stiff), len(stiff))), []
    for index, (p, loading) in enumerate(zip(feedback.car_equivalents, loadings)):
        part = monitor.part(0, 0.9).share(index, len(loadings))
        matrix = _assemble(loading, arcs, part)
        total += p * matrix[np.ix_(stiff, stiff)]
        responses += [_DenseResponse(arc_set, matrix)] if is_whole else []
    inverse = (
        _Inverse(_ArcSet.of(graph, arcs[stiff]), total, feedback.slope) if stiff.size else None
    )
    if is_whole:
        return replace(
            feedback, responses=responses, precondition=inverse, is_direct=not graph.has_copies
        )
    # Where most roads are jammed, a part of them is a worse guide than none.
    candidates = feedback, replace(feedback, precondition=inverse)
    r = feedback.respond(1.0 * (state.flow >= np.quantile(state.flow, 0.99)))
    return min(candidates[::-1], key=lambda each: each.solve_loosely(r, 1e-3, monitor).products)


def _movable_flow(loading: Loading, monitor: Monitor) -> np.ndarray:
    """By arc: the flow that has another way to go."""
    arcs, reacts = loading.pairs.graph.arc_count, loading.pairs.reaction is not None

    def of_batch(batch: Batch, routes: Routes, _: slice) -> np.ndarray:
        flow = np.repeat(batch.trips, routes.chain_count) * routes.share
        return routes.sum_by_arc(flow * (reacts | ~routes.is_bridge()), arcs)

    return sum(loading.each_batch(of_batch, monitor.silent()), np.zeros(arcs))


def _assemble(loading: Loading, arcs: np.ndarray, monitor: Monitor) -> np.ndarray:
    column = np.full(loading.pairs.graph.arc_count, -1, np.int32)
    column[arcs] = np.arange(len(arcs))

    def of_batch(batch: Batch, routes: Routes, _: slice) -> sparse.csr_matrix:
        total = sparse.csr_matrix((len(arcs), len(arcs)))
        for pairs in _groups_of_like_size(routes.chain_count):
            monitor.check()
            total += _group_response(
                routes.select(pairs), batch.trips[pairs], loading.costs, column, len(arcs)
            )
        return total

    matrix = np.zeros((len(arcs), len(arcs)))
    for part in loading.each_batch(of_batch, monitor):
        matrix[owners(np.diff(part.indptr)), part.indices] += part.data
    if (reacting := Reacting.of(loading)) is not None:
        x = reacting.shares[:, arcs]
        matrix += (x.T @ sparse.diags(reacting.slope) @ x).toarray()
    return matrix


def _groups_of_like_size(chain_count: np.ndarray) -> list[np.ndarray]:
    size_class = np.ceil(np.log(chain_count) / np.log(1.3))
    groups = []
    for pairs in (np.flatnonzero(size_class == size) for size in np.unique(size_class) if size > 0):
        cells = len(pairs) * int(chain_count[pairs].max()) ** 2
        groups += np.array_split(pairs, min(cells // _CELLS_AT_ONCE + 1, len(pairs)))
    return groups


def _group_response(
    routes: Routes, trips: np.ndarray, costs: ArcCosts, column: np.ndarray, columns: int
) -> sparse.csr_matrix:
    """Return Σ q_w S_w on the chosen arcs. The pairs are padded to one size and stacked."""
    pairs, chains = len(trips), int(routes.chain_count.max())
    junctions = int(routes.junction_count.max())
    pair = routes.pair_of_chain()
    place = np.arange(len(pair)) - starts(routes.chain_count)[pair]
    weight = np.zeros((pairs, chains))
    curvature = routes.sum_over_chains(costs.scale) * costs.perturbation.curvature(routes.share)
    weight[pair, place] = 1 / curvature
    a = np.zeros((pairs, junctions, chains))
    a[pair, routes.tail, place], a[pair, routes.head, place] = -1, 1
    is_grounded = np.arange(junctions) >= routes.junction_count[:, None] - 1
    a[is_grounded] = 0

    a_w = a * weight[:, None, :]
    laplacian = a_w @ a.transpose(0, 2, 1)
    np.einsum("pjj->pj", laplacian)[is_grounded] = 1
    y = _solve_lower(np.linalg.cholesky(laplacian), a_w)
    response = y.transpose(0, 2, 1) @ y
    np.einsum("pcc->pc", response)[...] -= weight
    response *= -trips[:, None, None]

    responding = np.flatnonzero(~routes.is_bridge())
    slot = np.repeat((pair * chains + place)[responding], routes.arc_count[responding])
    chosen = column[routes.arcs[members(routes.arc_count, responding)]]
    entries = np.ones(np.count_nonzero(chosen >= 0)), (slot[chosen >= 0], chosen[chosen >= 0])
    arcs_of_chain = sparse.csr_matrix(entries, shape=(pairs * chains, columns))
    blocks = sparse.bsr_matrix((response, np.arange(pairs), np.arange(pairs + 1))).tocsr()
    return arcs_of_chain.T.tocsr() @ (blocks @ arcs_of_chain)


def _solve_lower(lower: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a stack of triangular systems in place. LAPACK would start threads for each."""
    for row in range(lower.shape[1]):
        right[:, row] -= (lower[:, row : row + 1, :row] @ right[:, :row])[:, 0]
        right[:, row] /= lower[:, row, row, None]
    return right
