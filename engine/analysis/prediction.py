"""Predict a scenario from the derivatives of the base, with no new equilibrium.

With g_k the rise in class k's costs at fixed flows, and y_k = Σ Δq_w x_w its added trips:

    Δv = (I + S D)⁻¹ Σ p_k (y_k − S_k g_k)        Δc_k = g_k + D Δv        Δf_k = y_k − S_k Δc_k

The base's travellers gain −f_kᵀ Δc_k + ½ Δc_kᵀ S_k Δc_k.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..errors import NotMarginalError
from ..indexing import dot
from ..model.columns import Label
from ..model.controlled_congestion import congestion_of
from ..model.delay import DELAY_PARAMETERS
from ..model.demand import Demand, TravelClass
from ..model.network import Network
from ..model.turns import same_turns
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..solver.problem import class_open_links, class_tolls
from ..solver.reaction import burden
from ..solver.response import Response
from .accuracy import Accuracy
from .change import (
    REACTED,
    STRANDED,
    Change,
    link_totals,
    rows_along_routes,
    rows_reacting,
    rows_second_order,
)
from .checking import assess, notably_negative
from .operating_point import OperatingPoint

_TOLERANCE = 1e-6  # of the linear solve: far below the error of linearising
_MOST_BEND = 0.5  # of the change in times
_MARGINAL = (*DELAY_PARAMETERS, "toll", "fixed_cost", "time_weight", "background_flow")
_CLASS_TRAITS = (
    "name",
    "spread",
    "perturbation",
    "car_equivalents",
    "value_of_time",
    "toll_factor",
    "elasticity",
)


class Linear:
    """The first-order response to one scenario. Any multiple of it costs no further solve."""

    def __init__(
        self,
        base: OperatingPoint,
        network: Network,
        classes: Sequence[TravelClass],
        monitor: Monitor,
        tolerance: float | None = None,
    ) -> None:
        base.require_converged()
        _require_marginal(base, network, classes)
        feedback = base.feedback(monitor)
        self.base, self._network, self._classes = base, network, classes
        congestion, old = base.problem.congestion, base.network
        time_slope = congestion.time_slope(base.flow)
        background = network.element_background - old.element_background
        time_rise = time_slope * background + feedback.conflicts(background)

        def changed(name: str) -> np.ndarray:
            return old.by_element(_difference(network, old, name))

        for name in DELAY_PARAMETERS:
            difference = changed(name)
            if difference.any():
                time_rise += congestion.time_derivative(base.flow, name) * difference
        tolls = np.array([class_tolls(network, part) for part in classes])
        self.toll = old.by_element(tolls) - base.class_toll
        g = base.time_weight * time_rise + base.time * changed("time_weight")
        g = g + changed("fixed_cost") + self.toll / base.money_per_minute[:, None]

        added = [
            _added_trips(base, index, part.demand, monitor) for index, part in enumerate(classes)
        ]
        self.added_flow = np.array([flow for flow, _, _ in added])
        self.added_cost = sum(cost for _, cost, _ in added)
        p = base.car_equivalents[:, None]
        flow = base.settle(
            (p * self.added_flow).sum(axis=0) - feedback.respond_by_class(g),
            monitor,
            tolerance or _TOLERANCE,
        )
        self.time = time_rise + time_slope * flow + feedback.conflicts(flow)
        self.cost = g + feedback.rise(flow)
        self.turn_minutes = sum(
            minutes - dot(base.turn_pull(k), self.cost[k])
            for k, (_, _, minutes) in enumerate(added)
        )
        if len(classes) == 1:
            self.class_flow = flow / p
        else:
            moved = [
                response.product(cost) for response, cost in zip(feedback.responses, self.cost)
            ]
            self.class_flow = self.added_flow - moved

    @cached_property
    def row_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Each demand row's first- and second-order gain."""
        return -rows_along_routes(self.base, self.cost), rows_second_order(self.base, self.cost)

    def _by_row(self, s: float, order: int) -> np.ndarray:
        if order == REACTED:
            return rows_reacting(self.base, lambda: s * self.row_terms[0])
        first, second = self.row_terms
        return (order != STRANDED) * (s * first + (order - 1) * s**2 * second)

    def times(self, s: float) -> Prediction:
        base = self.base
        first = -s * (base.class_flow * self.cost).sum(axis=1)
        by_class = first + s**2 / 2 * (self.cost * (self.added_flow - self.class_flow)).sum(axis=1)
        return Prediction(
            exact=False,
            class_cost_change=s * self.cost[:, : base.network.link_count],
            class_welfare_change=by_class,
            welfare_first_order=float(first.sum()),
            new_trips_welfare=-s * self.added_cost
            - s**2 * float((self.added_flow * self.cost).sum()),
            money_change=float(by_class @ base.money_per_minute),
            stranded_trips=0.0,
            reconnected_trips=0.0,
            _linear=self,
            _multiple=s,
            **link_totals(
                base,
                s * self.class_flow,
                s * self.time,
                s * self.toll,
                s * self.turn_minutes,
                partial(self._by_row, s),
            ),
        )

    def scenario(self, s: float) -> tuple[Network, Sequence[TravelClass]]:
        """Return the network and classes at a multiple of the change."""
        if s == 1:
            return self._network, self._classes
        old = self.base.network
        values = {
            name: getattr(old, name) + s * _difference(self._network, old, name)
            for name in _MARGINAL
        }
        classes = []
        for part, new in zip(self.base.classes, self._classes):
            before = part.travel_class
            both, extra = _demand_difference(before.demand, new.demand)
            trips = np.append(before.demand.trips, np.zeros(len(extra) - len(before.demand.trips)))
            toll = np.asarray(before.toll) + s * (np.asarray(new.toll) - np.asarray(before.toll))
            classes.append(
                replace(before, demand=replace(both, trips=trips + s * extra), toll=toll)
            )
        return replace(old, **values), classes


