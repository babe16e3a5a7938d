"""How one class's flows respond to a small change in link costs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..indexing import starts
from ..monitor import UNWATCHED, Monitor
from .backend import LinearBatch
from .loading import Loading
from .routes import Batch, Routes
from .sampling import sampled_trips
from .workers import in_order

_SAMPLED_SHARE = 0.1  # of the trips
_LEAST_CHAINS_PER_JOB = 20_000


class Response:
    """S = Σ q_w S_w for one class: a rise g in link costs changes its flows by −S g."""

    def __init__(
        self,
        loading: Loading,
        monitor: Monitor = UNWATCHED,
        rough: bool = False,
        trips: np.ndarray | None = None,
    ) -> None:
        """A ``rough`` response serves Newton's steps, and has no quadratic form by pair.

        ``trips`` take the place of the loading's, and pairs with none are left out.
        """
        self._graph, self._threads = loading.pairs.graph, loading.loader.threads
        trips = loading.pairs.trips if trips is None else trips
        if rough and loading.pairs.is_dense:
            trips = sampled_trips(loading.pairs, _largest_of_the_small(trips))

        def linearise(batch: Batch, routes: Routes, part: slice) -> list[tuple[LinearBatch, int]]:
            kept = np.flatnonzero(trips[part])
            if not kept.size:
                return []
            if len(kept) < len(batch.trips):
                routes = routes.select(kept)
            linear = loading.loader.backend.linearise(trips[part][kept], routes, loading.costs)
            return [(linear, len(routes.share))]

        found = [item for items in loading.each_batch(linearise, monitor) for item in items]
        # One product is quick, so small batches share a job.
        job = starts(np.array([chains for _, chains in found], int)) // _LEAST_CHAINS_PER_JOB
        self._jobs = [[found[i][0] for i in np.flatnonzero(job == j)] for j in np.unique(job)]

    def product(self, by_link: np.ndarray) -> np.ndarray:
        if not by_link.any():
            return np.zeros(by_link.shape)
        if by_link.ndim == 2:
            return np.column_stack([self.product(column) for column in by_link.T])
        g, zero = self._graph.sum_to_arcs(by_link), np.zeros(self._graph.arc_count)
        parts = self._run(lambda job: sum((batch.product(g) for batch in self._jobs[job]), zero))
        return self._graph.copy_to_links(sum(parts, zero))

    def quadratic_form(self, by_link: np.ndarray) -> np.ndarray:
        """Return gᵀ S_w g for each pair."""
        g = self._graph.sum_to_arcs(by_link)
        parts = self._run(
            lambda job: np.concatenate([batch.quadratic_form(g) for batch in self._jobs[job]])
        )
        return np.concatenate([np.zeros(0), *parts])

    def _run(self, job: Callable[[int], np.ndarray]) -> Iterator[np.ndarray]:
        if len(self._jobs) == 1:
            return iter([job(0)])
        return in_order(lambda index, _: job(index), len(self._jobs), self._threads)


def _largest_of_the_small(trips: np.ndarray) -> float:
    ascending = np.sort(trips)
    return float(ascending[np.searchsorted(np.cumsum(ascending), _SAMPLED_SHARE * trips.sum())])
