"""What each demand row gains in a focused answer.

A row that was loaded has its own gain, and any other its linear one. What the weights add beyond
that is shared among the rows that they stand for, so that the rows add up to the total.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .change import (
    REACTED,
    STRANDED,
    TripGains,
    rows_along_routes,
    rows_reacting,
    rows_second_order,
)
from .operating_point import OperatingPoint


@dataclass(frozen=True, eq=False)
class RowGains:
    """Lists are by class. It holds no routes of the scenario, which take far more room."""

    base: OperatingPoint
    cost_change: np.ndarray  # by class and link
    rise: np.ndarray  # the same, as the linear part feels it
    loaded: list[TripGains]  # of the weighted rows
    weights: list[np.ndarray]  # by row
    strata: list[list[np.ndarray]]  # the rows' sizes, in each group that was sampled by itself
    _known: dict[int, tuple[np.ndarray, float]] = field(default_factory=dict)

    def __call__(self, order: int) -> np.ndarray:
        return self._of(order)[0]

    def unseen(self) -> float:
        """Estimate the summed error of the rows that were not loaded, from those that were."""
        return self._of(2)[1]

    def _of(self, order: int) -> tuple[np.ndarray, float]:
        if order not in self._known:
            self._known[order] = self._with_the_loaded(order)
        return self._known[order]

    def _linear(self, order: int) -> np.ndarray:
        base = self.base
        if order == STRANDED:
            return np.zeros(sum(map(len, self.weights)))
        if order == REACTED:
            return rows_reacting(base, lambda: -rows_along_routes(base, self.rise))
        return rows_second_order(base, self.rise) - rows_along_routes(base, self.rise)

    def _with_the_loaded(self, order: int) -> tuple[np.ndarray, float]:
        if order == 1:
            is_known = np.isfinite(self.cost_change).all()
            first = -rows_along_routes(self.base, np.nan_to_num(self.cost_change))
            return first * (1 if is_known else np.nan), 0.0
        name = {2: "by_row", STRANDED: "stranded", REACTED: "reacted"}[order]
        every, unseen = self._linear(order), 0.0
        by_class = np.split(every, np.cumsum(list(map(len, self.weights)))[:-1])
        for values, gains, weight, strata in zip(by_class, self.loaded, self.weights, self.strata):
            rows, extra = np.flatnonzero(weight), np.zeros(len(weight))
            own = getattr(gains, name) / weight[rows]
            extra[rows], values[rows] = (weight[rows] - 1) * (own - values[rows]), own
            for size in strata:
                if (rest := size * (weight == 0)).any():
                    values += extra[size > 0].sum() * rest / rest.sum()
            unseen += np.abs(extra).sum()
        return every, float(unseen)
