"""Split junctions: a node for each link that enters or leaves, and a *piece* for each turn.

The graph is built of pieces: first the links, then their copies, then the turns. A copy lets a
route remember how it came:

- A restriction by way of some links has a copy of each, for those who have followed it so far.
- An access-only link has a copy for trips that have been on such links since their start, and one
  for trips that stay on them to their end. The link itself is for through traffic, and the turn on
  to it is *steered* against. Where classes differ in this, the graph has the pieces of all, and
  each class is shut out of those that it would not have alone.

Each copy has a perturbation of its own, which is exact unless one pair uses two of a link's.

A ban could be evaded by turning round at any node that is not split, so all are split unless
U-turns are allowed. Splitting only where routes do turn round needs a second solve, and is slower.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse

from ..model import columns
from ..model.control.controls import Controls
from ..model.network import Network, listed_name
from ..model.turns import Turns, movements


class Access(NamedTuple):
    """How the classes with the same access-only roads may use the pieces."""

    is_steered: np.ndarray  # by turn: it takes through traffic on to an access-only road
    is_foreign: np.ndarray  # by piece: it is there for other classes alone


class Pieces(NamedTuple):
    tail: np.ndarray  # by piece
    head: np.ndarray
    link: np.ndarray  # by piece that is a link or a copy. They come first
    sink: np.ndarray  # by network node: where trips to it end. They start at its own number
    node_count: int
    turn_from: np.ndarray  # by piece that is a turn between links. They come next
    turn_to: np.ndarray
    is_u_turn: np.ndarray
    access: dict[str, Access]  # as in Network.no_through_by_class
    long_paths: dict[int, tuple[int, ...]]  # of the turns that leave a copy: all their links

    def access_of(self, class_name: str) -> Access:
        return self.access.get(listed_name(class_name), self.access[""])

    def penalties(self, turns: Turns | None, class_name: str) -> np.ndarray:
        """Return one for each turn."""
        if turns is None:
            return np.zeros(len(self.turn_from))
        penalty = turns.penalties(self.turn_from, self.turn_to, self.is_u_turn, class_name)
        rows = turns.rows() if self.long_paths else []
        of_path = {path: minutes for path, minutes, name in rows if name in ("", class_name)}
        for turn, path in self.long_paths.items():
            penalty[turn] += sum(of_path.get(path[first:], 0) for first in range(len(path) - 2))
        return penalty


def controlled_turns(pieces: Pieces, network: Network, controls: Controls) -> np.ndarray:
    """By piece that is a turn: the turn of a controlled junction that it completes, or −1."""
    entry = pieces.turn_from.copy()
    if pieces.long_paths:
        start, end = (
            columns.positions(controls.junction_at, nodes).tolist()
            for nodes in (network.from_node, network.to_node)
        )
        for turn, path in pieces.long_paths.items():
            entries = (link for link in path[-2::-1] if start[link] != end[link] or end[link] < 0)
            entry[turn] = next(entries, path[0])
    return controls.find_turns(entry, pieces.turn_to)


def neighbours(network: Network) -> sparse.csr_matrix:
    """By node and node, without the centroids, which no route passes through."""
    tail, head = network.ends
    roads = ~(network.is_centroid[tail] | network.is_centroid[head]) & (tail != head)
    ends = np.append(tail[roads], head[roads]), np.append(head[roads], tail[roads])
    return sparse.csr_matrix((np.ones(len(ends[0])), ends), (len(network.node_index),) * 2)


def nodes_to_split(network: Network) -> np.ndarray:
    turns, (tail, head) = network.turn_rules, network.ends
    is_split = np.full(len(network.node_index), turns is not None and not turns.u_turns)
    if turns is not None:
        is_split[head[turns.from_link]] = True
        is_split[head[[link for path in turns.long_paths() for link in path[:-1]]]] = True
    is_local = np.any(list(access_only(network).values()), axis=0)
    is_split[tail[is_local]] = is_split[head[is_local]] = True
    return is_split


def access_only(network: Network) -> dict[str, np.ndarray]:
    """By class and link. A connector counts too, if it joins nothing but such roads."""
    by_class = network.no_through_by_class
    return {name: _with_connectors(network, marked) for name, marked in by_class.items()}


def _with_connectors(network: Network, no_through: np.ndarray) -> np.ndarray:
    if not no_through.any():
        return no_through
    (tail, head), is_centroid = network.ends, network.is_centroid
    is_connector = is_centroid[tail] | is_centroid[head]
    is_inside, for_all = ~is_centroid, ~(is_connector | no_through | network.closed)
    is_inside[tail[for_all]] = is_inside[head[for_all]] = False
    return no_through | is_connector & (is_inside[tail] | is_inside[head])


def has_same_access(
    a: Network, b: Network, to_a: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> bool:
    """``to_a`` takes values by link of the second network to the first."""
    first, second = access_only(a), access_only(b)
    return all(
        np.array_equal(first.get(name, first[""]), to_a(second.get(name, second[""])))
        for name in {*first, *second}
    )


def beginnings_of(turns: Turns | None) -> list[tuple[int, ...]]:
    """Return the starts of the long paths, from their second link on. Each needs a copy."""
    paths = turns.long_paths() if turns else []
    return list(dict.fromkeys(path[:n] for path in paths for n in range(2, len(path))))


def _may_turn_round(network: Network) -> np.ndarray:
    """By link: whether a U-turn from it is allowed to anyone."""
    turns, (tail, head) = network.turn_rules, network.ends
    may = np.full(network.link_count, turns is not None and turns.u_turns)
    if turns is not None:
        is_u_turn = tail[turns.from_link] == head[turns.to_link]
        may[turns.from_link[is_u_turn & np.isfinite(turns.penalty)]] = True
    return may


def has_same_pieces(a: Network, b: Network) -> bool:
    """Whether one graph serves both, whatever their penalties and bans."""
    if not (a.has_layout_of(b) and has_same_access(a, b)):
        return False
    return a.turn_rules is b.turn_rules or (
        beginnings_of(a.turn_rules) == beginnings_of(b.turn_rules)
        and all(np.array_equal(of(a), of(b)) for of in (nodes_to_split, _may_turn_round))
    )


class _Moves(NamedTuple):
    """The links with their copies, and the turns between those."""

    link: np.ndarray  # by piece
    may_start: np.ndarray  # by piece: whether a trip can begin on it
    before: np.ndarray  # by turn: a piece
    after: np.ndarray
    long_paths: dict[int, tuple[int, ...]]


class _OwnMoves(NamedTuple):
    """The part of the moves that is one class's."""

    may_start: np.ndarray  # by piece
    may_turn: np.ndarray  # by turn
    is_steered: np.ndarray


