"""Find the bypasses that would lower one pair's cost. ``portable/search.py`` gives the idea.

An untouched node's label is minus its distance to the destination, so one comparison both prunes
the search and keeps the best offer. The region searched is small, and a plain queue beats a heap.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..routes import LEAST_GAIN, LEAST_GAIN_IN_REACH
from .jit import kernel
from .pair import Roads, Unfolded

_UNTOUCHED, _LABELLED, _QUEUED, _USED, _UNDERCUT, _TRACED = range(6)


class Search(NamedTuple):
    cost: np.ndarray  # by arc: the roads' cost, but infinite on used arcs during a search
    ceiling: np.ndarray  # by node: minus the distance to the destination
    label: np.ndarray  # by node: equals the ceiling between searches
    via: np.ndarray  # by node: an arc
    state: np.ndarray  # by node
    touched: np.ndarray  # nodes
    queue: np.ndarray  # nodes, in a ring whose size is a power of two


@kernel
def _within(reach: float, potential: float, ceiling: float) -> float:
    return potential + (1 - reach) * (ceiling - potential)


@kernel
def add_bypasses(
    roads: Roads,
    unfolded: Unfolded,
    entries: int,
    origin: int,
    destination: int,
    reach: float,
    search: Search,
) -> int:
    """Append the arcs of all bypasses to the list, and return its new length."""
    cost, ceiling, label, via, state, touched, queue = search
    potential, first_out, head = unfolded.potential, roads.first_out, roads.head
    least_gain = -(LEAST_GAIN if reach == 1 else LEAST_GAIN_IN_REACH) * potential[origin]
    state[destination], label[destination], touched[0] = _USED, -least_gain, destination
    count, front, back, ring = 1, 0, 0, len(queue) - 1
    for entry in range(entries):
        arc = unfolded.arcs[entry]
        cost[arc] = np.inf
        node = roads.tail[arc]
        if state[node] == _UNTOUCHED:
            state[node] = _USED
            label[node] = _within(reach, potential[node], ceiling[node]) - least_gain
            touched[count] = queue[back] = node
            count, back = count + 1, back + 1
    used = count

    while front != back:
        node = queue[front]
        front = (front + 1) & ring
        if state[node] == _QUEUED:
            here = potential[node] = label[node]
            state[node] = _LABELLED
        else:
            here = _within(reach, potential[node], ceiling[node])
        for arc in range(first_out[node], first_out[node + 1]):
            offer, reached = here + cost[np.uintp(arc)], head[np.uintp(arc)]
            if offer < label[reached]:
                label[reached], via[reached] = offer, arc
                if state[reached] >= _USED:
                    state[reached] = _UNDERCUT
                elif state[reached] != _QUEUED:
                    touched[count] = queue[back] = reached
                    count += state[reached] == _UNTOUCHED
                    back = (back + 1) & ring
                    state[reached] = _QUEUED

    for entry in range(entries):
        cost[unfolded.arcs[entry]] = roads.cost[unfolded.arcs[entry]]
    for i in range(used):
        node = touched[i]
        tracing = state[node] == _UNDERCUT
        while tracing:
            unfolded.arcs[entries], unfolded.share[entries] = via[node], 0.0
            entries += 1
            node = roads.tail[via[node]]
            tracing = state[node] == _LABELLED
            if tracing:
                state[node] = _TRACED
    for i in range(count):
        state[touched[i]], label[touched[i]] = _UNTOUCHED, ceiling[touched[i]]
    return entries
