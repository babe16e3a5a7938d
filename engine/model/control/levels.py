"""How well each lane group, arm and junction serves its traffic, as the manual grades it.

The queue is the one that is passed 5% of the time. Without signals, that is the overflow curve with
m = 3. At a signal it is Q + 1.645 √Q, for the mean queue Q that a red and the overflow leave.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...indexing import starts
from .controls import Controls
from .junction import SIGNAL, WITH_A_MAIN_ROAD, JunctionControl

LETTERS = "ABCDEF"
POOR = LETTERS.index("E")
_NEXT_TO_NO_FLOW = 0.5
_ONE_IN_TWENTY, _RARE_OVERFLOW = 1.645, 3.0


class Level(NamedTuple):
    """Columns, by lane group, turn, arm or junction. Flows are hourly."""

    flow: np.ndarray
    capacity: np.ndarray
    saturation: np.ndarray  # the highest of its lane groups', as the queue is
    delay: np.ndarray  # seconds
    queue: np.ndarray  # metres
    grade: np.ndarray  # 0 for A

    def take(self, rows: np.ndarray) -> Level:
        return Level(*(column[rows] for column in self))

    @property
    def letters(self) -> list[str]:
        return [LETTERS[grade] for grade in self.grade]


class Levels:
    """An *approach* is an arm with a way in. They are listed junction by junction."""

    def __init__(self, controls: Controls, by_turn: np.ndarray) -> None:
        self.controls = controls = controls.timed(by_turn)
        junction = controls.junction_of_element[: controls.group_count]
        self._is_signal = np.array([each.kind == SIGNAL for each in controls.junctions])
        self.entries, self.approach_of_group = _in_order_of_mention(
            controls.turn_links[0][controls.first_turns]
        )
        self.junction_of_approach = np.zeros(len(self.entries), int)
        self.junction_of_approach[self.approach_of_group] = junction

        self.groups = self._of_groups(by_turn, junction)
        self.turns = self.groups.take(controls.group_of_turn)._replace(flow=by_turn)
        self.approaches = self._summed(self.approach_of_group, self.junction_of_approach)
        whole = self._summed(junction, np.arange(len(controls.junctions)))
        # The main road has no delay, and would hide that of the side roads.
        is_used = self.approaches.flow >= _NEXT_TO_NO_FLOW
        worst = _most(self.junction_of_approach, self.approaches.grade * is_used).astype(int)
        has_main = [each.kind in WITH_A_MAIN_ROAD for each in controls.junctions]
        self.junctions = whole._replace(grade=np.where(has_main, worst, whole.grade))

    def turns_of(self, place: int) -> np.ndarray:
        counts = self.controls.turn_counts
        return starts(counts)[place] + np.arange(counts[place])

    def place_of(self, other: JunctionControl) -> int:
        """Return the place of another model's junction, or −1."""
        at = self.controls.junction_at
        return next((at[node] for node in other.given.nodes if node in at), -1)

    def _of_groups(self, by_turn: np.ndarray, junction: np.ndarray) -> Level:
        controls, hours = self.controls, self.controls.constants.queue_hours
        flow, service = (
            controls.with_groups(by_turn)[: controls.group_count],
            controls.service(by_turn),
        )
        lanes = np.array(
            [group.lanes for each in controls.junctions for group in each.layout.groups]
        )
        self._has_a_lane, lanes = lanes > 0, np.where(lanes > 0, lanes, 1)
        x, delay, share = flow / service.capacity, service.delay(flow, hours), service.green_share

        in_a_lane = service.capacity / lanes / 3600  # vehicles a second
        at_red = x * in_a_lane * service.cycle * (1 - share) / (1 - np.minimum(x, 1) * share)
        mean = at_red + in_a_lane * service.overflow(flow, hours)
        rare = service._replace(randomness=_RARE_OVERFLOW * service.randomness).overflow(
            flow, hours
        )
        at_signal = mean + _ONE_IN_TWENTY * np.sqrt(np.maximum(mean, 0))
        vehicles = np.where(self._is_signal[junction], at_signal, in_a_lane * rare)
        queue = controls.constants.vehicle_metres * np.maximum(vehicles, 0)
        grade = np.where(x > 1, len(LETTERS) - 1, self._grade(delay, junction))
        return Level(flow, service.capacity, x, delay, queue, grade)

    def _summed(self, whole: np.ndarray, junction: np.ndarray) -> Level:
        """``whole`` is by lane group, and ``junction`` by whole. Its grade goes by its delay."""
        groups, weight = self.groups, self.groups.flow + 1e-9
        delay = np.bincount(whole, weight * groups.delay) / np.bincount(whole, weight)
        return Level(
            np.bincount(whole, groups.flow),
            np.bincount(whole, groups.capacity * self._has_a_lane),
            _most(whole, groups.saturation),
            delay,
            _most(whole, groups.queue),
            self._grade(delay, junction),
        )

    def _grade(self, delay: np.ndarray, junction: np.ndarray) -> np.ndarray:
        constants = self.controls.constants
        limits = constants.signal_levels, constants.other_levels
        at_signals, elsewhere = (np.searchsorted(ends, delay) for ends in limits)
        return np.where(self._is_signal[junction], at_signals, elsewhere)


def _most(whole: np.ndarray, values: np.ndarray) -> np.ndarray:
    found = np.zeros(whole.max() + 1)
    np.maximum.at(found, whole, values)
    return found


def _in_order_of_mention(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the different values, and each one's place among them."""
    place = {value: n for n, value in enumerate(dict.fromkeys(values.tolist()))}
    return np.array(list(place)), np.array([place[value] for value in values.tolist()])