def pieces_of(network: Network, is_terminal: np.ndarray) -> Pieces:
    (tail, head), nodes = network.ends, len(is_terminal)
    is_split = nodes_to_split(network) & ~network.is_centroid
    has_sink = network.is_centroid | (is_split & is_terminal)
    sink = np.where(has_sink, nodes + np.cumsum(has_sink) - 1, np.arange(nodes))
    first_free = nodes + int(has_sink.sum())

    moves, of_class = _with_access_copies(_moves(network, is_split), access_only(network))
    link, before, after = moves.link, moves.before, moves.after
    own = first_free + np.arange(len(link))
    start = np.where(is_split[tail[link]] | ~moves.may_start, own, tail[link])
    end = np.where(is_split[head[link]], own + len(link), sink[head[link]])
    leaving = np.flatnonzero((is_split & is_terminal)[tail[link]] & moves.may_start)
    arriving = np.flatnonzero((is_split & is_terminal)[head[link]])
    is_first = ~is_split[tail[link]] & moves.may_start  # with no piece before it to shut
    access = {}
    for name, its in of_class.items():
        foreign = is_first & ~its.may_start, ~its.may_turn, ~its.may_start[leaving], arriving < 0
        access[name] = Access(its.is_steered, np.concatenate(foreign))
    return Pieces(
        np.concatenate([start, end[before], tail[link[leaving]], end[arriving]]),
        np.concatenate([end, start[after], start[leaving], sink[head[link[arriving]]]]),
        link,
        sink,
        first_free + 2 * len(link) * bool(is_split.any() or len(link) > network.link_count),
        link[before],
        link[after],
        tail[link[before]] == head[link[after]],
        access,
        moves.long_paths,
    )


