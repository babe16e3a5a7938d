"""Give the junctions' levels of service: in a run, in a scenario, or at counted flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.shapes import POINT
from ..inputs.checked_model import Model
from ..inputs.findings import Report
from ..inputs.formats.sources import Source
from ..inputs.link_names import items_of
from ..inputs.options import CONTROLS, Options, TableOptions
from ..inputs.side_tables.count_columns import CountOptions
from ..model.control.levels import POOR
from ..results.files.html_page import write_page
from ..results.files.junction_report import junctions_html
from ..results.files.saved_run import holds_a_run
from ..results.junction_wording import cautions, levels_headline
from ..results.maps import junction_maps as maps
from ..results.maps.control_tables import controls_table
from ..study import junction_levels as levels
from ..study.counted_junctions import at_counts, roads_with_counts
from ..study.junction_levels import Analysis
from ..study.run import Appraisal, Run
from .caller import Caller
from .counts import COUNT_CHOICES
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput
from .parameters import READING, RESULT, Features, File, InputOptions, MatrixSource, Text
from .scenario import named_scenario

_OF_THE_TABLES = ("roles", "decimal", "encoding", "link_numbers")
_OPTIONS = InputOptions(
    "options",
    "Options",
    controls=[
        control
        for control in CONTROLS
        if control.group in ("roads", "turns")
        or control.name in (*_OF_THE_TABLES, "driving_side", "period_hours")
    ],
)


def of_run(
    run: Run,
    nodes: str | None,
    table: str | None,
    name: str | None,
    counts: Source | None,
    reading: TableOptions,
    caller: Caller,
    **choices: Any,
) -> Answer:
    base = levels.of_run(run)
    if table and counts is not None:
        raise InputError("Give either a scenario or counts. Counted flows cannot reroute.")
    if table:
        scenario = named_scenario(table, name, run, reading, caller)
        after = levels.before_and_after(Appraisal(run, scenario).solved(caller.monitor))[1]
        if after is None:
            raise InputError(f"With “{scenario.name}”, no junction has a control. Give one.")
        return level_answer(after, nodes, caller, f"Levels of service with {scenario.name}", base)
    if base is None:
        raise InputError(levels.NO_CONTROLS)
    if counts is not None:
        return counted_answer(
            base.model, counts, nodes, _count_options(choices, reading), Report(), caller
        )
    answer = level_answer(base, nodes, caller)
    ranking = maps.ranking_map(base, levels.worth_of_a_second(run, caller.monitor))
    return replace(answer, tables={**answer.tables, "ranking": ranking})


def of_roads(
    roads: Source,
    nodes: str | None,
    counts: Source | None,
    options: Options,
    caller: Caller,
    **choices: Any,
) -> Answer:
    report = Report()
    model, counts = roads_with_counts(roads, counts, options, report, caller.monitor)
    model = replace(model, remarks=tuple(map(str, report.findings)))
    return counted_answer(
        model, counts, nodes, _count_options(choices, options.for_tables), report, caller
    )


def of_either(
    source: str, table: str | None, name: str | None, options: Options, caller: Caller, **more: Any
) -> Answer:
    if not holds_a_run(Path(source)):
        if table:
            raise InputError("A scenario needs a saved result. Assign the roads first.")
        return of_roads(source, options=options, caller=caller, **more)
    if unused := set(options.differences_from(Options())) - set(_OF_THE_TABLES):
        raise InputError(
            f"A saved result keeps the {min(unused)} that it was solved with. Assign it again "
            "to change that, or make the change a scenario."
        )
    run = RESULT.read({RESULT.name: source}, None, caller.part(0, 0.4))
    reading = replace(options.for_tables, is_shared=False)
    return of_run(run, table=table, name=name, reading=reading, caller=caller.part(0.4, 1), **more)


def _count_options(choices: Mapping[str, Any], reading: TableOptions) -> CountOptions:
    given = {name: value for name, value in choices.items() if value is not None}
    return CountOptions(**given, table=reading)


def counted_answer(
    model: Model,
    counts: Source,
    nodes: str | None,
    options: CountOptions,
    report: Report,
    caller: Caller,
) -> Answer:
    found = at_counts(model, counts, options, report)
    caller.tell_findings(report)
    return level_answer(found, nodes, caller, "Levels of service at the counted flows")


def level_answer(
    found: Analysis,
    nodes: str | None,
    caller: Caller,
    title: str = "Levels of service",
    before: Analysis | None = None,
) -> Answer:
    places = _named(found, nodes) if nodes else found.places
    caller.say(levels_headline(found, places))
    for caution in cautions(found, places):
        caller.warn(caution)
    junctions = [found.controls.junctions[place] for place in places]
    return Answer(
        {
            "by_turn": maps.turn_table(found, places, before),
            "by_arm": maps.arm_table(found, places),
            "output": maps.level_map(found, places, title, before),
            "used": controls_table(found.model, junctions),
        },
        {
            "report": lambda path, _: write_page(
                path, junctions_html(found, places, bool(nodes), title, before)
            )
        },
        {"poor_junctions": int((found.levels.junctions.grade[places] >= POOR).sum())},
    )


def _named(found: Analysis, nodes: str) -> np.ndarray:
    labels, places = list(found.model.network.node_index), []
    for text in items_of(nodes):
        node = found.model.link_names.node(text)
        places.append(found.controls.junction_at.get(labels[node], -1) if node >= 0 else -1)
        if places[-1] not in found.places:
            raise InputError(
                f"The node “{text}” is no controlled junction with flows. Name one such as "
                f"{found.controls.junctions[found.places[0]].given.nodes[0]}."
            )
    return np.array(list(dict.fromkeys(places)))


_NODES = Text("nodes", "Junctions (all if empty)", "Node ids, separated by commas.")
_SCENARIO = (
    File("table", "Table of scenarios", "To get the levels after a change, beside those before."),
    Text("name", "Scenario name", "The first by default."),
)
_COUNTS = (
    Features("counts", "Turning counts", "They take the place of modelled flows."),
    *(replace(choice, is_advanced=True) for choice in COUNT_CHOICES if choice.name != "hours"),
)
_HELP = (
    "Gives the flow, capacity, delay, queue and level of service of each turn, arm and junction "
    "that has a control, with a report. "
)
_OUTPUTS = (
    TableOutput("by_turn", "Levels by turn", ""),
    TableOutput("by_arm", "Levels by arm", "", is_usual=False),
    TableOutput("output", "Junctions by level of service", POINT),
    TableOutput("used", "The controls, with what was assumed", "", is_usual=False),
    FileOutput("report", "Report", (".html", ".htm")),
    FigureOutput("poor_junctions", "Junctions at level E or F"),
)
_RANKING = TableOutput("ranking", "Gain from a second saved", POINT, is_usual=False)

JUNCTIONS = Operation(
    "junctions",
    "",
    "Levels of service",
    f"{_HELP}It takes a saved result, or roads with turning counts and no matrix.",
    of_either,
    [
        File(
            "source",
            "A saved result, or roads",
            "A Synchro file brings its own controls and counts.",
            is_required=True,
            is_positional=True,
        ),
        _NODES,
        *_SCENARIO,
        *_COUNTS,
        _OPTIONS,
    ],
    [*_OUTPUTS, _RANKING],
    needs_out=False,
)
JUNCTIONS_OF_A_RUN = Operation(
    "",
    "levelsofservice",
    "Levels of service",
    f"{_HELP}A scenario is solved exactly. Without one, the junctions are also ranked by the gain "
    "from a second less delay.",
    of_run,
    [RESULT, _NODES, *_SCENARIO, *_COUNTS, READING],
    [*_OUTPUTS, _RANKING],
)
COUNTED_JUNCTIONS = Operation(
    "",
    "countedlevels",
    "Levels of service from counts",
    f"{_HELP}It needs no matrix. A Synchro file brings its own controls and counts.",
    of_roads,
    [
        MatrixSource(
            "roads",
            "Roads",
            "A line layer, or another program's network.",
            is_required=True,
            file_label="Or a network file",
        ),
        _NODES,
        *_COUNTS,
        _OPTIONS,
    ],
    _OUTPUTS,
    group="fitting",
)
