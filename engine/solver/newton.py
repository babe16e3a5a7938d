"""Find the equilibrium x(ζ(v)) = v by Newton's method: (I + S D) Δv = x − v.

The *approach* takes trusted steps on cheap loadings, each with one search for new routes, so that
routes and costs settle together. It ends when the next step should reach the tolerance, or when
steps fail. The *descent* uses exact loadings and searches along each step on the convex dual, so it
converges from anywhere. If its steps keep being cut, the problem is first solved at a wider spread,
where it is smoother, and the spread is then narrowed again by stages.

A dense matrix starts from the equilibrium of a sample of its pairs, which takes the steps that are
far from the answer at a tenth of their cost.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..indexing import dot
from ..monitor import Monitor
from .feedback import Feedback
from .problem import Problem
from .routes import Effort
from .sampling import sampled_problem
from .state import State, linearise, load
from .trust_region import TrustedSteps
from .warm_start import predicted_flow, with_closures_as_detours

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
STALLED = "stalled"
_TOO_ROUGH = "too rough"

_FIRST_REACHES = (0.15, 0.3, 0.5, 0.8)
_REACHES_AFTER_A_SAMPLE = (0.2, 0.4, 0.7, 1.0, 1.0)
_REACHES_ROUND_A_CLOSURE = (0.5, 0.8, 1.0, 1.0)
_MOST_APPROACH_STEPS = 30
_MOST_APPROACH_FAILURES = 2  # in a row
_SAMPLED_SHARE = 0.1  # of a dense matrix's pairs
_SAMPLE_TOLERANCE = 1e-2  # about the sample's own error
_SMALL_CHANGE = 0.01  # of the total flow
_SHORTEST_STEP = 1e-4
_CUTS_BEFORE_WIDENING = 4
_MOST_WIDENING = 1e6
_WIDENED_TOLERANCE = 1e-3
_MOST_IDLE_STEPS = 8


class Step(NamedTuple):
    """One row of the convergence history."""

    iteration: int
    residual: float
    step_length: float
    spread_factor: float


def exact_effort(tolerance: float) -> Effort:
    return Effort(1e-3 * min(tolerance, 1e-6))


class Iteration:
    """One solve. Each way to start returns an exactly loaded state, and the reason for stopping.

    Each loading starts from the routes of the one before, and uses them up. So only the latest
    state has routes; the others keep their flows and costs.
    """

    def __init__(self, problem: Problem, monitor: Monitor, label: str = "Iteration") -> None:
        self._problem, self._monitor, self._label = problem, monitor, label
        self._tolerance = problem.settings.tolerance
        self._exact = exact_effort(self._tolerance)
        self._done = 0.0
        self._latest: State | None = None
        self.history: list[Step] = []

    def from_nothing(self) -> tuple[State, str]:
        problem = self._problem
        if any(part.loader.pairs.is_dense for part in problem.classes):
            effort = Effort(1e-3, _REACHES_AFTER_A_SAMPLE, exact=False)
            state = self._load(problem, self._flow_of_a_sample(), effort)
            return self._finish(self._approach(state, []))
        empty = np.zeros(problem.network.link_count)
        state = self._load(problem, empty, Effort(1e-2, _FIRST_REACHES[:1], False))
        return self._finish(self._approach(state, list(_FIRST_REACHES[1:])))

    def _flow_of_a_sample(self) -> np.ndarray:
        settings = replace(self._problem.settings, tolerance=_SAMPLE_TOLERANCE)
        sample = replace(sampled_problem(self._problem, _SAMPLED_SHARE), settings=settings)
        self._done = _SAMPLED_SHARE
        rough = Iteration(
            sample, self._monitor.part(0, self._done), "Sample of the pairs, iteration"
        )
        return rough.from_nothing()[0].assumed

    def from_neighbour(self, earlier: State, feedback: Feedback) -> tuple[State, str]:
        """Only costs differ, so for a small change the earlier response serves for Newton."""
        problem = self._problem
        flow = predicted_flow(earlier, feedback, problem, self._monitor)
        if np.abs(flow - earlier.assumed).sum() > _SMALL_CHANGE * flow.sum():
            return self.from_routes(flow, earlier)
        state = self._load(problem, flow, self._exact, earlier)
        while self._tolerance < state.residual < _SMALL_CHANGE and not self._is_spent():
            borrowed = replace(feedback, slope=problem.congestion.slope(state.assumed))
            self._record(state, 1.0, 1.0)
            assumed = state.advanced(self._direction(state, borrowed))
            state, last = self._load(problem, assumed, self._exact), state
            if state.residual > 0.2 * last.residual:
                break
        return self._finish(state)

    def from_routes(self, flow: np.ndarray, earlier: State) -> tuple[State, str]:
        # Pairs that lost their routes must find all their new ones, or the first step misleads.
        state = self._load(self._problem, flow, Effort(1e-6), earlier)
        return self._finish(self._approach(state, []))

    def focused(self, flow: np.ndarray, earlier: State) -> tuple[State, str]:
        """Solve loosely. The few pairs are cheap to load exactly at every step."""
        effort = Effort(1e-2 * self._tolerance, trusts_bounds=True)
        first = effort._replace(accuracy=1e-2, reaches=_REACHES_ROUND_A_CLOSURE, exact=False)
        eased = with_closures_as_detours(self._problem, earlier)
        state = self._load(eased, flow, effort if eased is self._problem else first, earlier)
        steps = TrustedSteps(state)
        while (state.residual > self._tolerance or not state.effort.exact) and len(
            self.history
        ) < _MOST_APPROACH_STEPS:
            self._record(state, 1.0, 1.0)
            feedback = linearise(state, state.assumed, self._monitor, rough=True)
            state = self._load(
                self._problem, steps.next_flow(state, feedback, 0.05, self._monitor), effort
            )
        return self._finish(state)

    def from_flows(self, flow: np.ndarray) -> tuple[State, str]:
        return self._finish(self._load(self._problem, flow, self._exact))

    def _approach(self, state: State, reaches: list[float]) -> State:
        steps = TrustedSteps(state)
        least_dual, least_residual, failures = np.inf, np.inf, 0
        for _ in range(_MOST_APPROACH_STEPS):
            if (
                self._is_spent()
                or failures > _MOST_APPROACH_FAILURES
                or state.residual <= 0.1 * self._tolerance
            ):
                break
            self._record(state, 1.0, 1.0)
            assumed = steps.next_flow(
                state,
                linearise(state, state.assumed, self._monitor, rough=True),
                self._step_tolerance(state),
                self._monitor,
            )
            if not reaches and state.residual <= 0.3 * math.sqrt(self._tolerance):
                return self._load(self._problem, assumed, self._exact)
            accuracy = min(max(state.residual**2, 1e-9), 1e-2)
            effort = Effort(accuracy, (reaches.pop(0) if reaches else 1.0,), exact=False)
            state = self._load(self._problem, assumed, effort)
            if not reaches:
                gains = state.dual < least_dual or state.residual < 0.9 * least_residual
                failures = 0 if gains else failures + 1
                least_dual = min(least_dual, state.dual)
                least_residual = min(least_residual, state.residual)
        return self._load(self._problem, state.assumed, self._exact)

    def _finish(self, state: State) -> tuple[State, str]:
        state, reason = self._descend(state, 1.0, may_give_up=True)
        factor = 1.0
        while reason == _TOO_ROUGH:
            factor *= 10
            state, reason = self._descend(
                self._respread(state, factor), factor, factor < _MOST_WIDENING
            )
        while factor > 1:
            factor = 1.0 if self._is_spent() else max(factor / 3, 1.0)
            state, reason = self._descend(self._respread(state, factor), factor, may_give_up=False)
        return state, reason

    def _respread(self, state: State, factor: float) -> State:
        return self._load(self._problem.with_spread(factor), state.assumed, self._exact)

    def _descend(self, state: State, factor: float, may_give_up: bool) -> tuple[State, str]:
        tolerance = self._tolerance if factor == 1 else _WIDENED_TOLERANCE
        cuts = idle = 0
        length = 1.0
        while True:
            self._record(state, length, factor)
            if state.residual <= tolerance:
                return state, CONVERGED
            if self._is_spent():
                return state, ITERATION_LIMIT
            found = self._search_line(state, min(4 * length, 1.0))
            if found is not None:
                trial, length = found
                gains = (
                    trial.residual < 0.5 * state.residual
                    or trial.dual < state.dual - state.rounding
                )
                idle = 0 if gains else idle + 1
                cuts = cuts + 1 if length < 0.5 else max(cuts - 1, 0)
                state = trial
            else:
                state = self._load(state.problem, state.assumed, self._exact)
            is_rough = found is None or cuts >= _CUTS_BEFORE_WIDENING
            if may_give_up and is_rough and state.residual > _WIDENED_TOLERANCE:
                return state, _TOO_ROUGH
            if state.residual > tolerance and (found is None or idle > _MOST_IDLE_STEPS):
                return state, STALLED

    def _search_line(self, state: State, length: float) -> tuple[State, float] | None:
        # A last step need gain little, and a rough response gives that.
        direction = self._direction(
            state, rough=length == 1 and state.residual < 30 * self._tolerance
        )
        while length >= _SHORTEST_STEP:
            trial = self._load(state.problem, state.advanced(length * direction), self._exact)
            # The dual's gradient in the costs is v − x.
            expected = dot(state.assumed - state.flow, trial.cost - state.cost)
            rise = trial.dual - state.dual
            if rise <= min(1e-4 * expected, -state.rounding):
                return trial, length
            if rise <= state.rounding and trial.residual < state.residual:
                return trial, length
            parabola_minimum = -0.5 * expected / (rise - expected) if expected < min(rise, 0) else 0
            length *= min(max(parabola_minimum, 0.1), 0.5)
        return None

    def _direction(
        self, state: State, feedback: Feedback | None = None, rough: bool = False
    ) -> np.ndarray:
        feedback = feedback or linearise(state, state.assumed, self._monitor, rough)
        r = state.flow - state.assumed
        return feedback.newton_step(r, self._step_tolerance(state), self._monitor)

    def _step_tolerance(self, state: State) -> float:
        """No tighter than Newton's own error, nor than the last step needs."""
        return min(max(3 * state.residual, 0.1 * self._tolerance / state.residual), 0.1)

    def _load(
        self, problem: Problem, assumed: np.ndarray, effort: Effort, borrowed: State | None = None
    ) -> State:
        with np.errstate(over="ignore"):
            overflows = ~np.isfinite(problem.congestion.cost(assumed))
        if overflows.any():
            raise InputError(
                "The travel time overflows in "
                f"{problem.network.name_links(np.flatnonzero(overflows))}. Check the capacity and "
                "beta there."
            )
        start, is_own = borrowed or self._latest, borrowed is None
        self._latest = load(problem, assumed, start, effort, self._next_part(), spends_start=is_own)
        return self._latest

    def _next_part(self) -> Monitor:
        """Give the next loading a part of the progress bar: more, the nearer the tolerance is."""
        before, text = self._done, f"{self._label} {len(self.history) + 1}"
        self._done += (1 - before) * (0.12 if len(self.history) < 10 else 0.03)
        if self.history and self.history[-1].spread_factor == 1:
            residual = max(self.history[-1].residual, 1e-300)
            text += f", residual {residual:.1e}"
            nearness = math.log(residual) / math.log(min(self._tolerance, 0.5))
            self._done = max(self._done, min(1.3 * nearness, 0.95))
        return self._monitor.part(before, self._done, text)

    def _record(self, state: State, length: float, factor: float) -> None:
        self.history.append(Step(len(self.history) + 1, state.residual, length, factor))

    def _is_spent(self) -> bool:
        return len(self.history) >= self._problem.settings.max_iterations
