"""Stop and give way: a stream takes the gaps in those that rank above it, when none of them queues.

    c = gap(conflicting flow) · Π p₀,        p₀ = 1 − v/c of each stream that it waits behind

The main road's straight and kerb-side streams rank first, and are never held up, unless a turn
across waits in their lane. Streams that share a lane get the flow-weighted harmonic mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .block import Block, all_of, column, for_each_layout, gap_capacity
from .constants import Constants, Numbers
from .junction import STOP, JunctionControl, Layout
from .service import Service

MAIN_STRAIGHT, MAIN_KERB, MAIN_ACROSS, SIDE_KERB, SIDE_STRAIGHT, SIDE_ACROSS = range(6)
NEAR, FAR = True, False
# How much of another stream conflicts. The near main stream is the one that a side road meets
# first, and the near side road the one on a main stream's kerb side. None is one lane's share.
_CONFLICTS: dict[int, dict[tuple[int, bool], float | None]] = {
    MAIN_ACROSS: {(MAIN_STRAIGHT, FAR): 1, (MAIN_KERB, FAR): 1},
    SIDE_KERB: {(MAIN_STRAIGHT, NEAR): None, (MAIN_KERB, NEAR): 0.5},
    SIDE_STRAIGHT: {
        **{(MAIN_STRAIGHT, NEAR): 1, (MAIN_KERB, NEAR): 0.5, (MAIN_ACROSS, NEAR): 2},
        **{(MAIN_STRAIGHT, FAR): 1, (MAIN_KERB, FAR): 1, (MAIN_ACROSS, FAR): 2},
    },
    SIDE_ACROSS: {
        **{(MAIN_STRAIGHT, NEAR): 1, (MAIN_KERB, NEAR): 0.5, (MAIN_ACROSS, NEAR): 2},
        **{(MAIN_STRAIGHT, FAR): None, (MAIN_ACROSS, FAR): 2, (SIDE_STRAIGHT, FAR): 0.5},
    },
}
_LEAST_ROOM = 1e-2  # of a main lane's time, that its own traffic leaves


class Stream(NamedTuple):
    role: int
    side: int  # the main arm that it comes from, or that is near to its side road


@for_each_layout
def streams_of(layout: Layout) -> tuple[Stream, ...]:
    first, second = layout.main

    def side_of(arm: int) -> int:
        is_first = arm == first or layout.sweep(first, arm) < layout.sweep(first, second)
        return first if is_first else second

    def role_of(start: int, end: int) -> int:
        is_same_side = side_of(start) == side_of(end)
        if start == end:
            return MAIN_ACROSS if start in layout.main else SIDE_ACROSS
        if start in layout.main:
            return (
                MAIN_STRAIGHT if end in layout.main else MAIN_KERB if is_same_side else MAIN_ACROSS
            )
        if end in layout.main:
            return SIDE_ACROSS if is_same_side else SIDE_KERB
        return SIDE_KERB if is_same_side else SIDE_STRAIGHT

    return tuple(Stream(role_of(start, end), side_of(start)) for start, end, _ in layout.turns)


class Priority(Block):
    def __init__(self, junctions: Sequence[JunctionControl], constants: Constants) -> None:
        super().__init__(junctions, constants)
        self._conflicts, self._in_its_lane = self.matrix(_conflicts), self.matrix(_in_its_lane)
        self._behind_main, self._behind_straight, self._behind_kerb = (
            self.matrix(lambda layout, role=role: _waits_behind(layout, role))  # type: ignore[misc]
            for role in (MAIN_ACROSS, SIDE_STRAIGHT, SIDE_KERB)
        )
        gaps = np.vstack([_gaps(layout, constants) for layout in self.layouts])
        self._gaps = gaps[:, :1], gaps[:, 1:]
        roles = column(stream.role for each in self.layouts for stream in streams_of(each))
        self._waits = self.members @ (1.0 * (roles > MAIN_KERB)) > 0
        self._stops = column(j.kind == STOP for j in junctions for _ in j.layout.groups)
        self._lanes = np.where(self.lanes > 0, self.lanes, 1)

    def service(self, flow: np.ndarray) -> Service:
        own, lanes = self.members @ flow, self.of_turn @ self._lanes
        potential = gap_capacity(self._conflicts @ flow, self._gaps)
        unhindered = self._lanes * self.saturation
        # A turn that waits in the main lane is followed by a queue of the traffic that it holds up.
        room = np.maximum(1 - self._in_its_lane.T @ (own / unhindered), _LEAST_ROOM)
        queueing = np.minimum(flow / (lanes * self.at_least_some(potential)) / room, 1)
        main_clear = all_of(self._behind_main, 1 - queueing)
        straight_clear = all_of(
            self._behind_straight, 1 - flow / (lanes * self.at_least_some(potential * main_clear))
        )
        # Those two queues come and go together, so they are not independent.
        both_clear = 1 / (1 / main_clear + 1 / straight_clear - 1)
        of_turn = potential * both_clear * all_of(self._behind_kerb, 1 - queueing)
        seconds = self.lane_mean(flow, 3600 / self.at_least_some(of_turn))

        slowing, waits = self.constants.slowing, self._waits
        service = Service.of(
            np.where(waits, self._lanes * 3600 / seconds, unhindered),
            fixed=waits * (seconds + slowing * self._stops),
            ramp=waits * slowing * (1 - self._stops),
            randomness=waits * self._lanes,
        )
        if not self._in_its_lane.nnz:
            return service
        turning = self.of_turn @ service.delay(own, self.constants.queue_hours)
        held_up = self._in_its_lane @ (queueing * turning) / self._lanes
        return service._replace(fixed=service.fixed + held_up)


def _main_lanes(layout: Layout) -> float:
    streams = streams_of(layout)
    straight = (g for g in layout.groups if any(streams[n].role == MAIN_STRAIGHT for n in g.turns))
    return max([1.0, *(group.lanes for group in straight)])


@for_each_layout
def _conflicts(layout: Layout) -> np.ndarray:
    """By turn, and by the turn that it conflicts with."""
    streams, lanes = streams_of(layout), _main_lanes(layout)
    alone = {g.turns[0] for g in layout.groups if len(g.turns) == 1}
    has_straight = {stream.side for stream in streams if stream.role == MAIN_STRAIGHT}

    def weight(own: Stream, place: int) -> float:
        other, is_near = streams[place], streams[place].side == own.side
        has_its_lane = other.role == MAIN_KERB and place in alone and other.side in has_straight
        if has_its_lane and is_near:
            return 0
        share = _CONFLICTS.get(own.role, {}).get((other.role, is_near), 0)
        return 1 / lanes if share is None else share

    return np.array([[weight(own, place) for place in range(len(streams))] for own in streams])


@for_each_layout
def _waits_behind(layout: Layout, role: int) -> np.ndarray:
    """By turn, and by the turn of this role whose queue goes first."""

    def waits(own: Stream, other: Stream) -> bool:
        if role == MAIN_ACROSS:
            return own.role in (SIDE_STRAIGHT, SIDE_ACROSS)
        return own.role == SIDE_ACROSS and own.side != other.side

    streams = streams_of(layout)
    return np.array([[b.role == role and waits(a, b) for b in streams] for a in streams])


@for_each_layout
def _in_its_lane(layout: Layout) -> np.ndarray:
    """By group, and by the turn that waits in its lane."""
    streams = streams_of(layout)
    found = np.zeros((len(layout.groups), len(streams)))
    for waiting in (group for group in layout.groups if not group.lanes):
        for row, group in enumerate(layout.groups):
            goes_straight = any(streams[n].role == MAIN_STRAIGHT for n in group.turns)
            if goes_straight and layout.arm_of(group) == layout.arm_of(waiting):
                found[row, list(waiting.turns)] = 1
    return found


@for_each_layout
def _gaps(layout: Layout, constants: Constants) -> np.ndarray:
    streams, is_wide = streams_of(layout), _main_lanes(layout) >= 2
    arms = set(range(len(layout.opposite))) - set(layout.main)
    is_tee = len({layout.sweep(layout.main[0], n) < layout.sweep(*layout.main) for n in arms}) < 2
    for_kerb, for_across = (is_wide * more for more in constants.wide_main_gaps)
    gaps: dict[int, tuple[Numbers, float]] = {
        SIDE_KERB: (constants.side_kerb_gap, for_kerb),
        SIDE_STRAIGHT: (constants.side_straight_gap, 0),
        SIDE_ACROSS: (constants.side_across_gap, for_across - is_tee * constants.tee_gap),
    }
    of_turn = (gaps.get(stream.role, (constants.main_across_gap, 0)) for stream in streams)
    return np.array([(critical + more, follow_up) for (critical, follow_up), more in of_turn])
