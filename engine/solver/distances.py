"""Distances to the destinations, kept from one loading to prune the searches of later ones.

Write the new costs as c ≥ f c₀ − e, where e ≥ 0 is zero but for the few arcs that fell most. Then
any route costs at least f d₀ − Σ e, which is a true bound for every choice of f. With a *slack*
Σ e above zero the bound is no longer consistent from node to node, which a short reach needs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .pairs import Pairs
from .routes import Batch, Trees

_LOOSEST = 0.04  # of a trip. Beyond this, the wider searches cost more than new distances
_PAIRS_A_TREE = 25  # at which that holds. Fewer searches share a tree, so it is worth less
_LOOSEST_EVER = 0.4
_ROUNDING = 2e-7  # of single precision
NO_TREES = Trees(np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int32), np.zeros(0, np.intp))


class Bound(NamedTuple):
    factor: float
    slack: float


@dataclass(frozen=True, eq=False)
class Distances:
    cost: np.ndarray  # by arc: the costs that they were found at
    destinations: np.ndarray  # ascending
    matrix: np.ndarray  # by destination and node
    mean_trip: float  # minutes

    def covers(self, pairs: Pairs) -> bool:
        return bool(np.isin(pairs.destinations, self.destinations, assume_unique=True).all())

    def trees(self, batch: Batch, bound: Bound) -> Trees:
        rows = np.searchsorted(self.destinations, batch.destinations)
        return Trees(self.matrix, NO_TREES.next_arc, rows, *bound)

    def bound(self, cost: np.ndarray, pairs: Pairs, is_consistent: bool) -> Bound | None:
        """Return the closest bound at other costs, or None if new distances would pay."""
        costly = np.isfinite(cost) & (self.cost > 0)
        if np.isinf(self.cost[costly]).any() or not costly.any():
            return None
        old, new = self.cost[costly], cost[costly]
        ratio = new / old
        mean = ratio.mean()
        fallen = np.flatnonzero(ratio <= (ratio.min() if is_consistent else max(mean, ratio.min())))
        fallen = fallen[np.argsort(ratio[fallen])]
        slack = np.maximum(ratio[fallen] * np.cumsum(old[fallen]) - np.cumsum(new[fallen]), 0)
        loss = 1 - (ratio[fallen] - slack / max(self.mean_trip, 1e-300)) / min(mean, 1.1)
        best, trees = int(loss.argmin()), len(pairs.destinations)
        loosest = _LOOSEST * max(_PAIRS_A_TREE * trees / max(len(pairs.key), 1), 1)
        if loss[best] > min(loosest, _LOOSEST_EVER):
            return None
        has_slack = ratio[fallen[best]] > ratio[fallen[0]]
        return Bound(
            float(ratio[fallen[best]]) * (1 - _ROUNDING),
            float(slack[best]) * (1 + 10 * _ROUNDING) * has_slack,
        )
