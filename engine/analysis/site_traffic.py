"""The traffic of a scenario's new sites, apart from that which it displaces.

    own = Σ Δq_w x_w        displaced = Δv − own

The sum is over the sites' pairs, and over those that gave up pass-by trips. So a trip that only
stops on its way adds nothing to the roads that it used before.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.alignment import Alignment
from ..model.columns import Label
from ..model.demand import Demand
from ..model.network import Network
from ..solver.loading import Loading
from ..solver.problem import ClassProblem
from ..solver.response import Response
from .operating_point import OperatingPoint


class SiteTraffic(NamedTuple):
    flow: np.ndarray  # by link, in car equivalents
    arriving: dict[Label, np.ndarray]  # by the site's node and link, in vehicles
    leaving: dict[Label, np.ndarray]


def new_sites(base: Network, other: Network) -> list[Label]:
    return [node for node in other.sites.tolist() if node not in base.sites.tolist()]


def is_of_a_new_site(demand: Demand, base: Network, other: Network) -> np.ndarray:
    marks = np.zeros(len(demand.trips), bool)
    for end in (demand.origin, demand.destination):
        for node in new_sites(base, other) if end.dtype.kind != "i" else ():
            marks |= end == node
    return marks


def site_traffic(
    base: OperatingPoint, other: OperatingPoint, links: Alignment
) -> SiteTraffic | None:
    if not (sites := new_sites(base.network, other.network)):
        return None
    own, ends = np.zeros(len(other.flow)), np.zeros((2, len(sites), len(other.flow)))
    rise = other.shared_cost - other.state.cost  # since the routes were chosen
    for old, part, loading in zip(base.classes, other.classes, other.state.loadings):
        before, demand = old.travel_class.demand, part.travel_class.demand
        added = demand.trips * is_of_a_new_site(demand, base.network, other.network)
        if not added.any():
            continue
        taken, count = np.zeros(len(added)), len(before.trips)
        if demand.begins_with(before):
            taken[:count] = np.maximum(before.trips - demand.trips[:count], 0)
        for sign, trips in (1, added), (-1, taken):
            if trips.any():
                some = _loading_of(trips, part, loading)
                own += sign * part.car_equivalents * (some.flow - Response(some).product(rise))
        for flows, end in zip(ends, (part.destination, part.origin)):
            for flow, node in zip(flows, sites):
                if (trips := added * (end == other.network.node_index[node])).any():
                    flow += _loading_of(trips, part, loading).flow
    arriving, leaving = (dict(zip(sites, links.on_links(links.from_scenario(f)))) for f in ends)
    return SiteTraffic(links.on_links(links.from_scenario(own)), arriving, leaving)


def _loading_of(row_trips: np.ndarray, part: ClassProblem, loading: Loading) -> Loading:
    share = part.by_pair(row_trips) / part.loader.pairs.trips
    return loading.among(np.flatnonzero(share), share[share > 0])
