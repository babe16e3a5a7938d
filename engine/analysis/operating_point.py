"""The solved state that every analysis starts from, with what they share computed once."""

from __future__ import annotations

import threading
from copy import copy
from dataclasses import replace
from typing import Callable, TypeVar, cast

import numpy as np

from ..errors import NotConvergedError
from ..indexing import dot
from ..model import columns
from ..model.columns import Label
from ..model.demand import Demand
from ..monitor import UNWATCHED, Monitor
from ..solver.feedback import Feedback, LinkOperator
from ..solver.loading import Loading
from ..solver.prepared_system import assembled, settled_response
from ..solver.problem import ClassProblem, Problem, build_problem
from ..solver.reaction import Reaction
from ..solver.response import Response
from ..solver.state import State, linearise

T = TypeVar("T")
_TOLERANCE = 1e-8  # of the linear solves


class OperatingPoint:
    """Safe to share between threads. Arrays by class and link have a row for each class."""

    def __init__(self, state: State, failure: str = "", at_assumed: bool = False) -> None:
        """Costs are those of the loaded flows, or with ``at_assumed`` those they were loaded at."""
        self.state, self.problem, self._failure = state, state.problem, failure
        self.network, self.classes = state.problem.network, state.problem.classes
        self.flow = state.assumed if at_assumed else state.flow
        self.time = self.problem.congestion.time(self.flow)
        self.shared_cost = self.network.time_weight * self.time
        self.class_flow = np.array([loading.flow for loading in state.loadings])
        self.class_cost = self.shared_cost + np.array([part.own_cost for part in self.classes])
        self.class_toll = np.array([part.toll for part in self.classes])
        self.money_per_minute = np.array([part.value_of_time / 60 for part in self.classes])
        self.car_equivalents = np.array([part.car_equivalents for part in self.classes])
        # The loadings' values hold the costs at the assumed flows; move them to the assigned ones.
        values = np.array([loading.travellers_value for loading in state.loadings])
        self.class_welfare = -values - (self.class_flow * (self.shared_cost - state.cost)).sum(1)
        self.turn_minutes = sum(
            dot(each.pairs.trips, each.turn_minutes_by_pair()) for each in state.loadings
        )
        self._memory: dict[str, object] = {}
        self._prepared: Feedback | None = None
        self.settled: LinkOperator | None = None  # (I + S D)⁻¹ S
        self._lock = threading.RLock()

    @property
    def has_reacted(self) -> bool:
        """Whether this is a scenario whose trips followed their costs."""
        reactions = (loading.pairs.reaction for loading in self.state.loadings)
        return any(reaction and not reaction.is_base for reaction in reactions)

    def pivoted(self, problem: Problem, monitor: Monitor = UNWATCHED) -> Problem:
        """Let a scenario's trips react to how their costs differ from these."""
        names, classes = [part.travel_class.name for part in self.classes], []
        for part in problem.classes:
            travellers, pairs = part.travel_class, part.loader.pairs
            if travellers.elasticity and travellers.name in names:
                cost = np.full(len(pairs.key) + 1, np.nan)
                cost[part.pair_of_row] = self._pivot_costs(
                    names.index(travellers.name), travellers.demand, monitor
                )
                pairs = replace(
                    pairs, reaction=Reaction(travellers.elasticity, pairs.trips, cost[:-1])
                )
            classes.append(replace(part, loader=replace(part.loader, pairs=pairs)))
        return replace(problem, classes=tuple(classes))

    def _pivot_costs(self, class_index: int, demand: Demand, monitor: Monitor) -> np.ndarray:
        graph, loading = self.problem.graph, self.state.loadings[class_index]
        start, end = (
            columns.positions(self.network.node_index, n)
            for n in (demand.origin, demand.destination)
        )
        source, sink = np.append(graph.source, -1)[start], np.append(graph.sink, -1)[end]
        pair = np.where(
            np.minimum(source, sink) < 0, -1, loading.pairs.find(sink * graph.node_count + source)
        )
        cost = np.append(loading.pair_costs, np.nan)[pair]
        rows = np.flatnonzero(
            (pair < 0) & (demand.trips > 0) & (start != end) & (np.minimum(start, end) >= 0)
        )
        if rows.size:
            part, other = self.load_other(
                class_index, Demand(demand.origin[rows], demand.destination[rows], 1.0), monitor
            )
            cost[rows] = part.by_row(other.pair_costs, np.nan)
        return cost

    def remembered(self, name: str, compute: Callable[[], T]) -> T:
        if name not in self._memory:
            with self._lock:
                if name not in self._memory:
                    self._memory[name] = compute()
        return cast(T, self._memory[name])

    def require_converged(self) -> None:
        if self._failure:
            raise NotConvergedError(self._failure)

    def pairwise_feedback(self, monitor: Monitor = UNWATCHED) -> Feedback:
        self.require_converged()
        return self.remembered("pairwise", lambda: linearise(self.state, self.flow, monitor))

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
            return np.zeros(self.network.link_count)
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
        """Return cᵀx + F(x) for each row: zero within a zone, and NaN with no route."""
        part, loading = self.covering(class_index, demand, monitor)
        cost = loading.along_routes(self.class_cost[class_index]) + loading.beyond_links_by_pair()
        return part.skim_by_row(cost)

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
