"""A run that is in memory, with what the panel needs to ask it questions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.results import Run, open_run
from ...engine.results.maps.base_maps import road_map, run_maps, veil_map
from ...engine.results.maps.change_maps import change_map
from ...engine.results.maps.styles import StyledTable
from ..common import Machine
from ..layers.link_finder import LinkFinder
from ..layers.writing import Prepared, prepare


@dataclass(frozen=True, eq=False)
class ShownRun:
    run: Run
    finder: LinkFinder
    saved_maps: list[StyledTable]
    veil: StyledTable | None
    roads: Prepared
    blank_changes: Prepared | None
    """The layer of flow changes before any question, so that the first click only fills it in."""

    @classmethod
    def of(cls, run: Run) -> ShownRun:
        """Do the slow part of showing a run. This belongs in a task."""
        blank = prepare(change_map(run.predict(Scenario("")))) if run.base.converged else None
        maps = run_maps(run), veil_map(run.model), prepare(road_map(run)), blank
        return cls(run, LinkFinder(run.model), *maps)

    @classmethod
    def read(cls, path: Path, machine: Machine, monitor: Monitor) -> ShownRun:
        return cls.of(open_run(path, progress=monitor.report, cancel=monitor.cancel, **machine))

    def displayed(self, options: Mapping[str, object]) -> ShownRun:
        return replace(self, run=self.run.displayed(options)) if options else self
