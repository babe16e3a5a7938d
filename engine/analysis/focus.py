"""Which pairs a change hits: those that use a changed link, and those that a better link may draw.

A pair can gain from a link only if the way through it, at the links' plain costs, is below the
pair's marginal cost. Two trees screen all pairs for that.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..model import columns
from ..model.alignment import Alignment
from ..model.columns import Label
from ..model.demand import Demand, TravelClass
from ..model.network import LINK_COLUMNS, Network
from ..model.turns import TurnRow, same_turns
from ..solver.junctions import has_same_access
from ..solver.loading import Loading
from ..solver.problem import Problem, build_problem
from ..solver.shortest import cost_matrix
from .operating_point import OperatingPoint
from .plain_cuts import adds_up, nodes_not_eased, plain_cuts
from .prediction import class_traits
from .site_traffic import new_sites

_LINKS_SCREENED_APART = 8


@dataclass(frozen=True, eq=False)
class Focus:
    """A scenario beside its base. Lists are by class."""

    base: OperatingPoint
    bare: Problem  # the scenario, with no trips
    classes: Sequence[TravelClass]
    links: Alignment
    base_row: list[np.ndarray]  # by row of the scenario, or −1
    is_hit: list[np.ndarray]  # by row of the base
    stake: list[np.ndarray]  # by pair: the trips that the change hits; above zero if it does
    differs: np.ndarray  # by class and link of the base

    @classmethod
    def of(cls, base: OperatingPoint, network: Network, classes: Sequence[TravelClass]) -> Focus:
        links, own = Alignment.of(base.network, network), base.problem
        none = [replace(part, demand=part.demand.take(np.zeros(0, int))) for part in classes]
        zones = [*compress(base.network.node_index, own.graph.source >= 0), *network.sites]
        bare = build_problem(network, none, own.settings, own.backend, own, zones)
        demands = [(old.travel_class.demand, new.demand) for old, new in zip(base.classes, classes)]
        base_row, kept = zip(*(_common_rows(*sides) for sides in demands))
        elements = links.by_element(base.network, network)
        differs, shares = _shares_hit(base, bare, links, elements)
        is_hit, stake = [], []
        for part, (old, new), rows, is_kept, share in zip(
            base.classes, demands, base_row, kept, shares
        ):
            most = np.maximum(old.trips, np.bincount(rows + 1, new.trips, len(old.trips) + 1)[1:])
            share = np.where(is_kept, share, 1)
            stake.append(part.by_pair(most * share))
            is_hit.append((share > 0) | (part.by_row(stake[-1]) > 0))
        return cls(base, bare, classes, elements, list(base_row), is_hit, stake, differs)

    @property
    def has_new_sites(self) -> bool:
        return bool(new_sites(self.base.network, self.bare.network))

    @property
    def can_be_sampled(self) -> bool:
        """A weight reaches the scenario's rows through the base's."""
        return all((rows[:1] >= 0).all() for rows in self.base_row)


def _common_rows(before: Demand, after: Demand) -> tuple[np.ndarray, np.ndarray]:
    """Return each scenario row's row in the base, or −1, and which base rows keep their trips."""
    count = len(before.trips)
    if not after.begins_with(before):
        return np.full(len(after.trips), -1), np.zeros(count, bool)
    rows = np.arange(len(after.trips))
    return np.where(rows < count, rows, -1), before.trips == after.trips[:count]


