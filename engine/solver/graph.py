"""The graph that routes are found on: the network, reduced once without changing any answer.

Each centroid is split into a source and a sink, so that no route passes through it, and junctions
with turns are split into *pieces* (``junctions.py``). Loops and dead ends carry no flow and are
left out. Pieces in series always carry the same share of a pair's trips, so they become one *arc*,
whose cost and perturbation scale are their sums.

Arrays "by link", here and in all that builds on this, go on over the other elements of a network
with controlled junctions: see ``model/control/controls.py``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..model.network import Network
from ..model.turns import Turns
from .junctions import Pieces, controlled_turns, nodes_to_split, pieces_of

_WORTHWHILE_REDUCTION = 0.99
# More than any detour. All of a pair's routes then pay it equally often, so it can be left out of
# welfare without spoiling the derivatives.
STEERING_MINUTES = 1000.0


@dataclass(frozen=True, eq=False)
class Graph:
    node_count: int
    tail: np.ndarray  # by arc, ascending
    head: np.ndarray  # by arc
    arc_of_piece: np.ndarray  # by piece; the arc count for one that no route can use
    source: np.ndarray  # by network node: where its trips start; -1 if it is no terminal
    sink: np.ndarray  # by network node: where trips to it end
    pieces: Pieces
    is_split: np.ndarray  # by network node
    link_count: int
    from_junctions: sparse.csr_matrix | None = None  # by arc, and by element that is no link

    def with_junctions_of(self, network: Network) -> Graph:
        """The arcs stay, so routes on one such graph serve on another."""
        controls, own = network.controls, self.from_junctions
        if controls is None:
            return self if own is None else replace(self, from_junctions=None)
        turn = controlled_turns(self.pieces, network, controls)
        arcs, turn = np.tile(self.arc_of_turn[turn >= 0], 2), turn[turn >= 0]
        elements = np.append(controls.group_of_turn[turn], controls.group_count + turn)
        shape = self.arc_count + 1, controls.element_count
        found = sparse.csr_matrix((np.ones(len(arcs)), (arcs, elements)), shape)[:-1]
        is_same = own is not None and own.shape == found.shape and not (own != found).nnz
        return self if is_same else replace(self, from_junctions=found)

    def has_arcs_of(self, other: Graph) -> bool:
        return self.tail is other.tail

    @cached_property
    def arc_of_link(self) -> np.ndarray:
        """Of a link that lies in several arcs, the first."""
        link, first = self.pieces.link, np.full(self.link_count, self.arc_count)
        np.minimum.at(first, link, self.arc_of_piece[: len(link)])
        return first

    @property
    def arc_of_turn(self) -> np.ndarray:
        return self.arc_of_piece[len(self.pieces.link) :][: len(self.pieces.turn_from)]

    @cached_property
    def is_copied(self) -> np.ndarray:
        """By element: whether it lies in several arcs."""
        link = self.pieces.link
        is_usable = self.arc_of_piece[: len(link)] < self.arc_count
        more = [] if self.from_junctions is None else self.from_junctions.getnnz(axis=0)
        return np.append(np.bincount(link, is_usable, self.link_count), more) > 1

    @cached_property
    def has_copies(self) -> bool:
        """Whether the sums between elements and arcs need a matrix."""
        return self.from_junctions is not None or bool(self.is_copied.any())

    @cached_property
    def from_links(self) -> sparse.csr_matrix:
        """By arc and element: the matrix of ``sum_to_arcs``."""
        link = self.pieces.link
        entries = np.ones(len(link)), (self.arc_of_piece[: len(link)], link)
        own = sparse.csr_matrix(entries, shape=(self.arc_count + 1, self.link_count))[:-1]
        more = self.from_junctions
        return own if more is None else sparse.hstack([own, more], "csr")

    @cached_property
    def turn_count(self) -> np.ndarray:
        """By arc: its pieces that are no links."""
        return np.bincount(self.arc_of_piece[len(self.pieces.link) :], None, self.arc_count + 1)[
            :-1
        ]

    def moved_to_turns(self, by_link: np.ndarray) -> np.ndarray:
        """By arc: the change if each link passes this much on to every piece that can follow it."""
        pieces, links = self.pieces, len(self.pieces.link)
        has_own_end = pieces.head[:links] >= pieces.node_count - links
        passed, at_node = by_link[pieces.link] * has_own_end, np.zeros(pieces.node_count)
        at_node[pieces.head[:links]] = passed
        by_piece = np.append(-passed, at_node[pieces.tail[links:]])
        return np.bincount(self.arc_of_piece, by_piece, self.arc_count + 1)[:-1]

    def turn_cost(self, turns: Turns | None, class_name: str) -> np.ndarray:
        """By arc: its penalties, or infinity for a ban and for the pieces of other classes."""
        cost = self._sum_turns(self.pieces.penalties(turns, class_name))
        arcs = self.arc_of_piece[self.pieces.access_of(class_name).is_foreign]
        cost[arcs[arcs < self.arc_count]] = np.inf
        return cost

    def steering(self, class_name: str) -> np.ndarray:
        """By arc: minutes that keep through traffic off access-only roads, and that nobody pays."""
        return self._sum_turns(STEERING_MINUTES * self.pieces.access_of(class_name).is_steered)

    def _sum_turns(self, by_turn: np.ndarray) -> np.ndarray:
        return np.bincount(self.arc_of_turn, by_turn, self.arc_count + 1)[:-1].astype(float)

    @property
    def arc_count(self) -> int:
        return len(self.tail)

    @cached_property
    def first_out(self) -> np.ndarray:
        """By node, and one more: the arcs that leave node n are first_out[n]:first_out[n + 1]."""
        return np.searchsorted(self.tail, np.arange(self.node_count + 1))

    @cached_property
    def arcs_in(self) -> np.ndarray:
        """The arcs sorted by head, and then by tail."""
        return np.argsort(self.head, kind="stable")

    @cached_property
    def first_in(self) -> np.ndarray:
        return np.searchsorted(self.head[self.arcs_in], np.arange(self.node_count + 1))

    def sum_to_arcs(self, by_link: np.ndarray) -> np.ndarray:
        if self.has_copies:
            return self.from_links @ by_link
        return np.bincount(self.arc_of_link, by_link, self.arc_count + 1)[:-1]

    def copy_to_links(self, by_arc: np.ndarray) -> np.ndarray:
        if self.has_copies:
            return self.from_links.T @ by_arc
        return np.append(by_arc, 0).take(self.arc_of_link)

    def connects(self, is_open: np.ndarray, origin: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return, for each pair of graph nodes, whether the open arcs hold a route."""
        if not len(origin):
            return np.zeros(0, bool)
        tail, head = self.tail[is_open], self.head[is_open]
        count, part = csgraph.connected_components(
            _adjacency(tail, head, self.node_count), connection="strong"
        )
        between_parts = _adjacency(part[tail], part[head], count)
        start, end = part[origin], part[target]
        # Most routes can go by way of the largest part. Only the other pairs need a search.
        core = int(np.bincount(part).argmax())
        connected = _reached(between_parts.T, core)[start] & _reached(between_parts, core)[end]
        others = np.flatnonzero(~connected)
        others = others[np.argsort(start[others], kind="stable")]
        for pairs in np.split(others, np.flatnonzero(np.diff(start[others])) + 1):
            if pairs.size:
                connected[pairs] = _reached(between_parts, start[pairs[0]])[end[pairs]]
        return connected


