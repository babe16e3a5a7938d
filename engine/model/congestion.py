"""The part of a link's cost that all classes share: ζ(v) = weight · t(v + background)."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse

from .delay import DELAY_FUNCTIONS, Curve
from .network import Network


class Congestion:
    """Evaluates every link's own delay function. All arrays are indexed by link."""

    def __init__(self, network: Network) -> None:
        self._weight = network.time_weight
        self._background = network.background_flow
        # A capacity of zero is accepted only where it has no effect.
        self._capacity = np.where(network.capacity > 0, network.capacity, np.inf)
        self._curves = []
        for name, curve in DELAY_FUNCTIONS.items():
            links = np.flatnonzero(network.delay_function == name)
            if links.size:
                columns = network.free_flow_time, self._capacity, network.alpha, network.beta
                t0, capacity, alpha, beta = (column[links] for column in columns)
                self._curves.append(
                    (
                        links,
                        curve(
                            t0, capacity, alpha, beta, network.length[links], network.period_hours
                        ),
                    )
                )

    @property
    def has_conflicts(self) -> bool:
        """Whether some cost depends on other flows than its own."""
        return False

    def coupling(self, flow: np.ndarray) -> sparse.csr_matrix | None:
        """Return the part of ∂ζ/∂v that lies off the diagonal, if there is one."""
        return None

    def saturation(self, flow: np.ndarray) -> np.ndarray:
        return (flow + self._background) / self._capacity

    def time(self, flow: np.ndarray) -> np.ndarray:
        return self._each(flow, lambda curve, x: curve.time(x))

    def cost(self, flow: np.ndarray) -> np.ndarray:
        return self._weight * self.time(flow)

    def time_slope(self, flow: np.ndarray) -> np.ndarray:
        return self._each(flow, lambda curve, x: curve.slope(x)) / self._capacity

    def slope(self, flow: np.ndarray) -> np.ndarray:
        return self._weight * self.time_slope(flow)

    def integral(self, flow: np.ndarray) -> np.ndarray:
        """Return ∫ζ from 0 to the flow."""
        limited = np.isfinite(self._capacity)
        upper = self._each(flow, lambda curve, x: curve.integral(x))
        lower = self._each(np.zeros_like(flow), lambda curve, x: curve.integral(x))
        area = np.where(limited, self._capacity, 0) * (upper - lower)
        return self._weight * np.where(limited, area, flow * self.time(flow))

    def time_derivative(self, flow: np.ndarray, parameter: str) -> np.ndarray:
        """Return ∂t/∂θ at fixed flows, for one of the delay parameters."""
        partial = self._each(flow, lambda curve, x: curve.partials(x).get(parameter, 0 * x))
        if parameter == "capacity":
            return partial - self.time_slope(flow) * self.saturation(flow)
        return partial

    def knee_flow(self) -> np.ndarray:
        knee = self._each(np.zeros_like(self._capacity), lambda curve, _: curve.knee())
        return np.maximum(knee * self._capacity - self._background, 0.2 * self._capacity)

    def _each(
        self, flow: np.ndarray, evaluate: Callable[[Curve, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        x = self.saturation(flow)
        result = np.empty_like(x)
        for links, curve in self._curves:
            result[links] = evaluate(curve, x[links])
        return result
