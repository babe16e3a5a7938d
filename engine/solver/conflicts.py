"""Find the equilibrium where a junction's delays depend on the flows that conflict there.

There is no convex dual then, and no proof that there is only one equilibrium. With the capacities
frozen at some turning flows there is one, so the usual steps are taken on that problem. Between
steps, those turning flows move on. Far off, each moves a share of the way to its loaded flow, and
the share shrinks where it swings. Near the end they take Newton's step, with the coupling in D,
and the frozen step that follows completes it.

Greens that follow the flows draw more flow, so a turn that an early step floods could keep most of
the cycle. They therefore start from the flows that there would be with no queues. If there are
many, or they do not settle, they are held before the end.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from ..model.controlled_congestion import ControlledCongestion, congestion_of
from ..monitor import CancelCallback, Monitor
from .newton import Iteration
from .problem import Problem
from .state import State, linearise
from .trust_region import TrustedSteps

UNSETTLED = "junctions not settled"
_GOOD_ROUND, _GOOD_STEPS, _USEFUL_NEWTON = 0.6, 0.5, 0.9  # the part of the gap that each leaves
_STEPS_A_ROUND, _MOST_IDLE_ROUNDS = 4, 25
_GAP_WITHOUT_QUEUES, _NEWTON_GAP, _DRIFTING_GAP = 5e-2, 1e-2, 1e-3
_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE, _DRIFTING_SHARE = 0.6, 0.05, 0.8, 3.0
_LEAST_TIMING_ROUNDS, _MOST_TIMING_ROUNDS, _MOST_TIMING_SETBACKS = 3, 25, 4
_NAMED_SHARE = 0.1  # of the worst junction's unsettled delay


def iteration_of(
    problem: Problem, monitor: Monitor, label: str = "Iteration", stop: CancelCallback | None = None
) -> Iteration:
    kind = ConflictIteration if problem.congestion.has_conflicts else Iteration
    return kind(problem, monitor, label, stop)


def _congestion(state: State) -> ControlledCongestion:
    return cast(ControlledCongestion, state.problem.congestion)


class _Rounds:
    """A round is the steps at one set of frozen capacities."""

    def __init__(self) -> None:
        self.count = self.idle = self.setbacks = 0
        self.is_newton = False
        self._steps = self._pause = 0
        self._goal = self._last_gap = self._least_gap = math.inf
        self._share, self._miss = np.full(1, _FIRST_SHARE), np.zeros(1)

    def is_over(self, frozen_gap: float, gap: float, may_end: bool) -> bool:
        """Count a step. More are in vain once the frozen problem's gap is the lesser part.

        Rounds that gain nothing grow longer, until the frozen problem's own safeguards take hold.
        """
        self._steps += 1
        care = max(self.idle - 1, 1)
        if self._steps == 1:
            self._goal = _GOOD_STEPS**care * frozen_gap
        return may_end and (
            gap < _GOOD_ROUND * self._last_gap
            or frozen_gap <= max(self._goal, _GOOD_STEPS * gap)
            or self._steps >= _STEPS_A_ROUND * care
        )

    def begin_another(self, gap: float, share_of_all_flow: float) -> None:
        """After each of Newton's steps that fails, the next waits for longer."""
        if self.is_newton and gap > _USEFUL_NEWTON * self._last_gap:
            self.setbacks += 1
            self._pause = 2 * self.setbacks
        self.is_newton = share_of_all_flow < _NEWTON_GAP and self._pause <= 0
        gains = gap < _GOOD_ROUND * self._least_gap
        self.idle, self._least_gap = (0, gap) if gains else (self.idle + 1, self._least_gap)
        self.count, self._pause, self._steps = self.count + 1, self._pause - 1, 0
        self._last_gap = gap

    def damped(self, miss: np.ndarray, share_of_all_flow: float) -> np.ndarray:
        """Near the end, a flow that keeps drifting one way is sent further."""
        most = _MOST_SHARE if share_of_all_flow > _DRIFTING_GAP else _DRIFTING_SHARE
        share = self._share * np.where(miss * self._miss < 0, 0.5, 1.25)
        self._share, self._miss = np.clip(share, _LEAST_SHARE, most), miss
        return self._share * miss


