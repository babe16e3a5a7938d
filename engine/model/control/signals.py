"""A signal: a lane discharges at its saturation flow s for the green g of each cycle C.

A turn across the oncoming traffic may have to give way during a green. It then waits for the
opposing queue, whose flow ratio is y, and takes gaps in what is left:

    c = (lanes · (s g_protected + gap(opposing) · g_left) + 3600 · sneakers) / C
    g_left = (g − y C) / (1 − y)

A signal with no plan gets Webster's cycle, (1.5 L + 5) / (1 − Y), for the lost time L and the sum Y
of its stages' critical flow ratios. The stages share the green in proportion to those.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...indexing import grouped, owners, starts
from .block import Block, column, for_each_layout, gap_capacity
from .constants import Constants
from .junction import JunctionControl, Layout, Timing
from .service import Service

_RANDOMNESS = 0.5  # of a fixed-time signal that stands alone
_MOST_RATIO, _LEAST_RATIO = 1 - 1e-3, 1e-6


class Signals(Block):
    def __init__(self, junctions: Sequence[JunctionControl], constants: Constants) -> None:
        super().__init__(junctions, constants)
        self._opposing, self._facing = self.matrix(_opposing), self.matrix(_facing_queue)
        self._crosses = np.vstack(list(map(_crosses, self.layouts)))
        self._gives_way = column(group.stages[1] >= 0 for group in self.groups)
        self._passes_by = column(max(group.stages) < 0 for group in self.groups)
        self._only_crosses = self.members @ (1 - self._crosses) == 0
        self._plans = _Plans(self)

    def service(self, flow: np.ndarray) -> Service:
        lanes, saturation = self.lanes, self.saturation
        gaps = self._gaps(flow)
        cycle, protected, shared = self._plans.timed(self._ratios(flow, gaps))
        protected = np.where(self._passes_by, cycle, protected)
        y = np.minimum(self._facing @ (self.members @ flow / (lanes * saturation)), _MOST_RATIO)
        left = np.maximum((shared - y * cycle) / (1 - y), 0)
        sneakers = 3600 * self.constants.sneakers * self._gives_way
        unopposed = lanes * saturation * (protected + shared) / cycle
        opposed = (lanes * (saturation * protected + gaps * left) + sneakers) / cycle
        of_turn = np.where(self._crosses, self.of_turn @ opposed, self.of_turn @ unopposed)
        return Service.of(
            1 / self.lane_mean(flow, 1 / self.at_least_some(of_turn)),
            randomness=_RANDOMNESS,
            cycle=cycle,
            green_share=(protected + np.where(self._only_crosses, left, shared)) / cycle,
        )

    def timings(self, flow: np.ndarray) -> list[Timing]:
        """Return each junction's, for one column of flows."""
        values = np.hstack(self._plans.timed(self._ratios(flow, self._gaps(flow))))
        ends = np.cumsum([len(layout.groups) for layout in self.layouts])
        return [
            Timing(float(rows[0, 0]), tuple(map(tuple, rows[:, 1:].tolist())))
            for rows in np.split(values, ends[:-1])
        ]

    def _gaps(self, flow: np.ndarray) -> np.ndarray:
        return gap_capacity(self._opposing @ flow, self.constants.permitted_gap)

    def _ratios(self, flow: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Return the share of the cycle that each group needs."""
        across = np.where(self._plans.is_protected, self.saturation, self.at_least_some(gaps))
        crossing = self.members @ (flow * self._crosses)
        return (crossing / across + (self.members @ flow - crossing) / self.saturation) / self.lanes


class _Plans:
    """The timings: those that are known, and the others from the flows."""

    def __init__(self, block: Block) -> None:
        self._constants, junctions = block.constants, block.junctions
        self._signal = owners(np.array([len(layout.groups) for layout in block.layouts]))
        stages = np.array([group.stages for group in block.groups])
        count = np.zeros(len(junctions), int)
        np.maximum.at(count, self._signal, stages.max(axis=1) + 1)
        self._stages = np.where(stages < 0, -1, stages + starts(count)[self._signal, None])
        self.is_protected = stages[:, :1] >= 0
        self._of_stage = sparse.identity(len(count), format="csr")[owners(count)]
        self._lost = self._constants.lost_time * count[:, None]

        greens = [
            each or (np.nan, np.nan)
            for j in junctions
            for each in (j.timing.greens if j.timing else [g.greens for g in j.layout.groups])
        ]
        self._greens = np.array(greens, float)
        self._cycle = column(
            (j.timing.cycle if j.timing else j.given.cycle) or 0 for j in junctions
        )
        self._is_known = not any(junction.needs_timing for junction in junctions)
        given = np.full(count.sum() + 1, np.nan)
        np.fmax.at(given, self._stages.ravel(), self._greens.ravel())
        self._given = given[:-1, None]
        first, second = self._stages.T
        # A group asks for green in its protected stage, if it has one.
        asking = grouped(np.where(self.is_protected[:, 0], first, second).tolist())
        asking.pop(-1, None)
        most = max(map(len, asking.values()))
        self._asking = np.array(
            [[*asking.get(stage, ()), *[-1] * most][:most] for stage in range(count.sum())]
        )

    def timed(self, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each group's cycle and its two greens."""
        if self._is_known:
            return self._cycle[self._signal], self._greens[:, :1], self._greens[:, 1:]
        none = np.zeros_like(ratios[:1])
        critical = np.vstack([ratios, none])[self._asking].max(axis=1) + _LEAST_RATIO
        cycle = self._cycles(critical)
        by_stage = np.vstack([self._shared_out(cycle, critical), none])
        first, second = (
            np.where(np.isnan(known[:, None]), by_stage[stage], known[:, None])
            for known, stage in zip(self._greens.T, self._stages.T)
        )
        return cycle[self._signal], first, second

    def _cycles(self, critical: np.ndarray) -> np.ndarray:
        total, is_free = self._of_stage.T, np.isnan(self._given)
        shortest, longest = self._constants.cycle_range
        webster = (1.5 * self._lost + 5) / (1 - np.minimum(total @ critical, _MOST_RATIO))
        needed = self._lost + total @ np.where(is_free, self._constants.least_green, self._given)
        usual = np.maximum(np.minimum(np.maximum(webster, shortest), longest), needed)
        return np.where(self._cycle, self._cycle, np.where(total @ (1.0 * is_free), usual, needed))

    def _shared_out(self, cycle: np.ndarray, critical: np.ndarray) -> np.ndarray:
        """A stage that would get less than the least green is held at that, and the rest go on."""
        total, least = self._of_stage.T, self._constants.least_green
        is_free = np.isnan(self._given) & np.ones(critical.shape, bool)
        held = np.nan_to_num(self._given, nan=least)
        while True:
            spare = cycle - self._lost - total @ (held * ~is_free)
            asked = total @ (critical * is_free)
            green = critical * (self._of_stage @ (spare / np.where(asked == 0, 1, asked)))
            if not (is_short := is_free & (green.real < least)).any():
                return np.where(is_free, green, held)
            is_free &= ~is_short


@for_each_layout
def _crosses(layout: Layout) -> np.ndarray:
    return column(map(layout.crosses_oncoming, layout.turns))


@for_each_layout
def _opposing(layout: Layout) -> np.ndarray:
    """By group, and by the oncoming turn that its own turns across give way to."""
    facing = [layout.opposite[layout.arm_of(group)] for group in layout.groups]
    oncoming = [-2 if layout.crosses_oncoming(turn) else turn.from_arm for turn in layout.turns]
    return np.equal.outer(facing, oncoming)


@for_each_layout
def _facing_queue(layout: Layout) -> np.ndarray:
    """By group, and by the oncoming group whose queue must clear first: the straightest."""
    found = np.zeros((len(layout.groups),) * 2)
    for row, oncoming in enumerate(_opposing(layout)):
        turns = np.flatnonzero(oncoming).tolist()
        if turns:
            last = max(turns, key=lambda n: layout.sweep(*layout.turns[n][:2]))
            found[row] = [last in group.turns for group in layout.groups]
    return found
