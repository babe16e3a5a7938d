"""The paths through a junction of several nodes, and the turn rules that make routes keep to them.

A route must remember by which link it came in, so that its turn is known when it leaves. A rule by
way of the inner links does that. It must not come round to a node again either, or it could forget.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, cast

import numpy as np

from ...indexing import grouped
from ..columns import Label
from ..turns import TurnRow, Turns, same_turns
from .controls import Controls

Path = tuple[int, ...]
_NO_TURNS = Turns()


class Roads:
    """A network's links, as plain lists for walking along them."""

    def __init__(self, tail: np.ndarray, head: np.ndarray) -> None:
        self.tail, self.head = tail.tolist(), head.tolist()
        self.leaving, self.entering = grouped(self.tail), grouped(self.head)

    def walks(self, nodes: Collection[int]) -> Iterator[tuple[Path, bool]]:
        """Yield each path from an entry, whether it has left or not, and whether it is allowed."""
        entries = (link for node in nodes for link in self.entering.get(node, ()))
        waiting: list[Path] = [(link,) for link in entries if self.tail[link] not in nodes]
        while waiting:
            path = waiting.pop()
            seen = [self.head[link] for link in path]
            is_round = len(seen) > 1 and seen[-1] == seen[0]
            for link in self.leaving.get(seen[-1], ()):
                is_inner = self.head[link] in nodes
                is_allowed = not (is_inner and (is_round or self.head[link] in seen[1:]))
                yield (*path, link), is_allowed
                waiting += [(*path, link)] * (is_inner and is_allowed)


def with_paths(
    turns: Turns | None,
    controls: Controls,
    ends: tuple[np.ndarray, np.ndarray],
    node_index: Mapping[Label, int],
) -> Turns:
    """Most scenarios change none of this, so the last answer is kept."""
    turns = _NO_TURNS if turns is None else turns
    nodes = [junction.given.nodes for junction in controls.junctions]
    key = nodes, ends[0].tobytes(), ends[1].tobytes()
    last: Any = controls.kept.get("paths")
    if not (last and last[0] == key and same_turns(last[1], turns)):
        sets = [{node_index[node] for node in labels} for labels in nodes]
        last = controls.kept["paths"] = key, turns, _with_paths(turns, sets, Roads(*ends))
    return cast(Turns, last[2])


def _with_paths(turns: Turns, junctions: list[set[int]], roads: Roads) -> Turns:
    """Free rows come first and bans last, so that the network's own rules hold beside them."""
    free: dict[Path, Path] = {}
    bans: list[TurnRow] = []
    looped = {tail for tail, head in zip(roads.tail, roads.head) if tail == head}
    for nodes in junctions:
        # Where U-turns are allowed, a node is split only if a row names it.
        needs_rows = len(nodes) > 1 or nodes & looped or turns.u_turns
        for path, is_allowed in roads.walks(nodes) if needs_rows else ():
            if not is_allowed:
                bans.append((path, math.inf, ""))
            elif len(path) > 2 or turns.u_turns:
                free.setdefault(path[:-1], path)
    rows = [(path, 0.0, "") for path in free.values()]
    return Turns.of_paths(rows + turns.rows() + bans, turns.u_turns) if rows or bans else turns