class ConflictIteration(Iteration):
    def _iterate(self, steps: TrustedSteps, reaches: list[float]) -> tuple[State, str]:
        first, own, self._rounds = steps.centre, self._problem, _Rounds()
        self._freeze(first, first.assumed)
        self._has_queues = not (reaches and _congestion(first).controls.needs_timing)
        if not self._has_queues:
            self._problem = replace(own, congestion=_congestion(first).without_queues())
        try:
            frozen = TrustedSteps(replace(first, problem=self._problem))
            state, reason = super()._iterate(frozen, reaches)
            return self._whole(state), reason
        finally:
            self._problem = own

    def _freeze(self, whole: State, flow: np.ndarray) -> ControlledCongestion:
        frozen = _congestion(whole).frozen_at(flow)
        self._problem = replace(whole.problem, congestion=frozen)
        return frozen

    def _whole(self, state: State) -> State:
        congestion, assumed = _congestion(state).thawed(state.assumed)
        return replace(
            state, problem=replace(state.problem, congestion=congestion), assumed=assumed
        )

    def _record(self, state: State, length: float, factor: float) -> None:
        self._recorded = self._whole(state)
        super()._record(self._recorded, length, factor)

    def _is_solved(self, state: State, reaches: list[float]) -> bool:
        return self._has_queues and super()._is_solved(self._recorded, reaches)

    def _keep(self, centre: State) -> None:
        if self._has_queues:
            super()._keep(centre)

    def _last(self, centre: State) -> State:
        if not self._has_queues:
            self._freeze(self._whole(centre), centre.assumed)
        return super()._last(centre)

    def _reason_to_end(self, idle: int) -> str:
        reason = super()._reason_to_end(idle)
        return UNSETTLED if self._rounds.idle > _MOST_IDLE_ROUNDS else reason

    def _moves_on(self, steps: TrustedSteps) -> bool:
        centre, whole, rounds = steps.centre, self._recorded, self._rounds
        if not self._has_queues:
            self._has_queues = steps.may_move and centre.gap < _GAP_WITHOUT_QUEUES
            return self._has_queues and self._move(steps, whole, whole.flow)
        if not rounds.is_over(centre.gap, whole.gap, steps.may_move):
            return False
        miss = whole.flow - whole.assumed
        share = float(np.abs(miss).sum() / max(whole.flow.sum(), 1e-300))
        rounds.begin_another(whole.gap, share)
        if self._holds_greens(whole, share):
            whole, rounds.setbacks = with_timings(whole), 0
        step = rounds.damped(miss, share)
        if rounds.is_newton:
            model = linearise(whole, whole.assumed, self._monitor, rough=True)
            found = model.solve_loosely(miss, self._step_tolerance(whole), self._monitor)
            step = found.u + found.remainder
        return self._move(steps, whole, np.maximum(whole.assumed + step, 0))

    def _move(self, steps: TrustedSteps, whole: State, flow: np.ndarray) -> bool:
        frozen, centre = self._freeze(whole, flow), steps.centre
        steps.move_to(self._problem, frozen.nearest_on_curve(centre.assumed, centre.cost))
        return True

    def _holds_greens(self, whole: State, share_of_all_flow: float) -> bool:
        controls, rounds = _congestion(whole).controls, self._rounds
        if self._is_rough or whole.problem.others or not controls.needs_timing:
            return False
        is_near = share_of_all_flow < _NEWTON_GAP and rounds.count > _LEAST_TIMING_ROUNDS
        return (
            (controls.greens_drift and is_near)
            or rounds.count > _MOST_TIMING_ROUNDS
            or rounds.setbacks >= _MOST_TIMING_SETBACKS
        )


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
