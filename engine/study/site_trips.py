"""The zones that a site's trips come from and go to.

Zone j has the share s_j of its departures, and likewise of its arrivals:

    like its neighbours    s_j ∝ Σ_z (q_zj / Σ_k q_zk) / d_z      over the nearest zones z
    by gravity             s_j ∝ (Σ_i q_ij) exp(−decay c_j)       at the base's costs c

A pass-by trip is taken from a pair (i, j) in proportion to that pair's trips on the road in front,
and becomes one from i to the site and one from there to j.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from ..equilibrium import Equilibrium, point_of
from ..errors import InputError, require_choice
from ..fitting.gravity_model import DETERRENCE
from ..formatting import figure, listing
from ..geometry.geodesy import in_metres, transformed
from ..geometry.segments import Segments
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..model import columns
from ..model.columns import Label
from ..model.demand import Demand
from ..model.site import GRAVITY, IN, OUT, SHARES
from ..monitor import UNWATCHED
from ..solver.graph import Graph, build_graph
from ..solver.problem import class_open_links
from ..solver.shortest import least_costs
from .added_links import Edited, LaidSite
from .site_accesses import access_id, title_of, ways_of

NEIGHBOUR_COUNT = 5
USUAL_DECAY = DETERRENCE["exponential"][0]
_LEAST_METRES = 100  # a zone that is nearer weighs no more
_SAME_PLACE_METRES = 1


class TooFewPassError(InputError):
    """More vehicles are to stop at a site than pass it."""


def with_site_trips(edited: Edited, model: Model, base: Equilibrium) -> Edited:
    """``model`` is the base's, so that a site's trips are spread alike in every scenario."""
    if not edited.sites:
        return edited
    classes, names = list(edited.model.classes), [part.name for part in model.classes]
    graph = _graph_of(edited.model, edited.model.zones.cells("node"))
    for laid in edited.sites:
        require_choice("A site's class", name := laid.site.travel_class or names[0], names)
        trips = _Trips(edited, laid, graph, model, base, index := names.index(name))
        classes[index] = replace(classes[index], demand=trips.added_to(classes[index].demand))
    return edited._replace(model=replace(edited.model, classes=tuple(classes)))


def _graph_of(model: Model, terminals: list[Label]) -> Graph:
    nodes = columns.positions(model.network.node_index, terminals)
    is_terminal = np.bincount(nodes[nodes >= 0], None, len(model.network.node_index)) > 0
    return build_graph(model.network, is_terminal).with_junctions_of(model.network)


class _Trips:
    """Arrays are by the base's zones. A way is that into the site, or out of it."""

    def __init__(
        self,
        edited: Edited,
        laid: LaidSite,
        graph: Graph,
        model: Model,
        base: Equilibrium,
        class_index: int,
    ) -> None:
        self._edited, self._laid, self._site, self._graph = edited, laid, laid.site, graph
        self._model, self._base, self._index = model, base, class_index
        self._nodes, self._title = model.zones.columns["node"], title_of(laid.site)
        self._reached = {way: self._zones_reached(way) for way in (IN, OUT)}

    def added_to(self, demand: Demand) -> Demand:
        site, stopping = self._site, self._stopping(demand)
        rows = np.flatnonzero(stopping)
        own = Demand([], [], [])
        for way, total, end in (
            (IN, site.arrivals, demand.origin),
            (OUT, site.departures, demand.destination),
        ):
            zones = columns.positions(self._model.zone_of_node, end[rows])
            trips = np.bincount(zones, stopping[rows], len(self._nodes)).astype(float)
            if (others := total - site.stops) > 1e-9 * total:
                trips += others * self._shares(way)
            there, here = self._nodes[trips > 0], [self._laid.node] * np.count_nonzero(trips)
            if here and way == IN:
                own = own.followed_by(Demand(there, here, trips[trips > 0]))
            elif here:
                own = own.followed_by(Demand(here, there, trips[trips > 0]))
        return replace(demand, trips=demand.trips - stopping).followed_by(own)

    def _zones_reached(self, way: str) -> np.ndarray:
        """Each access must serve some zone by itself."""
        model, graph, laid = self._edited.model, self._graph, self._laid
        network, part = model.network, model.classes[self._index]
        zones = columns.positions(network.node_index, self._nodes)
        ends = np.full((zones >= 0).sum(), network.node_index[laid.node]), zones[zones >= 0]
        origin, destination = ends if way == OUT else ends[::-1]
        may_turn = np.isfinite(graph.turn_cost(network.turn_rules, part.name))
        own = {
            number: network.link_index[access_id(laid.node, number, way)]
            for number, access in enumerate(self._site.accesses, 1)
            if way in ways_of(access)
        }
        reached = np.zeros(len(zones), bool)
        for number, link in own.items():
            is_shut = ~class_open_links(network, part)
            is_shut[[other for other in own.values() if other != link]] = True
            is_open = may_turn & (graph.sum_to_arcs(network.by_element(1.0 * is_shut)) == 0)
            found = graph.connects(is_open, graph.source[origin], graph.sink[destination])
            if not found.any() and (self._site.arrivals if way == IN else self._site.departures):
                fault = "can be reached from no zone" if way == IN else "leads to no zone"
                raise InputError(
                    f"Access {number} of {self._title} {fault}: its road is cut off, runs the "
                    "wrong way, or is closed to the site's class. Move it to another road."
                )
            reached[zones >= 0] |= found
        return reached

    def _shares(self, way: str) -> np.ndarray:
        site = self._site
        if site.distribution == SHARES:
            weights = self._own_shares(way)
        elif site.distribution == GRAVITY:
            weights = self._by_gravity(way)
        else:
            weights = self._like_the_neighbours(way)
        weights = weights * self._reached[way]
        if not weights.any():
            raise InputError(
                f"No zone with trips has a route {'to' if way == IN else 'from'} {self._title}. "
                "Move its access, or give your own shares."
            )
        return weights / weights.sum()

    def _own_shares(self, way: str) -> np.ndarray:
        model, weights = self._model, np.zeros(len(self._nodes))
        for zone, share in cast("tuple[tuple[Label, float], ...]", self._site.shares):
            weights[model.zone_of_node[model.node_of(zone)]] += share
        if (lost := (weights > 0) & ~self._reached[way]).any():
            raise InputError(
                f"The zone {listing(model.zones.columns['zone'][lost])} has a share, but no route "
                f"{'to' if way == IN else 'from'} {self._title}. Give its share to other zones, "
                "or move the access."
            )
        return weights

    def _matrix(self, way: str) -> sparse.csr_matrix:
        """Return the base's trips, with a row for the end that the site takes."""
        model = self._model
        if thinning := model.thinning:
            cells = thinning.whole[self._index].tocoo()
            zone = columns.positions(model.zone_of_node, thinning.nodes)
            trips, ends = cells.data, [zone[cells.row], zone[cells.col]]
        else:
            demand = model.classes[self._index].demand
            trips = demand.trips
            ends = [
                columns.positions(model.zone_of_node, end)
                for end in (demand.origin, demand.destination)
            ]
        here, there = ends if way == OUT else ends[::-1]
        trips = trips * self._reached[way][there]
        return sparse.csr_matrix((trips, (here, there)), (len(self._nodes),) * 2)

    def _like_the_neighbours(self, way: str) -> np.ndarray:
        model, matrix = self._model, self._matrix(way)
        if model.zones.shapes is None:
            raise InputError("The zones are not on the map. Spread a site's trips by gravity.")
        shapes, site = model.zones.shapes, self._site
        centres = transformed(shapes.centres(), shapes.crs, model.crs)
        own = transformed(np.array([site.at]), site.crs, model.crs)
        xy = in_metres(np.vstack([own, centres]), model.crs)
        metres, total = np.linalg.norm(xy[1:] - xy[0], axis=1), np.ravel(matrix.sum(axis=1))
        usable = np.flatnonzero((total > 0) & np.isfinite(metres))
        near = usable[np.argsort(metres[usable], kind="stable")[:NEIGHBOUR_COUNT]]
        return matrix[near].T @ (1 / (total[near] * np.maximum(metres[near], _LEAST_METRES)))

    def _by_gravity(self, way: str) -> np.ndarray:
        """Costs are counted from where each access meets the base's roads, or comes nearest."""
        model, point = self._model, point_of(self._base)
        network, part = model.network, point.classes[self._index]
        own_cost, (links, shares) = part.routing_cost(point.shared_cost), self._gates(way)
        gates = (network.to_node if way == OUT else network.from_node)[links].tolist()
        graph = _graph_of(model, [*self._nodes.tolist(), *gates])
        cost = graph.sum_to_arcs(own_cost)
        cost += graph.turn_cost(network.turn_rules, part.travel_class.name)
        zones, here = (columns.positions(network.node_index, n) for n in (self._nodes, gates))
        if way == OUT:
            minutes = least_costs(graph, cost, graph.source[here], graph.sink[zones], UNWATCHED)
        else:
            back = replace(graph, tail=graph.head, head=graph.tail)
            minutes = least_costs(back, cost, graph.sink[here], graph.source[zones], UNWATCHED)
        to_the_gate = shares * np.nan_to_num(own_cost[links], posinf=0)  # a scenario may open it
        minutes = (np.where(here[:, None] == zones, 0, minutes) + to_the_gate[:, None]).min(axis=0)
        size = np.ravel(self._matrix(way).sum(axis=0))
        known = (size > 0) & np.isfinite(minutes)
        extra = np.where(known, minutes, np.inf) - (minutes[known].min() if known.any() else 0)
        return size * np.exp(-(self._site.decay or USUAL_DECAY) * extra)

    def _gates(self, way: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the base's links at the accesses, and the share of each that a trip drives."""
        model, edited = self._model, self._edited.model
        ids = [access_id(self._laid.node, n + 1, way) for n in range(len(self._site.accesses))]
        own = edited.network.find_links([each for each in ids if each in edited.network.link_index])
        ends = cast(Shapes, edited.links.shapes).take(own).vertex_at(1 if way == OUT else 0)
        segments = Segments(cast(Shapes, model.links.shapes), model.is_road & ~model.network.closed)
        links, shares = [], []
        for point in segments.in_plane(ends, model.crs):
            vertex = np.linalg.norm(segments.start - point, axis=1)
            near = segments.near(point, np.nanmin(vertex) + _SAME_PLACE_METRES)
            is_there = near.metres <= near.metres[0] + _SAME_PLACE_METRES
            links.append(near.row[is_there])
            shares.append(1 - near.share[is_there] if way == OUT else near.share[is_there])
        return np.concatenate(links), np.concatenate(shares)

    def _stopping(self, demand: Demand) -> np.ndarray:
        """Return the pass-by trips that each row gives."""
        site, passing = self._site, np.zeros(len(demand.trips))
        if not site.stops:
            return passing
        network, point = self._edited.model.network, point_of(self._base)
        gates = [j for access, j in zip(site.accesses, self._laid.junctions) if access.way != OUT]
        enters = np.isin(network.ends[1], columns.positions(network.node_index, gates))
        in_front = np.setdiff1d(self._edited.like[enters & self._edited.model.is_road], [-1])
        is_in_front = np.isin(np.arange(len(point.flow)), in_front)
        part, loading = point.classes[self._index], point.state.loadings[self._index]
        share = part.by_row(np.minimum(loading.along_routes(1.0 * is_in_front), 1))
        own = part.travel_class.demand
        for way, end in (IN, own.origin), (OUT, own.destination):
            share *= self._reached[way][columns.positions(self._model.zone_of_node, end)]
        passing[: len(share)] = demand.trips[: len(share)] * share
        if passing.sum() <= site.stops:
            raise TooFewPassError(
                f"{figure(site.stops)} vehicles are to stop at {self._title} as they pass by, but "
                f"only {figure(passing.sum())} pass it. Give a smaller share of pass-by trips, or "
                "move the access to a busier road."
            )
        return passing * site.stops / passing.sum()
