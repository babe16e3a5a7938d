"""One round of a focused answer: load a weighted sample A of the pairs, and let the rest be linear.

    v = v₀ + Σ_A ω_w (x_w(c) − x_w(c₀)) − (S − Σ_A ω_w q_w S_w)(c − c₀),        c = ζ_new(v)

So the sample has to stand only for what is not linear. The pairs that the change hits are drawn in
proportion to their trips on the changed links, and have no linear part. The others are drawn by how
much the last round's costs stirred them. S may itself be that of a pool of pairs.

Where congestion is *stiff*, a slight error in S is a large one in the flows, and a weight above 1
takes more from S than the pair gave it. There the most stirred pairs are loaded with no weight,
which keeps the problem convex, and Newton's steps use the round's own S.

The base's own residual cancels. With every pair in A, this is the exact solve.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import NotConvergedError
from ..model.demand import Demand, TravelClass
from ..monitor import UNWATCHED, Monitor
from ..solver.conflicts import iteration_of
from ..solver.feedback import Feedback
from ..solver.loading import Loading
from ..solver.newton import CONVERGED
from ..solver.problem import ClassProblem, build_problem
from ..solver.state import State
from .change import (
    Change,
    TripGains,
    has_same_ways,
    totals_between,
    trip_gains,
)
from .focus import Focus
from .operating_point import Flows, OperatingPoint
from .other_pairs import OtherPairs, Remainder
from .pair_samples import Pool, drawn, largest, pair_count
from .row_gains import RowGains
from .site_traffic import site_traffic

ALL = math.inf
STEERING_POOL = 4000  # pairs, for Newton's matrix
_STIFF_PRODUCTS = 15  # the benchmark's cities take 3 to 10, and the jammed Chicago region 25
_LEAST_RISE = 1e-10  # minutes: any less is rounding
_MOST_STEPS = 40  # the exact solve is the better way to go on
_MOST_WEIGHTED_STEPS = 12  # most take two
_STEP_TOLERANCE = 0.05  # of the last Newton step, which is a small part of the change


class Plan(NamedTuple):
    """How many pairs a round takes."""

    hit: float
    stirred: float
    pool: float
    tolerance: float  # of the change in flows, before a last Newton step with no loading
    turn: int  # another gives another sample
    draws_stirred: bool = True  # or else they all stay linear, unless congestion is stiff

    def pool_of(self, base: OperatingPoint, monitor: Monitor) -> Pool:
        return Pool.of(base, self.pool, self.turn * (self.pool != STEERING_POOL), monitor)


def is_stiff(base: OperatingPoint, monitor: Monitor) -> bool:
    """Judge by the products that it takes to settle a rise in all costs, with the pool's S."""

    def judged() -> bool:
        pool, slope = Pool.of(base, STEERING_POOL, 0, monitor), base.problem.congestion.slope
        feedback = Feedback(pool.own, list(base.car_equivalents), slope(base.flow))
        push = feedback.respond(base.state.cost)
        return feedback.solve_loosely(push, _STEP_TOLERANCE, monitor).products > _STIFF_PRODUCTS

    return pair_count(base) > STEERING_POOL and base.remembered("is stiff", judged, is_quick=True)


class Start(NamedTuple):
    flow: np.ndarray  # by link of the scenario
    price: float = 0.0  # see ``Iteration.focused``
    is_stiff: bool = False
    routes: State | None = None


