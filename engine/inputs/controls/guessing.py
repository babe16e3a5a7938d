"""Guess each junction's control from its roads.

A ring is a roundabout. Where two arterials meet, or an arterial and a wide collector, there is a
signal. Elsewhere the side road gives way. Motorways merge and part with no control.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...model.control.junction import GIVE_WAY, ROUNDABOUT, SIGNAL
from ..arms import apart, arms_of
from .places import Nodes, crossing_at, looks_like_a_roundabout, ring_at
from .streets import ARTERIAL, MOTORWAY, Streets

_FLARE_DEGREES = 60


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
    levels = sorted((int(streets.level[max(arm[1:])]) for arm in arms), reverse=True)
    if len(arms) < 3 or len(entries) < 2 or levels[1] == MOTORWAY:
        return ""
    one_way = [arm.bearing for arm in arms if min(arm[1:]) < 0]
    is_fork = len(arms) == 3 and len(one_way) == len(entries) == len(exits) == 2
    if is_fork and apart(*one_way) < _FLARE_DEGREES:
        return ""  # a road divides in two
    return SIGNAL if levels[2] >= ARTERIAL and len(exits) > 1 else GIVE_WAY
