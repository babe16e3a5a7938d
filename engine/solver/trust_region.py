"""Newton steps from the best point so far, on a model that learns from each trial.

A tangent of ζ is flat on an empty link, however much flow is about to arrive. So only the loading
is linearised, and the next flows w solve

    w = x − S̄ (ζ(w) − ζ(v)),        lower ≤ w ≤ upper

One S knows nothing of the routes that are not in use, which flood a small road as soon as it is a
little cheaper than the jam beside it. So S̄ is the mean response of the last few trials, those that
failed included, and is forgotten when a step does well. A link that was moved too far may next
move half as far, which bisects the cost at which it floods. A trial that raises the convex dual is
refused, and after two of those the step is a plain Newton step, cut short until the dual falls.
Where refusals keep coming, a corner of the dual is in the way, and ``line_search.py`` finds it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..indexing import dot
from ..model.congestion import Congestion
from ..monitor import Monitor
from .feedback import Feedback
from .line_search import LineSearch, goes_downhill
from .problem import Problem
from .state import State, linearise, most_flow

_REMEMBERED = 3
_GOOD_STEP = 0.45  # the part of the gap that it leaves
_MOST_TANGENTS = 4
_BISECTING_GAP = 0.05  # further off, a swing is mostly the work of other links
_NEAR_GAP, _NEAR_GROWTH = 0.02, 4  # there, radii from the rough first steps only hold links back
_LOOSEST = 0.1  # of a linear solve
_LEAST_RADIUS = 0.05  # of a link's flow, or of the flow at its knee
_RADIUS_PER_GAP = 30  # which lets that shrink to nothing
_SWING = 0.25  # of the same flow: a flood that comes or goes
_REFUSALS_BEFORE_PLAIN_STEPS = 2
_REFUSALS_BEFORE_SEARCHING = 3  # since a step last did well
_PAIRS_FOR_THIRDS = 20_000


class TrustedSteps:
    """Call ``propose`` and ``judge`` in turn."""

    def __init__(self, first: State, borrowed: Feedback | None = None) -> None:
        """A ``borrowed`` response, of a problem nearby, serves for as long as steps do well."""
        self.centre = self._trial = first
        self.length, self.refusals, self._trials = 1.0, 0, 0
        self._borrowed = borrowed
        self._remembered: list[Feedback] = []
        self._radius = np.full(len(first.assumed), np.inf)
        self._setbacks = 0
        self._search: LineSearch | None = None
        self._is_moved = False

    @property
    def may_move(self) -> bool:
        return self.centre is self._trial and not self._search

    def move_to(self, problem: Problem, assumed: np.ndarray) -> None:
        """Go on under other cost functions, with all that was learnt.

        The centre's costs are then off their curves, so its dual cannot judge the next trial.
        """
        self.centre = self._trial = replace(self.centre, problem=problem, assumed=assumed)
        self._is_moved, self._borrowed, self.refusals, self.length = True, None, 0, 1.0

    @property
    def is_going_well(self) -> bool:
        return not self._remembered

    def propose(self, tolerance: float, monitor: Monitor) -> np.ndarray:
        """``tolerance`` is for the linear solves, where steps do well enough to need it."""
        if self._search:
            flow, self.length = self._search.propose(), self._search.length
            return flow
        centre, tolerance = self.centre, tolerance if self.is_going_well else _LOOSEST
        model = self._model(monitor)
        if self.refusals >= _REFUSALS_BEFORE_PLAIN_STEPS or self._borrowed:
            step = model.newton_step(centre.flow - centre.assumed, tolerance, monitor)
            return centre.advanced(self.length * step)
        v = centre.assumed
        upper = np.minimum(v + self._radius, most_flow(centre.problem, v))
        return _solve_model(
            centre,
            model,
            np.maximum(v - self._radius, 0),
            upper,
            tolerance,
            monitor,
            self._is_moved,
        )

    def judge(self, trial: State, is_free: bool) -> bool:
        """Return whether the trial becomes the centre. One that ``is_free`` always does."""
        centre, self._trial = self.centre, trial
        if self._search:
            return self._search.is_over(trial) and self._end_search(trial)
        rise, is_nearer = trial.dual - centre.dual, trial.residual < centre.residual
        # A loading that is not exact understates the dual.
        is_fair = centre.effort.exact
        is_taken = (
            is_free
            or self._is_moved
            or rise < -centre.rounding
            or (is_nearer and (rise <= centre.rounding or not is_fair))
            or (self.refusals > 0 and not is_fair)
        )
        self._is_moved = False
        did_well = is_taken and (is_free or trial.gap < _GOOD_STEP * centre.gap)
        if did_well:
            self._remembered, self._setbacks = [], 0
        else:
            self._borrowed = None
        self._setbacks += not is_taken
        is_stuck = not is_taken and self._setbacks >= _REFUSALS_BEFORE_SEARCHING
        if is_stuck and is_fair and goes_downhill(centre, trial):
            self._search = LineSearch(centre, trial, self.length)
            return False
        self._resize(
            centre,
            trial,
            is_taken,
            may_bisect=not is_taken or (not did_well and centre.gap < _BISECTING_GAP),
        )
        if did_well and trial.gap < min(_GOOD_STEP * centre.gap, _NEAR_GAP):
            self._radius *= _NEAR_GROWTH
        if is_taken:
            self.centre, self.refusals = trial, self.refusals * (self.length < 0.25)
            self.length = min(4 * self.length, 1)
        else:
            self.refusals += 1
            if self.refusals >= _REFUSALS_BEFORE_PLAIN_STEPS:
                self.length *= _shortening(centre, trial)
        return is_taken

    def _end_search(self, trial: State) -> bool:
        self._search = None
        if trial.dual > self.centre.dual + self.centre.rounding:
            self.refusals = _REFUSALS_BEFORE_PLAIN_STEPS
            return False
        # This trial's own response has the corner, which the radii and the mean only stood in for.
        self.centre, self.refusals, self.length, self._remembered = trial, 0, 1.0, []
        self._radius = np.full(len(trial.assumed), np.inf)
        return True

    def _resize(self, centre: State, trial: State, is_taken: bool, may_bisect: bool) -> None:
        """Most overshoots are noise from other links, so only a flood is bisected without end."""
        moved = trial.assumed - centre.assumed
        before, after = centre.flow - centre.assumed, trial.flow - trial.assumed
        knee = trial.problem.congestion.knee_flow()
        size = np.maximum(
            trial.assumed, np.where(np.isinf(knee), trial.flow + centre.flow + 1, knee)
        )
        swings = may_bisect & (before * after < 0) & (np.abs(after - before) > _SWING * size)
        share = min(_LEAST_RADIUS, _RADIUS_PER_GAP * min(centre.gap, trial.gap))
        least = (1e-12 + share / (1 + self.refusals) * ~swings) * size
        self._radius = np.where(
            (moved * after < 0) & (trial.cost != centre.cost),
            np.maximum(np.abs(moved) / 2, least),
            (1 + is_taken) * self._radius,
        )

    def _model(self, monitor: Monitor) -> Feedback:
        trial, v = self._trial, self.centre.assumed
        slope = trial.problem.congestion.slope(v)
        if self._borrowed:
            return replace(self._borrowed, slope=slope)
        self._trials += 1
        self._remembered = self._remembered[1 - _REMEMBERED :]
        # Among many pairs, each trial speaks for another third, which makes the same mean.
        is_many = sum(len(part.pairs.key) for part in trial.loadings) > _PAIRS_FOR_THIRDS
        turn = (self._trials, _REMEMBERED) if is_many and self._remembered else (0, 1)
        self._remembered.append(linearise(trial, v, monitor, rough=True, turn=turn))
        return Feedback(
            [response for each in self._remembered for response in each.responses],
            [p / len(self._remembered) for each in self._remembered for p in each.car_equivalents],
            slope,
        )


def _shortening(centre: State, trial: State) -> float:
    """Fit a parabola to the dual, whose gradient in the costs is v − x."""
    expected = dot(centre.assumed - centre.flow, trial.cost - centre.cost)
    rise = trial.dual - centre.dual
    minimum = -0.5 * expected / (rise - expected) if expected < min(rise, 0) else 0
    return min(max(minimum, 0.1), 0.5)


def _solve_model(
    centre: State,
    model: Feedback,
    lower: np.ndarray,
    upper: np.ndarray,
    tolerance: float,
    monitor: Monitor,
    is_moved: bool,
) -> np.ndarray:
    """Take tangents of ζ in turn. Each gives flows and costs that lie a little off the curve."""
    zeta, v, x = centre.problem.congestion, centre.assumed, centre.flow
    w, cost, r, goal = v, zeta.cost(v) if is_moved else centre.cost, x - v, 0.0
    for tangent in range(_MOST_TANGENTS):
        if tangent or is_moved:
            r = x - model.respond(cost - centre.cost) - w
        is_held = np.where(r > 0, w >= upper, w <= lower)
        slope = zeta.slope(w) * ~is_held
        size = dot(r, slope * r) ** 0.5
        if goal and size <= 2 * goal:
            break
        goal = goal or tolerance * size
        found = replace(model, slope=slope).solve_loosely(
            r, min(goal / max(size, 1e-300), 0.5), monitor, np.maximum(x, v)
        )
        target = w + found.u + found.remainder, cost + slope * found.u
        stiffness = found.stiffness * np.maximum(x, v)
        with np.errstate(over="ignore", invalid="ignore"):
            w = _onto_the_curve(zeta, *target, stiffness, w + found.u, (lower, upper))
            cost = zeta.cost(w)
        if not np.isfinite(cost).all():  # the loading refuses that, and names the links
            break
    return w


def _onto_the_curve(
    zeta: Congestion,
    flow: np.ndarray,
    cost: np.ndarray,
    s: np.ndarray,
    w: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Solve w − flow + s (ζ(w) − cost) = 0, with s near a link's own entry of S.

    So a link keeps its cost where many travellers react to that, and else its flow.
    """
    w = np.clip(w, *bounds)
    for _ in range(2):
        step = (w - flow + s * (zeta.cost(w) - cost)) / (1 + s * zeta.slope(w))
        w = np.clip(w - np.where(np.isfinite(step), step, 0), *bounds)
    return w
