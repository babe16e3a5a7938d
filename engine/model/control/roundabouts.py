"""A roundabout: each lane in has the capacity a exp(−b u), for the flow u that passes in front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .block import Block, column, for_each_layout
from .constants import Constants
from .junction import JunctionControl, Layout
from .service import Service


class Roundabouts(Block):
    def __init__(self, junctions: Sequence[JunctionControl], constants: Constants) -> None:
        super().__init__(junctions, constants)
        self._passing = self.matrix(_passing)
        is_wide = column(
            sum(other.lanes for other in each.groups if each.arm_of(other) == each.arm_of(group))
            >= 2
            for each in self.layouts
            for group in each.groups
        )
        self._a, self._b = np.where(is_wide, constants.wide_roundabout, constants.roundabout).T

    def service(self, flow: np.ndarray) -> Service:
        circulating = self._passing @ flow
        of_a_lane = self.at_least_some(self._a[:, None] * np.exp(-self._b[:, None] * circulating))
        return Service.of(
            self.lanes * of_a_lane,
            fixed=3600 / of_a_lane,
            ramp=self.constants.slowing,
            randomness=self.lanes,
        )


@for_each_layout
def _passing(layout: Layout) -> np.ndarray:
    """By group and turn."""
    return np.array(
        [
            [layout.sweep(start, arm) < layout.sweep(start, end) for start, end, _ in layout.turns]
            for arm in map(layout.arm_of, layout.groups)
        ]
    )
