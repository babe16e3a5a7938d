"""The weighted Laplacians A W Aᵀ of many pairs, factored together.

Junctions are numbered along the trip, so each pair's matrix is banded. Pairs of similar bandwidth
are laid end to end and given to LAPACK as one band matrix. The destination is grounded by a weight
to earth, which carries no flow as long as the right-hand side sums to zero.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ...indexing import members, starts

_BANDWIDTHS = np.unique(np.ceil(3 * 1.6 ** np.arange(30)).astype(int))


class Laplacian:
    def __init__(
        self,
        tail: np.ndarray,
        head: np.ndarray,
        chain_count: np.ndarray,
        junction_count: np.ndarray,
    ) -> None:
        """Lay out the bands. ``tail`` and ``head`` are counted through the whole batch."""
        self._tail, self._head = tail, head
        self._destinations = np.cumsum(junction_count) - 1
        span = np.abs(head - tail)
        group = np.searchsorted(_BANDWIDTHS, np.maximum.reduceat(span, starts(chain_count)))
        pairs = np.argsort(group, kind="stable")
        self._order = members(junction_count, pairs)
        height = np.repeat(_BANDWIDTHS[group[pairs]] + 1, junction_count[pairs])
        self._diagonal = np.empty(len(height), np.intp)
        self._diagonal[self._order] = starts(height)
        self._off_diagonal = self._diagonal[np.minimum(tail, head)] + span
        columns = np.bincount(group, junction_count).astype(int)
        self._shapes = [(columns[g], _BANDWIDTHS[g] + 1) for g in np.flatnonzero(columns)]

    def factor(self, weight: np.ndarray, leak: float = 0.0) -> Factor:
        junctions = len(self._order)
        degree = np.bincount(self._tail, weight, junctions)
        degree += np.bincount(self._head, weight, junctions)
        degree[self._destinations] *= 2
        storage = np.bincount(self._off_diagonal, -weight, sum(n * h for n, h in self._shapes))
        storage[self._diagonal] = np.where(degree > 0, degree * (1 + leak), 1.0)
        bands, start = [], 0
        for columns, height in self._shapes:
            band = storage[start : start + columns * height].reshape(columns, height).T
            band, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
            if failed:
                raise np.linalg.LinAlgError("A pair's Laplacian is not positive definite.")
            bands.append(band)
            start += columns * height
        return Factor(self._order, bands)


class Factor:
    def __init__(self, order: np.ndarray, bands: list[np.ndarray]) -> None:
        self._order, self._bands = order, bands

    def solve(self, by_junction: np.ndarray) -> np.ndarray:
        ordered, start = by_junction[self._order], 0
        for band in self._bands:
            part = slice(start, start + band.shape[1])
            ordered[part] = lapack.dpbtrs(band, ordered[part], lower=1, overwrite_b=1)[0]
            start = part.stop
        solution = np.empty_like(ordered)
        solution[self._order] = ordered
        return solution
