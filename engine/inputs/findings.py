"""What checking the inputs found."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..formatting import figure
from ..geometry.shapes import Shapes
from .tables.table import Doubt, Table, as_column

ERROR, WARNING, NOTE = SEVERITIES = "error", "warning", "note"


class Places(NamedTuple):
    xy: np.ndarray  # in the roads' CRS; NaN where unknown
    features: np.ndarray  # the feature id or the label at each place


class Lack(NamedTuple):
    """The cells of the table of road types that would mend a fault."""

    column: str  # a field of RoadType
    road_types: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Finding:
    severity: str
    kind: str
    message: str
    """Names the features, and the remedy."""
    places: Places | None = None
    lack: Lack | None = None

    def __str__(self) -> str:
        return f"{self.severity.capitalize()}: {self.message}"


class TripCount(NamedTuple):
    assigned: float = 0.0
    within_zone: float = 0.0
    no_route: float = 0.0
    unknown_zone: float = 0.0

    def __str__(self) -> str:
        words = "trips to assign", "within their own zone", "with no route", "with an unknown zone"
        parts = [(n, word) for n, word in zip(self, words) if n or word == words[0]]
        return ", ".join(f"{figure(n)} {word}" for n, word in parts)


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    summary: str = ""
    crs: str = ""

    def add(
        self,
        severity: str,
        kind: str,
        message: str,
        places: Places | None = None,
        lack: Lack | None = None,
    ) -> None:
        if not any(finding.message == message for finding in self.findings):
            self.findings.append(Finding(severity, kind, message, places, lack))
            self.findings.sort(key=lambda finding: SEVERITIES.index(finding.severity))

    def add_notes(self, notes: tuple[str, ...], severity: str = NOTE) -> None:
        for note in notes:
            self.add(WARNING if isinstance(note, Doubt) else severity, "reading", note)

    @contextmanager
    def catching(self, kind: str) -> Iterator[None]:
        """Record an input error and go on, so that every problem is reported at once."""
        try:
            yield
        except InputError as error:
            self.add(ERROR, kind, str(error))

    def messages(self, severity: str) -> list[str]:
        return [finding.message for finding in self.findings if finding.severity == severity]

    def of_kinds(self, severity: str, *kinds: str) -> list[Finding]:
        return [f for f in self.findings if f.severity == severity and f.kind in kinds]

    @property
    def has_errors(self) -> bool:
        return bool(self.messages(ERROR))

    def __str__(self) -> str:
        return "\n".join([self.summary, *map(str, self.findings)]).strip()

    def problem_table(self) -> Table:
        """Return a point for each place where something is wrong."""
        placed = [(f, f.places) for f in self.findings if f.places is not None]
        counts = [len(places.xy) for _, places in placed]
        columns = {
            name: np.repeat(as_column([getattr(finding, part) for finding, _ in placed]), counts)
            for name, part in (
                ("severity", "severity"),
                ("problem", "kind"),
                ("message", "message"),
            )
        }
        columns["feature"] = as_column([str(x) for _, places in placed for x in places.features])
        xy = np.concatenate([np.zeros((0, 2)), *(places.xy for _, places in placed)])
        return Table.of("problems", columns, Shapes.points(xy, self.crs))
