"""Let a few of a large matrix's small pairs stand for the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..indexing import first_of_runs
from .even_draw import drawn_evenly
from .pairs import Pairs
from .problem import Problem


def sampled_trips(pairs: Pairs, unit: float) -> np.ndarray:
    """Give each pair with fewer trips than ``unit`` that many, or none. The others keep theirs.

    A destination's origins are in the order of the map, so every so many trips gives an even
    sample.
    """
    is_small = pairs.trips < unit
    share = np.where(is_small, pairs.trips / unit, 0)
    destination = np.cumsum(first_of_runs(pairs.key // pairs.graph.node_count)) - 1
    return np.where(is_small, unit * drawn_evenly(share, destination), pairs.trips)


def sampled_problem(problem: Problem, share: float) -> Problem:
    """Keep about a share of each large class's pairs. The demand rows no longer match them."""
    classes = []
    for part in problem.classes:
        pairs = part.loader.pairs
        if pairs.is_worth_sampling:
            trips = sampled_trips(pairs, unit_that_keeps(pairs.trips, share))
            sizes = problem.backend.batch_sizes(pairs.graph)
            pairs = Pairs.of(pairs.graph, pairs.key[trips > 0], trips[trips > 0], sizes)
        classes.append(replace(part, loader=replace(part.loader.at_home(), pairs=pairs)))
    return replace(problem, classes=tuple(classes))


def unit_that_keeps(trips: np.ndarray, share: float) -> float:
    """Solve Σ min(q / unit, 1) = share · n. With the k largest kept whole, that is linear."""
    descending, wanted = np.sort(trips)[::-1], share * len(trips)
    whole = np.arange(np.ceil(wanted))
    rest = np.cumsum(descending[::-1])[::-1][: len(whole)]
    return float((rest / (wanted - whole)).min())