def _shares_hit(
    base: OperatingPoint, bare: Problem, links: Alignment, elements: Alignment
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the links that differ, and the share of each row's trips that may feel it at once."""
    old, new, rules = base.network, bare.network, base.network.turn_rules
    sides = ([part.travel_class for part in problem.classes] for problem in (base.problem, bare))
    is_alike = (
        class_traits(next(sides)) == class_traits(next(sides))
        and old.period_hours == new.period_hours
        and has_same_access(old, new, links.to_base)
        and (rules is None or rules.u_turns == getattr(new.turn_rules, "u_turns", None))
    )
    if not is_alike or {*old.centroids.tolist(), *new.sites} != set(new.centroids.tolist()):
        every = [np.ones(len(part.origin)) for part in base.classes]
        return np.zeros(base.class_flow.shape, bool), every
    cost, shares = bare.congestion.cost(elements.flow_to_scenario(base.state.assumed)), []
    differs, is_better = changed_links(base, bare, links, cost)
    for k, (part, loading) in enumerate(zip(base.classes, base.state.loadings)):
        on_them = part.by_row(loading.along_routes(1.0 * (differs[k] & (loading.flow > 0))))
        by_link = bare.classes[k].routing_cost(cost)[: new.link_count]
        drawn = rows_drawn(base, k, new, by_link, is_better[k])
        shares.append(np.maximum(on_them, drawn & (part.travel_class.demand.trips > 0)))
    return differs, shares


def changed_links(
    base: OperatingPoint, problem: Problem, links: Alignment, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mark, for each class, the base's elements that differ, and the links that are better."""
    old, new = base.network, problem.network
    is_same = links.place < links.base_count
    at = np.where(is_same, links.place, 0)
    if not new.has_layout_of(old):
        for end in ("from_node", "to_node"):
            is_same &= getattr(old, end)[at].astype(object) == getattr(new, end).astype(object)
    is_placed = is_same.copy()
    for name in LINK_COLUMNS:
        is_same &= getattr(old, name)[at] == getattr(new, name)
    controlled, junctions_differ = _changed_controls(old, new, links)
    is_controlled = _links_into(controlled, new)
    may_wait_less = _links_into(controlled - nodes_not_eased(old, new, links.cuts), new)
    is_turned, is_eased = _changed_turns(old, new, at)
    is_turned |= is_controlled
    differs, is_better = [], []
    plain = plain_cuts(old, new, links.cuts)
    for before, after in zip(base.classes, problem.classes):
        is_alike = (
            is_same
            & ~is_turned
            & (before.own_cost[at] == after.own_cost[: len(at)])
            & (before.is_open[at] == after.is_open[: len(at)])
        )
        was, now = before.routing_cost(base.state.cost), after.routing_cost(cost)[: len(at)]
        may_draw = ~is_alike & (now < np.where(is_placed, was[at], np.inf)) | is_eased
        for pieces in plain:
            if adds_up(now, was, pieces) and adds_up(after.own_cost, before.own_cost, pieces):
                is_alike[pieces] = not is_controlled[pieces].any()
                may_draw[pieces] = False
        differs.append(np.append(~links.to_base(is_alike), junctions_differ))
        is_better.append(may_draw | may_wait_less)
    return np.array(differs), np.array(is_better)


def _changed_controls(
    old: Network, new: Network, links: Alignment
) -> tuple[set[Label], np.ndarray]:
    """Return the nodes of the junctions that differ, and mark the base's elements of them."""
    before, after = (n.controls.junctions if n.controls else () for n in (old, new))
    known = {j.given.nodes: j for j in after} if links.is_in_order else {}
    differs = np.array([known.get(j.given.nodes) != j for j in before], bool)
    kept = {j.given.nodes for j, is_other in zip(before, differs) if not is_other}
    nodes = {n for j in (*before, *after) if j.given.nodes not in kept for n in j.given.nodes}
    return nodes, differs[old.controls.junction_of_element] if old.controls else differs


def _links_into(nodes: set[Label], network: Network) -> np.ndarray:
    if not nodes:
        return np.zeros(network.link_count, bool)
    return columns.positions(dict.fromkeys(nodes, 0), network.to_node) == 0


def _changed_turns(old: Network, new: Network, at: np.ndarray) -> np.ndarray:
    """Mark the scenario's links from which a turn has changed, and those where it may be easier."""
    marks = np.zeros((2, new.link_count), bool)
    if same_turns(old.turns, new.turns) and np.array_equal(
        at[: old.link_count], range(old.link_count)
    ):
        return marks
    before: dict[int, list[TurnRow]] = defaultdict(list)
    after: dict[int, list[TurnRow]] = defaultdict(list)
    for path, penalty, name in old.turns.rows() if old.turns else ():
        before[path[0]].append((path, penalty, name))
    for path, penalty, name in new.turns.rows() if new.turns else ():
        after[path[0]].append((tuple(at[list(path)].tolist()), penalty, name))
    for link in {*after, *np.flatnonzero(np.isin(at, list(before))).tolist()}:
        was, now = before[at[link]], after[link]
        only_bans = now[: len(was)] == was and all(np.isinf(row[1]) for row in now[len(was) :])
        marks[:, link] = was != now, not only_bans
    return marks


def pairs_on(loading: Loading, is_marked: np.ndarray) -> np.ndarray:
    if not (is_marked & (loading.flow > 0)).any():
        return np.zeros(len(loading.pairs.key), bool)
    return loading.along_routes(1.0 * is_marked) > 0


def rows_drawn(
    base: OperatingPoint, index: int, network: Network, cost: np.ndarray, is_better: np.ndarray
) -> np.ndarray:
    """Mark the base's demand rows that could use one of the better links. ``cost`` is by link."""
    part, better = base.classes[index], np.flatnonzero(is_better)
    drawn = np.zeros(len(part.origin), bool)
    if not better.size:
        return drawn
    (tail, head), nodes = network.ends, len(network.node_index)
    sink = np.arange(nodes)
    sink[columns.positions(network.node_index, network.centroids)] += nodes
    roads = cost_matrix(tail, sink[head], cost, 2 * nodes)
    node = columns.positions(network.node_index, list(base.network.node_index))
    origin, destination = node[part.origin], sink[node[part.destination]]
    marginal = part.by_row(base.state.loadings[index].marginal_costs(), np.inf)
    for group in np.array_split(better, len(better) if len(better) <= _LINKS_SCREENED_APART else 1):
        to_link = dijkstra(roads.T, indices=tail[group], min_only=True)
        onward = dijkstra(roads, indices=sink[head[group]], min_only=True)
        drawn |= to_link[origin] + cost[group].min() + onward[destination] < marginal
    return drawn
