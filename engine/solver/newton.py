"""Find the equilibrium x(ζ(v)) = v by Newton's method: (I + S D) Δv = x − v.

There is one loop: take a trusted step (``trust_region.py``), load there, and judge the trial. While
steps do well, a loading has a single search for new routes, so that routes and costs settle
together. Loadings are exact once the dual has risen, and near the tolerance.

Where costs dwarf the spread, the dual is nearly all corners, and most trials are refused. The loop
then widens the spread, which rounds the corners, and narrows it again as it converges.

A large matrix starts from the equilibrium of a tenth of its pairs, and that in turn from a tenth.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import Cancelled, InputError
from ..monitor import CancelCallback, Monitor
from .cluster import on_cluster
from .feedback import Feedback
from .problem import Problem
from .routes import Effort
from .sampling import sampled_problem
from .state import State, load
from .time_left import Forecast
from .trust_region import TrustedSteps
from .warm_start import predicted_flow, with_closures_as_detours
from .widening import narrowed_flow, widened

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
STALLED = "stalled"
STOPPED = "stopped"

_FIRST_REACHES = (0.15, 0.3, 0.5, 0.8)
_REACHES_FROM_FLOWS = (0.2, 0.4, 0.7, 1.0, 1.0)
_FOCUSED_ACCURACY = 1e-4  # of a pair's trips
_LEAST_MOVE = 0.07  # of a focused tolerance. A further search would find a tenth of that again
_SAMPLED_SHARE = 0.1  # of a large matrix's pairs
_SAMPLE_GAP = 2e-2  # below the sample's own error
_SMALL_CHANGE = 0.01  # of the total flow
_REFUSALS_BEFORE_WIDENING = 5  # more than trials taken
_MOST_WIDENING = 1e9
_WIDENED_RESIDUAL = 1e-3  # any looser, and the next stage starts on the wrong routes
_ROUGH_GAP = 1e-2  # nearer than this, widening would lose more than it gains
_MOST_IDLE_STEPS = 20
_MOST_KEPT_BYTES = 3e8  # of routes, which are held twice so that a stop need not wait
_QUICKEST = Effort(1e-2, _FIRST_REACHES[:1], exact=False)


class Step(NamedTuple):
    """One row of the convergence history."""

    iteration: int
    residual: float
    step_length: float
    spread_factor: float


def exact_effort(tolerance: float) -> Effort:
    return Effort(1e-3 * min(tolerance, 1e-6))


class Iteration:
    """One solve. Each way to start returns a state, and the reason for stopping.

    Each loading starts from the routes of the one before, and uses them up. So only the latest
    state has routes; the others keep their flows and costs. But where a stop may come, and the
    routes are not too many, they are left whole. The stop then drops the step that is under way,
    and gives the best state so far as it was loaded.
    """

    def __init__(
        self,
        problem: Problem,
        monitor: Monitor,
        label: str = "Iteration",
        stop: CancelCallback | None = None,
    ) -> None:
        self._problem, self._monitor, self._label = problem, monitor, label
        self._stop, self._can_stop = stop or (lambda: False), stop is not None
        self._kept: State | None = None  # what a stop would give
        self._tolerance = problem.settings.tolerance
        self._exact, self._is_careful = exact_effort(self._tolerance), False
        self._forecast, self._done = Forecast(self._tolerance), 0.0
        self._latest: State | None = None
        self._is_rough = False
        self.history: list[Step] = []

    def from_nothing(self) -> tuple[State, str]:
        problem = self._problem
        if any(part.loader.pairs.is_worth_sampling for part in problem.classes):
            return self.from_flows(self._flow_of_a_sample())
        empty = np.zeros(problem.network.element_count)
        state = self._load(problem, empty, _QUICKEST)
        return self._iterate(TrustedSteps(state), list(_FIRST_REACHES[1:]))

    def _flow_of_a_sample(self) -> np.ndarray:
        settings = replace(self._problem.settings, tolerance=_SAMPLE_GAP)
        sample = replace(sampled_problem(self._problem, _SAMPLED_SHARE), settings=settings)
        if settings.scheduler:
            sample = on_cluster(sample, replace(self._monitor, progress=None))
        self._done = 2 * _SAMPLED_SHARE
        monitor = self._monitor.part(0, self._done)
        stop = self._stop if self._can_stop else None
        rough = type(self)(sample, monitor, "Sample of the pairs, iteration", stop)
        rough._is_rough = True
        flow = rough.from_nothing()[0].assumed
        self._forecast = Forecast(self._tolerance)
        return flow

    def from_flows(self, flow: np.ndarray) -> tuple[State, str]:
        effort = _QUICKEST if self._stop() else Effort(1e-3, _REACHES_FROM_FLOWS, exact=False)
        state = self._load(self._problem, self._problem.network.with_junction_flows(flow), effort)
        return self._iterate(TrustedSteps(state), [])

    def from_neighbour(self, earlier: State, feedback: Feedback) -> tuple[State, str]:
        """Only costs differ, so for a small change the earlier response serves for Newton."""
        flow = predicted_flow(earlier, feedback, self._problem, self._monitor)
        if np.abs(flow - earlier.assumed).sum() > _SMALL_CHANGE * flow.sum():
            return self.from_routes(flow, earlier)
        state, self._is_careful = self._load(self._problem, flow, self._exact, earlier), True
        is_near = state.residual < _SMALL_CHANGE
        return self._iterate(TrustedSteps(state, feedback if is_near else None), [])

    def from_routes(self, flow: np.ndarray, earlier: State) -> tuple[State, str]:
        # Pairs that lost their routes must find all their new ones, or the first step misleads.
        flow = self._problem.network.with_junction_flows(flow)
        state = self._load(self._problem, flow, self._exact, earlier)
        return self._iterate(TrustedSteps(state), [])

    def focused(self, flow: np.ndarray, earlier: State, price: float) -> tuple[State, str, float]:
        """Solve loosely. The few pairs are cheap to load in full at every step.

        Also return the ``price`` that emptied the closed links, for a next solve to begin with.
        """
        self._exact = Effort(_FOCUSED_ACCURACY, least_move=_LEAST_MOVE * self._tolerance)
        self._is_careful = True
        problem, state = self._problem, earlier
        for factor, eased in with_closures_as_detours(problem, earlier, price):
            price = factor
            state = self._load(eased, flow, self._exact, earlier if state is earlier else None)
            parts = zip(problem.classes, state.loadings)
            if not any(loading.flow[~part.is_open].any() for part, loading in parts):
                break
        return *self._iterate(TrustedSteps(replace(state, problem=problem)), []), price

    def _iterate(self, steps: TrustedSteps, reaches: list[float]) -> tuple[State, str]:
        """``reaches`` are for the first loadings, which are still finding the routes."""
        plain = self._monitor
        self._monitor = replace(plain, cancel=lambda: self._must_halt(plain))
        try:
            return self._take_steps(steps, reaches)
        except Cancelled:
            plain.check()
            if self._kept is None:
                raise
            return self._kept, STOPPED

    def _must_halt(self, plain: Monitor) -> bool:
        plain.check()
        return self._kept is not None and self._stop()

    def _keep(self, centre: State) -> None:
        """Once one state's routes are used up, no later one is kept either."""
        size = sum(map(sys.getsizeof, centre.loadings))
        self._can_stop &= size <= _MOST_KEPT_BYTES and not self._problem.settings.scheduler
        if not self._can_stop:
            self._kept = None
        elif centre.problem is self._problem:  # and not at a wider spread
            self._kept = centre

    def _take_steps(self, steps: TrustedSteps, reaches: list[float]) -> tuple[State, str]:
        trial, problem, factor = steps.centre, self._problem, 1.0
        refusals, idle, least_residual, may_widen = 0, 0, math.inf, True
        while True:
            self._record(trial, steps.length, factor)
            if factor == 1 and self._is_solved(trial, reaches):
                return trial, CONVERGED
            self._keep(steps.centre)
            self._monitor.check()
            if reason := self._reason_to_end(idle):
                return self._last(steps.centre), reason

            wanted = _spread_factor(factor, steps.centre, refusals * may_widen)
            if wanted != factor:
                may_widen, flow = may_widen and wanted > factor, steps.centre.assumed
                if wanted < factor and steps.centre is trial:
                    flow = narrowed_flow(trial, factor, wanted, self._monitor)
                factor, refusals, idle, least_residual = wanted, 0, 0, math.inf
                problem = widened(self._problem, factor)
                trial = self._load(problem, flow, self._exact)
                steps = TrustedSteps(trial)
                continue

            effort = self._effort(steps, reaches)
            if factor == 1 and self._moves_on(steps):
                problem, idle = self._problem, 0
            centre, is_free = steps.centre, bool(reaches)
            del reaches[:1]
            trial = self._load(
                problem, steps.propose(self._step_tolerance(centre), self._monitor), effort
            )
            is_taken = steps.judge(trial, is_free)
            self._is_careful |= not is_taken or (
                trial.dual > centre.dual and not steps.is_going_well
            )
            refusals = max(refusals + (-1 if is_taken else 1), 0)
            gains = (
                trial.dual < centre.dual - centre.rounding or trial.residual < least_residual / 2
            )
            idle, least_residual = 0 if gains else idle + 1, min(least_residual, trial.residual)

    def _last(self, centre: State) -> State:
        return self._load(self._problem, centre.assumed, self._exact)

    def _moves_on(self, steps: TrustedSteps) -> bool:
        """Change the problem between two steps, if it is one that follows the flows."""
        return False

    def _is_solved(self, state: State, reaches: list[float]) -> bool:
        if self._is_rough:
            return not reaches and state.gap <= self._tolerance
        return state.effort.exact and state.residual <= self._tolerance

    def _whole(self, state: State) -> State:
        """Return it as a state of the problem that was set."""
        return state

    def _reason_to_end(self, idle: int) -> str:
        if len(self.history) >= self._problem.settings.max_iterations:
            return ITERATION_LIMIT
        return STALLED if idle > _MOST_IDLE_STEPS else STOPPED if self._stop() else ""

    def _effort(self, steps: TrustedSteps, reaches: list[float]) -> Effort:
        residual = self._whole(steps.centre).residual
        near = 0.3 * math.sqrt(self._tolerance) if steps.is_going_well else 10 * self._tolerance
        if not reaches and (self._is_careful or (residual <= near and not self._is_rough)):
            return self._exact
        accuracy = min(max(residual**2, 1e-9), 1e-2)
        return Effort(accuracy, (reaches[0] if reaches else 1.0,), exact=False)

    def _step_tolerance(self, state: State) -> float:
        """No tighter than Newton's own error, nor than the last step needs."""
        residual = max(state.residual, 1e-300)
        return min(max(3 * residual, 0.1 * self._tolerance / residual), 0.1)

    def _load(
        self, problem: Problem, assumed: np.ndarray, effort: Effort, borrowed: State | None = None
    ) -> State:
        with np.errstate(over="ignore"):
            overflows = ~np.isfinite(problem.congestion.cost(assumed))
        if overflows.any():
            links = np.flatnonzero(overflows[: problem.network.link_count])
            raise InputError(
                "The travel time overflows in "
                f"{problem.network.name_links(links)}. Check the capacity and "
                "beta there."
            )
        before = self._done
        self._done += (1 - before) / (1 + self._forecast.steps_left)
        text = f"{self._label} {len(self.history) + 1}{self._forecast}"
        part, start = self._monitor.part(before, self._done, text), borrowed or self._latest
        spends = borrowed is None and self._kept is None
        self._latest = load(problem, assumed, start, effort, part, spends_start=spends)
        return self._latest

    def _record(self, state: State, length: float, factor: float) -> None:
        self.history.append(Step(len(self.history) + 1, state.residual, length, factor))
        self._forecast.note(state.gap if factor == 1 else max(state.gap, _WIDENED_RESIDUAL))


def _spread_factor(factor: float, centre: State, refusals: int) -> float:
    if centre.residual <= _WIDENED_RESIDUAL:
        return max(factor / 3, 1.0)
    is_rough = refusals >= _REFUSALS_BEFORE_WIDENING and centre.gap > _ROUGH_GAP
    return 10 * factor if is_rough and factor < _MOST_WIDENING else factor
