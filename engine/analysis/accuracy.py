"""How far the figures of an answer can be trusted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

LARGEST_USEFUL_ERROR = 0.15
LARGEST_FINAL_ERROR = 0.03
FLOWS, BENEFIT, DISPLACED = "flows", "benefit", "displaced traffic"
DISTANCE = "distance driven"
BY_PLACE = ("benefit by origin", "benefit by destination", "benefit by pair")


class Miss(NamedTuple):
    """How far one figure may be off, in its own unit. An array's entries are summed, unsigned."""

    size: float
    noise: float  # what rounding alone may do
    method: float = 0.0
    sample: float = 0.0  # of a thinned matrix

    def share(self, miss: float) -> float:
        return miss / max(self.size, self.noise, 1e-300) if miss > self.noise else 0.0


@dataclass(frozen=True, eq=False)
class Accuracy:
    error: float
    """The method's error in the flow change: see :func:`relative_error`."""
    negative_links: np.ndarray
    """Positions of the links whose predicted flow is notably below zero."""
    attracted_links: np.ndarray
    """Positions of the unused links that gain a notable flow, which no derivative can foresee."""
    _misses: Mapping[str, Miss] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, misses: Mapping[str, Miss]) -> Accuracy:
        flows, none = misses[FLOWS], np.zeros(0, int)
        return cls(flows.share(flows.method), none, none, misses)

    @property
    def errors(self) -> dict[str, float]:
        """Each figure's relative error by its name, with that of a thinned matrix's sample."""
        shares = {name: m.share(m.method + m.sample) for name, m in _stated(self).items()}
        return {FLOWS: self.error, **shares}

    @property
    def worst_error(self) -> float:
        return max(self.errors.values())

    @property
    def is_reliable(self) -> bool:
        return self.worst_error <= LARGEST_USEFUL_ERROR and not self._has_surprises

    @property
    def percent(self) -> int:
        """The worst figure's error rounded up, for display."""
        return in_percent(self.worst_error)

    @property
    def _has_surprises(self) -> bool:
        return bool(self.negative_links.size + self.attracted_links.size)

    def __str__(self) -> str:
        if not is_useful(self):
            return "too large a change: solve it exactly"
        text = (
            f"within about {self.percent}%" if self.percent <= 100 else "too small a change to tell"
        )
        benefit = in_percent(self.errors.get(BENEFIT, self.worst_error))
        if self.worst_error > LARGEST_FINAL_ERROR and benefit < min(self.percent, 100):
            # One weak figure must not hide that the benefit is firm.
            return f"{text} in some figures, and within about {benefit}% in the benefit"
        return text


def in_percent(error: float) -> int:
    return max(int(np.ceil(100 * error)), 1)


def _method_error(accuracy: Accuracy) -> float:
    """Return the worst error that an exact solve would remove."""
    return max([accuracy.error, *(m.share(m.method) for m in accuracy._misses.values())])


def sample_error(accuracy: Accuracy) -> float:
    """Return the worst error that an exact solve would leave."""
    return max((m.share(m.sample) for m in _stated(accuracy).values()), default=0.0)


def zone_error(accuracy: Accuracy) -> float:
    """Return the error of the benefit by zone, with what a sample adds."""
    misses = (accuracy._misses[name] for name in BY_PLACE[:2] if name in accuracy._misses)
    return max((m.share(m.method + m.sample) for m in misses), default=0.0)


def _stated(accuracy: Accuracy) -> dict[str, Miss]:
    """A sample is far worse for one zone than for the network, so that error is stated apart."""
    misses = accuracy._misses
    return {name: m._replace(sample=0.0) if name in BY_PLACE else m for name, m in misses.items()}


def is_useful(accuracy: Accuracy) -> bool:
    """Whether the method is near enough for its error to be worth stating."""
    return _method_error(accuracy) <= LARGEST_USEFUL_ERROR and not accuracy._has_surprises


def is_close_enough(accuracy: Accuracy) -> bool:
    """Whether an answer needs no better method. None can mend what the sample misses."""
    is_limited = sample_error(accuracy) > LARGEST_FINAL_ERROR
    error = _method_error(accuracy) if is_limited else accuracy.worst_error
    return error <= LARGEST_FINAL_ERROR and not accuracy._has_surprises


def of_difference(sides: list[Accuracy], sizes: Mapping[str, float]) -> Accuracy:
    """The sides' misses add up at worst, and their difference may be far smaller than either."""
    misses = {}
    for name, size in sizes.items():
        parts = [side._misses[name] for side in sides if name in side._misses]
        if parts:
            misses[name] = Miss(*np.sum(parts, axis=0).tolist())._replace(size=size)
    return Accuracy.of(misses)


def relative_error(predicted: np.ndarray, exact: np.ndarray, noise: float = 0.0) -> float:
    """Return the summed absolute error of a flow change, over the summed absolute exact change."""
    return Miss(float(np.abs(exact).sum()), noise).share(float(np.abs(predicted - exact).sum()))
