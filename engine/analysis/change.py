"""What differs between a base and a scenario, whether predicted or solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Callable, NamedTuple, TypedDict, cast

import numpy as np

from ..errors import InputError
from ..model.alignment import Alignment
from ..model.demand import Demand, TravelClass
from ..model.turns import same_turns
from ..monitor import Monitor
from ..solver.problem import Problem
from ..solver.reaction import burden, growth
from .operating_point import Flows, OperatingPoint
from .same_pieces import with_same_pieces
from .site_traffic import SiteTraffic, is_of_a_new_site, site_traffic

STRANDED, REACTED = 0, 3  # these stand beside the orders of a gain


class AtJunctions(NamedTuple):
    flow: np.ndarray  # in the scenario, by its elements that are no links
    minutes: np.ndarray  # the change in all vehicles' delay, by those of both sides


class Details(NamedTuple):
    """What a change holds beyond its public figures. Its own fields are fixed by the releases."""

    by_row: Callable[[int], np.ndarray]
    junctions: AtJunctions
    sites: SiteTraffic | None = None
    on_pieces: np.ndarray = np.zeros((1, 0))
    """By class and link: the base's flow on a piece that was cut off, which is no real change."""

    def __call__(self, order: int) -> np.ndarray:
        return self.by_row(order)

    def less(self, other: Details) -> Details:
        minutes = _less(self.junctions.minutes, other.junctions.minutes)
        junctions, on_pieces = self.junctions._replace(minutes=minutes), self.on_pieces
        return Details(
            lambda n: self(n) - other(n), junctions, None, _less(on_pieces, other.on_pieces)
        )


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
    _by_row: Details = field(repr=False)

    @property
    def _junctions(self) -> AtJunctions:
        return self._by_row.junctions

    @property
    def _sites(self) -> SiteTraffic | None:
        return self._by_row.sites

    @property
    def _class_flow_moved(self) -> np.ndarray:
        """The flow change as a map shows it, where a piece of a cut link is no new road."""
        return cast(np.ndarray, _less(self.class_flow_change, self._by_row.on_pieces))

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

    def row_stranded_trips(self) -> np.ndarray:
        """Return each demand row's trips that lose their last route."""
        return np.abs(self._by_row(STRANDED))

    def row_trips_change(self) -> np.ndarray:
        """Return the trips that each demand row gains, where demand reacts."""
        return self._by_row(REACTED)

    @property
    def trips_change(self) -> float:
        return float(self.row_trips_change().sum())

    def __sub__(self, other: Change) -> Change:
        """Return the change from ``other``'s scenario to this one. Both must share their base."""
        names = [item.name for item in fields(Change) if item.name not in ("exact", "_by_row")]
        values = {name: _less(getattr(self, name), getattr(other, name)) for name in names}
        values["stranded_trips"] = max(self.stranded_trips, other.stranded_trips)
        values["reconnected_trips"] = max(self.reconnected_trips, other.reconnected_trips)
        details = self._by_row.less(other._by_row)
        return Change(exact=self.exact and other.exact, _by_row=details, **values)


def _less(a: Any, b: Any) -> Any:
    """Only one side may have new links."""
    if np.shape(a) == np.shape(b):
        return a - b
    links = Alignment(np.arange(a.shape[-1]), b.shape[-1])
    return links.difference(b, a)


class LinkTotals(TypedDict):
    flow_change: np.ndarray
    time_change: np.ndarray
    class_flow_change: np.ndarray
    toll_revenue_change: float
    vehicle_hours_change: float
    vehicle_km_change: float
    _by_row: Details