def build_graph(network: Network, is_terminal: np.ndarray) -> Graph:
    """Reduce a network. ``is_terminal`` marks the nodes where trips start or end."""
    nodes, pieces = len(network.node_index), pieces_of(network, is_terminal)
    tail, head, sink = pieces.tail, pieces.head, pieces.sink
    keep = np.zeros(pieces.node_count, bool)
    keep[:nodes] = keep[sink] = is_terminal
    arc_of_piece = np.arange(len(tail))
    # Most copies of access-only roads are far from any zone.
    if any(marked.any() for marked in network.no_through_by_class.values()):
        arc_of_piece, tail, head = _drop_unreached(tail, head, keep)
    while True:
        before = len(tail)
        for reduction in (_drop_dead_ends, _join_series):
            new_arc, tail, head = reduction(tail, head, keep)
            arc_of_piece = np.append(new_arc, -1)[arc_of_piece]
        if len(tail) >= _WORTHWHILE_REDUCTION * before:
            break

    # Neighbours get nearby numbers, which keeps a search in the processor's cache.
    keep[tail] = keep[head] = True
    order = csgraph.reverse_cuthill_mckee(_adjacency(tail, head, len(keep)))
    order = order[keep[order]]
    number = np.full(len(keep), -1, np.int64)  # two of them are multiplied into a pair's key
    number[order] = np.arange(len(order))
    by_tail = np.argsort(number[tail], kind="stable")
    return Graph(
        node_count=len(order),
        tail=number[tail[by_tail]],
        head=number[head[by_tail]],
        arc_of_piece=np.append(np.argsort(by_tail), len(tail))[arc_of_piece],
        source=np.where(is_terminal, number[:nodes], -1),
        sink=np.where(is_terminal, number[sink], -1),
        pieces=pieces,
        is_split=nodes_to_split(network),
        link_count=network.link_count,
    )


