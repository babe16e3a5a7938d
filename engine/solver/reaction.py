"""Demand that reacts: a pair's trips follow its perturbed cost C from the base's.

    q = q₀ (C / C₀)^e        gain = −∫ q dC, the consumer surplus

Since dC = xᵀ dc, the response gains the term Σ (−dq/dC) x xᵀ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import exprel


class Reaction(NamedTuple):
    elasticity: float
    trips: np.ndarray  # by pair: q₀
    cost: np.ndarray  # by pair: C₀; NaN where the base had no route, and nothing reacts
    is_base: bool = False

    def take(self, pairs: np.ndarray, weight: np.ndarray | float = 1.0) -> Reaction:
        return self._replace(trips=self.trips[pairs] * weight, cost=self.cost[pairs])

    def trips_at(self, cost: np.ndarray) -> np.ndarray:
        return self.trips * growth(self.cost, cost, self.elasticity)

    def value_at(self, cost: np.ndarray) -> float:
        """Return Σ (q₀ C₀ + ∫ q dC), whose gradient in the links' costs is their flow."""
        return float((self.trips * burden(self.cost, cost, self.elasticity)).sum())

    def slope_at(self, cost: np.ndarray) -> np.ndarray:
        """Return −dq/dC."""
        return -self.elasticity * self.trips_at(cost) / cost * ~np.isnan(self.cost)


def _log_ratio(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    is_known = (before > 0) & (after > 0)
    return np.log(np.divide(after, before, out=np.ones(len(before)), where=is_known))


def growth(before: np.ndarray, after: np.ndarray, elasticity: float) -> np.ndarray:
    return np.exp(elasticity * _log_ratio(before, after))


def surplus(before: np.ndarray, after: np.ndarray, elasticity: float) -> np.ndarray:
    """Return the gain for each trip of the base, or NaN where a cost is."""
    if not elasticity:
        return before - after
    rise = _log_ratio(before, after)
    return np.where(np.isnan(after), np.nan, -before * rise * exprel((1 + elasticity) * rise))


def burden(pivot: np.ndarray, cost: np.ndarray, elasticity: float) -> np.ndarray:
    """Return C₀ + ∫ q dC / q₀: minus the welfare, for each trip of the matrix."""
    start = np.where(np.isnan(pivot), cost, pivot)
    return start - surplus(start, cost, elasticity)
