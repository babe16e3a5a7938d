"""A focused answer: exact for the pairs A that a change hits, and for the delay functions.

    v = v₀ + x_A(c) − x_A(c₀) − (S − S_A)(c − c₀),        c = ζ_new(v)

The other pairs use no changed link, so only the change in the shared costs reaches them. The base's
own residual cancels. Where they would take a flow below zero, or move much, they join A. With every
pair in A, this is the exact solve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Callable

import numpy as np

from ..errors import NotConvergedError
from ..indexing import dot
from ..model.alignment import Alignment
from ..model.demand import Demand, TravelClass
from ..model.network import Network
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..solver.junctions import has_same_access
from ..solver.loading import Loading
from ..solver.newton import CONVERGED, Iteration
from ..solver.problem import Problem, build_problem
from ..solver.response import Response, response_with
from ..solver.sampling import sampled_trips
from ..solver.state import State
from .accuracy import Accuracy
from .change import (
    REACTED,
    STRANDED,
    Change,
    has_same_ways,
    require_same_classes,
    rows_along_routes,
    rows_reacting,
    rows_second_order,
    totals_between,
    trip_gains,
)
from .checking import assess
from .focus import changed_links, pairs_on, rows_drawn
from .operating_point import Flows, OperatingPoint
from .prediction import class_traits
from .same_pieces import with_paths_of, with_pieces_of

_TOLERANCE = 8e-3  # of the change in flows
_SAMPLED_PAIRS = 2500  # stand for the others in Newton's matrix
_MOST_ROUNDS = 6
_MOST_SHARE_APART = 0.5  # of the rows in A; beyond it, leaving the rest linear saves little
_MOST_LINEAR = 0.1  # of the change in flows
_STIRRED_SHARE = 0.8
_LEAST_STIR = 1e-3  # minutes
_NEGLIGIBLE = 1e-3  # of the largest change


@dataclass(frozen=True, eq=False)
class Approximation(Change):
    """A focused answer."""

    exact_pairs: int
    _check: Callable[[Monitor], Accuracy] = field(repr=False)

    def accuracy(
        self, *, progress: ProgressCallback | None = None, cancel: CancelCallback | None = None
    ) -> Accuracy:
        """Check the answer with one loading of all pairs, and one Newton correction."""
        return self._check(Monitor(progress, cancel))

    def estimate_error(self) -> float:
        """Return the estimated error of ``flow_change``, relative to the size of the change."""
        return self.accuracy().error


class _OtherPairs:
    """The pairs outside A. Arrays are by the base's links, unless they pass in or out."""

    def __init__(
        self, base: OperatingPoint, hit: list[np.ndarray], links: Alignment, monitor: Monitor
    ) -> None:
        self._base, self._links, self._whole = base, links, base.feedback(monitor)
        loadings = base.state.loadings
        self.inner = [
            loading.among(np.flatnonzero(marked)) for loading, marked in zip(loadings, hit)
        ]
        self._inner_responses = [Response(loading) for loading in self.inner]
        self.class_flow = base.class_flow - [loading.flow for loading in self.inner]
        self._is_used = self.class_flow.sum(axis=0) > 1e-9 * base.class_flow.sum(axis=0)
        self._flow = base.car_equivalents @ self.class_flow + base.state.assumed - base.flow
        self.start = links.to_scenario(base.state.assumed)
        self._samples = [] if self._whole.is_direct else list(map(_sample, loadings, hit))
        self._last = np.zeros(links.base_count), np.zeros_like(self.class_flow)

    def rise(self, cost: np.ndarray) -> np.ndarray:
        return (self._links.to_base(cost) - self._base.state.cost) * self._is_used

    def moved(self, rise: np.ndarray) -> np.ndarray:
        """Return −(S − S_A) Δc by class."""
        if not np.array_equal(rise, self._last[0]):
            parts = zip(self._whole.responses, self._inner_responses)
            self._last = (
                rise,
                np.array([own.product(rise) - whole.product(rise) for whole, own in parts]),
            )
        return self._last[1] * self._is_used

    def turn_minutes(self, rise: np.ndarray) -> float:
        """Return the change in their minutes in turns."""
        graph, total = self._base.problem.graph, 0.0
        for k, (part, own) in enumerate(zip(self._base.classes, self._inner_responses)):
            if part.loader.turn_minutes.any():
                pull = graph.copy_to_links(own.product_by_arc(part.loader.turn_minutes))
                total += dot(pull - self._base.turn_pull(k), rise)
        return total

    def at(self, cost: np.ndarray) -> tuple[np.ndarray, float]:
        rise = self.rise(cost)
        moved = self._base.car_equivalents @ self.moved(rise)
        value = self._base.state.value + dot(self._flow + moved / 2, rise)
        return self._links.to_scenario(self._flow + moved), value

    def product(self, by_link: np.ndarray) -> np.ndarray:
        g = self._links.to_base(by_link) * self._is_used
        by_class = [sample.product(g) for sample in self._samples] or -self.moved(g)
        return self._links.to_scenario(self._base.car_equivalents @ by_class)


