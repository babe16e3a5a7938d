"""A Synchro controller's plan, as the cycle and the greens of a fixed-time signal.

An actuated phase's split is only the most that it may take. Its mean green is what it gets.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ...errors import InputError

Record = dict[str, dict[str, str]]  # by its rows' names, and by column
_WITH_NO_FIXED_CYCLE = (1, 2)  # control types: actuated, and not coordinated
_STEP = 0.1  # seconds


def number_in(text: str | None) -> float:
    """A star marks a value that Synchro worked out."""
    try:
        return float((text or "0").lstrip("*").replace(",", "."))
    except ValueError:
        raise InputError(f"“{text}” in the UTDF file is no number. Export it again.") from None


class Plan:
    def __init__(self, settings: Record, phases: Record) -> None:
        self._phases = phases
        kind, self._length = (
            number_in(settings.get(row, {}).get("DATA")) for row in ("control type", "cycle length")
        )
        self._is_actuated = bool(kind and phases.get("actgreen"))
        is_free = self._is_actuated and kind in _WITH_NO_FIXED_CYCLE
        self.cycle = (is_free and self._mean_cycle()) or self._length

    def green(self, numbers: Collection[int], lost_time: float) -> float:
        """Return what the phases cover, less the lost time of each start."""
        names = [name for name in (f"D{n}" for n in numbers) if name in self._phases.get("end", ())]
        if not names:
            return 0.0
        moments = np.arange(_STEP / 2, self._length, _STEP)
        starts, splits = np.array([self._span(name) for name in names]).T
        is_green = ((moments[:, None] - starts) % self._length < splits).any(axis=1)
        used = sum(map(self._mean_split, names)) / splits.sum() if self._is_actuated else 1.0
        lost = lost_time * (is_green & ~np.roll(is_green, 1)).sum()
        return round(float(np.clip(used * self._length * is_green.mean() - lost, 1, self.cycle)), 1)

    def _of(self, row: str, phase: str) -> float:
        return number_in(self._phases.get(row, {}).get(phase))

    def _span(self, phase: str) -> tuple[float, float]:
        start = self._of("start", phase)
        return start, (self._of("end", phase) - start) % self._length or self._length

    def _mean_split(self, phase: str) -> float:
        """A phase that is often skipped still gets its least green when it is called."""
        green = max(self._of("actgreen", phase), self._of("mingreen", phase))
        return green + self._of("yellow", phase) + self._of("allred", phase)

    def _mean_cycle(self) -> float:
        """Between two barriers, the longer ring decides."""
        rings: dict[str, float] = {}
        for phase, place in self._phases.get("brp", {}).items():
            if self._of("actgreen", phase):
                rings[place[:2]] = rings.get(place[:2], 0) + self._mean_split(phase)
        barriers = {ring[0] for ring in rings}
        longest = (max(s for ring, s in rings.items() if ring[0] == b) for b in barriers)
        return max(round(sum(longest), 1), 20.0) if rings else 0.0
