"""Delay functions: a link's travel time t at the flow v, with x = v/κ.

BPR      t = t0 (1 + α x^β)
Conical  t = t0 (2 + √(α²(1−x)² + b²) − α(1−x) − b),  b = (2α−1)/(2α−2)
Akçelik  t = t0 + 15 T (x − 1 + √((x−1)² + 8αx/κ)),   T the period in hours

Akçelik's delay is for a link, however long. The form ``akcelik_km`` multiplies it by the length
in km, so that it does not matter how a road is cut into links.

Each gives its time, its slope and integral in x, and its derivatives in the parameters at fixed x.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

DELAY_PARAMETERS = ("capacity", "free_flow_time", "alpha", "beta")


@dataclass(frozen=True)
class Curve:
    """The parameters of the links that share one delay function."""

    t0: np.ndarray
    capacity: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    length: np.ndarray
    period_hours: float

    def time(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def slope(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def integral(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def partials(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Return ∂t/∂θ at fixed x, for the parameters that the function has."""
        raise NotImplementedError

    def knee(self) -> np.ndarray:
        """Return the x above which the time rises too fast to step there blindly."""
        return np.full_like(self.t0, 1.0)


class Bpr(Curve):
    def time(self, x: np.ndarray) -> np.ndarray:
        return self.t0 * (1 + self.alpha * self._power(x))

    def slope(self, x: np.ndarray) -> np.ndarray:
        # Below β = 1 the slope at zero is infinite. An empty link has no flow to move.
        finite = (x > 0) | (self.beta >= 1)
        return finite * self.t0 * self.alpha * self.beta * self._power(np.where(finite, x, 1), -1)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return self.t0 * x * (1 + self.alpha * self._power(x) / (self.beta + 1))

    def _power(self, x: np.ndarray, more: int = 0) -> np.ndarray:
        """Return x^(β + more), with more 0 or −1. Products are far quicker for the usual β."""
        power, other = x * x * (x if more else x * x), np.flatnonzero(self.beta != 4)
        power[other] = x[other] ** (self.beta[other] + more)
        return power

    def partials(self, x: np.ndarray) -> dict[str, np.ndarray]:
        power = x**self.beta
        return {
            "free_flow_time": 1 + self.alpha * power,
            "alpha": self.t0 * power,
            "beta": self.t0 * self.alpha * power * np.log(np.where(x > 0, x, 1)),
        }

    def knee(self) -> np.ndarray:
        steep = (self.alpha > 0) & (self.beta > 1) & (self.t0 > 0)
        doubling = np.where(steep, self.alpha, 1) ** (-1 / np.where(steep, self.beta, 1))
        return np.where(steep, doubling, np.inf)


class Conical(Curve):
    @property
    def b(self) -> np.ndarray:
        return (2 * self.alpha - 1) / (2 * self.alpha - 2)

    def _factor(self, x: np.ndarray) -> np.ndarray:
        u = self.alpha * (1 - x)
        return 2 + np.hypot(u, self.b) - u - self.b

    def time(self, x: np.ndarray) -> np.ndarray:
        return self.t0 * self._factor(x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        u = self.alpha * (1 - x)
        return self.t0 * self.alpha * (1 - u / np.hypot(u, self.b))

    def integral(self, x: np.ndarray) -> np.ndarray:
        b = self.b

        def primitive(u: np.ndarray) -> np.ndarray:  # of √(u² + b²) − u
            return (u * np.hypot(u, b) + b**2 * np.arcsinh(u / b) - u**2) / 2

        rise = primitive(self.alpha) - primitive(self.alpha * (1 - x))
        return self.t0 * ((2 - b) * x + rise / self.alpha)

    def partials(self, x: np.ndarray) -> dict[str, np.ndarray]:
        u = self.alpha * (1 - x)
        root = np.hypot(u, self.b)
        b_slope = -0.5 / (self.alpha - 1) ** 2
        return {
            "free_flow_time": self._factor(x),
            "alpha": self.t0 * ((u / root - 1) * (1 - x) + (self.b / root - 1) * b_slope),
        }


class Akcelik(Curve):
    @property
    def m(self) -> np.ndarray:
        return 8 * self.alpha / self.capacity

    @property
    def minutes(self) -> float | np.ndarray:
        return 15 * self.period_hours

    def _root(self, x: np.ndarray) -> np.ndarray:
        # With α = 0 the curve has a corner at x = 1.
        return np.maximum(np.sqrt((x - 1) ** 2 + self.m * x), 1e-150)

    def time(self, x: np.ndarray) -> np.ndarray:
        return self.t0 + self.minutes * np.maximum(x - 1 + self._root(x), 0)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self.minutes * np.maximum(1 + (x - 1 + self.m / 2) / self._root(x), 0)

    def integral(self, x: np.ndarray) -> np.ndarray:
        # The queue y = x − 1 + root has the inverse x = y(y + 2)/(2y + m): integrate by parts.
        y, h = np.maximum(x - 1 + self._root(x), 0), self.m / 2
        logarithm = h * np.log1p(y / np.where(h > 0, h, 1))
        under_inverse = y**2 / 4 + (1 - h / 2) * (y - logarithm)
        return self.t0 * x + self.minutes * (x * y - under_inverse)

    def partials(self, x: np.ndarray) -> dict[str, np.ndarray]:
        by_m = self.minutes * x / (2 * self._root(x))
        return {
            "free_flow_time": np.ones_like(x),
            "alpha": by_m * 8 / self.capacity,
            "capacity": -by_m * self.m / self.capacity,
        }


class AkcelikPerKm(Akcelik):
    @property
    def minutes(self) -> np.ndarray:
        return 15 * self.period_hours * self.length


QUEUEING_FUNCTIONS = ("akcelik", "akcelik_km")  # they delay even a link that takes no time
DELAY_FUNCTIONS: dict[str, type[Curve]] = {
    "bpr": Bpr,
    "conical": Conical,
    "akcelik": Akcelik,
    "akcelik_km": AkcelikPerKm,
}
DELAY_TITLES = dict(zip(DELAY_FUNCTIONS, ("BPR", "conical", "Akçelik", "Akçelik, per km")))
