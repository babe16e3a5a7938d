"""Lines as straight segments in metres, for finding those near a point or across a line."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..indexing import owners, starts
from .geodesy import east_and_north, transformed
from .shapes import Shapes

_STEP_METRES, _MOST_SCANS = 50, 4


class Nearby(NamedTuple):
    """Lines near a point, the nearest first."""

    row: np.ndarray
    metres: np.ndarray
    bearing: np.ndarray  # degrees from north, as drawn
    share: np.ndarray  # of the line's length, up to its nearest point


class Segments:
    def __init__(self, lines: Shapes, is_wanted: np.ndarray) -> None:
        self._crs, self._origin = lines.crs, lines.xy[0]
        xy, row = self.in_plane(lines.xy, lines.crs), owners(lines.vertices_of_row)
        first = np.flatnonzero((row[1:] == row[:-1]) & is_wanted[row[1:]])
        self.row, self.start, self.span = row[first], xy[first], xy[first + 1] - xy[first]
        self.end, self._queries = xy[first + 1], 0
        self._length = np.hypot(*self.span.T)
        self._whole = np.bincount(self.row, self._length, len(lines))
        self._before = (
            np.cumsum(self._length)
            - self._length
            - (np.cumsum(self._whole) - self._whole)[self.row]
        )

    def in_plane(self, xy: np.ndarray, crs: str) -> np.ndarray:
        return east_and_north(transformed(xy, crs, self._crs), self._crs, self._origin)

    def metres_along(self, line: np.ndarray) -> np.ndarray:
        """Return how far each vertex of a line is from its start."""
        steps = np.diff(self.in_plane(line, self._crs), axis=0)
        return np.append(0, np.cumsum(np.hypot(*steps.T)))

    @cached_property
    def _dots(self) -> tuple[cKDTree, np.ndarray]:
        count = (self._length // _STEP_METRES).astype(np.intp).clip(0, 2000) + 1
        segment = owners(count)
        along = (np.arange(len(segment)) - starts(count)[segment] + 0.5) / count[segment]
        return cKDTree(self.start[segment] + along[:, None] * self.span[segment]), segment

    def _candidates(self, point: np.ndarray, radius: float) -> np.ndarray:
        """A tree pays only over many questions, and a click asks just one."""
        self._queries += 1
        if self._queries <= _MOST_SCANS:
            return np.flatnonzero(np.hypot(*(self.start - point).T) <= radius + self._length)
        tree, segment_of_dot = self._dots
        return np.unique(segment_of_dot[tree.query_ball_point(point, radius + _STEP_METRES)])

    def near(self, point: np.ndarray, radius: float) -> Nearby:
        found = self._candidates(point, radius)
        offset, span, length = point - self.start[found], self.span[found], self._length[found]
        along = ((offset * span).sum(axis=1) / np.maximum(length**2, 1e-12)).clip(0, 1)
        metres = np.hypot(*(offset - along[:, None] * span).T)
        order = np.argsort(metres, kind="stable")
        order = order[np.sort(np.unique(self.row[found[order]], return_index=True)[1])]
        order = order[metres[order] <= radius]
        row = self.row[found[order]]
        share = (self._before[found] + along * length)[order] / np.maximum(self._whole[row], 1e-12)
        return Nearby(row, metres[order], np.degrees(np.arctan2(*span[order].T)) % 360, share)

    def crossings(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that cross a straight line, and whether each goes to its left."""

        def is_left(origin: np.ndarray, along: np.ndarray, point: np.ndarray) -> np.ndarray:
            offset = point - origin
            return along[..., 0] * offset[..., 1] > along[..., 1] * offset[..., 0]

        before, after = (is_left(start, end - start, xy) for xy in (self.start, self.end))
        found = np.flatnonzero(before != after)
        sides = [is_left(self.start[found], self.span[found], xy) for xy in (start, end)]
        found = found[sides[0] != sides[1]]
        return self.row[found], after[found]


def angle_between(a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
    return np.abs((np.subtract(a, b) + 180) % 360 - 180)
