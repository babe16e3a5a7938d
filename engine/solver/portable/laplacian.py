"""The weighted Laplacians A W Aᵀ of many pairs, factored together.

Junctions are numbered along the trip, so each pair's matrix is banded. Pairs of similar bandwidth
are laid end to end and given to LAPACK as one band matrix; the few with a wide band go to SuperLU.
The destination is grounded by a weight to earth, which carries no flow as long as the right-hand
side sums to zero.
"""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ...indexing import members, repeated, starts

# Above 64, LAPACK would also start threads that compete with the loader's.
_BANDWIDTHS = np.array([2, 4, 7, 11, 16, 24, 36, 64])
_HEIGHTS = np.append(_BANDWIDTHS + 1, 0)

Solver = Callable[[np.ndarray], np.ndarray]


class Factor(NamedTuple):
    order: np.ndarray  # the junctions, group by group
    groups: list[tuple[slice, Solver]]

    def solve(self, by_junction: np.ndarray) -> np.ndarray:
        solution = np.empty_like(by_junction)
        for part, solver in self.groups:
            solution[self.order[part]] = solver(by_junction[self.order[part]])
        return solution


def factor_laplacians(
    tail: np.ndarray,
    head: np.ndarray,
    weight: np.ndarray,
    chain_count: np.ndarray,
    junction_count: np.ndarray,
    leak: float = 0.0,
) -> Factor:
    """``tail`` and ``head`` are counted through the whole batch. A chain may have no weight."""
    junctions = junction_count.sum()
    diagonal = np.bincount(tail, weight, junctions) + np.bincount(head, weight, junctions)
    diagonal[np.cumsum(junction_count) - 1] *= 2
    diagonal = np.where(diagonal > 0, diagonal * (1 + leak), 1.0)

    span = np.abs(head - tail) * (weight > 0)
    group = np.searchsorted(_BANDWIDTHS, np.maximum.reduceat(span, starts(chain_count)))
    pairs = np.argsort(group.astype(np.uint8), kind="stable")
    order = members(junction_count, pairs)
    height = repeated(_HEIGHTS[group[pairs]], junction_count[pairs])
    column_start = np.empty(junctions, np.intp)
    column_start[order] = starts(height)
    # The wide pairs have no height, so their entries fall past the end of the bands.
    storage = np.bincount(column_start[np.minimum(tail, head)] + span, -weight, height.sum() + 1)
    storage[column_start] = diagonal

    groups, first, counts = [], 0, np.bincount(group, junction_count).astype(int)
    for index in np.flatnonzero(counts):
        part = slice(first, first + counts[index])
        if _HEIGHTS[index]:
            band = storage[column_start[order[first]] :][: counts[index] * _HEIGHTS[index]]
            groups.append((part, _banded(band.reshape(counts[index], -1).T)))
        else:
            chains = np.flatnonzero(repeated(group == index, chain_count) & (weight > 0))
            own = order[part]
            ends = np.searchsorted(own, tail[chains]), np.searchsorted(own, head[chains])
            groups.append((part, _general(*ends, weight[chains], diagonal[own])))
        first = part.stop
    return Factor(order, groups)


def _banded(band: np.ndarray) -> Solver:
    band, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
    if failed:
        raise np.linalg.LinAlgError("A pair's Laplacian is not positive definite.")
    return partial(_substitute, band)


def _substitute(band: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    return lapack.dpbtrs(band, right_side, lower=1, overwrite_b=1)[0]


def _general(
    tail: np.ndarray, head: np.ndarray, weight: np.ndarray, diagonal: np.ndarray
) -> Solver:
    own = np.arange(len(diagonal))
    places = np.concatenate([own, tail, head]), np.concatenate([own, head, tail])
    matrix = sparse.csc_matrix((np.concatenate([diagonal, -weight, -weight]), places))
    symmetric = {"SymmetricMode": True}
    solver: Solver = splu(
        matrix, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=symmetric
    ).solve
    return solver
