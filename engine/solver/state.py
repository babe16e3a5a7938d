"""One point of the equilibrium iteration: assumed flows v, and the loading x at their costs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..indexing import dot
from ..monitor import UNWATCHED, Monitor
from .feedback import Feedback
from .loading import Loading
from .problem import Problem
from .reaction import Reaction
from .response import response_of
from .routes import Effort

_MOST_GROWTH = 1.3


@dataclass(frozen=True, eq=False)
class State:
    problem: Problem
    assumed: np.ndarray  # by link: v
    cost: np.ndarray  # by link: ζ(v)
    loadings: tuple[Loading, ...]  # by class
    effort: Effort

    @cached_property
    def flow(self) -> np.ndarray:
        """By link: x, in car equivalents."""
        parts = zip(self.problem.classes, self.loadings)
        loaded = np.sum([part.car_equivalents * loading.flow for part, loading in parts], axis=0)
        return np.maximum(loaded + self._others[0], 0)

    @cached_property
    def _others(self) -> tuple[np.ndarray | float, float]:
        return self.problem.others.at(self.cost) if self.problem.others else (0.0, 0.0)

    @cached_property
    def value(self) -> float:
        parts = zip(self.problem.classes, self.loadings)
        return (
            sum(part.car_equivalents * loading.value for part, loading in parts) + self._others[1]
        )

    @cached_property
    def gap(self) -> float:
        """‖x − v‖₁ / ‖x‖₁. Beside other traffic, it is a share of the change instead."""
        if not self.flow.any():
            return float(self.assumed.any())
        return float(np.abs(self.flow - self.assumed).sum() / self.flow.sum()) / self._moved

    @cached_property
    def residual(self) -> float:
        """The gap, or the like measure of the costs where that is larger.

        On a steep link, a small error in the flow is a large one in the cost.
        """
        if not self.flow.any():
            return self.gap
        with np.errstate(over="ignore"):  # an infinite error counts as 1
            cost_error = np.abs(self.problem.congestion.cost(self.flow) - self.cost)
        return max(self.gap, min(dot(self.flow, cost_error) / self.value / self._moved, 1.0))

    @cached_property
    def _moved(self) -> float:
        if self.problem.others is None:
            return 1.0
        return max(np.abs(self.flow - self.problem.others.start).sum() / self.flow.sum(), 1e-7)

    @cached_property
    def dual(self) -> float:
        """The convex function of the costs that the equilibrium minimises."""
        area = self.problem.congestion.integral(self.assumed).sum()
        return dot(self.cost, self.assumed) - float(area) - self.value

    @property
    def rounding(self) -> float:
        """Changes in the dual below this mean nothing."""
        return 1e-12 * self.value

    def advanced(self, step: np.ndarray) -> np.ndarray:
        return capped(self.problem, self.assumed, step)


def most_flow(problem: Problem, flow: np.ndarray) -> np.ndarray:
    """A step up the steep part of a delay function has to be a short one."""
    return np.maximum(_MOST_GROWTH * flow, problem.congestion.knee_flow())


def capped(problem: Problem, flow: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.clip(flow + step, 0, most_flow(problem, flow))


def load(
    problem: Problem,
    assumed: np.ndarray,
    start: State | None,
    effort: Effort,
    monitor: Monitor = UNWATCHED,
    spends_start: bool = False,
) -> State:
    cost = problem.congestion.cost(assumed)
    earlier = {}
    if start is not None:
        names = (part.travel_class.name for part in start.problem.classes)
        earlier = dict(zip(names, start.loadings))
    count = len(problem.classes)
    loadings = (
        part.loader.load(
            part.routing_cost(cost),
            earlier.get(part.travel_class.name),
            effort,
            monitor.share(index, count),
            spends_start,
        )
        for index, part in enumerate(problem.classes)
    )
    return State(problem, assumed, cost, tuple(loadings), effort)


def linearise(
    state: State,
    flow: np.ndarray,
    monitor: Monitor = UNWATCHED,
    rough: bool = False,
    turn: tuple[int, int] = (0, 1),
) -> Feedback:
    """Return the feedback with the state's routes, and the delay functions' slopes at ``flow``.

    With the ``turn`` (i, n), the i-th of every n pairs stands for them all.
    """
    others = [state.problem.others] if state.problem.others else []
    quiet = replace(monitor, progress=None)  # a wait for a cluster still heeds a stop
    responses = (response_of(each, quiet, rough, turn) for each in state.loadings)
    return Feedback(
        [*responses, *others],
        [part.car_equivalents for part in state.problem.classes] + [1.0] * len(others),
        state.problem.congestion.slope(flow),
        state.problem.congestion.coupling(flow),
    )


def as_pivot(state: State) -> State:
    """Let the trips of a base react from here on, which changes none of its flows."""
    loadings = []
    for part, loading in zip(state.problem.classes, state.loadings):
        pairs, elasticity = loading.pairs, part.travel_class.elasticity
        if pairs.reaction.is_base if pairs.reaction else elasticity:
            reaction = (
                Reaction(elasticity, pairs.trips, loading.pair_costs, True) if elasticity else None
            )
            loading = replace(
                loading, loader=replace(loading.loader, pairs=replace(pairs, reaction=reaction))
            )
        loadings.append(loading)
    return replace(state, loadings=tuple(loadings))