def _sample(loading: Loading, is_hit: np.ndarray) -> Response:
    trips = loading.pairs.trips * ~is_hit
    if np.count_nonzero(trips) > 2 * _SAMPLED_PAIRS:
        pairs = replace(loading.pairs, trips=trips)
        trips = sampled_trips(pairs, trips.sum() / _SAMPLED_PAIRS)
    return response_with(loading, trips)


def approximate(
    base: OperatingPoint, network: Network, classes: Sequence[TravelClass], monitor: Monitor
) -> Approximation:
    base.require_converged()
    require_same_classes(base, classes)
    base, network = with_pieces_of(base, network, monitor), with_paths_of(network, base.network)
    links, settings = (
        Alignment.of(base.network, network),
        replace(base.problem.settings, tolerance=_TOLERANCE),
    )
    none = [_rows_of(part, np.zeros(0, int)) for part in classes]
    bare = build_problem(network, none, settings, base.problem.backend, base.problem)
    rows, kept = zip(
        *(
            _common_rows(old.travel_class.demand, new.demand)
            for old, new in zip(base.classes, classes)
        )
    )
    hit = _rows_hit(base, bare, links, kept)
    flow, earlier = links.to_scenario(base.state.assumed), None
    for number in range(1, _MOST_ROUNDS + 1):
        if np.concatenate(hit).mean() >= _MOST_SHARE_APART:
            hit = [np.ones_like(marked) for marked in hit]
        pairs = [part.by_pair(1.0 * marked) > 0 for part, marked in zip(base.classes, hit)]
        hit = [
            marked | (part.by_row(by_pair) > 0)
            for part, marked, by_pair in zip(base.classes, hit, pairs)
        ]
        others = _OtherPairs(base, pairs, links, monitor)
        inner = [
            _rows_of(part, np.flatnonzero(np.append(marked, True)[row]))
            for part, marked, row in zip(classes, hit, rows)
        ]
        problem = replace(
            build_problem(
                network, inner, settings, bare.backend, earlier.problem if earlier else base.problem
            ),
            others=others,
        )
        problem = base.pivoted(problem, monitor.silent())
        part = monitor.part(1 - 0.4 ** (number - 1), 1 - 0.4**number)
        start = earlier or replace(base.state, loadings=tuple(others.inner))
        state, reason = Iteration(problem, part, "Rerouting, step").focused(flow, start)
        moved = others.moved(others.rise(state.cost))
        class_flow = links.to_scenario(others.class_flow + moved) + [
            own.flow for own in state.loadings
        ]
        small = _NEGLIGIBLE * np.abs(links.difference(base.class_flow, class_flow)).max() + 1e-9
        doubtful = links.to_base(class_flow < -small)
        change = np.abs(links.difference(base.class_flow, class_flow)).sum()
        is_wide = number == 1 and np.abs(moved).sum() > _MOST_LINEAR * change
        stirred = _most_stirred(base, others.rise(state.cost), hit) if is_wide else hit
        if not doubtful.any() and reason == CONVERGED and all(map(np.array_equal, hit, stirred)):
            break
        flow, earlier = state.assumed, state
        is_last = number == _MOST_ROUNDS - 1 or reason != CONVERGED
        hit = [
            marked | is_last | (part.by_row(pairs_on(loading, marks)) > 0)
            for marked, part, loading, marks in zip(
                stirred, base.classes, base.state.loadings, doubtful
            )
        ]
    if reason != CONVERGED:
        raise NotConvergedError(
            f"The focused answer ended with: {reason}. Solve the scenario exactly."
        )
    return _answer(base, state, others, hit, class_flow.clip(0), links, classes, monitor)


def _most_stirred(
    base: OperatingPoint, rise: np.ndarray, hit: list[np.ndarray]
) -> list[np.ndarray]:
    """Add to A the rows that move most, by Δcᵀ S_w Δc."""
    widened = []
    for k, (part, marked) in enumerate(zip(base.classes, hit)):
        stir = part.by_row(base.response(k).quadratic_form(rise)) * ~marked
        order, trips = np.argsort(-stir), base.row_trips(k)
        total = np.cumsum((stir * trips)[order])
        least = stir[order[np.searchsorted(total, _STIRRED_SHARE * total[-1])]] if len(order) else 0
        is_stirred = stir >= max(least, _LEAST_STIR)
        matters = dot(stir * is_stirred, trips) > total[-1:].sum() / 3
        widened.append(marked | (is_stirred & matters))
    return widened


def _rows_of(part: TravelClass, rows: np.ndarray) -> TravelClass:
    return replace(part, demand=part.demand.take(rows))


