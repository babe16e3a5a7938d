"""The numbers behind the junctions' capacities. Most are the Highway Capacity Manual's."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from ...errors import InputError

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Constants:
    """Times are seconds, and flows are car equivalents an hour.

    A *gap* is a critical gap and a follow-up time. *Across* is the turn over the oncoming traffic.
    """

    hour_factor: float = 1.0  # the modelled flow over that of the hour which is analysed
    queue_hours: float = 1.0  # T: for how long that flow lasts
    saturation: float = 1900.0  # of one lane
    lost_time: float = 4.0  # in each stage
    least_green: float = 7.0
    cycle_range: Numbers = (60.0, 150.0)
    permitted_gap: Numbers = (4.5, 2.5)
    sneakers: float = 2.0  # that turn across as each green ends
    main_across_gap: Numbers = (4.1, 2.2)
    side_kerb_gap: Numbers = (6.2, 3.3)
    side_straight_gap: Numbers = (6.5, 4.0)
    side_across_gap: Numbers = (7.1, 3.5)
    wide_main_gaps: Numbers = (0.7, 0.4)  # more, to the kerb side and across, with several lanes
    tee_gap: float = 0.7  # less, across, where there is no side road opposite
    slowing: float = 5.0  # lost in braking for a stop line, and in moving off
    roundabout: Numbers = (1380.0, 0.00102)  # capacity = a exp(−b circulating)
    wide_roundabout: Numbers = (1420.0, 0.00091)  # for each lane, of two or more
    headways: Numbers = (3.9, 4.7, 5.8, 7.0, 9.6)  # at an all-way stop, by the arms in use
    wide_headways: Numbers = (4.5, 5.6, 6.8, 8.0, 9.9)  # where an arm has several lanes
    turn_headways: Numbers = (0.2, 0.6)  # more across, and less to the kerb side
    move_up: float = 2.0
    least_capacity: float = 20.0  # drivers who wait long enough force their way in
    vehicle_metres: float = 7.5  # in a queue
    signal_levels: Numbers = (10.0, 20.0, 35.0, 55.0, 80.0)  # where A to E end
    other_levels: Numbers = (10.0, 15.0, 25.0, 35.0, 50.0)

    def __post_init__(self) -> None:
        for item in fields(self):
            usual, given = (_numbers(each) for each in (item.default, getattr(self, item.name)))
            least = 0.0 if item.name in _MAY_BE_ZERO else 1e-9
            if len(given) != len(usual) or not all(least <= n < math.inf for n in given):
                raise InputError(
                    f"The junction constant {item.name} is {as_text(given)}. Give "
                    f"{'numbers' if usual[1:] else 'a number'} above zero, such as "
                    f"{as_text(usual)}."
                )
            if item.name in _ASCENDING and sorted(given) != list(given):
                raise InputError(f"Give the numbers of {item.name} from the least to the most.")
            object.__setattr__(self, item.name, given if usual[1:] else given[0])


_MAY_BE_ZERO = ("sneakers", "wide_main_gaps", "tee_gap", "slowing", "turn_headways", "move_up")
_ASCENDING = ("cycle_range", "signal_levels", "other_levels")


def _numbers(value: object) -> Numbers:
    return tuple(map(float, value if isinstance(value, (tuple, list)) else [value]))


def as_text(numbers: Numbers | float) -> str:
    return " ".join(f"{number:g}" for number in _numbers(numbers))
