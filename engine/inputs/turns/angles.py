"""Left, right and straight on, from the geometry."""

from __future__ import annotations

import re
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...errors import InputError
from ...geometry.geodesy import east_and_north
from ...geometry.shapes import Shapes
from ...indexing import starts
from ...model.network import Network
from ...model.turns import TurnRow, movements
from ..options import NONE

STRAIGHT_DEGREES = 35
_NEAR_METRES = 25  # over which a road's direction at its end is taken
_USUAL_SECONDS = 12.0, 6.0, 0.0  # across the oncoming traffic, to the kerb side, and straight on


class LineEnds(NamedTuple):
    """Metres east and north, by line. Its direction at an end is that of the stretch there."""

    start: np.ndarray
    after_start: np.ndarray
    before_end: np.ndarray
    end: np.ndarray


_KNOWN: WeakKeyDictionary[Shapes, LineEnds] = WeakKeyDictionary()


def line_ends(lines: Shapes) -> LineEnds:
    if lines not in _KNOWN:
        _KNOWN[lines] = _line_ends(lines)
    return _KNOWN[lines]


def _line_ends(lines: Shapes) -> LineEnds:
    points = np.full((4, len(lines), 2), np.nan)
    drawn, count = np.flatnonzero(lines.vertices_of_row > 1), lines.vertices_of_row
    if not drawn.size:
        return LineEnds(*points)
    xy = east_and_north(lines.xy, lines.crs, lines.xy[0])
    along = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))
    first = starts(count)[drawn]
    start, end = along[first], along[first + count[drawn] - 1]
    near = np.minimum(_NEAR_METRES, end - start)
    for found, metres in zip(points, (start, start + near, end - near, end)):
        found[drawn] = np.column_stack([np.interp(metres, along, axis) for axis in xy.T])
    return LineEnds(*points)


def bearing_of(step: np.ndarray) -> np.ndarray:
    """Return degrees from north, for steps to the east and the north."""
    return np.degrees(np.arctan2(step[..., 0], step[..., 1])) % 360


def end_bearings(lines: Shapes) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's direction at its start and at its end."""
    ends = line_ends(lines)
    return bearing_of(ends.after_start - ends.start), bearing_of(ends.end - ends.before_end)


def turn_angle(entering: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """Return degrees to the right, from −180 to 180."""
    return (leaving - entering + 180) % 360 - 180


def default_penalties(
    spec: str, driving_side: str, network: Network, lines: Shapes | None, is_road: np.ndarray
) -> list[TurnRow]:
    """A bend in a road is no turn: only where three or more open roads meet."""
    if spec in ("", NONE):
        return []
    across, kerb, straight = _USUAL_SECONDS
    seconds = [across, kerb, straight] if driving_side == "right" else [kerb, across, straight]
    if spec != "usual":
        if not re.fullmatch(r"(\s*\d+(\.\d+)?\s*[,;]){3}", f"{spec},"):
            raise InputError(
                f"The default penalties are “{spec}”. Give seconds for left, right and straight "
                "on, "
                "as in 12,6,0, or usual, or none."
            )
        seconds = list(map(float, re.split("[,;]", spec)))
    if lines is None:
        raise InputError(
            "Default turn penalties need roads with geometry. Give a table of turns instead."
        )
    (tail, head), (leaving, entering) = network.ends, end_bearings(lines)
    is_road = is_road & ~network.closed
    arms = np.unique(np.sort([tail, head], axis=0)[:, is_road & (tail != head)], axis=1)
    first, second = movements(
        tail, head, np.bincount(arms.ravel(), None, len(network.node_index)) > 2
    )
    angle = turn_angle(entering[first], leaving[second])
    minutes = (
        np.select([angle < -STRAIGHT_DEGREES, angle > STRAIGHT_DEGREES], seconds[:2], seconds[2])
        / 60
    )
    kept = is_road[first] & is_road[second] & (tail[first] != head[second]) & (minutes > 0)
    return [
        ((a, b), t, "")
        for a, b, t in zip(*(each[kept].tolist() for each in (first, second, minutes)))
    ]
