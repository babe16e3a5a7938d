"""A first matrix from trip ends: the doubly constrained gravity model, and growth to new ends.

    q_ij = a_i b_j t_ij^(−power) exp(−beta t_ij)

t is the free-flow time. Balancing finds the a and b that give the trip ends.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import brentq

from ..errors import InputError, require_choice
from ..formatting import figure, listing
from ..model import columns
from ..model.columns import Labels
from ..model.demand import Demand
from ..model.network import Network
from ..monitor import UNWATCHED, CancelCallback, Monitor, ProgressCallback
from ..solver.balancing import Factors, Seed, Unbalanced, balance
from ..solver.graph import build_graph
from ..solver.shortest import least_costs

DETERRENCE = {"exponential": (0.1, 0.0), "power": (0.0, 2.0), "gamma": (0.08, 0.5)}  # beta, power
_EXTERNAL_SHARE = 0.3  # of the deterrence, for trips that began far outside
_LEAST_MINUTES = 0.1  # a power of no time at all would be infinite
_TOLERANCE = 1e-7  # of each trip end: far finer than the fit of a mean trip, which builds on it


@dataclass(frozen=True, eq=False)
class Distribution:
    """Square arrays, by origin and destination."""

    zones: np.ndarray
    trips: np.ndarray
    minutes: np.ndarray
    beta: float
    power: float

    @property
    def mean_minutes(self) -> float:
        used = self.trips > 0
        return float(np.average(self.minutes[used], weights=self.trips[used]))

    @property
    def demand(self) -> Demand:
        origin, destination = np.nonzero(self.trips)
        return Demand(self.zones[origin], self.zones[destination], self.trips[origin, destination])


def gravity(
    network: Network,
    zones: Labels,
    productions: ArrayLike,
    attractions: ArrayLike,
    beta: float | None = None,
    *,
    deterrence: str = "exponential",
    power: float | None = None,
    mean_minutes: float | None = None,
    external: ArrayLike = False,
    within_zones: bool = False,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> Demand:
    """Distribute trips among zones, which are node ids. Attractions are scaled to the productions.

    ``deterrence`` is "exponential" (``beta``, a minute), "power" or "gamma" (both). With
    ``mean_minutes``, it is fitted to that mean trip. ``external`` marks the stations at the edge.
    """
    ends = TripEnds.of(zones, productions, attractions, external)
    monitor = Monitor(progress, cancel)
    return distribute(
        network, ends, deterrence, beta, power, mean_minutes, within_zones, monitor
    ).demand


def grow_demand(
    demand: Demand, zones: Labels, productions: ArrayLike, attractions: ArrayLike
) -> Demand:
    """Scale a matrix's rows and columns to new trip ends. An empty cell stays empty."""
    ends = TripEnds.of(zones, productions, attractions, False)
    index = {zone: row for row, zone in enumerate(ends.zones.tolist())}
    origin, destination = (columns.positions(index, n) for n in (demand.origin, demand.destination))
    lacking = {*demand.origin[origin < 0].tolist(), *demand.destination[destination < 0].tolist()}
    if lacking:
        raise InputError(
            f"The zones {listing(sorted(lacking, key=str))} have no trip ends. Add them."
        )
    seed = sparse.csr_matrix((demand.trips, (origin, destination)), shape=(len(index),) * 2)
    a, b = _factors_for(ends, seed, UNWATCHED)
    return replace(demand, trips=demand.trips * a[origin] * b[destination])


class TripEnds(NamedTuple):
    zones: np.ndarray
    productions: np.ndarray
    attractions: np.ndarray  # with the productions' total
    is_external: np.ndarray
    names: np.ndarray  # for messages

    @classmethod
    def of(
        cls, zones: Labels, productions: ArrayLike, attractions: ArrayLike, external: ArrayLike
    ) -> TripEnds:
        count = len(columns.as_list(zones))
        labels = columns.labels("zones", zones, count)
        if len(set(labels.tolist())) < count:
            raise InputError("A zone is listed twice, or two share a node. List each once.")
        leaving = columns.amounts("productions", productions, count)
        arriving = columns.amounts("attractions", attractions, count)
        if not (leaving.any() and arriving.any()):
            raise InputError("The productions or the attractions are all zero. Check their fields.")
        is_external = columns.flags("external", external, count)
        # What is counted at a station is known, so the zones inside take up the difference.
        is_kept = is_external & (arriving[is_external].sum() < min(leaving.sum(), arriving.sum()))
        factor = (leaving.sum() - arriving[is_kept].sum()) / arriving[~is_kept].sum()
        return cls(
            labels, leaving, np.where(is_kept, arriving, factor * arriving), is_external, labels
        )