def _adjacency(tail: np.ndarray, head: np.ndarray, nodes: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))


def _reached(adjacency: sparse.spmatrix, start: int) -> np.ndarray:
    reached = np.zeros(adjacency.shape[0], bool)
    reached[csgraph.breadth_first_order(adjacency, start, True, False)] = True
    return reached


def _neighbour_count(tail: np.ndarray, head: np.ndarray, nodes: int) -> np.ndarray:
    return np.diff(_adjacency(np.append(tail, head), np.append(head, tail), nodes).indptr)


def _drop_unreached(
    tail: np.ndarray, head: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keep the arcs that lie between two terminals."""
    hub, terminals = len(keep), np.flatnonzero(keep)
    hubs = np.full(len(terminals), hub)
    onward, back = (
        _reached(_adjacency(np.append(a, hubs), np.append(b, terminals), hub + 1), hub)
        for a, b in ((tail, head), (head, tail))
    )
    stays = onward[tail] & back[head]
    return np.where(stays, np.cumsum(stays) - 1, -1), tail[stays], head[stays]


def _drop_dead_ends(
    tail: np.ndarray, head: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each arc's new number, or -1, and the ends of the arcs that stay."""
    nodes = len(keep)
    one_sided = (np.bincount(tail, None, nodes) == 0) | (np.bincount(head, None, nodes) == 0)
    dead = ~keep & (one_sided | (_neighbour_count(tail, head, nodes) < 2))
    stays = ~dead[tail] & ~dead[head] & (tail != head)
    return np.where(stays, np.cumsum(stays) - 1, -1), tail[stays], head[stays]


def _join_series(
    tail: np.ndarray, head: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join arcs across the nodes that lie within a one-way or a two-way street."""
    nodes, arcs = len(keep), len(tail)
    if arcs == 0:
        return np.arange(0), tail, head
    leaving, entering = np.bincount(tail, None, nodes), np.bincount(head, None, nodes)
    distinct = _adjacency(tail, head, nodes)
    simple = (distinct.getnnz(axis=1) == leaving) & (distinct.getnnz(axis=0) == entering)
    passes = ~keep & simple & (leaving == entering) & (_neighbour_count(tail, head, nodes) == 2)

    arc = np.flatnonzero(passes[head])
    by_tail = np.argsort(tail, kind="stable")
    slot = np.searchsorted(tail[by_tail], head[arc])
    turns_back = head[by_tail[slot]] == tail[arc]
    following = by_tail[slot + turns_back]
    count, street = csgraph.connected_components(_adjacency(arc, following, arcs), directed=False)

    new_tail, new_head = np.full(count, -1), np.full(count, -1)
    new_tail[street[~passes[tail]]] = tail[~passes[tail]]
    new_head[street[~passes[head]]] = head[~passes[head]]
    stays = new_tail != new_head  # else a loop, or a ring that touches nothing
    return np.where(stays, np.cumsum(stays) - 1, -1)[street], new_tail[stays], new_head[stays]
