"""Modelled flows M against counts C.

GEH = √(2 (M − C)² / (M + C)), on hourly flows
SQV = 1 / (1 + √((M − C)² / (f C))), with f = 1,000 for an hour and 10,000 for a day
%RMSE = 100 √(mean (M − C)²) / mean C
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..formatting import figure
from ..model import columns
from ..model.counts import Counts

_DAY_FROM_HOURS = 12


@dataclass(frozen=True)
class Standard:
    """What passes. Hourly limits follow the British TAG unit M3.1, and daily ones Florida's."""

    geh: float = 5
    low_flow: float = 700
    low_tolerance: float = 100
    middle_percent: float = 15
    high_flow: float = 2700
    high_tolerance: float = 400
    passing_percent: float = 85
    screenline_percent: float = 5
    daily_volumes: Sequence[float] = (5000, 10_000, 15_000, 20_000, 30_000, 50_000, 60_000)
    daily_rmse_percent: Sequence[float] = (100, 45, 35, 30, 27, 25, 20, 19)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            columns.amounts(f"The standard's {name}", value, np.size(value))
        is_rising = (np.diff(self.daily_volumes) > 0).all()
        if len(self.daily_rmse_percent) != len(self.daily_volumes) + 1 or not is_rising:
            raise InputError(
                "The standard needs rising daily_volumes, and one more daily_rmse_percent than "
                "volumes."
            )


class Group(NamedTuple):
    name: str
    counts: int
    observed: float
    modelled: float
    rmse_percent: float
    passes: bool | None = None  # if the standard judges it

    @property
    def ratio(self) -> float:
        return self.modelled / self.observed if self.observed else np.nan


@dataclass(frozen=True, eq=False)
class Validation:
    """Arrays are by count. ``hours`` is the length of the modelled period."""

    counts: Counts
    modelled: np.ndarray
    hours: float = 1.0
    standard: Standard = field(default_factory=Standard)

    @property
    def observed(self) -> np.ndarray:
        return self.counts.observed

    @property
    def is_daily(self) -> bool:
        return self.hours >= _DAY_FROM_HOURS

    @property
    def geh(self) -> np.ndarray:
        return np.abs(signed_geh(self.modelled / self.hours, self.observed / self.hours))

    @property
    def sqv(self) -> np.ndarray:
        scale = 10_000 if self.is_daily else 1000 * self.hours
        spread = np.sqrt(scale * self.observed)
        total = spread + np.abs(self.modelled - self.observed)
        return np.divide(spread, total, out=np.ones(len(total)), where=total > 0)

    @property
    def passes(self) -> np.ndarray:
        rule, count = self.standard, self.observed / self.hours
        tolerance = np.select(
            [count < rule.low_flow, count <= rule.high_flow],
            [rule.low_tolerance, count * rule.middle_percent / 100],
            rule.high_tolerance,
        )
        return (self.geh < rule.geh) | (np.abs(self.modelled / self.hours - count) <= tolerance)

    @property
    def total(self) -> Group:
        return self._group("All", np.ones(len(self.counts), bool))

    @property
    def rmse_percent(self) -> float:
        return self.total.rmse_percent

    @property
    def r_squared(self) -> float:
        return squared_correlation(self.modelled, self.observed)

    def by(self, labels: Sequence[object] | np.ndarray) -> list[Group]:
        """Return the totals for each label, such as a road type. An empty one is no group."""
        names = np.array(["" if label is None else str(label) for label in labels], object)
        return [self._group(name, names == name) for name in sorted(set(names) - {""})]

    @property
    def screenlines(self) -> list[Group]:
        share = self.standard.screenline_percent / 100
        return [
            line._replace(passes=abs(line.modelled - line.observed) <= share * line.observed)
            for line in self.by(self.counts.screenline)
        ]

    @property
    def volume_labels(self) -> np.ndarray:
        """By count: the name of its volume group."""
        edges, names = self._volumes()
        return np.array(names, object)[np.searchsorted(edges, self.observed, side="right")]

    @property
    def rmse_limits(self) -> dict[str, float]:
        """In percent, by volume group. Only a day's counts have any."""
        limits = self.standard.daily_rmse_percent if self.is_daily else ()
        return dict(zip(self._volumes()[1], limits))

    @property
    def volume_groups(self) -> list[Group]:
        labels, limits = self.volume_labels, self.rmse_limits
        groups = [
            self._group(name, labels == name) for name in self._volumes()[1] if name in labels
        ]
        return [
            group._replace(passes=bool(group.rmse_percent <= limits[group.name]))
            if limits and group.observed
            else group
            for group in groups
        ]

    @property
    def enough_counts_pass(self) -> bool:
        return bool(100 * self.passes.mean() > self.standard.passing_percent)

    @property
    def is_acceptable(self) -> bool:
        judged = [*self.screenlines, *self.volume_groups]
        links_pass = self.is_daily or self.enough_counts_pass
        return links_pass and all(group.passes in (None, True) for group in judged)

    @property
    def verdict(self) -> str:
        """One sentence, in which each result stands beside its limit."""

        def passing(groups: list[Group], kind: str, limit: str) -> list[tuple[bool, str]]:
            judged = [group.passes for group in groups if group.passes is not None]
            if len(judged) == 1:
                return [(judged[0], f"the {kind} is {'not ' * (not judged[0])}within {limit}")]
            kind += "s is" if sum(judged) == 1 else "s are"
            text = f"{sum(judged)} of {len(judged)} {kind} within {limit}"
            return [(all(judged), text)] * bool(judged)

        rule = self.standard
        share = (
            f"{figure(100 * self.passes.mean())}% of the counts pass (over "
            f"{figure(rule.passing_percent)}% must)"
        )
        tests = [
            *[(100 * self.passes.mean() > rule.passing_percent, share)] * (not self.is_daily),
            *passing(self.volume_groups, "volume group", "the limit on RMSE"),
            *passing(self.screenlines, "screenline", f"{figure(rule.screenline_percent)}%"),
        ]
        parts = [text for _, text in sorted(tests, key=lambda test: test[0])]  # failures first
        outcome = "Meets the standard" if self.is_acceptable else "Does not meet the standard"
        return f"{outcome}{': ' * bool(parts)}{', and '.join(parts)}."

    def _volumes(self) -> tuple[list[float], list[str]]:
        """Return the edges of the volume groups, and the groups' names."""
        rule = self.standard
        hourly = [rule.low_flow * self.hours, rule.high_flow * self.hours]
        edges = list(rule.daily_volumes) if self.is_daily else hourly
        texts = [figure(edge) for edge in edges]
        between = map(" to ".join, zip(texts, texts[1:]))
        return edges, [f"under {texts[0]}", *between, f"over {texts[-1]}"]

    def _group(self, name: str, rows: np.ndarray) -> Group:
        observed, modelled = self.observed[rows], self.modelled[rows]
        error = np.sqrt(np.mean((modelled - observed) ** 2))
        percent = 100 * error / observed.mean() if observed.any() else np.nan
        return Group(
            name, len(observed), float(observed.sum()), float(modelled.sum()), float(percent)
        )


def signed_geh(modelled: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return (modelled - observed) / np.sqrt(np.maximum((modelled + observed) / 2, 1e-300))


def squared_correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a, b)[0, 1] ** 2) if np.ptp(a) and np.ptp(b) else np.nan