def _common_rows(before: Demand, after: Demand) -> tuple[np.ndarray, np.ndarray]:
    """Return each scenario row's row in the base, or −1, and which base rows keep their trips."""
    count = len(before.trips)
    if not after.begins_with(before):
        return np.full(len(after.trips), -1), np.zeros(count, bool)
    rows = np.arange(len(after.trips))
    return np.where(rows < count, rows, -1), before.trips == after.trips[:count]


def _rows_hit(
    base: OperatingPoint, bare: Problem, links: Alignment, kept: Sequence[np.ndarray]
) -> list[np.ndarray]:
    old, new = base.network, bare.network
    sides = ([part.travel_class for part in problem.classes] for problem in (base.problem, bare))
    is_alike = (
        class_traits(next(sides)) == class_traits(next(sides))
        and old.period_hours == new.period_hours
        and has_same_access(old, new, links.to_base)
        and (old.turns is None or old.turns.u_turns == getattr(new.turns, "u_turns", None))
    )
    if not is_alike or set(old.centroids.tolist()) != set(new.centroids.tolist()):
        return [np.ones(len(marks), bool) for marks in kept]
    differs, is_better = changed_links(base, bare, links)
    cost = bare.congestion.cost(links.to_scenario(base.state.assumed))
    return [
        ~kept[k]
        | (part.by_row(pairs_on(base.state.loadings[k], differs[k])) > 0)
        | rows_drawn(base, k, new, bare.classes[k].routing_cost(cost), is_better[k])
        & (part.travel_class.demand.trips > 0)
        for k, part in enumerate(base.classes)
    ]


def _answer(
    base: OperatingPoint,
    state: State,
    others: _OtherPairs,
    hit: list[np.ndarray],
    class_flow: np.ndarray,
    links: Alignment,
    classes: Sequence[TravelClass],
    monitor: Monitor,
) -> Approximation:
    """Welfare is valued at the costs that the routes were chosen at, on both sides."""
    problem, rise = state.problem, others.rise(state.cost)
    inner = [
        _rows_of(part.travel_class, np.flatnonzero(marked))
        for part, marked in zip(base.classes, hit)
    ]
    narrowed = build_problem(base.network, inner, problem.settings, problem.backend, base.problem)
    earlier = replace(
        base.state, problem=replace(narrowed, pivot=base.pivot), loadings=tuple(others.inner)
    )
    before, after = (OperatingPoint(each, at=Flows.assumed(each)) for each in (earlier, state))
    exact = [
        trip_gains(before, k, part.demand, after, after.classes[k].travel_class.demand, monitor)
        for k, part in enumerate(inner)
    ]
    by_class = [gains.by_row.sum() for gains in exact] - (
        others.class_flow + others.moved(rise) / 2
    ) @ rise
    cost_change = (
        links.difference(
            base.class_cost, state.cost + np.array([p.own_cost for p in problem.classes])
        )
        * links.is_in_both
    )
    is_marginal, is_hit = has_same_ways(base, problem), np.concatenate(hit)

    @cache
    def by_row(order: int) -> np.ndarray:
        if order == 1:
            return -rows_along_routes(base, cost_change[:, : links.base_count]) * (
                1 if is_marginal else np.nan
            )
        values = np.zeros(len(is_hit))
        if order == 2:
            rises = np.tile(rise, (len(hit), 1))
            values = rows_second_order(base, rises) - rows_along_routes(base, rises)
        if order == REACTED:
            values = rows_reacting(
                base, lambda: -rows_along_routes(base, np.tile(rise, (len(hit), 1)))
            )
        name = {2: "by_row", STRANDED: "stranded", REACTED: "reacted"}[order]
        values[is_hit] = np.concatenate([getattr(part, name) for part in exact])
        return values

    turn_minutes = after.turn_minutes - before.turn_minutes + others.turn_minutes(rise)
    flow = np.array([part.car_equivalents for part in problem.classes]) @ class_flow
    totals = totals_between(
        base, problem, Flows(flow, class_flow, base.turn_minutes + turn_minutes), links
    )
    first_order = -(links.from_base(base.class_flow) * cost_change).sum()
    change = Change(
        exact=False,
        class_cost_change=cost_change,
        class_welfare_change=by_class,
        welfare_first_order=float(first_order) if is_marginal else np.nan,
        new_trips_welfare=sum(part.new_trips for part in exact),
        money_change=float(by_class @ base.money_per_minute),
        stranded_trips=float(sum(part.stranded.sum() for part in exact)),
        reconnected_trips=sum(part.reconnected for part in exact),
        _by_row=by_row,
        **totals,
    )
    check = partial(assess, base, problem.network, classes, change)
    return Approximation(**vars(change), exact_pairs=int(is_hit.sum()), _check=check)