@dataclass(frozen=True, eq=False)
class Round:
    focus: Focus
    plan: Plan
    weights: list[np.ndarray]  # by class and pair
    sizes: list[np.ndarray]  # that they were drawn by
    others: OtherPairs
    before: OperatingPoint  # of the weighted pairs alone
    after: OperatingPoint
    price: float
    is_stiff: bool

    @classmethod
    def of(cls, focus: Focus, plan: Plan, last: Start | None, monitor: Monitor) -> Round:
        """A change can jam a network that was not."""
        if not (is_stiff(focus.base, monitor.silent()) or (last and last.is_stiff)):
            with suppress(NotConvergedError):
                return cls._taken(focus, plan, last, False, monitor)
        return cls._taken(focus, plan, last, True, monitor)

    @classmethod
    def _taken(
        cls, focus: Focus, plan: Plan, last: Start | None, stiff: bool, monitor: Monitor
    ) -> Round:
        base, quiet = focus.base, monitor.silent()
        pool = plan.pool_of(base, quiet)
        weights, sizes = _sample(focus, plan, pool, last, stiff)
        loaded = [
            loading.among(np.flatnonzero(w), w[w > 0])
            for loading, w in zip(base.state.loadings, weights)
        ]
        response = rough = Remainder(focus, pool, weights, loaded)
        if min(plan.pool, pair_count(base)) > STEERING_POOL and not stiff:
            rough = Remainder(focus, Pool.for_steps(base, STEERING_POOL), weights, loaded)
        others = OtherPairs(focus, loaded, response, rough)
        before = _narrowed(focus, weights, loaded)
        start = (last or Start(others.start))._replace(is_stiff=stiff)
        state, price = _solved(focus, plan, weights, others, before.state, start, monitor)
        after = OperatingPoint(state, at=Flows.assumed(state)).corrected(quiet, _STEP_TOLERANCE)
        return cls(focus, plan, weights, sizes, others, before, after, price, stiff)

    @property
    def start(self) -> Start:
        """For a round that loads the same pairs that are hit. They have left the closed links."""
        return Start(self.after.flow, math.inf, self.is_stiff, self.after.state)

    @property
    def start_for_other_pairs(self) -> Start:
        """The base's routes serve those as well, unless the scenario has a graph of its own."""
        state = self.after.state
        is_own = not state.problem.graph.has_arcs_of(self.focus.base.problem.graph)
        return Start(self.after.flow, self.price, self.is_stiff, state if is_own else None)

    @cached_property
    def _gains(self) -> list[TripGains]:
        sides = zip(self.before.classes, self.after.classes)
        return [
            trip_gains(
                self.before,
                k,
                old.travel_class.demand,
                self.after,
                new.travel_class.demand,
                UNWATCHED,
            )
            for k, (old, new) in enumerate(sides)
        ]

    def change(self) -> Change:
        """Welfare is valued at the costs that the routes were chosen at, on both sides."""
        base, links, gains = self.focus.base, self.focus.links, self._gains
        after, others, rise = self.after, self.others, self.others.rise(self.after.shared_cost)
        problem, moved = after.problem, others.moved(rise)
        by_class = [part.by_row.sum() for part in gains] - (others.class_flow + moved / 2) @ rise
        class_flow = links.flow_to_scenario(others.class_flow + moved) + after.class_flow
        class_flow = np.maximum(class_flow, 0)
        turning = after.turn_minutes - self.before.turn_minutes + others.response.turn_minutes(rise)
        flows = Flows(after.car_equivalents @ class_flow, class_flow, base.turn_minutes + turning)
        cost_change = links.difference(base.class_cost, after.class_cost) * links.is_in_both
        first_order = -(links.from_base(base.class_flow) * cost_change).sum()
        is_marginal = has_same_ways(base, problem)
        by_row = RowGains(
            base,
            cost_change[:, : links.base_count] * (1 if is_marginal else np.nan),
            rise * ~self.focus.differs,
            gains,
            self.row_weights,
            self._strata(),
        )
        sites = site_traffic(self.before, after, links)
        return Change(
            exact=False,
            class_cost_change=links.on_links(cost_change),
            class_welfare_change=by_class,
            welfare_first_order=float(first_order) if is_marginal else np.nan,
            new_trips_welfare=sum(part.new_trips for part in gains),
            money_change=float(by_class @ base.money_per_minute),
            stranded_trips=float(sum(part.stranded.sum() for part in gains)),
            reconnected_trips=sum(part.reconnected for part in gains),
            **totals_between(base, problem, flows, links, by_row, sites),
        )

    @cached_property
    def row_weights(self) -> list[np.ndarray]:
        return _row_weights(self.focus, self.weights)

    def _strata(self) -> list[list[np.ndarray]]:
        """By class: the rows' sizes among the pairs that are hit, and among the others."""
        strata = []
        for part, size, stake in zip(self.focus.base.classes, self.sizes, self.focus.stake):
            by_row = part.travel_class.demand.trips * part.by_row(size / part.loader.pairs.trips)
            is_hit = part.by_row(stake) > 0
            strata.append([by_row * is_hit, by_row * ~is_hit])
        return strata