@dataclass(frozen=True, eq=False)
class Prediction(Change):
    """A change that was predicted from the derivatives."""

    _linear: Linear = field(repr=False)
    _multiple: float = field(repr=False)

    def scaled(self, factor: float) -> Prediction:
        """Return the prediction for ``factor`` times this change in the inputs, at no cost."""
        return self._linear.times(self._multiple * factor)

    @property
    def is_plausible(self) -> bool:
        """Whether it is fit to show before its check: no flow notably below zero, and no bend."""
        base, network = self._linear.base, self._linear.scenario(self._multiple)[0]
        before, rise = base.flow[: network.link_count], self._multiple * self._linear.time
        after = np.append(np.maximum(before + self.flow_change, 0), self._junctions.flow)
        bent = congestion_of(network).time(after) - base.time - rise
        is_straight = dot(after, np.abs(bent)) <= _MOST_BEND * dot(after, np.abs(rise)) + 1e-9
        return is_straight and not notably_negative(before, self.flow_change).size

    def accuracy(
        self, *, progress: ProgressCallback | None = None, cancel: CancelCallback | None = None
    ) -> Accuracy:
        """Check the prediction with one loading of the scenario and one Newton correction."""
        scenario = self._linear.scenario(self._multiple)
        return assess(self._linear.base, *scenario, self, Monitor(progress, cancel))

    def estimate_error(self) -> float:
        """Return the estimated error of ``flow_change``, relative to the size of the change."""
        return self.accuracy().error

    def pair_flow_change(
        self, origin: Label, destination: Label, travel_class: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a pair's used links, and the change in its share on each: −S_w Δc."""
        base = self._linear.base
        index = base.problem.class_index(travel_class)
        loading = base.pair_loading(index, origin, destination)
        links = np.flatnonzero(loading.flow[: base.network.link_count])
        return links, -Response(loading).product(self._multiple * self._linear.cost[index])[links]


def _difference(new: Network, old: Network, name: str) -> np.ndarray:
    after, before = getattr(new, name), getattr(old, name)
    return np.subtract(after, before, out=np.zeros(len(after)), where=after != before)


def _demand_difference(before: Demand, after: Demand) -> tuple[Demand, np.ndarray]:
    """Return the base's rows, followed by any new pairs, and the trips added to each row."""
    if after.has_pairs_of(before):
        return before, after.trips - before.trips
    old, new = (list(zip(d.origin.tolist(), d.destination.tolist())) for d in (before, after))
    known = set(old)
    pairs = old + [pair for pair in dict.fromkeys(new) if pair not in known]
    row_of = dict(zip(pairs, range(len(pairs))))
    trips = np.append(before.trips, np.zeros(len(pairs) - len(old)))
    group = np.array([row_of[pair] for pair in pairs], int)
    old_total = np.bincount(group, trips)[group]
    new_total = np.bincount(np.array([row_of[pair] for pair in new], int), after.trips, len(pairs))[
        group
    ]
    # Repeated rows of a pair share its change in proportion.
    part = np.divide(trips, old_total, out=1 / np.bincount(group)[group], where=old_total > 0)
    rows = Demand([pair[0] for pair in pairs], [pair[1] for pair in pairs], trips)
    return rows, (new_total - old_total) * part


def _added_trips(
    base: OperatingPoint, index: int, demand: Demand, monitor: Monitor
) -> tuple[np.ndarray, float, float]:
    """Return y = Σ Δq_w x_w, the trips' perturbed cost, and their minutes in turns."""
    rows, extra = _demand_difference(base.classes[index].travel_class.demand, demand)
    if not extra.any():
        return np.zeros(len(base.flow)), 0.0, 0.0
    part, loading = base.covering(index, rows, monitor)
    by_pair = part.by_pair(extra * base.growth(index, rows, monitor))
    added = replace(rows, trips=np.abs(extra))
    pivot, cost = (point.trip_costs(index, added, monitor) for point in (base.anchor, base))
    own = burden(pivot, cost, part.travel_class.elasticity)
    return (
        loading.flow_of(by_pair),
        float(np.nansum(extra * own)),
        dot(by_pair, loading.turn_minutes),
    )


def class_traits(classes: Sequence[TravelClass]) -> list[list[object]]:
    return [[getattr(part, name) for name in _CLASS_TRAITS] for part in classes]


def _require_marginal(
    base: OperatingPoint, network: Network, classes: Sequence[TravelClass]
) -> None:
    old = base.network
    remedy = "That has no derivative here: use solve(network, demand, start=base)."
    if not network.has_layout_of(old):
        raise NotMarginalError(f"The scenario has other links or centroids than the base. {remedy}")
    if not same_turns(network.turns, old.turns):
        raise NotMarginalError(f"The scenario has other turns than the base. {remedy}")
    if network.controls != old.controls:
        raise NotMarginalError(f"The scenario has other controls than the base. {remedy}")
    is_alike = class_traits(classes) == class_traits([part.travel_class for part in base.classes])
    if not is_alike or network.period_hours != old.period_hours:
        raise NotMarginalError(f"The scenario has other classes, or another period. {remedy}")
    reopened = [
        class_open_links(network, new) != part.is_open[: old.link_count]
        for new, part in zip(classes, base.classes)
    ]
    for what, differs in (
        ("closes or opens", np.any(reopened, axis=0)),
        ("changes the through traffic on", network.no_through != old.no_through),
        ("changes the through traffic on", network.through_exceptions != old.through_exceptions),
        ("changes the length of", network.length != old.length),
        ("changes the delay function of", network.delay_function != old.delay_function),
        (
            "sets or lifts an unlimited capacity on",
            np.isinf(network.capacity) != np.isinf(old.capacity),
        ),
    ):
        if differs.any():
            raise NotMarginalError(
                f"The scenario {what} {old.name_links(np.flatnonzero(differs))}. {remedy}"
            )
