"""Progress reports and cancellation for long computations."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Callable

from .errors import Cancelled

ProgressCallback = Callable[[float, str], object]
CancelCallback = Callable[[], bool]


@dataclass(frozen=True)
class Monitor:
    """Maps the progress of one step onto its part of the caller's progress bar."""

    progress: ProgressCallback | None = None
    cancel: CancelCallback | None = None
    start: float = 0.0
    end: float = 1.0
    text: str = ""
    stop: CancelCallback | None = None
    """Asks a long search to end early, and to keep what it has."""

    def check(self) -> None:
        if self.cancel is not None and self.cancel():
            raise Cancelled

    def report(self, fraction: float, text: str = "") -> None:
        self.check()
        self.show(fraction, text)

    def show(self, fraction: float, text: str = "") -> None:
        """Report for work that hears a cancel by itself, or that must finish."""
        if self.progress is not None:
            self.progress(self._overall(fraction), text or self.text)

    def part(self, start: float, end: float, text: str = "") -> Monitor:
        return replace(
            self, start=self._overall(start), end=self._overall(end), text=text or self.text
        )

    def share(self, index: int, count: int, text: str = "") -> Monitor:
        """Return one of several equal parts."""
        return self.part(index / count, (index + 1) / count, text)

    def titled(self, text: str) -> Monitor:
        """Return a monitor that shows this text, whatever its steps say."""
        return Monitor(lambda fraction, _: self.show(fraction, text), self.cancel)

    def silent(self) -> Monitor:
        return Monitor(cancel=self.cancel)

    def halting(self) -> Monitor:
        """Return a monitor that takes a stop for a cancel, so that work ends wherever it is."""
        if (stop := self.stop) is None:
            return self
        cancel = self.cancel or (lambda: False)
        return replace(self, cancel=lambda: cancel() or stop(), stop=None)

    def _overall(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)


UNWATCHED = Monitor()


def until(monitor: Monitor, minutes: float | None) -> Monitor:
    """Return a monitor that also asks for a stop once the minutes have passed."""
    if not minutes:
        return monitor
    deadline, stop = time.monotonic() + 60 * minutes, monitor.stop or (lambda: False)
    return replace(monitor, stop=lambda: time.monotonic() > deadline or stop())
