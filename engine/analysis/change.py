"""What differs between a base and a scenario, whether predicted or solved."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Callable, TypedDict

import numpy as np

from ..errors import InputError
from ..monitor import Monitor
from .operating_point import OperatingPoint


@dataclass(frozen=True, eq=False)
class Change:
    """Scenario less base. Welfare is in minutes unless named money, and a gain is positive.

    Trips that have a route on one side only are left out of every welfare figure, and counted in
    ``stranded_trips`` and ``reconnected_trips``.
    """

    exact: bool
    flow_change: np.ndarray
    """By link, in car equivalents."""
    time_change: np.ndarray
    class_flow_change: np.ndarray
    """By class and link, in vehicles."""
    class_cost_change: np.ndarray
    class_welfare_change: np.ndarray
    """By class, for the base's travellers."""
    welfare_first_order: float
    """The change in link costs at the base's flows. NaN if a link is closed or opened."""
    new_trips_welfare: float
    """Minus the own cost of added trips, or plus that of removed ones."""
    money_change: float
    """The base's travellers' gain, each class at its value of time."""
    toll_revenue_change: float
    vehicle_hours_change: float
    vehicle_km_change: float
    stranded_trips: float
    reconnected_trips: float
    _by_row: Callable[[int], np.ndarray] = field(repr=False)

    @property
    def cost_change(self) -> np.ndarray:
        """By link, for the first class."""
        return self.class_cost_change[0]

    @property
    def existing_welfare_change(self) -> float:
        return float(self.class_welfare_change.sum())

    @property
    def welfare_change(self) -> float:
        return self.existing_welfare_change + self.new_trips_welfare

    @property
    def total_money_change(self) -> float:
        """Travellers' gain plus toll revenue, in which the tolls themselves cancel."""
        return self.money_change + self.toll_revenue_change

    def row_welfare_change(self, order: int = 2) -> np.ndarray:
        """Return the gain of each demand row's trips, class after class.

        With ``order=1``, the change in link costs is valued on the base's routes.
        """
        if order not in (1, 2):
            raise InputError(f"order is {order!r}. Use 1 or 2.")
        return self._by_row(order)

    def __sub__(self, other: Change) -> Change:
        """Return the change from ``other``'s scenario to this one. Both must share their base."""
        names = [item.name for item in fields(Change) if item.name not in ("exact", "_by_row")]
        values = {name: getattr(self, name) - getattr(other, name) for name in names}
        values["stranded_trips"] = max(self.stranded_trips, other.stranded_trips)
        values["reconnected_trips"] = max(self.reconnected_trips, other.reconnected_trips)
        return Change(
            exact=self.exact and other.exact,
            _by_row=lambda order: self._by_row(order) - other._by_row(order),
            **values,
        )


class LinkTotals(TypedDict):
    flow_change: np.ndarray
    time_change: np.ndarray
    class_flow_change: np.ndarray
    toll_revenue_change: float
    vehicle_hours_change: float
    vehicle_km_change: float


def link_totals(
    base: OperatingPoint,
    class_flow_change: np.ndarray,
    time_change: np.ndarray,
    toll_change: np.ndarray,
) -> LinkTotals:
    """Return the fields of a change that follow from its flows, times and tolls."""
    after, vehicles = base.class_flow + class_flow_change, class_flow_change.sum(axis=0)
    minutes = vehicles * base.time + after.sum(axis=0) * time_change
    return {
        "flow_change": (base.car_equivalents[:, None] * class_flow_change).sum(axis=0),
        "time_change": time_change,
        "class_flow_change": class_flow_change,
        "toll_revenue_change": float(
            (class_flow_change * base.class_toll + after * toll_change).sum()
        ),
        "vehicle_hours_change": float(minutes.sum()) / 60,
        "vehicle_km_change": float((vehicles * base.network.length).sum()),
    }


def rows_along_routes(base: OperatingPoint, by_class_and_link: np.ndarray) -> np.ndarray:
    """Return q_w x_wᵀ g for each demand row."""
    return np.concatenate(
        [
            part.travel_class.demand.trips * part.by_row(loading.along_routes(g))
            for part, loading, g in zip(base.classes, base.state.loadings, by_class_and_link)
        ]
    )


def compare(base: OperatingPoint, other: OperatingPoint, monitor: Monitor) -> Change:
    """Return the exact change between two equilibria."""
    base.require_converged()
    other.require_converged()
    names = [[part.travel_class.name for part in point.classes] for point in (base, other)]
    if not other.network.has_layout_of(base.network) or names[0] != names[1]:
        raise InputError(
            "Only equilibria with the same links and classes can be compared. "
            "To appraise a new road, put it in the base as a closed link."
        )
    gains, new_trips, stranded, reconnected = [], 0.0, 0.0, 0.0
    for index, (old, new) in enumerate(zip(base.classes, other.classes)):
        before, after = old.travel_class.demand, new.travel_class.demand
        cost_before, cost_after = (
            point.trip_costs(index, before, monitor) for point in (base, other)
        )
        gains.append(np.nan_to_num(before.trips * (cost_before - cost_after)))
        stranded += before.trips[old.has_route & np.isnan(cost_after)].sum()
        # What the scenario's trips cost there, less what the base's trips would cost there.
        new_trips += np.nansum((before.trips * cost_after)[old.has_route])
        if not after.has_pairs_of(before):
            cost_before, cost_after = (
                point.trip_costs(index, after, monitor) for point in (base, other)
            )
        reconnected += after.trips[new.has_route & np.isnan(cost_before)].sum()
        new_trips -= np.nansum((after.trips * cost_after)[~np.isnan(cost_before)])

    cost_change = other.class_cost - base.class_cost
    by_class = np.array([gain.sum() for gain in gains])
    by_row = {1: -rows_along_routes(base, cost_change), 2: np.concatenate(gains)}
    if any((old.is_open != new.is_open).any() for old, new in zip(base.classes, other.classes)):
        by_row[1] = np.full_like(by_row[1], np.nan)
    flow_change = other.class_flow - base.class_flow
    toll_change = other.class_toll - base.class_toll
    totals = link_totals(base, flow_change, other.time - base.time, toll_change)
    totals["flow_change"] = other.flow - base.flow  # the car equivalents may differ
    return Change(
        exact=True,
        class_cost_change=cost_change,
        class_welfare_change=by_class,
        welfare_first_order=float(by_row[1].sum()),
        new_trips_welfare=float(new_trips),
        money_change=float(by_class @ base.money_per_minute),
        stranded_trips=float(stranded),
        reconnected_trips=float(reconnected),
        _by_row=by_row.__getitem__,
        **totals,
    )
