"""The distinct OD pairs of a list of trips, grouped into batches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..indexing import first_of_runs
from .graph import Graph
from .reaction import Reaction
from .routes import Batch

_DENSE_PAIRS, _DENSE_PAIRS_PER_ARC = 20_000, 8
_MANY_PAIRS = 55_000
_FEWEST_BATCHES = 8  # so that a small case still has work for several threads
_MOST_TREE_CELLS = 2_000_000  # destinations × arcs in one batch


@dataclass(frozen=True, eq=False)
class Pairs:
    graph: Graph
    key: np.ndarray  # by pair, ascending: destination × node count + origin
    trips: np.ndarray  # by pair
    bounds: np.ndarray  # batch b holds the pairs bounds[b]:bounds[b + 1]
    reaction: Reaction | None = None

    @classmethod
    def of(cls, graph: Graph, key: np.ndarray, trips: np.ndarray, sizes: tuple[int, int]) -> Pairs:
        """Cut sorted pairs into batches, between destinations where that is possible."""
        size = min(max(len(key) // _FEWEST_BATCHES, sizes[0]), sizes[1])
        most_trees = max(_MOST_TREE_CELLS // max(graph.arc_count, 1), 1)
        cuts = np.append(np.flatnonzero(np.diff(key // max(graph.node_count, 1))) + 1, len(key))
        bounds = [0]
        while bounds[-1] < len(key):
            first, last = np.searchsorted(cuts, [bounds[-1], bounds[-1] + size], side="right")
            whole = min(last - first, most_trees)
            bounds.append(cuts[first + whole - 1] if whole else bounds[-1] + size)
        return cls(graph, key, trips, np.array(bounds))

    @property
    def is_dense(self) -> bool:
        """Whether so many pairs share each road that a sample of them can stand for all."""
        return len(self.key) > max(_DENSE_PAIRS, _DENSE_PAIRS_PER_ARC * self.graph.arc_count)

    @property
    def is_worth_sampling(self) -> bool:
        """Whether the first steps of a solve are better taken with a sample."""
        return self.is_dense or len(self.key) > _MANY_PAIRS

    @cached_property
    def destinations(self) -> np.ndarray:
        every = self.key // max(self.graph.node_count, 1)
        return every[first_of_runs(every)]

    @cached_property
    def parts(self) -> list[slice]:
        return [slice(start, end) for start, end in zip(self.bounds, self.bounds[1:])]

    @cached_property
    def batches(self) -> list[Batch]:
        batches = []
        for part in self.parts:
            destination, origin = np.divmod(self.key[part], self.graph.node_count)
            destinations, tree = np.unique(destination, return_inverse=True)
            batches.append(Batch(origin, tree, self.trips[part].copy(), destinations))
        return batches

    def find(self, key: np.ndarray) -> np.ndarray:
        """Return the position of each key, or -1."""
        position = np.searchsorted(self.key, key)
        return np.where(np.append(self.key, -1)[position] == key, position, -1)
