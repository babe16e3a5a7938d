"""Report every problem in the inputs, without solving."""

from __future__ import annotations

from ..geometry.shapes import POINT
from ..inputs.building.checking import Checked, check_inputs
from ..inputs.formats.sources import Source
from ..inputs.options import CONTROLS, Options
from ..results.maps.base_maps import problem_map
from .caller import Caller
from .declaration import Answer, FigureOutput, Operation, TableOutput
from .parameters import Features, InputOptions, MatrixSource

INPUTS = (
    Features(
        "roads",
        "Roads",
        "A line layer, or a table of links with node ids.",
        keeps_ids=True,
        is_required=True,
        is_positional=True,
    ),
    Features(
        "zones",
        "Zones",
        "Points, polygons or nodes. Without zones, the demand names nodes.",
        keeps_ids=True,
    ),
    MatrixSource(
        "demand",
        "Demand table",
        "The trips of the modelled period: a long or a square table, OMX, Visum text or TNTP.",
        is_required=True,
        is_positional=True,
        file_label="Or a demand file",
    ),
    InputOptions("options", "Options", controls=CONTROLS, with_classes=True),
)
GUESSES = "Fields and units that you leave empty are guessed, and the log shows the guesses."


def checked_with_guesses(
    roads: Source, demand: Source, zones: Source | None, options: Options, caller: Caller
) -> Checked:
    monitor = caller.monitor
    checked = check_inputs(
        roads, demand, zones, options, progress=monitor.report, cancel=monitor.cancel
    )
    if guesses := checked.options.differences_from(options):
        caller.say(f"Guessed: {' '.join(caller.spell(*guess) for guess in guesses.items())}")
    return checked


def check(
    roads: Source, demand: Source, zones: Source | None, options: Options, caller: Caller
) -> Answer:
    checked = checked_with_guesses(roads, demand, zones, options, caller)
    caller.tell_findings(checked.report)
    return Answer(
        {"problems": problem_map(checked.report.problem_table())},
        figures={"passed": checked.model is not None},
        has_errors=checked.model is None,
    )


CHECK = Operation(
    "check",
    "check",
    "Check inputs",
    "Reports every problem in the roads, zones and demand, each with its features and a remedy, "
    f"and maps their places. {GUESSES}",
    check,
    INPUTS,
    [
        TableOutput("problems", "Problem places", POINT),
        FigureOutput("passed", "No errors", is_flag=True),
    ],
    group="assignment",
    needs_out=False,
)
