"""Links as an analyst would name them: by their road, and the way that they are driven."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..formatting import figure
from ..geometry.geodesy import east_and_north
from ..indexing import grouped
from ..inputs.checked_model import Model

BOTH_WAYS = "both ways"
_COMPASS = ("northbound", "eastbound", "southbound", "westbound")
_NEARBY_KM = 2.0
_STRAIGHT_ENOUGH = 0.5  # of the links' lengths, which they must gain in one direction


def directions(model: Model, groups: Sequence[Sequence[int]]) -> list[str]:
    """Say which way each group of links is driven, or "" if that cannot be told."""
    every = np.array([link for links in groups for link in links], int)
    steps, names = _steps(model, every), model.links.columns["name"]
    roads = _NamedRoads(model, every)
    back, found, first = model.network.opposites(every), [], 0
    for links in groups:
        rows, first = slice(first, first + len(links)), first + len(links)
        own, way = every[rows], steps[rows].sum(axis=0)
        is_one_road = len(set(names[own].tolist())) == 1 and bool(names[own[0]])
        if len(links) and np.isin(back[rows], own).all():
            found.append(BOTH_WAYS)
        elif np.hypot(*way) > _STRAIGHT_ENOUGH * np.hypot(*steps[rows].T).sum():
            further = roads.steps_around(own) if is_one_road else steps[:0]
            east, north = way + further[further @ way > 0].sum(axis=0)
            found.append(_COMPASS[round(np.degrees(np.arctan2(east, north)) / 90) % 4])
        else:
            found.append(BOTH_WAYS * (is_one_road and _go_there_and_back(steps[rows])))
    return found


def _steps(model: Model, links: np.ndarray) -> np.ndarray:
    """Return how far east and north each link leads."""
    lines = model.links.shapes
    if lines is None or not (len(lines.xy) and len(links)):
        return np.full((len(links), 2), np.nan)
    own = lines.take(links)
    start, end = (east_and_north(own.vertex_at(n), own.crs, lines.xy[0]) for n in (0, 1))
    return end - start


class _NamedRoads:
    """The roads that some links lie on. A link at a bend is named by the way that its road runs."""

    def __init__(self, model: Model, links: np.ndarray) -> None:
        names = model.links.columns["name"].tolist()
        wanted = {names[link] for link in links.tolist()} - {"", None}
        self._links = np.array([n for n, name in enumerate(names) if name in wanted], int)
        self._names, self._steps = names, _steps(model, self._links)
        self._ends, self._km = model.network.ends, model.network.length[self._links].tolist()
        self._nodes = [end[self._links].tolist() for end in self._ends]
        own = [names[link] for link in self._links.tolist()]
        self._at_node = [grouped(zip(own, nodes)) for nodes in self._nodes]

    def steps_around(self, links: np.ndarray) -> np.ndarray:
        """Return those of the same road just before and after the links."""
        name, found = self._names[links[0]], []
        ends = [set(end[links].tolist()) for end in self._ends]
        for near, far in ((0, 1), (1, 0)):
            seen, waiting = ends[0] | ends[1], [(node, 0.0) for node in ends[far] - ends[near]]
            for node, km in waiting:  # it grows as it is walked
                for row in self._at_node[near].get((name, node), ()) if km < _NEARBY_KM else ():
                    if (reached := self._nodes[far][row]) not in seen:
                        seen.add(reached)
                        found.append(row)
                        waiting.append((reached, km + self._km[row]))
        return self._steps[found]


def _go_there_and_back(steps: np.ndarray) -> bool:
    """Whether the steps lie along one line, as on a road's two carriageways, and unlike a ring."""
    step = np.nan_to_num(steps) @ [1, 1j]
    size = np.maximum(np.abs(step), 1e-300)
    along = abs((step**2 / size).sum())  # a square is the same for both signs
    return bool(along > _STRAIGHT_ENOUGH * size.sum())


def road_name(model: Model, links: Sequence[int]) -> str:
    """Name the road, or the two, that some links lie on. One with no name goes by type and id."""
    names, types = (model.links.columns[key][list(links)].tolist() for key in ("name", "road_type"))
    distinct = list(dict.fromkeys(names))
    if len(distinct) <= 2 and all(distinct):
        return " and ".join(map(str, distinct))
    ids = dict.fromkeys(
        str(label).split(":")[0] for label in model.network.link_labels[list(links)]
    )
    if len(distinct) == 2:
        return f"{distinct[0] or distinct[1]} and links with no name"
    if any(distinct) or len(set(types)) > 1:
        return f"{figure(len(links))} links"
    kind = str(types[0] or "").replace("_", " ")
    kind = kind if any(map(str.isalpha, kind)) else "link"  # a code would run into the id
    return f"{kind} {next(iter(ids))}" + f" and {figure(len(ids) - 1)} more" * (len(ids) > 1)


def in_a_sentence(directed_name: str) -> str:
    """As in "Old Bridge (northbound)"."""
    road, _, way = directed_name.rpartition(", ")
    return f"{road} ({way})" if way in (*_COMPASS, BOTH_WAYS) else directed_name


def directed_names(model: Model, groups: Sequence[Sequence[int]]) -> list[str]:
    """As in "Old Bridge, northbound"."""
    return [
        ", ".join(filter(None, [road_name(model, links), way]))
        for links, way in zip(groups, directions(model, groups))
    ]
