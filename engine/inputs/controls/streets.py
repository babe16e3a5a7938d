"""What the junctions need to know of a model's roads."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...model.control.constants import Constants
from ...model.control.paths import Path
from ..checked_model import Model
from ..tables.table import plain_name
from ..turns.angles import end_bearings

LOCAL, COLLECTOR, ARTERIAL, MAIN, MOTORWAY = range(1, 6)
_LEVEL_OF_TYPE = (  # the first that fits
    ("ramp|slip|link$|auffahrt", COLLECTOR),
    ("motorway|freeway|expressway|interstate|autobahn|tollway", MOTORWAY),
    ("trunk|primary|principal|majorarterial|highway", MAIN),
    ("secondary|arterial", ARTERIAL),
    ("tertiary|collector|distributor", COLLECTOR),
    ("unclassified|residential|local", LOCAL),
    ("service|livingstreet|driveway|access|track", 0),
)
_LEVEL_BY_CAPACITY = {
    0: LOCAL,
    700: COLLECTOR,
    1500: 2.5,
    2200: ARTERIAL,
    3500: MAIN,
}  # from, hourly
_MOTORWAY_SPEED = 88.0  # km/h, on a one-way road
_MOST_LANES = 4  # that a capacity is taken to mean


class Streets:
    def __init__(self, model: Model, constants: Constants) -> None:
        if model.links.shapes is None:
            raise InputError(
                "Junction controls need roads with geometry, to tell left from right. Give the "
                "roads as a layer of lines, or their delays in a table of turns."
            )
        self.model, self.constants, self.lines = model, constants, model.links.shapes
        self.network, self.roads = model.network, model.roads
        self.is_open = model.is_road & ~model.network.closed
        self.names = [str(name or "") for name in model.links.columns["name"].tolist()]
        self.labels = list(model.network.node_index)

    @cached_property
    def bearings(self) -> tuple[np.ndarray, np.ndarray]:
        return end_bearings(self.lines)

    @cached_property
    def hourly_capacity(self) -> np.ndarray:
        """Zero where it has no limit."""
        return np.nan_to_num(self.network.capacity, posinf=0) / self.constants.hour_factor

    @cached_property
    def lanes(self) -> np.ndarray:
        needed = np.ceil(self.hourly_capacity / (1.1 * self.constants.saturation))
        known = self.network.lanes
        return np.where(known > 0, np.maximum(known, 1), needed.clip(1, _MOST_LANES))

    @cached_property
    def speed(self) -> np.ndarray:
        return 60 * self.network.length / np.maximum(self.network.free_flow_time, 1e-9)

    @cached_property
    def level(self) -> np.ndarray:
        """How important each road is: by the name of its type, or else by its capacity."""
        types = [str(name or "") for name in self.model.links.columns["road_type"].tolist()]
        of_type = {name: _level_of_type(name) for name in set(types)}
        named = np.array([of_type[name] for name in types])
        steps = np.searchsorted(list(_LEVEL_BY_CAPACITY), self.hourly_capacity, "right")
        by_size = np.array(list(_LEVEL_BY_CAPACITY.values()))[steps - 1]
        is_fast = self.model.is_one_way & (self.speed >= _MOTORWAY_SPEED)
        return np.where(named >= 0, named, np.where(is_fast, MOTORWAY, by_size))

    @cached_property
    def is_of_a_zone(self) -> np.ndarray:
        """It may be a connector that the roads do not mark, or a real road at the model's edge."""
        is_centroid, (tail, head) = self.network.is_centroid, self.network.ends
        return is_centroid[tail] | is_centroid[head]

    def links_at(self, node: int) -> list[int]:
        """Return the open roads that start or end there."""
        links = (*self.roads.entering.get(node, ()), *self.roads.leaving.get(node, ()))
        return [link for link in links if self.is_open[link]]

    def other_end(self, link: int, node: int) -> int:
        return int(self.roads.tail[link] + self.roads.head[link] - node)

    def is_junction(self, node: int) -> bool:
        links = self.links_at(node)
        others = {self.other_end(link, node) for link in links} - {node}
        entering = sum(self.roads.head[link] == node for link in links)
        is_forked = max(entering, len(links) - entering) > 2
        return (len(others) > 2 or is_forked) and not self.network.is_centroid[node]

    def paths_at(self, nodes: Collection[int]) -> list[Path]:
        """Return the ways through on open roads, banned or not."""
        head, is_centroid = self.roads.head, self.network.is_centroid
        return [
            path
            for path, is_allowed in self.roads.walks(nodes)
            if is_allowed
            and head[path[-1]] not in nodes
            and all(self.is_open[link] for link in path)
            and not any(is_centroid[head[link]] for link in path[:-1])
        ]

    def turns_at(self, nodes: Collection[int]) -> list[tuple[int, int]]:
        """Return each entry and exit between which some class may drive."""
        return sorted({(p[0], p[-1]) for p in self.paths_at(nodes) if not self.is_banned(p)})

    def is_banned(self, path: Path) -> bool:
        turns, roads = self.network.turns, self.roads
        allows_u_turns = self.model.options.u_turns if turns is None else turns.u_turns

        def is_shut(part: Path, travel_class: str) -> bool:
            is_u_turn = len(part) == 2 and roads.tail[part[0]] == roads.head[part[1]]
            said = [ban for name, ban in self._rules.get(part, ()) if name in ("", travel_class)]
            return said[-1] if said else is_u_turn and not allows_u_turns

        parts = [path[a:b] for a in range(len(path)) for b in range(a + 2, len(path) + 1)]
        names = [each.name for each in self.model.classes] or [""]
        return all(any(is_shut(part, name) for part in parts) for name in names)

    @cached_property
    def _rules(self) -> dict[Path, list[tuple[str, bool]]]:
        rules: dict[Path, list[tuple[str, bool]]] = {}
        for path, minutes, name in self.network.turns.rows() if self.network.turns else ():
            rules.setdefault(path, []).append((name, math.isinf(minutes)))
        return rules


def _level_of_type(name: str) -> int:
    plain = plain_name(name)
    return next((level for words, level in _LEVEL_OF_TYPE if re.search(words, plain)), -1)
