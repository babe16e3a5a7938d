"""The average time, distance, toll and cost of a trip between two nodes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model import columns
from ..model.demand import Demand
from ..monitor import Monitor
from .operating_point import OperatingPoint

_PAIRS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Skims:
    """By row: zero within a zone, and NaN where there is no route."""

    origin: np.ndarray
    destination: np.ndarray
    time: np.ndarray
    distance: np.ndarray
    toll: np.ndarray
    perturbed_cost: np.ndarray
    """cᵀx + F(x), in minutes: minus the welfare of one trip."""


def skim(point: OperatingPoint, class_index: int, pairs: Demand, monitor: Monitor) -> Skims:
    point.require_converged()
    is_own = pairs.has_pairs_of(point.classes[class_index].travel_class.demand)
    parts = list(in_parts(pairs)) if not is_own else [(np.arange(len(pairs.trips)), pairs)]
    values = np.empty((4, len(pairs.trips)))
    for number, (rows, some) in enumerate(parts):
        part, loading = point.covering(class_index, some, monitor.share(number, len(parts)))
        by_link = point.time, point.length, part.toll, point.class_cost[class_index]
        time, distance, toll, cost = (loading.along_routes(each) for each in by_link)
        by_pair = (
            time + loading.turn_minutes,
            distance,
            toll,
            cost + loading.beyond_links,
        )
        values[:, rows] = [part.skim_by_row(each) for each in by_pair]
    return Skims(pairs.origin, pairs.destination, *values)


def in_parts(demand: Demand) -> Iterator[tuple[np.ndarray, Demand]]:
    """Yield some rows at a time, by destination, so that their routes fit in memory."""
    count, to = len(demand.trips), demand.destination
    order = np.arange(count)
    if count > _PAIRS_AT_ONCE:
        order = np.argsort(
            columns.positions({n: i for i, n in enumerate(set(to.tolist()))}, to), kind="stable"
        )
    for rows in np.array_split(order, count // _PAIRS_AT_ONCE + 1):
        yield rows, Demand(demand.origin[rows], to[rows], demand.trips[rows])
