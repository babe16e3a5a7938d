"""Load one class at given costs: find every pair's optimal flow."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, TypeVar

import numpy as np
from scipy import sparse

from ..indexing import dot, repeated, starts
from ..model.perturbation import Perturbation
from ..monitor import UNWATCHED, Monitor
from .backend import Backend
from .distances import NO_TREES, Distances
from .pairs import Pairs
from .reaction import Reaction
from .routes import ArcCosts, Batch, Effort, LoadedBatch, Routes
from .workers import in_order

T = TypeVar("T")
_MOST_KEPT_DISTANCES = 64_000_000
_FEW_ARCS = 8  # a scan for each is then quicker than a sum over all
_FIRST_REACHES = (0.2, 0.4, 0.7)


@dataclass(frozen=True, eq=False)
class Loader:
    """What stays the same from one loading of a class to the next."""

    pairs: Pairs
    scale: np.ndarray  # by arc: l
    perturbation: Perturbation
    backend: Backend
    threads: int
    turn_cost: np.ndarray  # by arc: penalties, and infinity for a ban
    turn_scale: np.ndarray  # by arc: the turns' part of l, which is no part of welfare
    steering: np.ndarray  # by arc: see Graph.steering

    @cached_property
    def turn_minutes(self) -> np.ndarray:
        return np.where(np.isinf(self.turn_cost), 0, self.turn_cost)

    def arc_costs(self, link_cost: np.ndarray) -> ArcCosts:
        graph = self.pairs.graph
        cost = graph.sum_to_arcs(link_cost) + self.turn_cost + self.steering
        return ArcCosts(cost, self.scale, self.perturbation)

    def load(
        self,
        link_cost: np.ndarray,
        start: Loading | None,
        effort: Effort,
        monitor: Monitor = UNWATCHED,
        spends_start: bool = False,
    ) -> Loading:
        """Load at costs that are infinite on closed links.

        Routes are most of a solve's memory. With ``spends_start``, those of ``start`` are taken
        from it, and each batch is freed as it is replaced. Otherwise ``start`` is not changed.
        """
        graph, batches = self.pairs.graph, self.pairs.batches
        costs = self.arc_costs(link_cost)
        starting_routes = self._starting_routes(start, costs.cost, spends_start)
        known = start.distances if start and start.pairs.graph.has_arcs_of(graph) else None
        known = known if known and known.covers(self.pairs) else None
        is_consistent, bound = min(effort.reaches, default=1) < 1, None
        if known and effort.searches:
            bound = known.bound(costs.cost, self.pairs, is_consistent)
        shape = len(self.pairs.destinations), graph.node_count
        renews = effort.searches and bound is None and math.prod(shape) <= _MOST_KEPT_DISTANCES
        if renews:
            known = None
        if start and spends_start:
            vars(start)["distances"] = None  # or each state that is remembered keeps its own
        distances = np.empty(shape if renews else (0, 0), np.float32)

        def load_batch(index: int, stop: np.ndarray) -> LoadedBatch:
            batch, routes = batches[index], starting_routes(index)
            is_cold, trees = not routes.chain_count.all(), NO_TREES
            if is_cold or (effort.searches and bound is None):
                trees = self.backend.grow_trees(graph, costs.cost, batch.destinations)
            elif known and bound:
                trees = known.trees(batch, bound)
            if renews:
                distances[np.searchsorted(self.pairs.destinations, batch.destinations)] = (
                    trees.distance
                )
            plan = effort._replace(reaches=_FIRST_REACHES) if is_cold and effort.exact else effort
            return self.backend.load_batch(graph, batch, routes, costs, trees, plan, stop)

        flow, results = np.zeros(graph.arc_count), []
        for loaded in in_order(load_batch, len(batches), self.threads, monitor):
            flow += loaded.flow
            results.append(loaded._replace(flow=flow))
        value = sum(loaded.value for loaded in results)
        if renews:
            mean_trip = value / max(self.pairs.trips.sum(), 1e-300)
            known = Distances(costs.cost, self.pairs.destinations, distances, mean_trip)
        loading = Loading(
            loader=self,
            costs=costs,
            routes=[loaded.routes for loaded in results],
            distances=known,
            flow=graph.copy_to_links(flow),
            value=value,
            imbalance=float(np.max([0.0] + [loaded.imbalance for loaded in results])),
            unfinished=sum(loaded.unfinished for loaded in results),
        )
        return loading if self.pairs.reaction is None else loading.reacted(self.pairs.reaction)

    def at_home(self) -> Loader:
        """Return the loader that works on this machine."""
        return self

    def with_scale(self, factor: float) -> Loader:
        return replace(self, scale=self.scale * factor)

    def _has_batches_of(self, other: Loader) -> bool:
        mine, theirs = self.pairs, other.pairs
        return mine is theirs or (
            mine.graph.has_arcs_of(theirs.graph)
            and np.array_equal(mine.key, theirs.key)
            and np.array_equal(mine.bounds, theirs.bounds)
        )

    def _starting_routes(
        self, start: Loading | None, cost: np.ndarray, spends_start: bool
    ) -> Callable[[int], Routes]:
        """Return a function that gives each batch, once, the earlier routes that it can use."""
        pairs = self.pairs
        if start is None or not start.pairs.graph.has_arcs_of(pairs.graph):
            return lambda index: Routes.empty(len(pairs.batches[index].origin))
        closes = np.isinf(cost) & np.isfinite(start.costs.cost)
        if self._has_batches_of(start.loader) and not closes.any():
            waiting = dict(enumerate(start.routes))
            if spends_start and isinstance(start.routes, list):
                start.routes.clear()
            return waiting.pop
        position = start.pairs.find(pairs.key)
        return lambda index: start.routes_of(position[pairs.parts[index]]).avoiding(closes)


@dataclass(frozen=True, eq=False)
class Loading:
    loader: Loader
    costs: ArcCosts
    routes: list[Routes]  # by batch
    distances: Distances | None
    flow: np.ndarray  # by link, in vehicles
    value: float  # Σ q (cᵀx + F(x))
    imbalance: float
    unfinished: int

    @property
    def pairs(self) -> Pairs:
        return self.loader.pairs

    def __sizeof__(self) -> int:
        """Dask weighs this when it places a task."""
        held = self.routes if isinstance(self.routes, list) else []
        return sum(column.nbytes for routes in held for column in routes)

    def each_batch(
        self, job: Callable[[Batch, Routes, slice], T], monitor: Monitor = UNWATCHED
    ) -> Iterator[T]:
        batches, parts = self.pairs.batches, self.pairs.parts
        return in_order(
            lambda index, _: job(batches[index], self.routes[index], parts[index]),
            len(batches),
            self.loader.threads,
            monitor,
        )

    def by_pair(self, job: Callable[[Routes], np.ndarray]) -> np.ndarray:
        """Sum a value of each chain over each pair."""
        sums = self.each_batch(lambda _, routes, __: routes.sum_by_pair(job(routes)))
        return np.concatenate([np.zeros(0), *sums])

    def along_routes(self, by_link: np.ndarray) -> np.ndarray:
        """Return x_wᵀ g for each pair: what a trip collects of a link quantity, on average."""
        return self._along_arcs(self.pairs.graph.sum_to_arcs(by_link))

    def _along_arcs(self, by_arc: np.ndarray) -> np.ndarray:
        if not by_arc.any():
            return np.zeros(len(self.pairs.key))
        if len(arcs := np.flatnonzero(by_arc)) <= _FEW_ARCS:
            parts = self.each_batch(lambda _, routes, __: routes.along(arcs, by_arc[arcs]))
            return np.concatenate([np.zeros(0), *parts])
        return self.by_pair(lambda routes: routes.share * routes.sum_over_chains(by_arc))

    @cached_property
    def beyond_links(self) -> np.ndarray:
        """By pair: what a trip costs beyond its links, in perturbation and turn penalties."""
        return self._perturbation(self.costs.scale - self.loader.turn_scale) + self.turn_minutes

    @cached_property
    def turn_minutes(self) -> np.ndarray:
        """By pair."""
        return self._along_arcs(self.loader.turn_minutes)

    @cached_property
    def pair_costs(self) -> np.ndarray:
        """C, at the costs that the pairs were loaded at."""
        paid = self.costs.cost - self.loader.steering
        return self._along_arcs(paid) + self._perturbation(self.costs.scale)

    def reacted(self, reaction: Reaction) -> Loading:
        """A pair's shares do not depend on its trips, so those are set afterwards."""
        cost = self.pair_costs
        pairs = replace(self.pairs, trips=reaction.trips_at(cost), reaction=reaction)
        loader = replace(self.loader, pairs=pairs)
        found = replace(
            self, loader=loader, flow=self.flow_of(pairs.trips), value=reaction.value_at(cost)
        )
        vars(found)["pair_costs"] = cost
        return found

    @property
    def travellers_value(self) -> float:
        """The value without what only steers the solver: turns' perturbation, and steering."""
        pairs, scale = self.pairs, self.loader.turn_scale
        value = self.value - (dot(pairs.trips, self._perturbation(scale)) if scale.any() else 0)
        if pairs.reaction and not pairs.reaction.is_base:  # its value came from the pairs' costs
            return value
        return value - dot(pairs.trips, self._along_arcs(self.loader.steering))

    def _perturbation(self, scale: np.ndarray) -> np.ndarray:
        f = self.costs.perturbation
        return self.by_pair(lambda routes: routes.sum_over_chains(scale) * f.value(routes.share))

    def flow_of(self, trips: np.ndarray) -> np.ndarray:
        """Return Σ q_w x_w by link, for other trips q on the same pairs."""
        graph = self.pairs.graph

        def batch_flow(_: Batch, routes: Routes, part: slice) -> np.ndarray:
            by_chain = repeated(trips[part], routes.chain_count) * routes.share
            return routes.sum_by_arc(by_chain, graph.arc_count)

        return graph.copy_to_links(sum(self.each_batch(batch_flow), np.zeros(graph.arc_count)))

    def marginal_costs(self) -> np.ndarray:
        """Return the marginal cost that all of a pair's routes have."""
        parts = (-routes.potential[starts(routes.junction_count)] for routes in self.routes)
        return np.concatenate([np.zeros(0), *parts])

    def with_routes(self, pairs: Pairs, routes: list[Routes]) -> Loading:
        loader = replace(self.loader, pairs=pairs)
        return replace(self, loader=loader, routes=routes)

    def among(self, pairs: np.ndarray, weight: np.ndarray | float = 1.0) -> Loading:
        """Return the loading of some of the pairs, in their order, each with its trips weighted."""
        own, sizes = self.pairs, self.loader.backend.batch_sizes(self.pairs.graph)
        chosen = Pairs.of(own.graph, own.key[pairs], own.trips[pairs] * weight, sizes)
        chosen = replace(chosen, reaction=own.reaction and own.reaction.take(pairs, weight))
        part = self.with_routes(chosen, [self.routes_of(pairs[part]) for part in chosen.parts])
        return replace(part, flow=part.flow_of(chosen.trips))

    def updated_by(self, other: Loading) -> Loading:
        """Return a start for the next loading: the other's routes for the pairs that it has."""
        place, routes = other.pairs.find(self.pairs.key), []
        for own, part in zip(self.routes, self.pairs.parts):
            is_new, count = place[part] >= 0, len(own.chain_count)
            both = Routes.join([own, other.routes_of(place[part][is_new])])
            routes.append(
                both.select(np.where(is_new, count + np.cumsum(is_new) - 1, range(count)))
            )
        return replace(self, routes=routes)

    def share_matrix(self) -> sparse.csr_matrix:
        """Return x, by pair and arc, for those who need many products with it."""
        arcs = self.pairs.graph.arc_count
        parts = self.each_batch(lambda _, routes, __: routes.share_matrix(arcs))
        return sparse.vstack([sparse.csr_matrix((0, arcs)), *parts], "csr")

    def routes_of(self, pairs: np.ndarray) -> Routes:
        """Gather some pairs' routes from their batches. The pair -1 has no route."""
        bounds = self.pairs.bounds
        batch = np.searchsorted(bounds, pairs, side="right") - 1
        parts = [Routes.empty(np.count_nonzero(pairs < 0))]
        for index in np.unique(batch[pairs >= 0]):
            parts.append(self.routes[index].select(pairs[batch == index] - bounds[index]))
        return Routes.join(parts).select(np.argsort(np.argsort(batch, kind="stable")))

    def only(self, pair: int) -> Loading:
        """Return the loading of one traveller of one pair."""
        routes = self.routes_of(np.array([pair]))
        graph = self.pairs.graph
        pairs = Pairs.of(graph, self.pairs.key[pair : pair + 1], np.ones(1), (1, 1))
        flow = graph.copy_to_links(routes.sum_by_arc(routes.share, graph.arc_count))
        return replace(self.with_routes(pairs, [routes]), flow=flow)
