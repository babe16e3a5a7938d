"""Load on a Dask cluster. The batches of pairs are dealt into *shards*, which stay on the workers.

A shard's loading is a task that depends on its last one, so Dask runs it where the routes are, and
can make them again if a worker dies. Only costs go out, and only flows come back.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Callable, NamedTuple, TypeVar, cast

import numpy as np

from ..indexing import members
from ..model.perturbation import Perturbation
from ..monitor import UNWATCHED, Monitor
from .backend import choose_backend
from .dask_client import Future, client_at, deal, results, submit_beside, thread_count
from .loading import Loader, Loading
from .pairs import Pairs
from .problem import Problem
from .response import Reacting, Response, Trips, response_with
from .routes import Batch, Effort, Routes

T = TypeVar("T")
_SHARDS_A_THREAD = 2


class _Shard(NamedTuple):
    pairs: Pairs
    perturbation: Perturbation
    backend: str
    turn_cost: np.ndarray
    turn_scale: np.ndarray
    steering: np.ndarray

    def loader(self, scale: np.ndarray) -> Loader:
        return Loader(
            self.pairs,
            scale,
            self.perturbation,
            choose_backend(self.backend),
            1,
            self.turn_cost,
            self.turn_scale,
            self.steering,
        )


@dataclass(frozen=True, eq=False)
class ClusterLoader(Loader):
    client: Any
    shards: list[Future]  # shard s of n has the batches s, s + n, …

    def load(
        self,
        link_cost: np.ndarray,
        start: Loading | None,
        effort: Effort,
        monitor: Monitor = UNWATCHED,
        spends_start: bool = False,
    ) -> Loading:
        earlier = start.held if isinstance(start, ClusterLoading) else []
        if not (start and len(earlier) == len(self.shards) and self._has_batches_of(start.loader)):
            earlier = [None] * len(self.shards)
        held = [
            submit_beside(self.client, _load, shard, before, link_cost, self.scale, effort)
            for shard, before in zip(self.shards, earlier)
        ]
        if spends_start:
            earlier.clear()  # so that a worker frees each shard's routes as it replaces them
        totals = results([submit_beside(self.client, _totals, each) for each in held], monitor)
        flow, value, imbalance, unfinished = zip(*totals)
        costs = self.arc_costs(link_cost)
        routes = cast("list[Routes]", _FetchedRoutes(held, len(self.pairs.parts)))
        return ClusterLoading(
            self,
            costs,
            routes,
            None,
            np.sum(flow, 0),
            sum(value),
            float(np.max(imbalance)),
            sum(unfinished),
            held,
        )

    def at_home(self) -> Loader:
        return Loader(*(getattr(self, item.name) for item in fields(Loader)))


class _FetchedRoutes:
    """A batch's routes, fetched when a question needs them here."""

    def __init__(self, held: list[Future], batches: int) -> None:
        self._held, self._batches = held, batches
        self._last: tuple[int, Routes] | None = None  # pairs are mostly asked for in their order

    def __len__(self) -> int:
        return self._batches

    def __getitem__(self, batch: int) -> Routes:
        if batch >= self._batches:
            raise IndexError(batch)
        last = self._last
        if last is None or last[0] != batch:
            place, shard = divmod(int(batch), len(self._held))
            task = submit_beside(self._held[shard].client, _routes, self._held[shard], place)
            last = self._last = batch, results([task], UNWATCHED)[0]
        return last[1]


