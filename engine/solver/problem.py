"""A network and its classes, put into the form that the solver iterates on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..errors import InputError, require_choice
from ..formatting import listing
from ..model import columns
from ..model.columns import Label
from ..model.congestion import Congestion
from ..model.control.controls import Controls
from ..model.controlled_congestion import congestion_of
from ..model.demand import Demand, TravelClass
from ..model.network import Network
from ..model.perturbation import PERTURBATIONS, perturbation_scale
from ..settings import Settings
from .backend import PORTABLE, Backend
from .graph import Graph, build_graph
from .junctions import has_same_pieces
from .loading import Loader
from .pairs import Pairs
from .workers import available_cores

DEFAULT_CLASS = "all"
# A turn needs some perturbation, and should have next to none. Flows with and without a table of
# turns still differ by a few millionths, even if no route makes those turns.
_TURN_KM = 1e-5
_TURNING_LANE_KM = 0.02
_MOST_PORTABLE_THREADS = 4  # beyond this they only queue for the interpreter lock


@dataclass(frozen=True, eq=False)
class ClassProblem:
    travel_class: TravelClass
    value_of_time: float
    toll: np.ndarray  # by link: money that this class pays
    own_cost: np.ndarray  # by link: minutes that do not depend on the flow
    is_open: np.ndarray  # by link
    origin: np.ndarray  # by demand row: network node
    destination: np.ndarray
    has_route: np.ndarray  # by demand row; false within a zone
    pair_of_row: np.ndarray  # by demand row; -1 if it is not loaded
    loader: Loader

    @property
    def car_equivalents(self) -> float:
        return self.travel_class.car_equivalents

    @property
    def minutes_per_toll(self) -> float:
        """What one unit of the network's toll costs this class."""
        return self.travel_class.toll_factor * 60 / self.value_of_time

    def routing_cost(self, shared_cost: np.ndarray) -> np.ndarray:
        return np.where(self.is_open, shared_cost + self.own_cost, np.inf)

    def arc_cost(self, shared_cost: np.ndarray) -> np.ndarray:
        return self.loader.arc_costs(self.routing_cost(shared_cost)).cost

    def trip_totals(self) -> np.ndarray:
        """Return the trips that are assigned, within a zone, and without a route."""
        trips, within = self.travel_class.demand.trips, self.origin == self.destination
        return np.array(
            [trips[rows].sum() for rows in (self.has_route, within, ~self.has_route & ~within)]
        )

    def by_row(self, by_pair: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
        return np.append(by_pair, otherwise)[self.pair_of_row]

    def skim_by_row(self, by_pair: np.ndarray) -> np.ndarray:
        """Give zero to a row within a zone, and NaN to one with no route."""
        return np.where(self.origin == self.destination, 0.0, self.by_row(by_pair, np.nan))

    def by_pair(self, by_row: np.ndarray) -> np.ndarray:
        return np.bincount(self.pair_of_row + 1, by_row, len(self.loader.pairs.key) + 1)[1:]


class OtherTraffic(Protocol):
    """Traffic that is not loaded pair by pair, and is linear in the shared costs."""

    start: np.ndarray  # by link: the flows against which a residual is measured

    def at(self, cost: np.ndarray) -> tuple[np.ndarray, float]:
        """Return its flow by link, and its part of the value."""

    def product(self, by_link: np.ndarray) -> np.ndarray:
        """Apply its response, well enough for a Newton step."""


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    settings: Settings
    backend: Backend
    congestion: Congestion
    graph: Graph
    classes: tuple[ClassProblem, ...]
    others: OtherTraffic | None = None
    pivot: object = None
    """The solved base from whose costs the trips react, if they do."""

    def class_index(self, name: str | None) -> int:
        """Return the position of a class. None stands for the first."""
        names = [part.travel_class.name for part in self.classes]
        require_choice("travel_class", name or names[0], names)
        return names.index(name or names[0])


def class_tolls(network: Network, travel_class: TravelClass) -> np.ndarray:
    name = f"toll of class {travel_class.name}"
    own = columns.amounts(name, travel_class.toll, network.link_count, network.name_links)
    return travel_class.toll_factor * network.toll + own


def class_open_links(network: Network, travel_class: TravelClass) -> np.ndarray:
    name = f"banned of class {travel_class.name}"
    return ~(network.closed | columns.flags(name, travel_class.banned, network.link_count))


def as_classes(demand: Demand | TravelClass | Sequence[TravelClass]) -> tuple[TravelClass, ...]:
    if isinstance(demand, Demand):
        return (TravelClass(DEFAULT_CLASS, demand),)
    classes = tuple(demand) if isinstance(demand, (list, tuple)) else (demand,)
    if not classes or not all(isinstance(part, TravelClass) for part in classes):
        raise InputError("demand must be a Demand, or a list of one or more TravelClass objects.")
    names = [part.name for part in classes]
    if len(set(names)) < len(names):
        raise InputError(f"Classes share a name: {listing(names)}. Give each a name of its own.")
    return classes


def build_problem(
    network: Network,
    classes: Sequence[TravelClass],
    settings: Settings,
    backend: Backend,
    earlier: Problem | None = None,
    terminals: Sequence[Label] = (),
) -> Problem:
    """Sharing the graph of an ``earlier`` problem lets this one start from its routes.

    ``terminals`` are more nodes at which trips may end, so that later problems can share this one.
    """
    ends = [_find_nodes(network, part) for part in classes]
    is_terminal = np.zeros(len(network.node_index), bool)
    known = columns.positions(network.node_index, terminals)
    is_terminal[known[known >= 0]] = True
    for origin, destination in ends:
        is_terminal[origin] = is_terminal[destination] = True
    if (
        earlier is not None
        and has_same_pieces(network, earlier.network)
        and (earlier.graph.source[is_terminal] >= 0).all()
    ):
        graph = earlier.graph
    else:
        graph = build_graph(network, is_terminal)
    graph = graph.with_junctions_of(network)
    parts = (
        _class_problem(network, graph, part, *nodes, settings, backend)
        for part, nodes in zip(classes, ends)
    )
    return Problem(network, settings, backend, congestion_of(network), graph, tuple(parts))


def _turning_scale(network: Network, controls: Controls, spread: float) -> np.ndarray:
    """Return the part of each link's perturbation that goes to the turns ahead of it.

    Where a pair's routes cross, its link flows leave open who turns and who goes straight on. With
    next to no perturbation on the turns, a hundredth of a second of delay would flip them all. So
    the last metres before a control are turning lanes. A pair that makes one turn notices nothing.
    """
    is_controlled = columns.positions(controls.junction_at, network.to_node) >= 0
    whole = perturbation_scale(network.length, spread)
    return is_controlled * np.minimum(spread * _TURNING_LANE_KM, whole / 2)


def _find_nodes(network: Network, travel_class: TravelClass) -> tuple[np.ndarray, np.ndarray]:
    found = []
    for name in ("origin", "destination"):
        labels = getattr(travel_class.demand, name)
        nodes = columns.positions(network.node_index, labels)
        unknown = np.flatnonzero(nodes < 0)
        if unknown.size:
            which = "" if travel_class.name == DEFAULT_CLASS else f" of class {travel_class.name}"
            ids = [repr(label) for label in dict.fromkeys(labels[unknown].tolist())]
            raise InputError(
                f"The {name}{which} is no node of the network in {columns.row_positions(unknown)}: "
                f"{listing(ids)}. Use the ids of from_node and to_node, or remove those rows."
            )
        found.append(nodes)
    return found[0], found[1]


def _class_problem(
    network: Network,
    graph: Graph,
    travel_class: TravelClass,
    origin: np.ndarray,
    destination: np.ndarray,
    settings: Settings,
    backend: Backend,
) -> ClassProblem:
    trips = travel_class.demand.trips
    toll = network.by_element(class_tolls(network, travel_class))
    is_open = network.by_element(class_open_links(network, travel_class), True)
    value_of_time = travel_class.value_of_time or settings.value_of_time

    source, sink = graph.source[origin], graph.sink[destination]
    turn_cost = graph.turn_cost(network.turn_rules, travel_class.name)
    is_passable = (graph.sum_to_arcs(~is_open) == 0) & np.isfinite(turn_cost)
    has_route = (origin != destination) & graph.connects(is_passable, source, sink)
    loaded = has_route & (trips > 0)
    key, pair = np.unique((sink * graph.node_count + source)[loaded], return_inverse=True)
    pair_trips = np.bincount(pair, trips[loaded], len(key)).astype(float)
    pairs = Pairs.of(graph, key, pair_trips, backend.batch_sizes(graph))

    cores = min(available_cores(), _MOST_PORTABLE_THREADS if backend is PORTABLE else np.inf)
    threads = settings.threads or int(cores)
    spread = travel_class.spread or settings.spread
    turn_scale = spread * _TURN_KM * graph.turn_count
    link_scale = network.by_element(perturbation_scale(network.length, spread))
    scale = graph.sum_to_arcs(link_scale) + turn_scale
    if network.controls:
        scale += graph.moved_to_turns(_turning_scale(network, network.controls, spread))
    perturbation = PERTURBATIONS[travel_class.perturbation or settings.perturbation]
    return ClassProblem(
        travel_class=travel_class,
        value_of_time=value_of_time,
        toll=toll,
        own_cost=network.by_element(network.fixed_cost) + toll * 60 / value_of_time,
        is_open=is_open,
        origin=origin,
        destination=destination,
        has_route=has_route,
        pair_of_row=np.where(has_route, pairs.find(sink * graph.node_count + source), -1),
        loader=Loader(
            pairs,
            scale,
            perturbation,
            backend,
            threads if backend.gains_from_threads(graph, len(key)) else 1,
            turn_cost,
            turn_scale,
            graph.steering(travel_class.name),
        ),
    )
