"""Sentences on the junctions' levels of service, and on what they rest on."""

from __future__ import annotations

import numpy as np

from ..formatting import counted, figure
from ..inputs.checked_model import Model
from ..model.control.junction import (
    GUESSED,
    KIND_NAMES,
    SIGNAL,
    WITH_A_MAIN_ROAD,
    JunctionControl,
)
from ..model.control.levels import LETTERS, POOR
from ..study.junction_levels import Analysis
from ..study.road_names import road_name
from .units import flow_unit

METHOD = (
    "Capacities and delays follow the Highway Capacity Manual's formulas in a simpler form, and "
    "are not certified. Signals are fixed-time and stand alone. Pedestrians, turns on red, short "
    "pockets and queues that block other junctions are left out."
)


def assumed(junction: JunctionControl, model: Model) -> list[str]:
    given, layout = junction.given, junction.layout
    unsaid = {arm.entry for arm in junction.arms} - {-1, *(r.entry for r in given.lanes if r.ways)}
    unknown = unsaid - {row.entry for row in given.lanes if row.lanes}
    is_signal, has_lanes = junction.kind == SIGNAL, model.network.lanes[list(unknown)].all()
    parts = {
        "the control": given.source == GUESSED,
        "the main road": bool(layout.main and not (given.main or given.minor)),
        "the lanes' use" if has_lanes else "the lanes": bool(unsaid),
        "the stages": is_signal and not any(row.phasing or row.green for row in given.lanes),
        "the cycle": is_signal and not given.cycle,
        "the greens": is_signal and not all(group.greens for group in layout.groups),
    }
    return [part for part, is_assumed in parts.items() if is_assumed]


def control_sentence(junction: JunctionControl, model: Model) -> str:
    text = KIND_NAMES[junction.kind].capitalize()
    if junction.timing:
        text += f", with a cycle of {round(junction.timing.cycle)} s"
    if junction.layout.main:
        links = (max(junction.arms[n][1:]) for n in junction.layout.main)
        names = (road_name(model, [link]) for link in links)
        text += f". The main road is {' and '.join(dict.fromkeys(names))}"
    parts = assumed(junction, model)
    return f"{text}." + f" Assumed: {', '.join(parts)}." * bool(parts)


def graded_delay(found: Analysis, place: int) -> float:
    """Return the delay from which the junction has its level."""
    levels = found.levels
    if found.controls.junctions[place].kind not in WITH_A_MAIN_ROAD:
        return float(levels.junctions.delay[place])
    own = levels.approaches.take(np.flatnonzero(levels.junction_of_approach == place))
    return float(own.delay[own.grade == levels.junctions.grade[place]].max(initial=0))


def level_clause(found: Analysis, place: int) -> str:
    letter, delay = LETTERS[found.levels.junctions.grade[place]], graded_delay(found, place)
    where = " on its worst arm" * (found.controls.junctions[place].kind in WITH_A_MAIN_ROAD)
    return f"level {letter}{where}, with {seconds(delay)} s of delay a vehicle"


def level_in_brief(found: Analysis, place: int) -> str:
    """A turn at F may have lost all its traffic, and so not show in the junction's level."""
    levels, has_main = found.levels, found.controls.junctions[place].kind in WITH_A_MAIN_ROAD
    grade, worst = levels.junctions.grade[place], levels.turns.grade[levels.turns_of(place)].max()
    more = " on the worst arm" * has_main + f", with a turn at {LETTERS[worst]}" * bool(
        worst >= POOR > grade
    )
    return f"level {LETTERS[grade]} ({seconds(graded_delay(found, place))}\xa0s{more})"


def level_headline(found: Analysis, place: int) -> str:
    if found.levels.junctions.flow[place] < 0.5:
        return "No traffic passes this junction."
    over = " A lane is over capacity." * bool(found.levels.junctions.saturation[place] > 1)
    return f"This junction is at {level_clause(found, place)}.{over}"


def levels_headline(found: Analysis, places: np.ndarray) -> str:
    if len(places) == 1:
        return level_headline(found, int(places[0]))
    own = found.levels.junctions.take(places)
    mean = own.flow @ own.delay / max(own.flow.sum(), 1e-9)
    poor = int((own.grade >= POOR).sum())
    share = counted(poor, "[is|are]") if poor else "none is"
    return (
        f"Of {figure(len(places))} junctions, {share} at level E or F. A vehicle waits "
        f"{seconds(mean)} s at each, on average."
    )


def cautions(found: Analysis, places: np.ndarray) -> list[str]:
    guessed = sum(found.controls.junctions[place].given.source == GUESSED for place in places)
    spilling, is_one = int(found.spills_back[places].sum()), len(places) == 1
    guess = "Its control is" if is_one else counted(guessed, "control[s] [is|are]")
    where = "A" if is_one else f"At {counted(spilling, 'junction[s]')} a"
    queue = f"{where} queue is longer than its road, and the model does not let it block others."
    return [f"{guess} a guess from the roads."] * bool(guessed) + [queue] * bool(spilling)


def flows_sentence(found: Analysis) -> str:
    constants = found.controls.constants
    source = "modelled" if found.is_counted is None else "counted"
    factor = constants.hour_factor
    hourly = f": the {source} ones over {figure(factor)}" if factor != 1 else f", as {source}"
    return f"Flows are {flow_unit(found.model)} an hour{hourly}."


def seconds(delay: float) -> str:
    return figure(round(delay, 1 if delay < 10 else 0))
