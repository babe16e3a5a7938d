"""Turn the course of a solve into a fraction of the progress bar, and into words."""

from __future__ import annotations

import math
from time import monotonic

from ..formatting import fixed

_USUAL_GAIN = math.log(3)  # of the gap in a step, until the solve has shown its own
_LAST_GAP = 1e-4  # below this, Newton's method needs only a few steps more
_LAST_STEPS = 3
_WORTH_TELLING = 10  # seconds


class Forecast:
    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._gaps: list[float] = []
        self._times = [monotonic()]

    def note(self, gap: float) -> None:
        self._gaps.append(min([max(gap, 1e-300), *self._gaps[-1:]]))
        self._times.append(monotonic())

    @property
    def steps_left(self) -> float:
        recent = self._gaps[-8:] or [1.0]
        gain = (math.log(recent[0] / recent[-1]) + _USUAL_GAIN) / len(recent)
        far = math.log(max(recent[-1] / max(self._tolerance, _LAST_GAP), 1)) / gain
        near = math.log10(max(min(recent[-1], _LAST_GAP) / self._tolerance, 1))
        return max(far + min(1.5 * near, _LAST_STEPS), 1)

    def __str__(self) -> str:
        if not self._gaps:
            return ""
        percent = 100 * self._gaps[-1]
        text = (
            f", flows within {fixed(percent, min(max(1 - math.floor(math.log10(percent)), 0), 8))}%"
        )
        recent = self._times[-4:]
        seconds = self.steps_left * (recent[-1] - recent[0]) / (len(recent) - 1)
        if seconds < _WORTH_TELLING or len(self._gaps) < 2:
            return text
        left = f"{round(seconds, -1):.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
        return f"{text}, about {left} left"
