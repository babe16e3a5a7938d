"""How one class's flows respond to a small change in link costs."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial, singledispatch
from typing import Callable, NamedTuple, Union

import numpy as np
from scipy import sparse

from ..indexing import grouped, starts
from ..monitor import UNWATCHED, Monitor
from .backend import LinearBatch
from .loading import Loading
from .pairs import Pairs
from .routes import Routes
from .sampling import sampled_trips
from .workers import in_order

_SAMPLED_SHARE = 0.1  # of the trips
_CHAINS_AT_ONCE = 30_000
_MOST_JOBS = 32

# By pair, or a rule that gives them, which is less to send to a cluster.
Trips = Union[np.ndarray, Callable[[Pairs], np.ndarray]]


class Reacting(NamedTuple):
    """The part of S that comes from demand that reacts."""

    shares: sparse.csr_matrix  # by pair and arc
    slope: np.ndarray  # by pair: −dq/dC
    rate: np.ndarray  # by pair: the same for each trip

    @classmethod
    def of(cls, loading: Loading, trips: np.ndarray | None = None) -> Reacting | None:
        pairs = loading.pairs
        if pairs.reaction is None:
            return None
        rate = pairs.reaction.slope_at(loading.pair_costs) / pairs.trips
        return cls(loading.share_matrix(), rate * (pairs.trips if trips is None else trips), rate)

    def product(self, g: np.ndarray) -> np.ndarray:
        return self.shares.T @ (self.slope * (self.shares @ g))


class Response:
    """S = Σ q_w S_w for one class: a rise g in link costs changes its flows by −S g."""

    def __init__(
        self, loading: Loading, monitor: Monitor = UNWATCHED, trips: np.ndarray | None = None
    ) -> None:
        """``trips`` take the place of the loading's, and pairs with none are left out."""
        self._graph, self._threads = loading.pairs.graph, loading.loader.threads
        self.reacting = Reacting.of(loading, trips)
        trips = loading.pairs.trips if trips is None else trips

        # Each product has a cost of its own, so batches with few chains are joined.
        chains = np.array([len(routes.share) for routes in loading.routes], int)
        kept = [np.flatnonzero(trips[part]) for part in loading.pairs.parts]
        chains = chains * np.array(list(map(len, kept)), int) // np.diff(loading.pairs.bounds)
        groups = list(grouped((starts(chains) // _CHAINS_AT_ONCE).tolist()).values())

        def linearise(group: int, _: np.ndarray) -> list[LinearBatch]:
            batches, parts = groups[group], loading.pairs.parts
            own = trips[parts[batches[0]].start : parts[batches[-1]].stop]
            if not own.any():
                return []
            routes = Routes.join([loading.routes[b].select(kept[b]) for b in batches])
            return [loading.loader.backend.linearise(own[own != 0], routes, loading.costs)]

        found = [
            b for some in in_order(linearise, len(groups), self._threads, monitor) for b in some
        ]
        size = -(-len(found) // _MOST_JOBS) or 1
        self._jobs = [found[first : first + size] for first in range(0, len(found), size)]

    def __sizeof__(self) -> int:
        return sum(sys.getsizeof(batch) for job in self._jobs for batch in job)

    def product(self, by_link: np.ndarray) -> np.ndarray:
        if not by_link.any():
            return np.zeros(by_link.shape)
        if by_link.ndim == 2:
            return np.column_stack([self.product(column) for column in by_link.T])
        return self._graph.copy_to_links(self.product_by_arc(self._graph.sum_to_arcs(by_link)))

    def product_by_arc(self, g: np.ndarray) -> np.ndarray:
        rerouted, reacting = self.rerouting(g), self.reacting
        return rerouted if reacting is None else rerouted + reacting.product(g)

    def rerouting(self, g: np.ndarray) -> np.ndarray:
        zero = np.zeros(len(g))
        parts = self._run(lambda job: sum((batch.product(g) for batch in self._jobs[job]), zero))
        return sum(parts, zero)

    def quadratic_form(self, by_link: np.ndarray) -> np.ndarray:
        """Return gᵀ S_w g for each pair."""
        g, reacting = self._graph.sum_to_arcs(by_link), self.reacting
        form = self.rerouting_form(g)
        return form if reacting is None else form + reacting.rate * (reacting.shares @ g) ** 2

    def rerouting_form(self, g: np.ndarray) -> np.ndarray:
        parts = self._run(
            lambda job: np.concatenate([batch.quadratic_form(g) for batch in self._jobs[job]])
        )
        return np.concatenate([np.zeros(0), *parts])

    def _run(self, job: Callable[[int], np.ndarray]) -> Iterator[np.ndarray]:
        if len(self._jobs) == 1:
            return iter([job(0)])
        return in_order(lambda index, _: job(index), len(self._jobs), self._threads)


def response_of(loading: Loading, monitor: Monitor, rough: bool, turn: tuple[int, int]) -> Response:
    """A ``rough`` response serves Newton's steps, and has no quadratic form by pair."""
    rule = partial(_standing_trips, is_sampled=rough and loading.pairs.is_dense, turn=turn)
    # An exact response is kept for later questions, which an old cancel must not end.
    return response_with(loading, rule, monitor, monitor if rough else UNWATCHED)


@singledispatch
def response_with(
    loading: Loading, trips: Trips, monitor: Monitor = UNWATCHED, later: Monitor = UNWATCHED
) -> Response:
    """Build it where the routes are. ``later`` watches any wait for its products."""
    return Response(loading, monitor, trips(loading.pairs) if callable(trips) else trips)


def _standing_trips(pairs: Pairs, is_sampled: bool, turn: tuple[int, int]) -> np.ndarray:
    trips, (number, parts) = pairs.trips, turn
    if is_sampled:
        ascending = np.sort(trips)
        unit = ascending[np.searchsorted(np.cumsum(ascending), _SAMPLED_SHARE * trips.sum())]
        trips = sampled_trips(pairs, unit)
    if parts == 1 or not trips.any():
        return trips
    takes_turns = (trips > 0) & (trips <= 2 * trips.sum() / np.count_nonzero(trips))
    return (
        np.where(takes_turns, parts * ((np.cumsum(takes_turns) - number) % parts == 0), 1) * trips
    )
