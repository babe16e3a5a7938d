"""A Newton step that knows how the delay functions bend, and how far each link may be moved.

A tangent of ζ is flat on an empty link, however much flow is about to arrive. So only the loading
is linearised here, and the next flows w solve

    w = x − S (ζ(w) − ζ(v)),        lower ≤ w ≤ upper

S knows nothing of the routes that are not in use yet, which can flood a link as it gets cheaper.
The bounds are for that: a link that was moved too far may next move half as far.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..indexing import dot
from ..monitor import Monitor
from .feedback import Feedback
from .state import State, most_flow

_MOST_TANGENTS = 4
_CLOSE_ENOUGH = 0.1  # the tangents' error in the change of costs
_LEAST_RADIUS = 0.05  # of a link's flow, or of the flow at its knee


class TrustedSteps:
    """Give ``next_flow`` each state in turn: it learns from what became of its last step."""

    def __init__(self, first: State) -> None:
        self._congestion = first.problem.congestion
        self._last_flow = first.assumed
        self._radius = np.full(len(first.assumed), np.inf)

    def next_flow(
        self, state: State, feedback: Feedback, tolerance: float, monitor: Monitor
    ) -> np.ndarray:
        zeta, v, x = self._congestion, state.assumed, state.flow
        lower, upper = self._bounds(state)
        w, cost, r = v, state.cost, x - v
        for tangent in range(_MOST_TANGENTS):
            if tangent:
                r, tolerance = x - feedback.respond(cost - state.cost) - w, _CLOSE_ENOUGH
            is_held = np.where(r > 0, w >= upper, w <= lower)
            slope = zeta.slope(w) * ~is_held
            step = replace(feedback, slope=slope).newton_step(r, tolerance, monitor)
            w, expected = np.clip(w + step, lower, upper), cost + slope * step
            with np.errstate(over="ignore"):
                cost = zeta.cost(w)
            if not np.isfinite(cost).all():  # the loading refuses that, and names the links
                break
            error, change = np.abs(cost - expected), np.abs(cost - state.cost)
            if dot(x, error) <= _CLOSE_ENOUGH * dot(x, change):
                break
        return w

    def _bounds(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        v, moved = state.assumed, state.assumed - self._last_flow
        least = _LEAST_RADIUS * np.maximum(v, self._congestion.knee_flow())
        overshot = moved * (state.flow - v) < 0
        self._radius = np.where(overshot, np.maximum(0.5 * np.abs(moved), least), 2 * self._radius)
        self._last_flow = v
        upper = np.minimum(v + self._radius, most_flow(state.problem, v))
        return np.maximum(v - self._radius, 0), upper
