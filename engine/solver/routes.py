"""How a batch of OD pairs and their flows are stored, for every back end.

The arcs that one pair uses form a small acyclic graph. Its arcs in series make up a *chain*, with
one share of the pair's trips, and chains meet at *junctions*. A pair's junctions are numbered from
0, the origin, to the destination, and its chains are sorted by their tail. A junction's *potential*
is minus the marginal cost of the rest of the trip.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..indexing import members, owners, repeated, starts
from ..model.perturbation import Perturbation

NEGLIGIBLE_SHARE = 1e-11
BALANCE_TOLERANCE = 2e-12
LEAST_GAIN = 1e-10  # a bypass must save this part of the pair's marginal cost
LEAST_GAIN_IN_REACH = 1e-6  # the same at a short reach, which rests on rounded distances
LEAK = 1e-13  # ties each potential to its last value, so that a loose junction stays solvable
BOLD_STEPS = 12  # Newton steps that may switch many chains at once, before the ratio test
MOST_STEPS = 5000
MOST_ROUNDS = 2000


class Batch(NamedTuple):
    """OD pairs that are loaded together, sorted by destination."""

    origin: np.ndarray  # by pair: graph node
    tree: np.ndarray  # by pair: position in ``destinations``
    trips: np.ndarray  # by pair
    destinations: np.ndarray  # graph nodes


class ArcCosts(NamedTuple):
    cost: np.ndarray  # by arc: c, infinite where closed
    scale: np.ndarray  # by arc: l
    perturbation: Perturbation


class Trees(NamedTuple):
    """Shortest routes to a batch's destinations."""

    distance: np.ndarray  # by row and node
    next_arc: np.ndarray  # by row and node; empty once every pair has a route
    row: np.ndarray  # by destination of the batch
    factor: float = 1.0
    slack: float = 0.0

    def bounds(self) -> np.ndarray:
        """By destination and node: never above the true distance."""
        bounds = np.multiply(self.distance[self.row], self.factor, dtype=float)
        return np.maximum(bounds - self.slack, 0) if self.slack else bounds


class Effort(NamedTuple):
    """How exactly a loading is solved.

    Each search has a *reach* θ ≤ 1, and starts from θ·potential − (1 − θ)·distance. A short reach
    is cheap and finds only the strong bypasses, which makes every later search narrower.
    """

    accuracy: float  # in shares of a pair's trips
    reaches: tuple[float, ...] = ()  # the searches that every pair gets
    exact: bool = True  # after those, search at full reach until no cheaper route is left
    least_move: float = NEGLIGIBLE_SHARE  # or until the routes that a search adds draw no more

    @property
    def searches(self) -> bool:
        return self.exact or bool(self.reaches)

    def schedule(self) -> np.ndarray:
        """Return the reach of each round."""
        return np.append(self.reaches, np.ones(MOST_ROUNDS * self.exact))

    @property
    def last_step(self) -> float:
        """Newton's error is below the square of its last step."""
        return max(self.accuracy**0.5, 1e-7)


