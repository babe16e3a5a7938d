"""A lane group's delay at its own flow v, once the flows that conflict with it are known.

With the capacity c, x = v/c, the cycle C, the share of green λ, and the period T in hours:

    d = fixed + ramp · min(1, x) + ½ C (1 − λ)² / (1 − λ min(1, x)) + Q
    Q = 900 T (x − 1 + √((x − 1)² + 8 m x / (c T)))

Flows are hourly, and delays are seconds. Values may be complex, which is how they are derived.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..delay import Akcelik

_LEAST_GREEN_SHARE, _MOST_GREEN_SHARE = 1e-3, 1 - 1e-3  # the formulas divide by λ and 1 − λ


class Service(NamedTuple):
    """By lane group."""

    capacity: np.ndarray
    fixed: np.ndarray
    ramp: np.ndarray
    randomness: np.ndarray  # m; zero where nobody queues
    cycle: np.ndarray
    green_share: np.ndarray

    @classmethod
    def of(cls, capacity: np.ndarray, **known: np.ndarray | float) -> Service:
        values = {name: known.get(name, 0.0) + 0 * capacity for name in cls._fields[1:]}
        share = np.maximum(values.pop("green_share"), _LEAST_GREEN_SHARE)
        return cls(capacity, **values, green_share=np.minimum(share, _MOST_GREEN_SHARE))

    def delay(self, flow: np.ndarray, hours: float) -> np.ndarray:
        x = flow / self.capacity
        busy = np.minimum(x, 1)
        at_red = self._at_red / (1 - self.green_share * busy)
        return self.fixed + self.ramp * busy + at_red + self.overflow(flow, hours)

    def slope(self, flow: np.ndarray, hours: float) -> np.ndarray:
        x, share = flow / self.capacity, self.green_share
        below = self.ramp + self._at_red * share / (1 - share * np.minimum(x, 1)) ** 2
        return (below * (x < 1) + self._scale * self._queue(hours).slope(x)) / self.capacity

    def integral(self, flow: np.ndarray, hours: float) -> np.ndarray:
        x, share = flow / self.capacity, self.green_share
        busy = np.minimum(x, 1)
        below = self.ramp * busy**2 / 2 - self._at_red * np.log1p(-share * busy) / share
        above = (self.ramp + self._at_red / (1 - share)) * (x - busy)
        queue = self._scale * self._queue(hours).integral(x)
        return self.fixed * flow + self.capacity * (below + above + queue)

    def overflow(self, flow: np.ndarray, hours: float) -> np.ndarray:
        """Return Q."""
        return self._scale * self._queue(hours).time(flow / self.capacity)

    @property
    def _at_red(self) -> np.ndarray:
        return self.cycle * (1 - self.green_share) ** 2 / 2

    @property
    def _scale(self) -> np.ndarray:
        return 60.0 * (self.randomness.real > 0)

    def _queue(self, hours: float) -> Akcelik:
        none = np.zeros(1)
        return Akcelik(none, self.capacity * hours, self.randomness, none, none, hours)
