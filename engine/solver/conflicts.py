"""Find the equilibrium where a junction's delays depend on the flows that conflict there.

There is no convex dual then, and no proof that there is only one equilibrium. Newton's method still
holds, with the coupling in D, and one loading a step is enough near the end. Further off, a step is
followed by a rough solve with the capacities frozen, which has a dual, and so cannot stray.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from ..model.controlled_congestion import ControlledCongestion, congestion_of
from ..monitor import CancelCallback, Monitor
from .newton import CONVERGED, Iteration
from .problem import Problem
from .routes import Effort
from .state import State, linearise
from .trust_region import TrustedSteps

UNSETTLED = "junctions not settled"
_GOOD_STEP = 0.5  # the part of the gap that it leaves
_FROZEN_GAIN = 0.3  # the same, for a solve with frozen capacities
_MOST_IDLE_ROUNDS = 25
_NAMED_SHARE = 0.1  # of the worst junction's unsettled delay


def iteration_of(
    problem: Problem, monitor: Monitor, label: str = "Iteration", stop: CancelCallback | None = None
) -> Iteration:
    kind = ConflictIteration if problem.congestion.has_conflicts else Iteration
    return kind(problem, monitor, label, stop)


class ConflictIteration(Iteration):
    def _take_steps(self, steps: TrustedSteps, reaches: list[float]) -> tuple[State, str]:
        whole, state = self._problem, steps.centre
        last_gap, least, idle, length = 0.0 if reaches else math.inf, math.inf, 0, 1.0
        while True:
            self._record(state, length, 1.0)
            if self._is_solved(state, reaches):
                return state, CONVERGED
            self._keep(state)
            idle, least = (0, state.gap) if state.gap < 0.7 * least else (idle + 1, least)
            reason = UNSETTLED if idle > _MOST_IDLE_ROUNDS else self._reason_to_end(0)
            did_well, last_gap = state.gap < _GOOD_STEP * last_gap, state.gap
            if not (reason or did_well or state.gap <= self._tolerance):
                state, reason = self._frozen_solve(state, reaches)
            if reason and reason != CONVERGED:
                return self._load(whole, state.assumed, self._exact), reason
            flow = self._newton_step(state, whole)
            state = self._load(whole, flow, self._outer_effort(last_gap, did_well))

    def _outer_effort(self, gap: float, did_well: bool) -> Effort:
        near = 0.3 * math.sqrt(self._tolerance) if did_well else 10 * self._tolerance
        if self._is_careful or (gap <= near and not self._is_rough):
            return self._exact
        return Effort(min(max(gap**2, 1e-9), 1e-2), (1.0,), exact=False)

    def _frozen_solve(self, state: State, reaches: list[float]) -> tuple[State, str]:
        own = self._problem, self._tolerance, self._is_rough
        frozen = cast(ControlledCongestion, self._problem.congestion).frozen_at(state.assumed)
        self._problem = replace(self._problem, congestion=frozen)
        self._tolerance, self._is_rough = _FROZEN_GAIN * state.gap, True
        self.history.pop()  # it is recorded again
        try:
            return super()._take_steps(TrustedSteps(replace(state, problem=self._problem)), reaches)
        finally:
            self._problem, self._tolerance, self._is_rough = own

    def _newton_step(self, state: State, whole: Problem) -> np.ndarray:
        """The state's costs may be those of frozen capacities."""
        v = state.assumed
        model = linearise(replace(state, problem=whole), v, self._monitor, rough=True)
        r = state.flow - v - model.respond(whole.congestion.cost(v) - state.cost)
        return state.advanced(model.newton_step(r, self._step_tolerance(state), self._monitor))


def with_timings(state: State) -> State:
    """Fix the greens that have followed the flows. That changes none of the state's costs."""
    problem, congestion = state.problem, state.problem.congestion
    if not (isinstance(congestion, ControlledCongestion) and congestion.controls.needs_timing):
        return state
    controls = congestion.controls.timed(congestion.hourly(state.assumed)[1])
    network = replace(problem.network, controls=controls)
    return replace(
        state, problem=replace(problem, network=network, congestion=congestion_of(network))
    )


def unsettled_junctions(state: State) -> list[str]:
    """Name those whose delays differ most between the assumed flows and the loaded ones."""
    network, congestion = (
        state.problem.network,
        cast(ControlledCongestion, state.problem.congestion),
    )
    minutes = np.abs(congestion.cost(state.flow) - state.cost) * (state.flow + state.assumed)
    by_junction = np.bincount(
        congestion.controls.junction_of_element, minutes[network.link_count :]
    )
    worst = np.argsort(-by_junction)[: (by_junction >= _NAMED_SHARE * by_junction.max()).sum()]
    return [congestion.controls.junctions[place].title for place in worst]