class Routes(NamedTuple):
    chain_count: np.ndarray  # by pair; 0 for a pair that has no route yet
    junction_count: np.ndarray  # by pair
    potential: np.ndarray  # by junction
    tail: np.ndarray  # by chain: junction, counted within its pair
    head: np.ndarray  # by chain
    share: np.ndarray  # by chain
    arc_count: np.ndarray  # by chain
    arcs: np.ndarray  # by entry: each chain's arcs, in driving order

    @classmethod
    def empty(cls, pairs: int) -> Routes:
        none, no_numbers, zeros = np.zeros(0, np.int32), np.zeros(0), np.zeros(pairs, np.int32)
        return cls(zeros, zeros, no_numbers, none, none, no_numbers, none, none)

    @classmethod
    def join(cls, parts: Sequence[Routes]) -> Routes:
        return cls(*(np.concatenate(column) for column in zip(*parts)))

    def select(self, pairs: np.ndarray) -> Routes:
        if np.array_equal(pairs, np.arange(len(self.chain_count))):
            return self
        chains = members(self.chain_count, pairs)
        ends = np.append(0, self.arc_count.cumsum())[np.append(0, self.chain_count.cumsum())]
        return Routes(
            self.chain_count[pairs],
            self.junction_count[pairs],
            self.potential[members(self.junction_count, pairs)],
            self.tail[chains],
            self.head[chains],
            self.share[chains],
            self.arc_count[chains],
            self.arcs.take(members(np.diff(ends), pairs)),
        )

    def avoiding(self, is_closed: np.ndarray) -> Routes:
        """Leave the pairs that use a closed arc with no route."""
        if not is_closed[self.arcs].any():
            return self
        stays = self.sum_by_pair(self.sum_over_chains(is_closed * 1.0)) == 0
        return self.select(np.flatnonzero(stays))._replace(
            chain_count=self.chain_count * stays, junction_count=self.junction_count * stays
        )

    def pair_of_chain(self) -> np.ndarray:
        return owners(self.chain_count)

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each chain's tail and head, counted through the whole batch."""
        offset = repeated(starts(self.junction_count), self.chain_count)
        return self.tail + offset, self.head + offset

    def chain_matrix(self, arc_count: int) -> sparse.csr_matrix:
        """By chain and arc. Its products are several times as quick as ``np.add.reduceat``."""
        ends = np.zeros(len(self.arc_count) + 1, np.int32)
        self.arc_count.cumsum(out=ends[1:])
        entries = np.ones(len(self.arcs)), self.arcs, ends
        return sparse.csr_matrix(entries, shape=(len(self.arc_count), arc_count))

    def sum_over_chains(self, by_arc: np.ndarray) -> np.ndarray:
        return self.chain_matrix(len(by_arc)) @ by_arc

    def along(self, arcs: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return x_wᵀ g for each pair, where g is zero but on a few arcs."""
        found = [np.flatnonzero(self.arcs == arc) for arc in arcs.tolist()]
        if not any(map(len, found)):
            return np.zeros(len(self.chain_count))
        chain = np.searchsorted(np.cumsum(self.arc_count), np.concatenate(found), "right")
        pair = np.searchsorted(np.cumsum(self.chain_count), chain, "right")
        collected = self.share[chain] * np.repeat(values, list(map(len, found)))
        return np.bincount(pair, collected, len(self.chain_count))

    def sum_by_pair(self, by_chain: np.ndarray) -> np.ndarray:
        return np.bincount(self.pair_of_chain(), by_chain, len(self.chain_count))

    def sum_by_arc(self, by_chain: np.ndarray, arc_count: int) -> np.ndarray:
        return self.chain_matrix(arc_count).T @ by_chain

    def share_matrix(self, arc_count: int) -> sparse.csr_matrix:
        """Return x, by pair and arc."""
        ends = np.append(0, np.cumsum(self.sum_by_pair(self.arc_count), dtype=np.int64))
        entries = repeated(self.share, self.arc_count), self.arcs.copy(), ends
        return sparse.csr_matrix(entries, shape=(len(self.chain_count), arc_count))

    def is_bridge(self) -> np.ndarray:
        """Mark chains that every route of their pair takes. No change in cost moves their flow."""
        tail, head = self.ends()
        low, high, junctions = np.minimum(tail, head), np.maximum(tail, head), len(self.potential)
        crossing = np.cumsum(np.bincount(low, None, junctions) - np.bincount(high, None, junctions))
        return crossing[low] == 1


class LoadedBatch(NamedTuple):
    routes: Routes
    flow: np.ndarray  # by arc
    value: float  # Σ trips · (cᵀx + F(x))
    imbalance: float  # the worst violation of conservation, as a share of a pair's trips
    unfinished: int  # pairs that ran out of steps or rounds
