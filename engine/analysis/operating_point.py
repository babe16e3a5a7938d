"""The solved state that every analysis starts from, with what they share computed once."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from typing import Callable, NamedTuple, Optional, TypeVar, cast

import numpy as np

from ..errors import NotConvergedError
from ..indexing import dot
from ..model import columns
from ..model.columns import Label
from ..model.demand import Demand, TravelClass
from ..model.network import Network
from ..monitor import UNWATCHED, Monitor
from ..solver.feedback import Feedback, LinkOperator
from ..solver.loading import Loading
from ..solver.prepared_system import assembled, settled_response
from ..solver.problem import ClassProblem, Problem, build_problem
from ..solver.reaction import Reaction, growth
from ..solver.response import Response
from ..solver.state import State, linearise

T = TypeVar("T")
_TOLERANCE = 1e-8  # of the linear solves
_STEP_TOLERANCE = 1e-3


class Flows(NamedTuple):
    flow: np.ndarray  # by link, in car equivalents: what the costs follow from
    class_flow: np.ndarray
    turn_minutes: float

    @classmethod
    def loaded(cls, state: State) -> Flows:
        minutes = sum(dot(each.pairs.trips, each.turn_minutes) for each in state.loadings)
        return cls(state.flow, np.array([each.flow for each in state.loadings]), minutes)

    @classmethod
    def assumed(cls, state: State) -> Flows:
        """With the costs that the routes were chosen at."""
        return cls.loaded(state)._replace(flow=state.assumed)


class OperatingPoint:
    """Safe to share between threads. Arrays by class and link have a row for each class."""

    def __init__(
        self, state: State, failure: str = "", at: Flows | None = None, is_rough: bool = False
    ) -> None:
        """Costs are those of the loaded flows, unless it is to stand ``at`` others close by.

        With ``is_rough``, a sample of the pairs gives the response, as in a Newton step.
        """
        self._is_rough = is_rough
        self.state, self.problem, self._failure = state, state.problem, failure
        self.network, self.classes = state.problem.network, state.problem.classes
        self.flow, self.class_flow, self.turn_minutes = at or Flows.loaded(state)
        self.time = self.problem.congestion.time(self.flow)
        self.time_weight = self.network.by_element(self.network.time_weight, 1)
        self.length = self.network.by_element(self.network.length)
        self.shared_cost = self.time_weight * self.time
        self.class_cost = self.shared_cost + np.array([part.own_cost for part in self.classes])
        self.class_toll = np.array([part.toll for part in self.classes])
        self.money_per_minute = np.array([part.value_of_time / 60 for part in self.classes])
        self.car_equivalents = np.array([part.car_equivalents for part in self.classes])
        self.rise_since_loading: np.ndarray | None = None  # to which ``class_flow`` has responded
        self._memory: dict[str, object] = {}
        self._prepared: Feedback | None = None
        self.settled: LinkOperator | None = None  # (I + S D)⁻¹ S
        self._lock = threading.RLock()

    @property
    def class_welfare(self) -> np.ndarray:
        # The loadings' values hold the costs at the assumed flows; move them to the assigned ones.
        values = np.array([loading.travellers_value for loading in self.state.loadings])
        return -values - (self.class_flow * (self.shared_cost - self.state.cost)).sum(1)

    @property
    def pivot(self) -> OperatingPoint | None:
        """For a scenario whose trips followed their costs: its base."""
        return cast(Optional[OperatingPoint], self.problem.pivot)

    @property
    def anchor(self) -> OperatingPoint:
        """Where the demand functions pass through the matrix's trips."""
        return self.pivot or self

    def problem_for(
        self, network: Network, classes: Sequence[TravelClass], monitor: Monitor
    ) -> Problem:
        """Return a scenario's problem, with all else as it is here."""
        own = self.problem
        problem = build_problem(network, classes, own.settings, own.backend, own)
        return self.pivoted(problem, monitor.silent())

    def pivoted(self, problem: Problem, monitor: Monitor = UNWATCHED) -> Problem:
        """Let a scenario's trips react to how their costs differ from the anchor's."""
        anchor, classes = self.anchor, []
        names = [part.travel_class.name for part in anchor.classes]
        for part in problem.classes:
            travellers, pairs = part.travel_class, part.loader.pairs
            if travellers.elasticity and travellers.name in names:
                cost = np.full(len(pairs.key) + 1, np.nan)
                cost[part.pair_of_row] = anchor._of_rows(
                    names.index(travellers.name),
                    travellers.demand,
                    lambda loading: loading.pair_costs,
                    monitor,
                )
                pairs = replace(
                    pairs, reaction=Reaction(travellers.elasticity, pairs.trips, cost[:-1])
                )
            classes.append(replace(part, loader=replace(part.loader, pairs=pairs)))
        if not any(part.loader.pairs.reaction for part in classes):
            return problem
        return replace(problem, classes=tuple(classes), pivot=anchor)

    def _of_rows(
        self,
        class_index: int,
        demand: Demand,
        by_pair: Callable[[Loading], np.ndarray],
        monitor: Monitor,
    ) -> np.ndarray:
        """Return a cost for each row with trips. Pairs that are not loaded here are routed."""
        part, loading = self.classes[class_index], self.state.loadings[class_index]
        if demand.has_pairs_of(part.travel_class.demand):
            start, end, pair = part.origin, part.destination, part.pair_of_row
            may_have_route = part.has_route
        else:
            graph, nodes = self.problem.graph, self.network.node_index
            start, end = (columns.positions(nodes, n) for n in (demand.origin, demand.destination))
            source, sink = np.append(graph.source, -1)[start], np.append(graph.sink, -1)[end]
            key = np.where(np.minimum(source, sink) < 0, -2, sink * graph.node_count + source)
            pair = loading.pairs.find(key)
            may_have_route = (start != end) & (np.minimum(start, end) >= 0)
        cost = np.append(by_pair(loading), np.nan)[pair]
        rows = np.flatnonzero((pair < 0) & may_have_route & (demand.trips > 0))
        if rows.size:
            part, other = self.load_other(class_index, demand.take(rows), monitor)
            cost[rows] = part.by_row(by_pair(other), np.nan)
        return np.where((start == end) & (start >= 0), 0.0, cost)

    def row_trips(self, class_index: int) -> np.ndarray:
        """Return the trips of the class's demand rows, once they have reacted."""
        part, loading = self.classes[class_index], self.state.loadings[class_index]
        grown = loading.pairs.trips / part.loader.pairs.trips
        return part.travel_class.demand.trips * part.by_row(grown, 1.0)

    def growth(self, class_index: int, demand: Demand, monitor: Monitor = UNWATCHED) -> np.ndarray:
        """Return the trips that are made for each that a row of the matrix has, or is given."""
        if self.pivot is None:
            return np.ones(len(demand.trips))
        rows = replace(demand, trips=np.ones(len(demand.trips)))
        before, after = (p.trip_costs(class_index, rows, monitor) for p in (self.pivot, self))
        return growth(before, after, self.classes[class_index].travel_class.elasticity)

    def remembered(self, name: str, compute: Callable[[], T], is_quick: bool = False) -> T:
        """What ``is_quick`` is rather done twice than made to wait for something slow."""
        if name not in self._memory:
            with nullcontext() if is_quick else self._lock:
                if name not in self._memory:
                    self._memory[name] = compute()
        return cast(T, self._memory[name])

    def require_converged(self) -> None:
        if self._failure:
            raise NotConvergedError(self._failure)

    def pairwise_feedback(self, monitor: Monitor = UNWATCHED) -> Feedback:
        self.require_converged()
        return self.remembered(
            "pairwise", lambda: linearise(self.state, self.flow, monitor, self._is_rough)
        )

    def response(self, class_index: int) -> Response:
        return cast(Response, self.pairwise_feedback().responses[class_index])

    def feedback(self, monitor: Monitor = UNWATCHED) -> Feedback:
        """Return the fastest form of the feedback that there is so far."""
        return self._prepared or self.pairwise_feedback(monitor)

    def prepare(self, monitor: Monitor) -> None:
        # Not under the lock: clicks must go on meanwhile.
        if self._prepared is None:
            self._prepared = assembled(self.state, self.pairwise_feedback(monitor), monitor)

    def with_whole_factor(self, spare_bytes: float, monitor: Monitor) -> OperatingPoint:
        """Return a copy for very many solves, whose memory is freed with it."""
        point = copy(self)
        point.settled = settled_response(
            self.state, self.pairwise_feedback(monitor), spare_bytes, monitor
        )
        return point

    def settle(self, r: np.ndarray, monitor: Monitor, tolerance: float = _TOLERANCE) -> np.ndarray:
        """Return (I + S D)⁻¹ r, for a vector or for each column of a matrix."""
        return self.feedback(monitor).settle(r, tolerance, monitor)

    def settle_back(
        self, r: np.ndarray, monitor: Monitor, tolerance: float = _TOLERANCE
    ) -> np.ndarray:
        """Return (I + S Dᵀ)⁻¹ r, which rows and gradients need."""
        return self.feedback(monitor).transposed.settle(r, tolerance, monitor)

    def corrected(self, monitor: Monitor, tolerance: float = _STEP_TOLERANCE) -> OperatingPoint:
        """Return the point one Newton step on, with the same routes."""

        def stepped() -> OperatingPoint:
            gap = self.state.flow - self.state.assumed
            u = self.feedback(monitor).solve_loosely(gap, tolerance, monitor).u
            return self.shifted(Flows.assumed(self.state), u)

        return self.remembered("corrected", stepped)

    def shifted(self, start: Flows, u: np.ndarray) -> OperatingPoint:
        """Return the point where the costs follow from ``u`` more flow, and routes give way."""
        feedback = self.feedback()
        rise = feedback.rise(u)
        moved = [response.product(rise) for response in feedback.responses[: len(self.classes)]]
        turning = sum(dot(self.turn_pull(k), rise) for k in range(len(self.classes)))
        at = Flows(
            np.maximum(start.flow + u, 0),
            np.maximum(start.class_flow - moved, 0),
            start.turn_minutes - turning,
        )
        point = OperatingPoint(self.state, at=at)
        point.rise_since_loading = rise
        return point

    def load_other(
        self, class_index: int, demand: Demand, monitor: Monitor = UNWATCHED
    ) -> tuple[ClassProblem, Loading]:
        """Route other trips of a class at these costs, without letting them congest anything."""
        problem = self.problem
        travel_class = replace(self.classes[class_index].travel_class, demand=demand)
        other = build_problem(
            self.network, [travel_class], problem.settings, problem.backend, problem
        )
        part, start = other.classes[0], self.state.loadings[class_index]
        cost = part.routing_cost(self.state.cost)
        return part, part.loader.load(cost, start, self.state.effort, monitor)

    def turn_pull(self, class_index: int) -> np.ndarray:
        """Return S t by link, with t the class's turn penalties."""
        minutes, graph = self.classes[class_index].loader.turn_minutes, self.problem.graph
        if not minutes.any():
            return np.zeros(len(self.flow))
        return self.remembered(
            f"turn pull {class_index}",
            lambda: graph.copy_to_links(self.response(class_index).product_by_arc(minutes)),
        )

    def covering(
        self, class_index: int, demand: Demand, monitor: Monitor = UNWATCHED
    ) -> tuple[ClassProblem, Loading]:
        """Return a loading that has the pair of each row of ``demand``, even with zero trips."""
        part = self.classes[class_index]
        own = part.travel_class.demand
        if demand.has_pairs_of(own) and (part.pair_of_row[part.has_route] >= 0).all():
            return part, self.state.loadings[class_index]
        every_pair = replace(demand, trips=np.ones(len(demand.trips)))
        if demand.has_pairs_of(own):
            name = f"every pair of class {class_index}"
            return self.remembered(name, lambda: self.load_other(class_index, every_pair, monitor))
        return self.load_other(class_index, every_pair, monitor)

    def trip_costs(
        self, class_index: int, demand: Demand, monitor: Monitor = UNWATCHED
    ) -> np.ndarray:
        """Return cᵀx + F(x) for each row with trips: zero within a zone, and NaN with no route."""

        def of_pairs(loading: Loading) -> np.ndarray:
            return loading.along_routes(self.class_cost[class_index]) + loading.beyond_links

        def by_pair(loading: Loading) -> np.ndarray:
            if loading is not self.state.loadings[class_index]:
                return of_pairs(loading)
            return self.remembered(f"costs of class {class_index}", lambda: of_pairs(loading))

        return self._of_rows(class_index, demand, by_pair, monitor)

    def pair_loading(self, class_index: int, origin: Label, destination: Label) -> Loading:
        """Return the loading of one traveller, whether or not the pair has any trips."""
        graph, loading = self.problem.graph, self.state.loadings[class_index]
        start, end = columns.positions(self.network.node_index, [origin, destination])
        if min(start, end) >= 0 and min(graph.source[start], graph.sink[end]) >= 0:
            key = graph.sink[end] * graph.node_count + graph.source[start]
            pair = loading.pairs.find(np.array([key]))[0]
            if pair >= 0:
                return loading.only(pair)
        return self.load_other(class_index, Demand([origin], [destination], 1.0))[1]
