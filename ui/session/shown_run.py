"""A run that is in memory, with what the panel needs to ask it questions."""

from __future__ import annotations

from dataclasses import dataclass

from ...engine.model.scenario import Scenario
from ...engine.results import Run
from ...engine.results.maps.base_maps import run_maps, veil_map
from ...engine.results.maps.change_maps import change_map, welfare_map
from ...engine.results.maps.styles import StyledTable
from ..common import tr
from ..layers.link_finder import LinkFinder
from ..layers.writing import Prepared, prepare


@dataclass(frozen=True, eq=False)
class ShownRun:
    run: Run
    finder: LinkFinder
    saved_maps: list[StyledTable]
    blank_maps: list[Prepared]
    """The change and welfare layers before any question."""

    @classmethod
    def of(cls, run: Run) -> ShownRun:
        """Do the slow part of showing a run. This belongs in a task."""
        blank = []
        if run.base.converged:
            nothing = run.predict(Scenario(""))
            titles = tr("Flow changes"), tr("Welfare")
            blank = [
                prepare(StyledTable(o.table, title, o.style))
                for o, title in zip((change_map(nothing), welfare_map(nothing)), titles)
            ]
        veil = veil_map(run.model)
        blank += [] if veil is None else [prepare(veil)]
        return cls(run, LinkFinder(run.model), run_maps(run), blank)
