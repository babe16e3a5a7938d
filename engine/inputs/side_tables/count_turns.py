"""Find the turn that was counted: from link to link, from arm to arm, or by its approach.

At a roundabout, two links are the arms in and out. A junction of several nodes is joined up only if
it is a roundabout or has a control.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...errors import InputError
from ...geometry.segments import angle_between
from ..checked_model import Model
from ..junction_paths import Path, paths_through
from ..link_names import LinkNames, items_of
from ..turns.angles import STRAIGHT_DEGREES, end_bearings, turn_angle
from .count_directions import read_way
from .count_matching import DOUBTFUL, MATCHED, UNMATCHED, Match

APPROACHES = ("nb", "sb", "eb", "wb", "ne", "nw", "se", "sw")
_TURNS = {"l": ("left", -90), "t": ("straight", 0), "r": ("right", 90), "u": ("U", 180)}
MOVEMENTS = tuple(approach + turn for approach in APPROACHES for turn in _TURNS)
_APPROACH_DEGREES, _BACK_DEGREES = 50, 160


class TurnMatcher:
    def __init__(self, model: Model, names: LinkNames) -> None:
        self._model, self._names, self._paths = model, names, dict[int, list[Path]]()

    def of_text(self, text: str) -> Match:
        items, head = items_of(text), self._model.network.ends[1]
        try:
            paths = [tuple(self._names.find_turn(text).tolist())]
        except InputError:
            entries, exits = map(self._names.named, items) if len(items) == 2 else ([], [])
            found = (path for link in entries for path in self._through(head[link]))
            paths = list({path for path in found if path[0] in entries and path[-1] in exits})
        if len(paths) != 1:
            return Match([], UNMATCHED, f"there is no turn “{text}”")
        return _on(paths[0])

    def of_movement(self, node: int, movement: str) -> Match:
        """``movement`` is such as "nbl": northbound, turning left."""
        (leaving, entering), is_road = self._bearings, self._model.is_road
        paths = [path for path in self._through(node) if is_road[list(path)].all()]
        heading, (turn, degrees) = read_way(movement[:2]).bearing, _TURNS[movement[2]]
        off = {path[0]: float(angle_between(entering[path[0]], heading)) for path in paths}
        entries = sorted(
            (link for link in off if off[link] < _APPROACH_DEGREES), key=off.__getitem__
        )
        if not entries:
            return Match([], UNMATCHED, f"no road comes in as {movement[:2].upper()}")
        angles = {
            path: float(turn_angle(entering[path[0]], leaving[path[-1]]))
            for path in paths
            if path[0] == entries[0]
        }
        found = sorted(
            (path for path, angle in angles.items() if _kind(angle) == movement[2]),
            key=lambda path: float(angle_between(angles[path], degrees)),
        )
        if not found:
            return Match([], UNMATCHED, f"{movement[:2].upper()} has no {turn} turn")
        if entries[1:] or found[1:]:
            return _on(found[0], DOUBTFUL, f"another turn fits {movement.upper()} too")
        return _on(found[0])

    @cached_property
    def _bearings(self) -> tuple[np.ndarray, np.ndarray]:
        if self._model.links.shapes is None:
            raise InputError("The roads have no geometry, so turning counts must name their links.")
        return end_bearings(self._model.links.shapes)

    def _through(self, node: int) -> list[Path]:
        if node not in self._paths:
            self._paths[node] = paths_through(self._model, node)
        return self._paths[node]


def _kind(angle: float) -> str:
    if abs(angle) > _BACK_DEGREES:
        return "u"
    return "t" if abs(angle) <= STRAIGHT_DEGREES else "r" if angle > 0 else "l"


def _on(path: Path, status: str = MATCHED, reason: str = "") -> Match:
    return Match([path[0]], status, reason, path[1:])
