"""How far an estimated matrix is from its prior, by the measures of TAG unit M3.1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..analysis.validation import squared_correlation
from ..equilibrium import Equilibrium, point_of
from ..formatting import figure, fixed
from ..monitor import Monitor


class MatrixChange(NamedTuple):
    measure: str
    value: float
    low: float
    high: float

    @property
    def passes(self) -> bool:
        return not (self.value < self.low or self.value > self.high)

    @property
    def limit(self) -> str:
        low, high = (figure(end, self.low < 0) + self._unit for end in (self.low, self.high))
        return f"at least {low}" if np.isinf(self.high) else f"{low} to {high}"

    @property
    def result(self) -> str:
        """With enough digits to be told from its limit."""
        if self._unit or np.isnan(self.value):
            return figure(self.value, True) + self._unit
        return fixed(self.value, 3)

    @property
    def name(self) -> str:
        return self.measure.removesuffix(", in %")

    @property
    def _unit(self) -> str:
        return "%" * self.measure.endswith("%")


def matrix_changes(
    prior: Equilibrium, estimated: Equilibrium, monitor: Monitor
) -> list[MatrixChange]:
    point = point_of(prior)
    before, after = (
        np.concatenate([c.demand.trips for c in e.classes]) for e in (prior, estimated)
    )
    changes = [
        MatrixChange("Change in the total trips, in %", _percent(before.sum(), after.sum()), -5, 5)
    ]
    changes += _line("the cells", before, after, 0.02, 0.95)
    for end in ("origin", "destination"):
        zone = np.unique(
            np.concatenate([getattr(p, end) for p in point.classes]), return_inverse=True
        )[1]
        changes += _line(
            f"the trips by {end}", np.bincount(zone, before), np.bincount(zone, after), 0.01, 0.98
        )
    skims = (prior.skims(None, part.name, cancel=monitor.cancel) for part in prior.classes)
    km = np.concatenate([skim.distance for skim in skims])[prior.has_route]
    means = [np.average(km, weights=trips[prior.has_route]) for trips in (before, after)]
    deviations = [
        np.average((km - mean) ** 2, weights=trips[prior.has_route]) ** 0.5
        for mean, trips in zip(means, (before, after))
    ]
    return [
        *changes,
        MatrixChange("Change in the mean trip length, in %", _percent(*means), -5, 5),
        MatrixChange("Change in its standard deviation, in %", _percent(*deviations), -5, 5),
    ]


def _percent(before: float, after: float) -> float:
    return float(100 * (after / before - 1)) if before else 0.0


def _line(
    name: str, before: np.ndarray, after: np.ndarray, off: float, least: float
) -> list[MatrixChange]:
    slope = np.cov(before, after)[0, 1] / before.var(ddof=1) if np.ptp(before) else np.nan
    return [
        MatrixChange(f"Slope of {name}", float(slope), 1 - off, 1 + off),
        MatrixChange(f"R² of {name}", squared_correlation(before, after), least, np.inf),
    ]
