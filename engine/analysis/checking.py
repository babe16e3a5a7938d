"""Check an answer, with no new equilibrium.

The scenario is loaded once, with a full search for new routes, at the costs of the answer's flows.
One Newton correction from there lands much nearer the true equilibrium than the answer does. Every
figure is read off at that point, and its distance from the answer's is the answer's error.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Callable

import numpy as np

from ..model.alignment import Alignment
from ..model.demand import TravelClass
from ..model.network import Network
from ..monitor import Monitor
from ..solver.state import load
from .accuracy import Accuracy, Miss
from .change import Change, aligned, compare
from .figures import Figure, figures_of
from .operating_point import Flows, OperatingPoint
from .same_pieces import with_same_pieces
from .sampling_error import is_sampled, sample_misses

_NOTABLE = 0.05  # of the largest flow change
_ROUNDING = 1e-8  # of a figure's total in the base
_MOST_RESIDUAL = 1e-3  # of an exact change


def notably_negative(flow: np.ndarray, change: np.ndarray) -> np.ndarray:
    least = -_NOTABLE * np.abs(change).max() - _ROUNDING * flow.sum()
    return np.flatnonzero(flow + change < least)


def assess(
    base: OperatingPoint,
    network: Network,
    classes: Sequence[TravelClass],
    answer: Change,
    monitor: Monitor,
) -> Accuracy:
    state, links = base.state, Alignment.of(base.network, network)
    # Correct the base too, or its own residual would count as the error of a small change.
    before = base.corrected(monitor)
    on_links = links.from_base(before.flow[: base.network.link_count]) + answer.flow_change
    assumed = np.append(np.maximum(on_links, 0)[links.place], answer._junctions.flow)
    links = links.by_element(base.network, network)
    problem = base.problem_for(network, classes, monitor)
    loaded = load(problem, assumed, state, state.effort, monitor.part(0, 0.7))
    trial = OperatingPoint(loaded, at=Flows.assumed(loaded), is_rough=not is_sampled(base))
    truth = compare(before, trial.corrected(monitor.silent()), monitor.silent(), links)

    sampled = sample_misses(base, trial, links, monitor.part(0.7, 1))
    return judged(base, answer, truth, links, sampled=sampled)


def judged(
    base: OperatingPoint,
    answer: Change,
    truth: Change,
    links: Alignment,
    figures: Callable[[OperatingPoint, Change], dict[str, Figure]] = figures_of,
    more: Mapping[str, float] | None = None,
    sampled: Mapping[str, float] | None = None,
) -> Accuracy:
    """Hold an answer to a better one. ``more`` is what both may miss, by figure."""
    given = figures(base, answer)
    misses = {
        name: Miss(
            true.size,
            _noise(base) * true.total,
            true.distance_to(given[name]) + (more or {}).get(name, 0.0),
            (sampled or {}).get(name, 0.0),
        )
        for name, true in figures(base, truth).items()
    }
    flow = links.on_links(links.from_base(base.flow))
    notable = max(_NOTABLE * np.abs(truth.flow_change).max(), _noise(base) * flow.sum())
    missed = truth.flow_change - answer.flow_change
    return replace(
        Accuracy.of(misses),
        negative_links=np.flatnonzero(flow + answer.flow_change < -notable),
        attracted_links=np.flatnonzero((flow == 0) & (missed > notable)),
    )


def _noise(base: OperatingPoint) -> float:
    """A Newton correction leaves the square of the residual."""
    return _ROUNDING + base.state.residual**2


def exact_change(
    base: OperatingPoint, other: OperatingPoint, monitor: Monitor, links: Alignment | None = None
) -> Change:
    """Compare two equilibria, and take their residuals out where those would show."""
    links = aligned(base, other, links)
    sides = with_same_pieces(base, other, links, monitor)
    change = compare(*sides, monitor, links)
    residual = sum(side.state.residual for side in sides)
    figures = figures_of(base, change).values()
    if all(not f.size or residual * f.total <= _MOST_RESIDUAL * f.size for f in figures):
        return change
    change = compare(sides[0].corrected(monitor), sides[1].corrected(monitor), monitor, links)
    # A link that is emptied loses just the flow that the base shows.
    is_empty = links.on_links(links.from_scenario(other.class_flow)) == 0
    lost = -links.on_links(links.from_base(base.class_flow))
    by_class = np.where(is_empty, lost, change.class_flow_change)
    return replace(change, class_flow_change=by_class, flow_change=base.car_equivalents @ by_class)


def sampling_accuracy(
    base: OperatingPoint,
    other: OperatingPoint,
    change: Change,
    monitor: Monitor,
    links: Alignment | None = None,
) -> Accuracy | None:
    """Return the error that is left in an exact change, or None if the matrix is whole."""
    if not is_sampled(base):
        return None
    links = aligned(base, other, links)
    sampled = sample_misses(*with_same_pieces(base, other, links, monitor), links, monitor)
    return Accuracy.of(
        {
            name: Miss(figure.size, _noise(base) * figure.total, sample=sampled.get(name, 0.0))
            for name, figure in figures_of(base, change).items()
        }
    )
