"""The ways through a junction, as lists of links. A roundabout is one junction, from arm to arm."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from ..model.network import Network
from .checked_model import Model

Path = tuple[int, ...]
_LONGEST_RING_KM = 0.25


def ring_through(model: Model, node: int) -> list[int]:
    """Return the links of a short one-way ring through the node, in driving order, or none."""
    km, roads, is_one_way = model.network.length, model.roads, model.is_one_way
    waiting: list[tuple[float, int, Path]] = [(0.0, node, ())]
    seen = set()
    while waiting:
        far, at, path = heappop(waiting)
        if at == node and path:
            return list(path) if len(path) > 2 else []
        for link in roads.leaving.get(at, ()) if at not in seen else ():
            if is_one_way[link] and far + km[link] <= _LONGEST_RING_KM:
                heappush(waiting, (far + km[link], roads.head[link], (*path, link)))
        seen.add(at)
    return []


def paths_round(network: Network, ring: list[int]) -> Iterator[Path]:
    """Yield the path from each entry to each exit. Turning back takes a full circle."""
    tail, head = network.ends
    is_off = ~np.isin(np.arange(len(tail)), ring)
    for entry in np.flatnonzero(np.isin(head, tail[ring]) & is_off).tolist():
        around = np.roll(ring, -tail[ring].tolist().index(head[entry])).tolist()
        for steps in range(len(around) + 1):
            at = head[[entry, *around][steps]]
            for leaving in np.flatnonzero((tail == at) & is_off).tolist():
                is_back = steps in (0, len(around)) and head[leaving] == tail[entry]
                if steps == len(around) if is_back else steps < len(around):
                    yield (entry, *around[:steps], leaving)


def paths_through(model: Model, node: int) -> list[Path]:
    controls, index = model.network.controls, model.network.node_index
    place = controls.junction_at.get(list(index)[node]) if controls else None
    if controls and place is not None and len(controls.junctions[place].given.nodes) > 1:
        nodes, head = {index[n] for n in controls.junctions[place].given.nodes}, model.roads.head
        walks = (p for p, may in model.roads.walks(nodes) if may and head[p[-1]] not in nodes)
        return list({(p[0], p[-1]): p for p in sorted(walks, key=len, reverse=True)}.values())
    if ring := ring_through(model, node):
        return list(paths_round(model.network, ring))
    tail, head = model.network.ends
    entries, exits = (np.flatnonzero(end == node).tolist() for end in (head, tail))
    return [(entry, leaving) for entry in entries for leaving in exits]
