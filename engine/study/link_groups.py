"""Links that belong together: a stretch between junctions, a street, or a route."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..equilibrium import point_of
from ..errors import InputError
from ..indexing import grouped
from ..inputs.carriageways import Carriageways
from ..inputs.checked_model import Model
from ..inputs.link_names import items_of
from ..model import columns
from ..model.network import Network
from ..solver.shortest import cost_matrix
from .feature_pieces import passage_shares
from .run import Run

_MOST_TRIPS = 0.9  # of a link's flow


def stretches(model: Model) -> np.ndarray:
    """Number the stretches of road between junctions and zones. Both directions share a number."""
    (tail, head), count, nodes = (
        model.network.ends,
        model.network.link_count,
        len(model.network.node_index),
    )
    roads = np.flatnonzero(model.is_road)
    low, high = np.sort([tail[roads], head[roads]], axis=0).astype(np.int64)
    neighbours = np.array(np.divmod(np.unique(low * nodes + high), nodes))
    is_within = np.bincount(neighbours.ravel(), None, nodes) == 2
    for ends_of_trips in (model.network.centroids, model.zones.columns["node"]):
        places = columns.positions(model.network.node_index, ends_of_trips)
        is_within[places[places >= 0]] = False
    back = model.network.opposites(roads)
    joins = [(roads[back >= 0], back[back >= 0])]
    joins += [
        (roads[is_within[end[roads]]], count + end[roads][is_within[end[roads]]])
        for end in (tail, head)
    ]
    return _parts(np.hstack(joins), count + nodes)[:count]


def street_of(model: Model, link: int) -> np.ndarray:
    """Return the links of that name that hang together with it, or else its stretch."""
    names, (tail, head) = model.links.columns["name"], model.network.ends
    if not names[link]:
        return np.flatnonzero((stretch := stretches(model)) == stretch[link])
    named = np.flatnonzero((names == names[link]) & model.is_road)
    part = _parts(np.array([tail[named], head[named]]), len(model.network.node_index))
    return named[part[tail[named]] == part[tail[link]]]


def one_direction(model: Model, links: np.ndarray, link: int) -> np.ndarray:
    """Return those of the links that are driven on from this one, or that lead to it."""
    (tail, head), kept = model.network.ends, {link}
    for near, far in ((tail, head), (head, tail)):
        waiting, seen = [link], {near[link]}
        while waiting:
            node = far[waiting.pop()]
            if node not in seen:
                seen.add(node)
                onward = [n for n in links[near[links] == node].tolist() if far[n] not in seen]
                kept.update(onward)
                waiting += onward
    return np.array(sorted(kept))


def route_between(run: Run, first: int, last: int) -> np.ndarray:
    """Return the links of the quickest route from one link to another, with both."""
    network, (tail, head) = run.model.network, run.model.network.ends
    time = np.where(run.model.is_road & ~network.closed, run.base.time, np.inf)
    roads = cost_matrix(tail, head, time, len(network.node_index))
    earlier = dijkstra(roads, indices=head[first], return_predecessors=True)[1]
    route, node = [first, last], tail[last]
    while first != last and node != head[first]:
        if earlier[node] < 0:
            raise InputError("No route leads from the first road to the second. Click others.")
        between = np.flatnonzero((tail == earlier[node]) & (head == node))
        route, node = [*route, between[time[between].argmin()]], earlier[node]
    return np.unique(route)


def _parts(ends: np.ndarray, count: int) -> np.ndarray:
    graph = sparse.coo_matrix((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def links_around(model: Model, link: int, scope: str, is_both_ways: bool) -> np.ndarray:
    """Return the link's "stretch" or "street", or for any other scope the link alone."""

    def around(link: int) -> np.ndarray:
        if scope == "stretch":
            return np.flatnonzero((stretch := stretches(model)) == stretch[link])
        return street_of(model, link) if scope == "street" else np.array([link])

    if not is_both_ways:
        return one_direction(model, around(link), link)
    links, other = model.both_directions(around(link)), Carriageways(model).other(link)
    return links if other < 0 else np.union1d(links, around(other))


def _trips_ending(run: Run) -> np.ndarray:
    """By node: the flow that leaves the roads there, for a connector or for a zone on the node."""
    point, model = point_of(run.base), run.model
    nodes, (tail, _) = len(model.network.node_index), model.network.ends
    ending = np.bincount(tail, run.base.flow * ~model.is_road, nodes)
    for part in point.classes:
        trips = part.car_equivalents * part.travel_class.demand.trips * part.has_route
        ending += np.bincount(part.destination, trips, nodes)
    return ending


def in_series(
    run: Run, network: Network, links: np.ndarray, part: np.ndarray | None = None
) -> list[np.ndarray]:
    """Split links into runs that are driven one after the other. A ring is left out.

    A run ends where its trips do, as where a motorway's two sides meet at the edge of the model.
    It also keeps to one ``part``, if the links are given some.
    """
    (tail, head), flow = network.ends, run.base.flow
    leaving = grouped(tail[links].tolist())
    onward = [[n for n in leaving.get(head[a], []) if head[links[n]] != tail[a]] for a in links]
    if part is not None:
        onward = [[n for n in after if part[n] == own] for own, after in zip(part, onward)]
    if any(onward):
        ending, old_head = _trips_ending(run), run.model.network.ends[1]
        for place in np.flatnonzero(links < len(flow)):
            if ending[old_head[links[place]]] > _MOST_TRIPS * flow[links[place]] > 0:
                onward[place] = []
    left, found = set(range(len(links))), []
    for first in sorted(left - {n for each in onward for n in each}):
        series = [first]
        for place in series:  # it grows as it is walked
            series += left.intersection(onward[place])
            left -= set(onward[place])
        found.append(links[series])
    return found


def busiest_in_series(
    run: Run, network: Network, links: np.ndarray, flow: np.ndarray
) -> np.ndarray:
    """Return the busiest of each run of links in series, so that their flows can be added up."""
    return np.array(
        [series[flow[series].argmax()] for series in in_series(run, network, links)], int
    )


def along_stretches(run: Run, links: np.ndarray) -> list[np.ndarray]:
    """Split links by their stretch and direction. Those of a ring each stand alone."""
    found = in_series(run, run.model.network, links, stretches(run.model)[links])
    return found + list(np.setdiff1d(links, [n for each in found for n in each])[:, None])


def toll_points(run: Run, links: np.ndarray) -> np.ndarray:
    """Return one link of each stretch and direction, the longest, where a toll for it is paid."""
    length = run.model.network.length
    return np.sort([series[length[series].argmax()] for series in along_stretches(run, links)])


def most_in_a_row(run: Run, links: np.ndarray) -> int:
    """Return how often a trip along one stretch meets an amount that is put on each link."""
    shares = passage_shares(run.model, links)
    return max((round(shares[n].sum()) for n in along_stretches(run, links)), default=0)


def typed_links(model: Model, text: str) -> np.ndarray:
    """Return the links of a list of roads' names and of link ids, in any mixture."""
    names = np.array([str(name or "").casefold() for name in model.links.cells("name")], object)
    found = []
    for item in [text] if text.strip().casefold() in names else items_of(text) or [text]:
        named = np.flatnonzero((names == item.strip().casefold()) & model.is_road & bool(item))
        if named.size and not model.link_names.named(item):
            found.append(named)
        elif item[:1].isalpha() and names.any() and not model.link_names.named(item):
            raise InputError(f"No road is named “{item}”, and no link has that id.")
        else:
            found.append(model.find_links(item))
    return np.unique(np.concatenate(found))
