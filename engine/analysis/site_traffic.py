"""The traffic of a scenario's new sites, apart from that which it displaces.

    own = Σ Δq_w x_w        displaced = Δv − own

The sum is over the sites' pairs, and over those that gave up pass-by trips. So a trip that only
stops on its way adds nothing to the roads that it used before.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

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
    arriving: dict[Label, sparse.csr_matrix]  # by the site's node: vehicles by pair and link
    leaving: dict[Label, sparse.csr_matrix]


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
    own, rise, count = np.zeros(len(other.flow)), other.rise_since_loading, other.network.link_count
    arriving, leaving = (dict.fromkeys(sites, sparse.csr_matrix((0, count))) for _ in range(2))
    for old, part, loading in zip(base.classes, other.classes, other.state.loadings):
        before, demand = old.travel_class.demand, part.travel_class.demand
        added = demand.trips * is_of_a_new_site(demand, base.network, other.network)
        if not added.any():
            continue
        taken, rows = np.zeros(len(added)), len(before.trips)
        if demand.begins_with(before):
            taken[:rows] = np.maximum(before.trips - demand.trips[:rows], 0)
        for sign, trips in (1, added), (-1, taken):
            if trips.any():
                some = _loading_of(trips, part, loading)
                moved = 0 if rise is None else Response(some).product(rise)
                own += sign * part.car_equivalents * (some.flow - moved)
        for flows, end in (arriving, part.destination), (leaving, part.origin):
            for node in sites:
                if (trips := added * (end == other.network.node_index[node])).any():
                    flows[node] = _by_pair(_loading_of(trips, part, loading))[:, :count]
    return SiteTraffic(links.on_links(links.from_scenario(own)), arriving, leaving)


def _by_pair(loading: Loading) -> sparse.csr_matrix:
    pairs = loading.pairs
    return sparse.diags(pairs.trips) @ loading.share_matrix() @ pairs.graph.from_links


def _loading_of(row_trips: np.ndarray, part: ClassProblem, loading: Loading) -> Loading:
    share = part.by_pair(row_trips) / part.loader.pairs.trips
    return loading.among(np.flatnonzero(share), share[share > 0])


def first_ways_out(
    flows: sparse.csr_matrix, ends: tuple[np.ndarray, np.ndarray], is_inside: np.ndarray, site: int
) -> np.ndarray:
    """Return, by link, the trips that leave some nodes by it for the first time.

    ``flows`` are by pair and link, and all start at the ``site``. At a node, a pair's trips go on
    alike however they came. So the share a of them that has stayed inside is the flows' mean of
    the shares at the nodes before: a_n = Σ f_l a_tail(l) / Σ f_l, over the links that end at n.
    """
    entries = flows.tocoo()
    (tail, head), count = (end[entries.col] for end in ends), len(is_inside)
    near = is_inside[tail] | is_inside[head]
    link, flow, pair = entries.col[near], entries.data[near], entries.row[near].astype(np.int64)
    keys = np.append(pair * count + tail[near], pair * count + head[near])
    keys, place = np.unique(keys, return_inverse=True)
    (start, end), node = np.split(place, 2), keys % count
    entering = np.maximum(np.bincount(end, flow, len(keys)), 1e-300)
    stayed = 1.0 * (node == site)
    for _ in keys:  # no route is longer
        onward = np.bincount(end, flow * stayed[start], len(keys)) / entering * is_inside[node]
        last, stayed = stayed, np.where(node == site, 1.0, onward)
        if np.allclose(stayed, last, 0, 1e-12):
            break
    return np.bincount(link, flow * stayed[start] * ~is_inside[node[end]], flows.shape[1])