def _sample(
    focus: Focus, plan: Plan, pool: Pool, last: Start | None, stiff: bool
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the weights, and the sizes."""
    base = focus.base
    stakes = [p * stake for p, stake in zip(base.car_equivalents, focus.stake)]
    hit = drawn(stakes, plan.hit if focus.can_be_sampled else ALL, plan.turn)
    if last is None or not (stiff or plan.draws_stirred):
        return hit, stakes
    rise = focus.links.cost_to_base(focus.bare.congestion.cost(last.flow)) - base.state.cost
    if np.abs(rise * ~focus.differs).max() < _LEAST_RISE:
        return hit, stakes
    stirs = [
        p * pool.stir(k, loading.pairs.trips, rise * ~focus.differs[k]) * (stake == 0)
        for k, (p, loading, stake) in enumerate(
            zip(base.car_equivalents, base.state.loadings, stakes)
        )
    ]
    stirred = largest(stirs, plan.stirred) if stiff else drawn(stirs, plan.stirred, plan.turn)
    weights = [a + b * in_pool for a, b, in_pool in zip(hit, stirred, pool.weights)]
    return weights, [a + b for a, b in zip(stakes, stirs)]


def _row_weights(focus: Focus, weights: list[np.ndarray]) -> list[np.ndarray]:
    """A row that the base does not load is never sampled."""
    return [
        np.where(part.pair_of_row < 0, is_hit, part.by_row(weight))
        for part, is_hit, weight in zip(focus.base.classes, focus.is_hit, weights)
    ]


def _weighted(part: TravelClass, weight: np.ndarray) -> TravelClass:
    rows, demand = np.flatnonzero(weight), part.demand
    trips = demand.trips[rows] * weight[rows]
    return replace(part, demand=Demand(demand.origin[rows], demand.destination[rows], trips))


def _narrowed(focus: Focus, weights: list[np.ndarray], loaded: list[Loading]) -> OperatingPoint:
    """Return the base with the weighted pairs alone, at its own costs."""
    base, classes = focus.base, list[ClassProblem]()
    for part, by_pair, by_row, loading in zip(
        base.classes, weights, _row_weights(focus, weights), loaded
    ):
        rows, trips = np.flatnonzero(by_row), (part.loader.pairs.trips * by_pair)[by_pair > 0]
        narrow = replace(
            part,
            travel_class=_weighted(part.travel_class, by_row),
            origin=part.origin[rows],
            destination=part.destination[rows],
            has_route=part.has_route[rows],
            pair_of_row=np.append(np.cumsum(by_pair > 0) - 1, -1)[part.pair_of_row[rows]],
            loader=replace(loading.loader, pairs=replace(loading.pairs, trips=trips)),
        )
        classes.append(narrow)
    problem = replace(base.problem, classes=tuple(classes))
    state = replace(base.state, problem=problem, loadings=tuple(loaded))
    return OperatingPoint(state, at=Flows.assumed(state))


def _solved(
    focus: Focus,
    plan: Plan,
    weights: list[np.ndarray],
    others: OtherPairs,
    start: State,
    given: Start,
    monitor: Monitor,
) -> tuple[State, float]:
    """Each pair starts from its routes of the last round if it has some, or else the base's."""
    base, bare, last = focus.base, focus.bare, given.routes
    classes = [
        _weighted(part, np.append(weight, 1.0)[rows])
        for part, weight, rows in zip(focus.classes, _row_weights(focus, weights), focus.base_row)
    ]
    most_steps = _MOST_STEPS if given.is_stiff else _MOST_WEIGHTED_STEPS
    settings = replace(bare.settings, tolerance=plan.tolerance, max_iterations=most_steps)
    problem = build_problem(
        bare.network, classes, settings, bare.backend, last.problem if last else bare
    )
    problem = base.pivoted(replace(problem, others=others), monitor.silent())
    if last and last.problem.graph.has_arcs_of(start.problem.graph):
        loadings = (own.updated_by(other) for own, other in zip(start.loadings, last.loadings))
        start = replace(start, loadings=tuple(loadings))
    elif last and last.problem.graph.has_arcs_of(problem.graph):
        start = last
    iteration = iteration_of(problem, monitor, "Rerouting, step")
    state, reason, price = iteration.focused(given.flow, start, given.price)
    if reason != CONVERGED:
        raise NotConvergedError(
            f"The focused answer ended with: {reason}. Solve the scenario exactly."
        )
    return state, price
