"""Split junctions: a node for each link that enters or leaves, and a *piece* for each turn.

The graph is built of pieces: first the links, then copies of those that a restriction goes by way
of, then the turns. A copy is for the travellers who have come along that restriction so far.

A ban could be evaded by turning round at any node that is not split, so all are split unless
U-turns are allowed. Splitting only where routes do turn round needs a second solve, and is slower.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.network import Network
from ..model.turns import Turns, movements


class Pieces(NamedTuple):
    tail: np.ndarray  # by piece
    head: np.ndarray
    link: np.ndarray  # by piece that is a link or a copy. They come first
    sink: np.ndarray  # by network node: where trips to it end. They start at its own number
    node_count: int
    turn_from: np.ndarray  # by piece that is a turn between links. They come next
    turn_to: np.ndarray
    is_u_turn: np.ndarray
    long_paths: dict[int, tuple[int, ...]]  # of the turns that leave a copy: all their links

    def penalties(self, turns: Turns | None, class_name: str) -> np.ndarray:
        """Return one for each turn."""
        if turns is None:
            return np.zeros(0)
        penalty = turns.penalties(self.turn_from, self.turn_to, self.is_u_turn, class_name)
        rows = turns.rows() if self.long_paths else []
        of_path = {path: minutes for path, minutes, name in rows if name in ("", class_name)}
        for turn, path in self.long_paths.items():
            penalty[turn] += sum(of_path.get(path[first:], 0) for first in range(len(path) - 2))
        return penalty


def neighbours(network: Network) -> sparse.csr_matrix:
    """By node and node, without the centroids, which no route passes through."""
    tail, head = network.ends
    roads = ~(network.is_centroid[tail] | network.is_centroid[head]) & (tail != head)
    ends = np.append(tail[roads], head[roads]), np.append(head[roads], tail[roads])
    return sparse.csr_matrix((np.ones(len(ends[0])), ends), (len(network.node_index),) * 2)


def nodes_to_split(network: Network) -> np.ndarray:
    turns, head = network.turns, network.ends[1]
    is_split = np.full(len(network.node_index), turns is not None and not turns.u_turns)
    if turns is not None:
        is_split[head[turns.from_link]] = True
        is_split[head[[link for path in turns.long_paths() for link in path[:-1]]]] = True
    return is_split


def pieces_of(network: Network, is_terminal: np.ndarray, is_split: np.ndarray) -> Pieces:
    (tail, head), nodes, links = network.ends, len(is_split), network.link_count
    is_split, turns = (
        is_split & ~network.is_centroid,
        Turns() if network.turns is None else network.turns,
    )
    has_sink = network.is_centroid | (is_split & is_terminal)
    sink = np.where(has_sink, nodes + np.cumsum(has_sink) - 1, np.arange(nodes))
    first_free = nodes + int(has_sink.sum())
    if not is_split.any():
        none = np.zeros(0, int)
        return Pieces(
            tail, sink[head], np.arange(links), sink, first_free, none, none, none > 0, {}
        )

    # A copy stands for the start of a long path, from its second link on.
    beginnings = dict.fromkeys(p[:n] for p in turns.long_paths() for n in range(2, len(p)))
    copy_of = dict(zip(beginnings, range(links, links + len(beginnings))))
    link = np.append(np.arange(links), [path[-1] for path in copy_of]).astype(int)
    own = first_free + np.arange(len(link))
    start = np.where(is_split[tail[link]], own, tail[link])
    end = np.where(is_split[head[link]], own + len(link), sink[head[link]])

    before, to_link = movements(tail, head[link], is_split)
    from_link, after = link[before], to_link.copy()
    is_u_turn = tail[from_link] == head[to_link]
    exists = (
        ~is_u_turn
        | turns.u_turns
        | np.isin(
            from_link,
            turns.from_link[
                np.isfinite(turns.penalty) & (tail[turns.from_link] == head[turns.to_link])
            ],
        )
    )
    before, after, from_link, to_link, is_u_turn = (
        each[exists] for each in (before, after, from_link, to_link, is_u_turn)
    )
    history, long_paths = list(copy_of), {}
    for turn in np.flatnonzero((before >= links) | np.isin(before, [path[0] for path in history])):
        came = history[before[turn] - links] if before[turn] >= links else (int(before[turn]),)
        path = (*came, int(to_link[turn]))
        after[turn] = next(
            (copy_of[path[n:]] for n in range(len(path)) if path[n:] in copy_of), path[-1]
        )
        if len(path) > 2:
            long_paths[int(turn)] = path

    leaving = np.flatnonzero((is_split & is_terminal)[tail])
    arriving = np.flatnonzero((is_split & is_terminal)[head[link]])
    return Pieces(
        np.concatenate([start, end[before], tail[leaving], end[arriving]]),
        np.concatenate([end, start[after], start[leaving], sink[head[link[arriving]]]]),
        link,
        sink,
        first_free + 2 * len(link),
        from_link,
        to_link,
        is_u_turn,
        long_paths,
    )