def _moves(network: Network, is_split: np.ndarray) -> _Moves:
    (tail, head), links = network.ends, network.link_count
    history = beginnings_of(network.turn_rules)
    copy_of = dict(zip(history, range(links, links + len(history))))
    link = np.append(np.arange(links), [path[-1] for path in history]).astype(int)

    before, after = movements(tail, head[link], is_split)
    exists = (tail[link[before]] != head[after]) | _may_turn_round(network)[link[before]]
    before, after, long_paths = before[exists], after[exists], {}
    for turn in np.flatnonzero((before >= links) | np.isin(before, [path[0] for path in history])):
        came = history[before[turn] - links] if before[turn] >= links else (int(before[turn]),)
        path = (*came, int(after[turn]))
        after[turn] = next(
            (copy_of[path[n:]] for n in range(len(path)) if path[n:] in copy_of), path[-1]
        )
        if len(path) > 2:
            long_paths[int(turn)] = path
    may_start = np.arange(len(link)) < links
    return _Moves(link, may_start, before, after, long_paths)


def _with_access_copies(
    moves: _Moves, by_class: dict[str, np.ndarray]
) -> tuple[_Moves, dict[str, _OwnMoves]]:
    """A route is free if it has the form: first copies, open roads, last copies."""
    before, after, count, turns = moves.before, moves.after, len(moves.link), len(moves.before)
    local = np.flatnonzero(np.any(list(by_class.values()), axis=0)[moves.link])
    first = np.zeros(count, int)
    first[local] = count + np.arange(len(local))
    starts, steered, copies = {}, {}, {}
    for name, no_through in by_class.items():
        is_local = no_through[moves.link]
        may_start = moves.may_start & ~is_local, (moves.may_start & is_local)[local], local < 0
        starts[name], steered[name] = np.concatenate(may_start), is_local[after] & ~is_local[before]
        # A turn's copy is told by whether it is a last one, and whether its other link is open.
        from_start, to_end = np.flatnonzero(is_local[before]), np.flatnonzero(is_local[after])
        copies[name] = np.append(
            2 * from_start + ~is_local[after[from_start]],
            2 * (turns + to_end) + ~is_local[before[to_end]],
        )
    copy = np.unique(np.concatenate(list(copies.values())))
    (is_last, turn), meets_open = np.divmod(copy // 2, max(turns, 1)), copy % 2 == 1
    copy_before, copy_after = (
        np.where(
            meets_open & (is_last == is_before), end[turn], first[end[turn]] + is_last * len(local)
        )
        for end, is_before in ((before, True), (after, False))
    )
    like = np.append(np.arange(turns), turn)
    copied = np.flatnonzero(np.isin(like, list(moves.long_paths))).tolist()
    whole = _Moves(
        np.concatenate([moves.link, moves.link[local], moves.link[local]]),
        np.any(list(starts.values()), axis=0),
        np.append(before, copy_before),
        np.append(after, copy_after),
        {turn: moves.long_paths[like[turn]] for turn in copied},
    )
    return whole, {
        name: _OwnMoves(
            starts[name],
            np.append(np.ones(turns, bool), np.isin(copy, copies[name])),
            np.append(steered[name], np.zeros(len(copy), bool)),
        )
        for name in by_class
    }
