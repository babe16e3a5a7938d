"""Which pairs a change hits: those that use a changed link, and those that a better link may draw.

A pair can gain from a link only if the way through it, at the links' plain costs, is below the
pair's marginal cost. Two trees screen all pairs for that.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..model import columns
from ..model.alignment import Alignment
from ..model.network import LINK_COLUMNS, Network
from ..model.turns import TurnRow, same_turns
from ..solver.loading import Loading
from ..solver.problem import Problem
from ..solver.shortest import cost_matrix
from .operating_point import OperatingPoint

_LINKS_SCREENED_APART = 8


def changed_links(
    base: OperatingPoint, problem: Problem, links: Alignment
) -> tuple[np.ndarray, np.ndarray]:
    """Mark, for each class, the base's links that differ, and the scenario's that are better."""
    old, new = base.network, problem.network
    is_same = links.place < links.base_count
    at = np.where(is_same, links.place, 0)
    if not new.has_layout_of(old):
        for end in ("from_node", "to_node"):
            is_same &= getattr(old, end)[at].astype(object) == getattr(new, end).astype(object)
    is_placed = is_same.copy()
    for name in LINK_COLUMNS:
        is_same &= getattr(old, name)[at] == getattr(new, name)
    cost = problem.congestion.cost(links.to_scenario(base.state.assumed))
    is_turned, is_eased = _changed_turns(old, new, at)
    differs, is_better = [], []
    for before, after in zip(base.classes, problem.classes):
        is_alike = (
            is_same
            & ~is_turned
            & (before.own_cost[at] == after.own_cost)
            & (before.is_open[at] == after.is_open)
        )
        was = np.where(is_placed, before.routing_cost(base.state.cost)[at], np.inf)
        differs.append(~links.to_base(is_alike))
        is_better.append(~is_alike & (after.routing_cost(cost) < was) | is_eased)
    return np.array(differs), np.array(is_better)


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
