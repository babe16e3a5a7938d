"""The flows at the counts, and their derivatives.

With g_k a rise in class k's costs, and y_k trips added to its flow, let u_k = y_k − S_k g_k. Then

    Δf_k = u_k − S_k D (I + S D)⁻¹ Σ p_j u_j

and the counts change by C Δf. ``pull`` is the transpose of that map from u.
"""

from __future__ import annotations

import numpy as np

from ..model.counts import Counts
from ..monitor import UNWATCHED, Monitor
from .operating_point import OperatingPoint

_TOLERANCE = 1e-5  # of the linear solves


class CountedFlows:
    def __init__(self, point: OperatingPoint, counts: Counts, monitor: Monitor = UNWATCHED) -> None:
        names, links = [part.travel_class.name for part in point.classes], point.network.link_count
        self._point, self._monitor = point, monitor
        self._sums = counts.incidence(links, names)
        background = self._sums[:, :links] @ point.network.background_flow
        self.values = self._sums @ point.class_flow.ravel() + background * (
            counts.travel_class == ""
        )

    def respond(self, by_class: np.ndarray) -> np.ndarray:
        """Return S_k g_k for each class."""
        responses = self._point.feedback(self._monitor).responses
        return np.array([response.product(g) for response, g in zip(responses, by_class)])

    def push(self, u: np.ndarray) -> np.ndarray:
        point = self._point
        flow = point.settle(point.car_equivalents @ u, self._monitor, _TOLERANCE)
        if len(u) == 1:
            return self._sums @ (flow / point.car_equivalents)
        return (
            self._sums
            @ (u - self.respond(np.tile(point.feedback().slope * flow, (len(u), 1)))).ravel()
        )

    def pull(self, by_count: np.ndarray) -> np.ndarray:
        point = self._point
        w = (self._sums.T @ by_count).reshape(point.class_flow.shape)
        settled = point.settle(self.respond(w).sum(axis=0), self._monitor, _TOLERANCE)
        return w - np.outer(point.car_equivalents, point.feedback().slope * settled)
