"""The nodes that make up one junction: a ring's, or those where divided roads cross."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable

import numpy as np

from ...geometry.geodesy import east_and_north
from ..arms import apart
from ..junction_paths import ring_through
from .streets import Streets

Nodes = frozenset[int]
MOST_NODES = 12  # off a ring: the paths through more would be too many
_WIDEST_MEDIAN_KM = 0.04
_ROUNDNESS = 0.75  # 4π area / perimeter², which is 0.79 for a square
_STRAIGHT_DEGREES, _SQUARE_DEGREES, _AGAINST_DEGREES = 20, 45, 150


def spread(start: Iterable[int], streets: Streets, joins: Callable[[int], bool]) -> Nodes:
    """Add the nodes that are reached along such links, in either direction."""
    found = list(start)
    for node in found:
        links = filter(joins, streets.links_at(node))
        found += {streets.other_end(link, node) for link in links} - set(found)
    return frozenset(found)


def are_joined(nodes: Collection[int], streets: Streets) -> bool:
    def is_inner(link: int) -> bool:
        return streets.roads.tail[link] in nodes and streets.roads.head[link] in nodes

    return len(spread([min(nodes)], streets, is_inner)) == len(nodes)


def ring_at(node: int, streets: Streets) -> Nodes:
    return frozenset(streets.roads.tail[link] for link in ring_through(streets.model, node))


def crossing_at(node: int, streets: Streets) -> Nodes:
    found = spread([node], streets, lambda link: _crosses_a_median(link, streets))
    return found if len(found) <= MOST_NODES else frozenset([node])


def junction_around(node: int, streets: Streets) -> Nodes:
    """Return the nodes of its control, or those that a control there would cover."""
    controls, index = streets.network.controls, streets.network.node_index
    taken = controls.junction_at if controls else {}
    if controls and (place := taken.get(streets.labels[node])) is not None:
        return frozenset(index[label] for label in controls.junctions[place].given.nodes)
    nodes = (ring_at if looks_like_a_roundabout(node, streets) else crossing_at)(node, streets)
    return frozenset([node]) if any(streets.labels[each] in taken for each in nodes) else nodes


def looks_like_a_roundabout(node: int, streets: Streets) -> bool:
    """It is round, and is driven the right way, and the roads do not run straight on through it."""
    ring, (leaving, entering) = ring_through(streets.model, node), streets.bearings
    if not ring:
        return False
    lines = streets.lines.take(np.array(ring))
    x, y = east_and_north(lines.xy, lines.crs).T
    area = (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2
    around = np.hypot(x - np.roll(x, -1), y - np.roll(y, -1)).sum()
    area *= 1 if streets.model.options.driving_side == "right" else -1

    def goes_straight_off(link: int) -> bool:
        onward = set(streets.roads.leaving[streets.roads.head[link]]) - set(ring)
        return any(apart(entering[link], leaving[n]) < _STRAIGHT_DEGREES for n in onward)

    is_square = len(ring) == 4 and sum(map(goes_straight_off, ring)) >= 3
    return bool(4 * math.pi * area >= _ROUNDNESS * around**2) and not is_square


def _crosses_a_median(link: int, streets: Streets) -> bool:
    """It is short, and lies across two one-way roads that run against each other."""
    if streets.network.length[link] > _WIDEST_MEDIAN_KM:
        return False
    roads, (leaving, entering) = streets.roads, streets.bearings

    def across(node: int) -> list[float]:
        one_way = (n for n in streets.links_at(node) if streets.model.is_one_way[n])
        ways = ((leaving if roads.tail[n] == node else entering)[n] for n in one_way)
        return [way for way in ways if abs(apart(way, leaving[link]) - 90) < _SQUARE_DEGREES]

    here, there = across(roads.tail[link]), across(roads.head[link])
    return any(apart(a, b) > _AGAINST_DEGREES for a in here for b in there)
