"""Many links as a few stretches of road, each driven one way, from one side road to another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..indexing import grouped
from ..inputs.checked_model import Model
from ..inputs.turns.angles import STRAIGHT_DEGREES, end_bearings, turn_angle
from .road_names import directed_names


def in_stretches(model: Model, links: np.ndarray) -> list[list[int]]:
    """Return the links in chains, each in driving order.

    A road with a name goes on wherever that name does. One with none goes straight on, as long as
    its type stays the same.
    """
    (tail, head), columns = model.network.ends, model.links.columns
    names, types = columns["name"], columns["road_type"]
    leaving, entering = np.full((2, model.network.link_count), np.nan)
    if model.links.shapes is not None:
        leaving, entering = end_bearings(model.links.shapes)
    at_node, joins = grouped(tail[links].tolist()), []
    for a in links.tolist():
        onward = [b for b in links[at_node.get(head[a], [])].tolist() if head[b] != tail[a]]
        for b in onward:
            bend = abs(float(turn_angle(entering[a], leaving[b])))
            is_straight = len(onward) == 1 if np.isnan(bend) else bend <= STRAIGHT_DEGREES
            is_named = names[a] or names[b]
            if names[a] == names[b] if is_named else is_straight and types[a] == types[b]:
                joins.append((np.nan_to_num(bend), a, b))
    following: dict[int, int] = {}
    followers: set[int] = set()
    for _, a, b in sorted(joins):  # at a fork, the straighter branch
        if a not in following and b not in followers:
            following[a] = b
            followers.add(b)
    chains, left = [], set(links.tolist())
    for link in sorted(left, key=lambda link: (link in followers, link)):  # rings come last
        chain = []
        while link in left:
            left.remove(link)
            chain.append(link)
            link = following.get(link, -1)
        chains += [chain] * bool(chain)
    return chains


def stretch_names(model: Model, stretches: Sequence[Sequence[int]]) -> list[str]:
    """As in "Main St, northbound, from Elm St to Oak St"."""
    (tail, head), names = model.network.ends, model.links.columns["name"]
    meeting: dict[int, dict[str, None]] = {}
    for link in np.flatnonzero(model.is_road & names.astype(bool)).tolist():
        for end in (tail, head):
            meeting.setdefault(end[link], {})[names[link]] = None

    def between(links: Sequence[int]) -> str:
        start, end = (
            next((name for name in meeting.get(node, ()) if name != names[links[0]]), "")
            for node in (tail[links[0]], head[links[-1]])
        )
        if start and start == end:
            return f", at {start}"
        text = f" from {start}" * bool(start) + f" to {end}" * bool(end)
        return text and f",{text}"

    return [
        name + between(links) for name, links in zip(directed_names(model, stretches), stretches)
    ]
