"""Distances to the destinations, kept from one loading to prune the searches of later ones.

Write the new costs as c ≥ f c₀ − e, where e ≥ 0 is zero but for the few arcs that fell most. Then
any route costs at least f d₀ − Σ e, which is a true bound for every choice of f. With a *slack*
Σ e above zero the bound is no longer consistent from node to node, which a short reach needs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .pairs import Pairs

_LOOSEST = 0.04  # of a trip. Beyond this, the wider searches cost more than new distances
_PAIRS_A_TREE = 25  # at which that holds. Fewer searches share a tree, so it is worth less
_LOOSEST_EVER = 0.4
_ROUNDING = 2e-7  # of single precision


class Bound(NamedTuple):
    factor: float
    slack: float

    def of(self, distance: np.ndarray) -> np.ndarray:
        bound = distance * np.float32(self.factor)
        if self.slack:
            bound -= np.float32(self.slack)
            np.maximum(bound, 0, out=bound)
        return bound


@dataclass(frozen=True, eq=False)
class Distances:
    cost: np.ndarray  # by arc: the costs that they were found at
    by_batch: list[np.ndarray]
    mean_trip: float  # minutes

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
        best, trees = int(loss.argmin()), sum(map(len, self.by_batch))
        loosest = _LOOSEST * max(_PAIRS_A_TREE * trees / max(len(pairs.key), 1), 1)
        if loss[best] > min(loosest, _LOOSEST_EVER):
            return None
        has_slack = ratio[fallen[best]] > ratio[fallen[0]]
        return Bound(
            float(ratio[fallen[best]]) * (1 - _ROUNDING),
            float(slack[best]) * (1 + 10 * _ROUNDING) * has_slack,
        )

    def for_some(self, pairs: Pairs, chosen: Pairs) -> Distances:
        """Return those of some of the pairs, in their own batches."""
        rows = {
            node: row
            for batch, trees in zip(pairs.batches, self.by_batch)
            for node, row in zip(batch.destinations.tolist(), trees)
        }
        by_batch = [np.array([rows[n] for n in b.destinations.tolist()]) for b in chosen.batches]
        return replace(self, by_batch=by_batch)
