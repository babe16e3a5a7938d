"""The average time, distance, toll and cost of a trip between two nodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.demand import Demand
from ..monitor import Monitor
from .operating_point import OperatingPoint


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
    part, loading = point.covering(class_index, pairs, monitor)
    by_link = point.time, point.network.length, part.toll, point.class_cost[class_index]
    time, distance, toll, cost = (loading.along_routes(values) for values in by_link)
    by_pair = time, distance, toll, cost + loading.perturbation_by_pair()
    return Skims(pairs.origin, pairs.destination, *(part.skim_by_row(values) for values in by_pair))
