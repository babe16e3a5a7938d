"""Guess each junction's control from its roads.

A ring is a roundabout. There is a signal where two arterials meet, or where a collector crosses an
arterial or ends on a wide or a main road, unless they are fast roads of one lane. Elsewhere the
side road gives way.
Motorways merge and part with no control, and a zone's own link makes no junction.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...model.control.junction import GIVE_WAY, ROUNDABOUT, SIGNAL
from ..arms import apart, arms_of
from .places import Nodes, crossing_at, looks_like_a_roundabout, ring_at
from .streets import ARTERIAL, COLLECTOR, MAIN, MOTORWAY, Streets

_FLARE_DEGREES = 60
_RURAL_SPEED = 68  # km/h


def guessed(
    nodes: Iterable[int], taken: Iterable[int], streets: Streets
) -> Iterator[tuple[str, Nodes]]:
    """Yield each junction's kind and its nodes, apart from those that are ``taken``."""
    done = set(taken)
    junctions = [node for node in nodes if node not in done and streets.is_junction(node)]
    for node in junctions:
        is_round = node not in done and looks_like_a_roundabout(node, streets)
        if is_round and not (ring := ring_at(node, streets)) & done:
            done |= ring
            yield ROUNDABOUT, ring
    for node in junctions:
        if node not in done:
            crossing = crossing_at(node, streets)
            crossing = frozenset([node]) if crossing & done else crossing
            done |= crossing
            if kind := _kind(crossing, streets):
                yield kind, crossing


def _kind(nodes: Nodes, streets: Streets) -> str:
    pairs = streets.turns_at(nodes)
    entries, exits = {a for a, _ in pairs}, {b for _, b in pairs}
    arms = arms_of(streets.model, entries, exits)
    links = sorted((max(arm[1:]) for arm in arms), key=lambda link: -streets.level[link])
    roads = [link for link in links if not streets.is_of_a_zone[link]]
    links = roads if len(roads) >= 2 else links
    levels = streets.level[links].tolist()
    if len(links) < 3 or len(entries) < 2 or levels[1] == MOTORWAY:
        return ""
    one_way = [arm.bearing for arm in arms if min(arm[1:]) < 0]
    is_fork = len(arms) == 3 and len(one_way) == len(entries) == len(exits) == 2
    if is_fork and apart(*one_way) < _FLARE_DEGREES:
        return ""  # a road divides in two
    is_wide = streets.lanes[links[:2]].min() >= 2
    size = min(levels[0], MAIN) + levels[2] + (len(links) > 3 or is_wide)
    is_major = size >= 2 * ARTERIAL and levels[2] >= COLLECTOR
    is_rural = streets.speed[links].max() > _RURAL_SPEED and not is_wide
    return SIGNAL if is_major and len(exits) > 1 and not is_rural else GIVE_WAY
