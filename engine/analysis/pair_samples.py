"""Samples of the pairs, each drawn in proportion to a size and weighted by 1 over its chance.

Nothing is random: the same sizes and the same ``turn`` give the same sample, and another turn
gives another. Weights are by class and pair, and zero for a pair that is not drawn.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..indexing import dot
from ..monitor import Monitor
from ..solver.even_draw import drawn_evenly
from ..solver.feedback import LinkOperator
from ..solver.response import Response
from ..solver.sampling import unit_that_keeps
from .operating_point import OperatingPoint

_LEAST_STIR = 0.1  # of the mean


def drawn(sizes: Sequence[np.ndarray], count: float, turn: int) -> list[np.ndarray]:
    """Return the weights of about ``count`` pairs. They keep the sum of each class's sizes."""
    every = np.concatenate(sizes)
    some = every[every > 0]
    if len(some) <= count:
        return [1.0 * (size > 0) for size in sizes]
    unit, weights = unit_that_keeps(some, count / len(some)), []
    for size in sizes:
        weight, small = 1.0 * (size >= unit), np.flatnonzero((size > 0) & (size < unit))
        chosen = small[drawn_evenly(size[small] / unit, np.full(len(small), turn)) > 0]
        if small.size and not chosen.size:
            chosen = small[[size[small].argmax()]]
        weight[chosen] = size[small].sum() / max(len(chosen), 1) / size[chosen]
        weights.append(weight)
    return weights


def largest(sizes: Sequence[np.ndarray], count: float) -> list[np.ndarray]:
    """Return a weight of 1 for the ``count`` largest pairs, which stand only for themselves."""
    every = np.concatenate(sizes)
    chosen = np.zeros(len(every))
    chosen[np.argsort(-every, kind="stable")[: int(min(count, np.count_nonzero(every)))]] = 1
    return np.split(chosen, np.cumsum(list(map(len, sizes)))[:-1])


def pair_count(base: OperatingPoint) -> int:
    return sum(len(loading.pairs.key) for loading in base.state.loadings)


def _traffic(base: OperatingPoint) -> list[np.ndarray]:
    return [p * each.pairs.trips for p, each in zip(base.car_equivalents, base.state.loadings)]


class Pool(NamedTuple):
    """Pairs whose response S stands for that of all. It is prepared once, for every question."""

    weights: list[np.ndarray]
    responses: Sequence[LinkOperator]
    own: Sequence[Response]  # the same, pair by pair

    @classmethod
    def of(cls, base: OperatingPoint, count: float, turn: int, monitor: Monitor) -> Pool:
        loadings = base.state.loadings
        if pair_count(base) <= count:
            whole = base.feedback(monitor).responses
            everyone = [np.ones(len(loading.pairs.key)) for loading in loadings]
            return cls(everyone, whole, [base.response(k) for k in range(len(loadings))])

        def prepared() -> Pool:
            return cls._of_weights(base, drawn(_traffic(base), count, turn))

        return base.remembered(f"pool {count} {turn}", prepared, is_quick=True)

    @classmethod
    def for_steps(cls, base: OperatingPoint, count: float) -> Pool:
        """Return one for Newton's matrix, where the residual is that of all pairs.

        A step overshoots on a steep link whose pairs the pool lacks, and each round then makes
        that worse. So pairs are also drawn by the slopes along their routes.
        """

        def prepared() -> Pool:
            slope, traffic = base.problem.congestion.slope(base.flow), _traffic(base)
            steep = [q * each.along_routes(slope) for q, each in zip(traffic, base.state.loadings)]
            scale = sum(map(np.sum, traffic)) / max(sum(map(np.sum, steep)), 1e-300)
            sizes = [q + scale * more for q, more in zip(traffic, steep)]
            return cls._of_weights(base, drawn(sizes, count, 0))

        return base.remembered(f"pool {count} for steps", prepared, is_quick=True)

    @classmethod
    def _of_weights(cls, base: OperatingPoint, weights: list[np.ndarray]) -> Pool:
        own = [
            Response(each.among(np.flatnonzero(w), w[w > 0]))
            for each, w in zip(base.state.loadings, weights)
        ]
        return cls(weights, own, own)

    def stir(self, class_index: int, trips: np.ndarray, rise: np.ndarray) -> np.ndarray:
        """Return how much traffic a rise in costs may move, by pair: q √(Δcᵀ S_w Δc).

        A pair that does not respond may still find a new route, so each keeps a small chance.
        """
        weight, root = self.weights[class_index], np.zeros(len(trips))
        root[weight > 0] = np.sqrt(np.abs(self.own[class_index].quadratic_form(rise)))
        stands_for = weight * trips
        least = _LEAST_STIR * dot(stands_for, root) / max(stands_for.sum(), 1e-300)
        return stands_for * (root + (least or 1.0))
