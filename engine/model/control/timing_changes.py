"""Change one thing in a signal's timing, and let the other greens make room."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...errors import InputError
from ...formatting import figure
from .constants import Constants
from .junction import JunctionControl, Timing

_LEAST_GREEN, _CYCLES = 2.0, (20.0, 600.0)


def with_cycle(junction: JunctionControl, cycle: float, constants: Constants) -> JunctionControl:
    """The lost time stays, and the greens share the rest as they did."""
    if not _CYCLES[0] <= cycle <= _CYCLES[1]:
        raise InputError(
            f"The cycle at {junction.title} would be {figure(cycle)} s. Give one of "
            f"{_CYCLES[0]:g} to {_CYCLES[1]:g} s."
        )
    changed = junction._replace(given=junction.given._replace(cycle=cycle))
    if (timing := junction.timing) is None:
        return changed
    greens = np.array(timing.greens)
    stages = {stage for group in junction.layout.groups for stage in group.stages} - {-1}
    lost = min(constants.lost_time * len(stages), timing.cycle - greens.sum(axis=1).max())
    return _timed(changed, cycle, greens * (cycle - lost) / (timing.cycle - lost))


def with_green(junction: JunctionControl, group: int, green: float) -> JunctionControl:
    """Its whole stage gains the same seconds. The other stages lose them, each in proportion."""
    timing = cast(Timing, junction.timing)
    greens, stages = np.array(timing.greens), np.array([g.stages for g in junction.layout.groups])
    stage, more = stages[group, int(stages[group, 1] >= 0)], green - greens[group].sum()
    if stage < 0:
        raise InputError(f"That turn passes the signal at {junction.title} by, and has no green.")
    rest = sum(greens[stages == other].max() for other in set(stages.ravel()) - {-1, stage})
    shared = greens * (1 - more / rest) if rest else greens
    return _timed(junction, timing.cycle, np.where(stages == stage, greens + more, shared))


def _timed(junction: JunctionControl, cycle: float, greens: np.ndarray) -> JunctionControl:
    before, after = np.sum(cast(Timing, junction.timing).greens, axis=1), greens.sum(axis=1)
    if (after < np.minimum(before, _LEAST_GREEN)).any() or greens.min() < 0 or after.max() > cycle:
        raise InputError(
            f"That leaves too little time for a stage of the signal at {junction.title}, in its "
            f"cycle of {figure(cycle)} s. Make a smaller change, or lengthen the cycle first."
        )
    return junction._replace(settled=Timing(cycle, tuple(map(tuple, greens.tolist()))))