@dataclass(frozen=True, eq=False)
class ClusterLoading(Loading):
    held: list[Future]  # by shard: its Loading

    def each_batch(
        self, job: Callable[[Batch, Routes, slice], T], monitor: Monitor = UNWATCHED
    ) -> Iterator[T]:
        parts, count = self.pairs.parts, len(self.held)
        tasks = [
            submit_beside(held.client, _each_batch, held, job, parts[shard::count])
            for shard, held in enumerate(self.held)
        ]
        found = results(tasks, monitor)
        return (found[batch % count][batch // count] for batch in range(len(parts)))

    def with_routes(self, pairs: Pairs, routes: list[Routes]) -> Loading:
        loader = replace(cast(ClusterLoader, self.loader).at_home(), pairs=pairs)
        return Loading(
            loader, self.costs, routes, None, self.flow, self.value, self.imbalance, self.unfinished
        )


@response_with.register(ClusterLoading)
def _response_on_workers(
    loading: ClusterLoading, trips: Trips, _: Monitor = UNWATCHED, later: Monitor = UNWATCHED
) -> Response:
    return _ClusterResponse(loading, trips, later)


class _ClusterResponse(Response):
    def __init__(self, loading: ClusterLoading, trips: Trips, monitor: Monitor) -> None:
        loader = cast(ClusterLoader, loading.loader)
        self._graph, self._client, self._pairs = loading.pairs.graph, loader.client, loading.pairs
        self.reacting = Reacting.of(loading, None if callable(trips) else trips)
        self._monitor, count = monitor, len(loading.held)
        by_shard = (
            trips if callable(trips) else trips[_pairs_of_shard(self._pairs, shard, count)]
            for shard in range(count)
        )
        self._held = [
            submit_beside(self._client, _linearise, *arguments)
            for arguments in zip(loader.shards, loading.held, by_shard)
        ]

    def __sizeof__(self) -> int:
        return 0  # it is on the workers

    def rerouting(self, g: np.ndarray) -> np.ndarray:
        return np.sum(self._ask(Response.rerouting, g), axis=0)

    def rerouting_form(self, g: np.ndarray) -> np.ndarray:
        form, count = np.empty(len(self._pairs.key)), len(self._held)
        for shard, values in enumerate(self._ask(Response.rerouting_form, g)):
            form[_pairs_of_shard(self._pairs, shard, count)] = values
        return form

    def _ask(
        self, method: Callable[[Response, np.ndarray], np.ndarray], g: np.ndarray
    ) -> list[np.ndarray]:
        return results(
            [submit_beside(self._client, method, held, g) for held in self._held], self._monitor
        )


def on_cluster(problem: Problem, monitor: Monitor) -> Problem:
    monitor.report(0, "Reaching the cluster")
    client, classes = client_at(problem.settings.scheduler, monitor), []
    for part in problem.classes:
        loader, pairs = part.loader, part.loader.pairs
        count = min(_SHARDS_A_THREAD * thread_count(client), len(pairs.parts))
        by_arc = loader.turn_cost, loader.turn_scale, loader.steering
        rest = loader.perturbation, problem.settings.backend, *by_arc
        # As a task, not as scattered data, a shard outlives its worker.
        calls = ((_shard_of(pairs, shard, count), *rest) for shard in range(count))
        shards = deal(client, _Shard, calls, monitor)
        own_fields = {item.name: getattr(loader, item.name) for item in fields(Loader)}
        classes.append(
            replace(
                part,
                loader=ClusterLoader(**own_fields, client=client, shards=shards)
                if count and pairs.reaction is None
                else loader,
            )
        )
    return replace(problem, classes=tuple(classes))


def _shard_of(pairs: Pairs, shard: int, count: int) -> Pairs:
    own = _pairs_of_shard(pairs, shard, count)
    bounds = np.append(0, np.cumsum(np.diff(pairs.bounds)[shard::count]))
    return Pairs(pairs.graph, pairs.key[own], pairs.trips[own], bounds)


def _pairs_of_shard(pairs: Pairs, shard: int, count: int) -> np.ndarray:
    return members(np.diff(pairs.bounds), np.arange(shard, len(pairs.parts), count))


# The functions below run on the workers.


def _load(
    shard: _Shard, start: Loading | None, cost: np.ndarray, scale: np.ndarray, effort: Effort
) -> Loading:
    loader = shard.loader(scale)
    if start is not None:  # it may have come from another worker, with a copy of the graph
        start = replace(start, loader=loader)
    return loader.load(cost, start, effort)


def _totals(loading: Loading) -> tuple[np.ndarray, float, float, int]:
    return loading.flow, loading.value, loading.imbalance, loading.unfinished


def _routes(loading: Loading, place: int) -> Routes:
    return loading.routes[place]


def _each_batch(
    loading: Loading, job: Callable[[Batch, Routes, slice], T], parts: list[slice]
) -> list[T]:
    return list(map(job, loading.pairs.batches, loading.routes, parts))


def _linearise(shard: _Shard, loading: Loading, trips: Trips) -> Response:
    return response_with(replace(loading, loader=shard.loader(loading.costs.scale)), trips)