def link_totals(
    base: OperatingPoint,
    class_flow_change: np.ndarray,
    time_change: np.ndarray,
    toll_change: np.ndarray,
    turn_minutes: float,
    by_row: Callable[[int], np.ndarray],
) -> LinkTotals:
    """Return the fields of a change that follow from its flows, times and tolls."""
    after, vehicles = base.class_flow + class_flow_change, class_flow_change.sum(axis=0)
    minutes = vehicles * base.time + after.sum(axis=0) * time_change
    flow_change = (base.car_equivalents[:, None] * class_flow_change).sum(axis=0)
    links = base.network.link_count
    return {
        "flow_change": flow_change[:links],
        "time_change": time_change[:links],
        "class_flow_change": class_flow_change[:, :links],
        "toll_revenue_change": float(
            (class_flow_change * base.class_toll + after * toll_change).sum()
        ),
        "vehicle_hours_change": float(minutes.sum() + turn_minutes) / 60,
        "vehicle_km_change": float((vehicles * base.length).sum()),
        "_by_row": Details(
            by_row, AtJunctions((base.flow + flow_change)[links:].clip(0), minutes[links:])
        ),
    }


def rows_along_routes(base: OperatingPoint, by_class_and_link: np.ndarray) -> np.ndarray:
    """Return q_w x_wᵀ g for each demand row."""
    return np.concatenate(
        [
            base.row_trips(k) * part.by_row(base.state.loadings[k].along_routes(g))
            for k, (part, g) in enumerate(zip(base.classes, by_class_and_link))
        ]
    )


def rows_second_order(base: OperatingPoint, by_class_and_link: np.ndarray) -> np.ndarray:
    """Return ½ q_w gᵀ S_w g for each demand row."""
    return np.concatenate(
        [
            base.row_trips(k) / 2 * part.by_row(base.response(k).quadratic_form(g))
            for k, (part, g) in enumerate(zip(base.classes, by_class_and_link))
        ]
    )


def rows_reacting(base: OperatingPoint, gains: Callable[[], np.ndarray]) -> np.ndarray:
    """Return Δq = e q ΔC / C₀ for each demand row, from its gain −q ΔC."""
    rates = np.concatenate(
        [
            part.by_row(reaction.slope_at(loading.pair_costs) / loading.pairs.trips)
            if (reaction := loading.pairs.reaction)
            else np.zeros(len(part.origin))
            for part, loading in zip(base.classes, base.state.loadings)
        ]
    )
    return rates * gains() if rates.any() else rates


def compare(
    base: OperatingPoint, other: OperatingPoint, monitor: Monitor, links: Alignment | None = None
) -> Change:
    """Return the exact change between two equilibria."""
    base.require_converged()
    other.require_converged()
    require_same_classes(base, [part.travel_class for part in other.classes])
    links = aligned(base, other, links)
    base, other = with_same_pieces(base, other, links, monitor)
    parts = [
        trip_gains(base, index, old.travel_class.demand, other, new.travel_class.demand, monitor)
        for index, (old, new) in enumerate(zip(base.classes, other.classes))
    ]
    cost_change = links.difference(base.class_cost, other.class_cost) * links.is_in_both
    by_class = np.array([part.by_row.sum() for part in parts])
    by_row = {
        STRANDED: np.concatenate([part.stranded for part in parts]),
        REACTED: np.concatenate([part.reacted for part in parts]),
        1: -rows_along_routes(base, cost_change[:, : links.base_count]),
        2: np.concatenate([part.by_row for part in parts]),
    }
    if not has_same_ways(base, other.problem):
        by_row[1] = np.full_like(by_row[1], np.nan)
    flows = Flows(other.flow, other.class_flow, other.turn_minutes)
    return Change(
        exact=True,
        class_cost_change=links.on_links(cost_change),
        class_welfare_change=by_class,
        welfare_first_order=float(by_row[1].sum()),
        new_trips_welfare=sum(part.new_trips for part in parts),
        money_change=float(by_class @ base.money_per_minute),
        stranded_trips=float(by_row[STRANDED].sum()),
        reconnected_trips=sum(part.reconnected for part in parts),
        **totals_between(
            base, other.problem, flows, links, by_row.__getitem__, site_traffic(base, other, links)
        ),
    )


def aligned(base: OperatingPoint, other: OperatingPoint, links: Alignment | None) -> Alignment:
    networks = base.network, other.network
    return (links or Alignment.of(*networks)).by_element(*networks)


