"""An all-way stop: a lane's headway h depends on which of the other arms have a vehicle waiting.

The five cases are: none; only the opposite arm; only one crossing arm; two arms; three or more. A
lane has a vehicle for the share v h / 3600 of the time, so the headways are a fixed point.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .block import Block, all_of, column, for_each_layout
from .constants import Constants
from .junction import KERB, STRAIGHT, JunctionControl, Layout
from .service import Service

_ROUNDS = 30  # each leaves under 0.7 of the error
_MOST_OCCUPIED = 1 - 1e-6


class AllWayStops(Block):
    def __init__(self, junctions: Sequence[JunctionControl], constants: Constants) -> None:
        super().__init__(junctions, constants)
        self._lanes_of_arm = self.matrix(_lanes_of_arm)
        self._facing, self._crossing = self.matrix(_facing), self.matrix(_crossing)
        is_wide = column(
            _lanes_of_arm(each).sum(axis=1).max() >= 2 for each in self.layouts for _ in each.groups
        )
        self._headways = np.where(is_wide, constants.wide_headways, constants.headways).T[..., None]
        across, kerb = constants.turn_headways
        self._for_turning = column(
            {KERB: -kerb, STRAIGHT: 0.0}.get(turn.side, across)
            for each in self.layouts
            for turn in each.turns
        )

    def service(self, flow: np.ndarray) -> Service:
        in_a_lane = self.members @ flow / self.lanes
        for_turning = self.lane_mean(flow, self._for_turning)
        headway = self._headways[0] + for_turning
        for _ in range(_ROUNDS):
            occupied = np.minimum(in_a_lane * headway / 3600, _MOST_OCCUPIED)
            cases = self._cases(
                np.maximum(all_of(self._lanes_of_arm, 1 - occupied), 1 - _MOST_OCCUPIED)
            )
            headway = for_turning + sum(p * h for p, h in zip(cases, self._headways))
        return Service.of(
            self.lanes * 3600 / headway,
            fixed=headway - self.constants.move_up + self.constants.slowing,
            randomness=self.lanes,
        )

    def _cases(self, is_empty: np.ndarray) -> list[np.ndarray]:
        """``is_empty`` is each arm's chance of that."""
        facing, none = self._facing @ (1 - is_empty), all_of(self._crossing, is_empty)
        one = none * (self._crossing @ (1 / is_empty - 1))
        more = 1 - none - one
        return [
            (1 - facing) * none,
            facing * none,
            (1 - facing) * one,
            facing * one + (1 - facing) * more,
            facing * more,
        ]


@for_each_layout
def _lanes_of_arm(layout: Layout) -> np.ndarray:
    """By arm and group."""
    return _own_arm(layout).T * [group.lanes for group in layout.groups]


@for_each_layout
def _facing(layout: Layout) -> np.ndarray:
    """By group and arm, as is the next."""
    arms = [layout.opposite[layout.arm_of(group)] for group in layout.groups]
    return np.equal.outer(arms, range(len(layout.opposite)))


@for_each_layout
def _crossing(layout: Layout) -> np.ndarray:
    return ~(_facing(layout) | _own_arm(layout))


def _own_arm(layout: Layout) -> np.ndarray:
    return np.equal.outer(list(map(layout.arm_of, layout.groups)), range(len(layout.opposite)))
