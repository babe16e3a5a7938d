"""Whoever asked for an operation: how to tell them of progress and news, and their machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Callable

from ..inputs.findings import NOTE, Report
from ..monitor import UNWATCHED, Monitor


@dataclass(frozen=True)
class Caller:
    monitor: Monitor = UNWATCHED
    say: Callable[[str], object] = lambda text: None
    warn: Callable[[str], object] = lambda text: None
    spell: Callable[[str, object], str] = "{}={}".format
    """Writes an option and its value as this caller would give them."""
    backend: str = "auto"
    threads: int = 0
    scheduler: str = ""
    displays: Mapping[Path, Mapping[str, object]] = field(default_factory=dict)
    """By saved run: the units and the currency that were set for it since."""

    def part(self, start: float, end: float) -> Caller:
        return replace(self, monitor=self.monitor.part(start, end))

    def tell(self, text: str, is_sound: bool) -> None:
        (self.say if is_sound else self.warn)(text)

    def tell_findings(self, report: Report, without: str = "") -> None:
        """``without`` is a severity to leave out."""
        if report.summary:
            self.say(report.summary)
        for finding in report.findings:
            if finding.severity != without:
                self.tell(str(finding), finding.severity == NOTE)
