"""What the panel shows of the junctions: all of them, one of them, and their ranking."""

from __future__ import annotations

from typing import NamedTuple, cast

from ..formatting import figure
from ..inputs.checked_model import Model
from ..model.control.junction import JunctionControl
from ..monitor import Monitor
from ..study import junction_levels as levels
from ..study.junction_flows import Junction, Movement, controlled_junction, junction_pairs
from ..study.junction_levels import Analysis
from ..study.run import Appraisal, Run
from .files.junction_diagram import movement_sheet, shown_movements
from .headlines import junction_headline
from .junction_sheets import junctions_sheet, level_sheet, ranking_sheet, worst_first
from .junction_wording import cautions, control_sentence, level_headline, levels_headline
from .maps.base_maps import road_map
from .maps.junction_maps import level_map, ranking_map
from .replies import Reply
from .sheets import Sheet
from .units import period


class JunctionView(NamedTuple):
    """A junction with a control has its levels, and one with none its flows in the ``base``."""

    model: Model
    junction: Junction
    base: Junction | None = None
    found: Analysis | None = None
    place: int = -1
    before: Analysis | None = None

    @property
    def movements(self) -> list[Movement]:
        return shown_movements(self.junction)

    @property
    def control(self) -> JunctionControl | None:
        return self.found.controls.junctions[self.place] if self.found and self.place >= 0 else None

    def sheet(self) -> Sheet:
        if self.found and self.control:
            return level_sheet(self.found, self.place, self.junction, self.before)
        return movement_sheet(self.model, self.junction, self.base)


def _place_of(node: int, run: Run, model: Model) -> int:
    controls, label = model.network.controls, list(run.model.network.node_index)[node]
    return controls.junction_at.get(label, -1) if controls else -1


def ready_for(appraisal: Appraisal, node: int, monitor: Monitor) -> Appraisal:
    """Any answer has the turning flows at a control. Elsewhere they take the exact solve."""
    if _place_of(node, appraisal.run, appraisal.model) < 0:
        return appraisal.solved(monitor, keeps_equilibrium=True)
    found = appraisal if appraisal.is_showable else appraisal.refined(monitor, samples_first=True)
    levels.before_and_after(found)  # kept, so that showing is quick
    return found


def view_of(run: Run, appraisal: Appraisal | None, node: int) -> JunctionView:
    model = appraisal.model if appraisal else run.model
    before, found = levels.before_and_after(appraisal) if appraisal else (None, levels.of_run(run))
    if found and (place := _place_of(node, run, model)) >= 0:
        return JunctionView(model, controlled_junction(found, place), None, found, place, before)
    return JunctionView(model, *junction_pairs(run, appraisal, [node])[0], found)


def junction_reply(view: JunctionView) -> Reply:
    found, control = view.found, view.control
    maps = [level_map(found, found.places)] if found else []
    if not (found and control):
        note = (
            "It has no control, and so no delay. Give it one, or change a turn, to see the effect."
        )
        return Reply(junction_headline(view.model, view.junction), note, maps)
    doubts = cautions(found, found.places[[view.place]])
    note = " ".join([control_sentence(control, view.model), *doubts])
    return Reply(level_headline(found, view.place), note, maps, is_sound=not doubts)


def levels_reply(run: Run) -> Reply:
    found = cast(Analysis, levels.of_run(run))
    doubts = cautions(found, found.places)
    return Reply(
        levels_headline(found, found.places),
        " ".join([*doubts, "Click a junction, or its row, to see its turns or to change it."]),
        [level_map(found, found.places), road_map(run)],
        [junctions_sheet(found, worst_first(found, found.places))],
        not doubts,
    )


def ranking_reply(run: Run, monitor: Monitor, caveat: str) -> Reply:
    found, hours = cast(Analysis, levels.of_run(run)), levels.worth_of_a_second(run, monitor)
    best = found.controls.junctions[int(hours.argmax())]
    return Reply(
        f"A second less delay is worth most at {best.title}: {figure(hours.max())} hours in "
        f"{period(run.model)}.",
        caveat,
        [ranking_map(found, hours), road_map(run)],
        [ranking_sheet(found, hours)],
    )