def distribute(
    network: Network,
    ends: TripEnds,
    deterrence: str,
    beta: float | None,
    power: float | None,
    mean_minutes: float | None,
    within_zones: bool,
    monitor: Monitor,
) -> Distribution:
    require_choice("deterrence", deterrence, list(DETERRENCE))
    usual_beta, usual_power = DETERRENCE[deterrence]
    if (beta and not usual_beta) or (power and not usual_power):
        raise InputError(
            f"The {deterrence} function has no {'power' if usual_beta else 'beta'}. "
            "Leave it out, or choose gamma."
        )
    given = [usual_beta if beta is None else beta, usual_power if power is None else power]
    columns.amounts("beta", given[0], 1)
    minutes = _minutes(network, ends, within_zones, monitor.part(0, 0.6, "Finding the times"))
    monitor = monitor.part(0.6, 1, "Balancing the matrix")

    def with_values(beta: float, power: float) -> Distribution:
        is_open = np.isfinite(minutes)
        cost = np.where(is_open, minutes, 1.0)
        cost = beta * cost + power * np.log(np.maximum(cost, _LEAST_MINUTES))
        cost[ends.is_external[:, None] | ends.is_external] *= _EXTERNAL_SHARE
        cost[~is_open] = np.inf
        cost -= np.nan_to_num(cost.min(axis=1, keepdims=True), posinf=0)
        trips = np.exp(-cost, out=cost)
        a, b = _factors_for(ends, trips, monitor)
        trips *= a[:, None]
        trips *= b
        return Distribution(ends.zones, trips, minutes, beta, power)

    if mean_minutes is None:
        return with_values(*given)

    def with_strength(x: float) -> Distribution:
        return (
            with_values(x * usual_beta, given[1]) if usual_beta else with_values(0, x * usual_power)
        )

    target, high = columns.positive("mean_minutes", mean_minutes), 1.0
    longest = with_strength(0).mean_minutes
    while (shortest := with_strength(high).mean_minutes) > target and high < 8:
        high *= 2
    if not shortest <= target <= longest:
        raise InputError(
            f"With these trip ends, the mean trip can be from about {figure(shortest)} to "
            f"{figure(longest)} minutes. Choose a mean in that range."
        )
    return with_strength(
        brentq(lambda x: with_strength(x).mean_minutes - target, 0, high, rtol=1e-5)
    )


def _minutes(network: Network, ends: TripEnds, within_zones: bool, monitor: Monitor) -> np.ndarray:
    node = columns.positions(network.node_index, ends.zones)
    if (node < 0).any():
        raise InputError(f"The zones {listing(ends.names[node < 0])} are no nodes of the network.")
    minutes = _free_flow_minutes(network, node, monitor)
    np.fill_diagonal(minutes, np.inf)
    if within_zones:  # half the time to the nearest other zone
        np.fill_diagonal(minutes, np.where(ends.is_external, np.inf, minutes.min(axis=1) / 2))
    return minutes


def _free_flow_minutes(network: Network, node: np.ndarray, monitor: Monitor) -> np.ndarray:
    """Return the quickest time from each of these nodes to each, or infinity with no route."""
    graph = build_graph(network, np.bincount(node, None, len(network.node_index)) > 0)
    cost = graph.sum_to_arcs(np.where(network.closed, np.inf, network.free_flow_time))
    cost += graph.turn_cost(network.turn_rules, "")
    return least_costs(graph, cost, graph.source[node], graph.sink[node], monitor)


def _factors_for(ends: TripEnds, seed: Seed, monitor: Monitor) -> Factors:
    try:
        return balance(seed, ends.productions, ends.attractions, _TOLERANCE, monitor)
    except Unbalanced as failure:
        raise InputError(_why_unbalanced(ends, failure)) from None


def _why_unbalanced(ends: TripEnds, failure: Unbalanced) -> str:
    for what, is_lost in (
        ("productions", failure.lost_origins),
        ("attractions", failure.lost_destinations),
    ):
        if is_lost.any():
            return (
                f"The zones {listing(ends.names[is_lost])} have {what}, but no route or cell that "
                "could take them. Connect them, or set their trip ends to zero."
            )
    return (
        f"No matrix has these trip ends; zone {ends.names[failure.off.argmax()]} is furthest off. "
        "Check its trip ends and its routes, or allow trips within zones."
    )
