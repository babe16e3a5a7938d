"""How far a prediction can be trusted.

The scenario is loaded once, with a full search for new routes, at the costs of the predicted flows.
One Newton correction from there lands much nearer the true equilibrium than the prediction does, so
the size of that correction is the prediction's error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.alignment import Alignment
from ..model.demand import TravelClass
from ..model.network import Network
from ..monitor import Monitor
from ..solver.problem import build_problem
from ..solver.state import linearise, load
from .operating_point import OperatingPoint

LARGEST_USEFUL_ERROR = 0.15
_NOTABLE = 0.05  # of the largest flow change
_NOISE = 1e-9  # of the total flow


@dataclass(frozen=True, eq=False)
class Accuracy:
    error: float
    """See :func:`relative_error`."""
    negative_links: np.ndarray
    """Positions of the links whose predicted flow is notably below zero."""
    attracted_links: np.ndarray
    """Positions of the unused links that gain a notable flow, which no derivative can foresee."""

    @property
    def is_reliable(self) -> bool:
        surprises = self.negative_links.size + self.attracted_links.size
        return self.error <= LARGEST_USEFUL_ERROR and not surprises

    @property
    def percent(self) -> int:
        """The error rounded up, for display."""
        return max(int(np.ceil(100 * self.error)), 1)

    def __str__(self) -> str:
        if self.is_reliable:
            return f"within about {self.percent}%"
        return "too large a change: solve it exactly"


def relative_error(predicted: np.ndarray, exact: np.ndarray, noise: float = 0.0) -> float:
    """Return the summed absolute error of a flow change, over the summed absolute exact change."""
    error = np.abs(predicted - exact).sum()
    return float(error / max(np.abs(exact).sum(), noise, 1e-300)) if error > noise else 0.0


def notably_negative(flow: np.ndarray, change: np.ndarray) -> np.ndarray:
    return np.flatnonzero(flow + change < -_NOTABLE * np.abs(change).max() - _NOISE * flow.sum())


def assess(
    base: OperatingPoint,
    network: Network,
    classes: Sequence[TravelClass],
    flow_change: np.ndarray,
    monitor: Monitor,
) -> Accuracy:
    state = base.state
    # Correct the base too, or its own residual would count as the error of a small change.
    refined = base.remembered(
        "refined flow", lambda: state.assumed + base.settle(state.flow - state.assumed, monitor)
    )
    problem = build_problem(
        network, classes, base.problem.settings, base.problem.backend, base.problem
    )
    problem = base.pivoted(problem, monitor.silent())
    links = Alignment.of(base.network, network)
    assumed = np.maximum(links.from_base(refined) + flow_change, 0)[links.place]
    trial = load(problem, assumed, state, state.effort, monitor.part(0, 0.8))
    feedback = linearise(trial, assumed, monitor, rough=True)
    correction = feedback.newton_step(trial.flow - assumed, 1e-3, monitor)
    true_change = links.difference(refined, np.maximum(assumed + correction, 0))
    before = links.from_base(base.flow)

    noise = _NOISE * base.flow.sum()
    notable = max(_NOTABLE * np.abs(true_change).max(), noise)
    return Accuracy(
        error=relative_error(flow_change, true_change, noise),
        negative_links=np.flatnonzero(before + flow_change < -notable),
        attracted_links=np.flatnonzero((before == 0) & (true_change - flow_change > notable)),
    )