def require_same_classes(base: OperatingPoint, classes: Sequence[TravelClass]) -> None:
    if [part.travel_class.name for part in base.classes] != [part.name for part in classes]:
        raise InputError("Only equilibria with the same classes can be compared.")


def has_same_ways(base: OperatingPoint, other: Problem) -> bool:
    return (
        other.network.has_layout_of(base.network)
        and np.array_equal(base.network.no_through, other.network.no_through)
        and np.array_equal(base.network.through_exceptions, other.network.through_exceptions)
        and same_turns(base.network.turns, other.network.turns)
        and base.network.controls == other.network.controls
        and all((old.is_open == new.is_open).all() for old, new in zip(base.classes, other.classes))
    )


def totals_between(
    base: OperatingPoint,
    other: Problem,
    after: Flows,
    links: Alignment,
    by_row: Callable[[int], np.ndarray],
    sites: SiteTraffic | None,
) -> LinkTotals:
    class_flow, turn_minutes = after.class_flow, after.turn_minutes - base.turn_minutes
    flow = np.array([part.car_equivalents for part in other.classes]) @ class_flow
    time, tolls = other.congestion.time(after.flow), np.array([p.toll for p in other.classes])

    def summed(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return links.difference(base.class_flow * before, class_flow * after).sum(axis=0)

    minutes, length = summed(base.time, time), other.network.by_element(other.network.length)
    flow_change = links.difference(base.car_equivalents @ base.class_flow, flow)
    junctions = AtJunctions(after.flow[other.network.link_count :], links.on_junctions(minutes))
    on_pieces = links.from_scenario(links.flow_to_scenario(base.class_flow)) * ~links.is_in_both
    return {
        "flow_change": links.on_links(flow_change),
        "time_change": links.on_links(links.difference(base.time, time) * links.is_in_both),
        "class_flow_change": links.on_links(links.difference(base.class_flow, class_flow)),
        "toll_revenue_change": float(summed(base.class_toll, tolls).sum()),
        "vehicle_hours_change": float(minutes.sum() + turn_minutes) / 60,
        "vehicle_km_change": float(summed(base.length, length).sum()),
        "_by_row": Details(by_row, junctions, sites, links.on_links(on_pieces)),
    }


class TripGains(NamedTuple):
    by_row: np.ndarray  # of the base's demand
    stranded: np.ndarray
    new_trips: float
    reconnected: float
    reacted: np.ndarray


def trip_gains(
    base: OperatingPoint,
    index: int,
    before: Demand,
    other: OperatingPoint,
    after: Demand,
    monitor: Monitor,
) -> TripGains:
    reacted = other if other.pivot else base
    elasticity = reacted.classes[index].travel_class.elasticity if reacted.pivot else 0.0

    def burdens(demand: Demand) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a trip's burden on each side, and the growth of its row between them."""
        old, new = (point.trip_costs(index, demand, monitor) for point in (base, other))
        pivot = base.pivot.trip_costs(index, demand, monitor) if base.pivot else old
        grown = growth(pivot, new, elasticity) - growth(pivot, old, elasticity)
        return burden(pivot, old, elasticity), burden(pivot, new, elasticity), grown

    old, new, grown = burdens(before)
    gains = np.nan_to_num(before.trips * (old - new))
    is_stranded = ~np.isnan(old) & np.isnan(new)
    stranded = base.row_trips(index) * is_stranded
    reacting = before.trips * grown * ~np.isnan(old - new)
    # What the scenario's trips cost there, less what the base's trips would cost there.
    new_trips = (before.trips * new)[~np.isnan(old - new)].sum()
    if after is not before:
        old, new, _ = burdens(after)
    old = np.where(is_of_a_new_site(after, base.network, other.network), 0, old)  # not cut off
    new_trips -= (after.trips * new)[~np.isnan(old - new)].sum()
    reconnected = after.trips[~np.isnan(new) & np.isnan(old)].sum()
    return TripGains(gains, stranded, float(new_trips), float(reconnected), reacting)
