"""A junction's arms, from the links that lead in and out."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ..model.control.junction import Arm
from .checked_model import Model
from .turns.angles import bearing_of, line_ends

_ONE_ARM_DEGREES = 18


def apart(a: float, b: float) -> float:
    return abs((a - b + 180) % 360 - 180)


def arms_of(model: Model, entries: Collection[int], exits: Collection[int]) -> list[Arm]:
    """Return them clockwise. An arm has one link in and one out at most, as a slip road has.

    The two lead to the same node, or are one-way links side by side, as on a divided road.
    """
    ins, outs, roads = sorted(entries), sorted(exits), model.roads
    far = [roads.tail[link] for link in ins] + [roads.head[link] for link in outs]
    place, way = _bearings(model, ins, outs, far)
    links, free, pairs = ins + outs, set(range(len(far))), []
    for is_apart, angle, a, b in sorted(
        (far[a] != far[b], min(apart(way[a], way[b]), apart(place[a], place[b])), a, b)
        for a in range(len(ins))
        for b in range(len(ins), len(far))
    ):
        if {a, b} <= free and not (is_apart and angle >= _ONE_ARM_DEGREES):
            free -= {a, b}
            pairs.append((a, b))
    arms = [
        Arm(place[a] + ((place[b] - place[a] + 180) % 360 - 180) / 2, links[a], links[b])
        for a, b in pairs
    ]
    arms += [Arm(place[n], *((links[n], -1) if n < len(ins) else (-1, links[n]))) for n in free]
    return sorted(arm._replace(bearing=round(arm.bearing, 1) % 360) for arm in arms)


def _bearings(
    model: Model, ins: list[int], outs: list[int], far: list[int]
) -> tuple[list[float], list[float]]:
    """Return where each link lies as seen from the middle, and the way that it runs outwards."""
    near = out = np.full((len(far), 2), np.nan)
    if model.links.shapes is not None:
        ends = line_ends(model.links.shapes)
        near = np.vstack([ends.end[ins], ends.start[outs]])
        out = np.vstack([ends.before_end[ins], ends.after_start[outs]])
    drawn = near[np.isfinite(near[:, 0])]
    middle = (drawn.min(axis=0) + drawn.max(axis=0)) / 2 if len(drawn) else np.nan
    others = list(dict.fromkeys(far))
    place, way = (
        [
            360 * others.index(node) / len(others) if math.isnan(bearing) else bearing
            for bearing, node in zip(bearing_of(step).tolist(), far)
        ]
        for step in (out - middle, out - near)
    )
    return place, way
