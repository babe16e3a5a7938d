"""Every figure of a change that is shown anywhere, by the name that a message gives it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .accuracy import BENEFIT, BY_PLACE, DISPLACED, DISTANCE, FLOWS
from .change import Change
from .operating_point import OperatingPoint


class Figure(NamedTuple):
    value: ArrayLike
    total: float  # of the base, in the same unit: rounding errors are a share of it

    @property
    def size(self) -> float:
        return float(np.abs(self.value).sum())

    def distance_to(self, other: Figure) -> float:
        return float(np.abs(np.subtract(self.value, other.value)).sum())


def first_figures_of(base: OperatingPoint, change: Change) -> dict[str, Figure]:
    """Those that a first answer is judged by, which need no pass over the pairs."""
    minutes = float((base.class_flow * base.class_cost).sum())
    return {
        FLOWS: Figure(base.car_equivalents @ change._class_flow_moved, base.flow.sum()),
        BENEFIT: Figure(change.existing_welfare_change, minutes),
    }


def figures_of(base: OperatingPoint, change: Change) -> dict[str, Figure]:
    flow, vehicles = base.flow.sum(), base.class_flow.sum(axis=0)
    minutes = float((base.class_flow * base.class_cost).sum())
    money = minutes * base.money_per_minute.max()
    trips = sum(part.travel_class.demand.trips.sum() for part in base.classes)
    by_pair = change.row_welfare_change()
    by_origin, by_destination = (
        np.bincount(np.concatenate([getattr(part, end) for part in base.classes]) + 1, by_pair)
        for end in ("origin", "destination")
    )
    moved = change._class_flow_moved
    figures = {
        FLOWS: Figure(base.car_equivalents @ moved, flow),
        "link times": Figure(change.time_change, base.time.sum()),
        BENEFIT: Figure(change.existing_welfare_change, minutes),
        "benefit in money": Figure(change.money_change, money),
        "benefit to first order": Figure(np.nan_to_num(change.welfare_first_order), minutes),
        "cost of the added trips": Figure(change.new_trips_welfare, minutes),
        "toll revenue": Figure(change.toll_revenue_change, money),
        "benefit plus revenue": Figure(change.total_money_change, money),
        "time on the road": Figure(change.vehicle_hours_change, minutes / 60),
        DISTANCE: Figure(change.vehicle_km_change, vehicles @ base.length),
        "trips gained or lost": Figure(change.trips_change, trips),
        "stranded trips": Figure(change.stranded_trips, trips),
        "reconnected trips": Figure(change.reconnected_trips, trips),
    }
    if change._junctions.minutes.size:
        figures["delays at junctions"] = Figure(change._junctions.minutes, minutes)
    if change._sites:
        figures[DISPLACED] = Figure(base.car_equivalents @ moved - change._sites.flow, flow)
    for name, value in zip(BY_PLACE, (by_origin, by_destination, by_pair)):
        figures[name] = Figure(value, minutes)
    for k, part in enumerate(base.classes if len(base.classes) > 1 else ()):
        name = part.travel_class.name
        figures[f"flows of {name}"] = Figure(moved[k], flow)
        figures[f"benefit to {name}"] = Figure(change.class_welfare_change[k], minutes)
    return figures
