"""Compare a run with counts, and fit it to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from ..analysis.validation import Standard
from ..fitting.calibration import FITTED_PARAMETERS, Calibration, calibrate
from ..fitting.matrix_estimation import FREEDOM_PERCENT, Estimation, estimate_demand
from ..inputs.checked_model import Model
from ..inputs.formats.sources import Source
from ..inputs.side_tables.count_columns import CountOptions
from ..inputs.side_tables.counts import MatchedCounts, read_counts
from ..inputs.side_tables.option_tables import read_standard
from ..monitor import Monitor
from ..results.files.html_page import write_page
from ..results.files.validation_report import validation_html
from ..results.maps.count_maps import comparison_map, group_table, match_map, trip_end_change_map
from ..study.fitted_inputs import road_types_of
from ..study.fitted_runs import (
    beyond_the_limits,
    fit_doubts,
    fitted_run,
    verdict_after,
    what_was_fitted,
)
from ..study.run import Run
from .assign import SAVED_RESULT, saver
from .caller import Caller
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput
from .parameters import READING, RESULT, Choice, Features, File, Number, Parameter, Text, Values

COUNT_CHOICES = (
    Text("field", "Field of counts", "One field, several to add as CARS+VANS, or AB,BA."),
    Number(
        "factor",
        "Multiply the counts by",
        "Turns a count into that of the modelled period.",
        1.0,
    ),
    Number(
        "hours",
        "Modelled period (hours)",
        "GEH is judged on an average hour.",
        is_advanced=True,
    ),
    Choice(
        "directions",
        "Directions counted",
        "For rows that do not say.",
        is_advanced=True,
        choices=("one", "both"),
    ),
    Number(
        "radius",
        "Match points within (m)",
        "How far a count may lie from its road.",
        default=CountOptions.radius,
        is_advanced=True,
    ),
    Text("during", "Time of day to use", "The rows to add up, as in 7:30-8:30."),
    Number("year", "Year to use", "By default, each place's latest.", is_whole=True),
)


@dataclass(frozen=True)
class CountsOnLinks(Features):
    """Gives the function its counts, matched to the run's links."""

    def parts(self) -> Sequence[Parameter]:
        return [self, *COUNT_CHOICES, *READING.parts()]

    def read(self, values: Values, run: Run | None, caller: Caller) -> MatchedCounts:
        given: dict[str, Any] = {
            p.name: values[p.name]
            for p in self.parts()[1:]
            if values[p.name] is not None and p.name not in READING.names
        }
        given["table"] = READING.read(values, run, caller)
        source = cast(Source, super().read(values, run, caller))
        return read_counts(source, cast(Run, run).model, CountOptions(**given))


class StandardFile(File):
    def read(self, values: Values, run: Run | None, caller: Caller) -> Standard:
        return read_standard(str(values[self.name])) if values[self.name] else Standard()


_INPUTS = (
    RESULT,
    CountsOnLinks(
        "counts",
        "Counts",
        "Points, lines, a table of links, nodes or coordinates, or the roads.",
        is_required=True,
        is_positional=True,
    ),
    StandardFile(
        "standard",
        "Table of limits to pass",
        "By name and value, in place of the usual ones.",
        is_advanced=True,
    ),
)
_OUTPUTS = (
    TableOutput("comparison", "Model against counts", ""),
    TableOutput("matches", "Matches of the counts", "", is_usual=False),
    TableOutput("groups", "Totals by volume, road type and screenline", "", is_usual=False),
    FileOutput("report", "Report", (".html", ".htm")),
    FigureOutput("rmse_percent", "RMSE in percent"),
)
_FIT_OUTPUTS = (
    replace(SAVED_RESULT, name="fitted", label="Fitted result"),
    *_OUTPUTS,
    FigureOutput("held_out_rmse_percent", "RMSE on counts left out"),
)


def validate(
    run: Run,
    counts: MatchedCounts,
    standard: Standard,
    caller: Caller,
    fit: tuple[Calibration | Estimation, Model] | None = None,
) -> Answer:
    caller.tell_findings(counts.report)
    validation = run.base.validate(counts.counts, standard, counts.hours)
    caller.tell(*verdict_after(validation, fit[0] if fit else None))
    return Answer(
        {
            "comparison": comparison_map(run.model, validation),
            "matches": match_map(counts),
            "groups": group_table(run.model, validation),
        },
        {"report": lambda path, _: write_page(path, validation_html(run, counts, validation, fit))},
        {"rmse_percent": validation.rmse_percent},
    )


def calibrated(run: Run, counts: MatchedCounts, fit: str, monitor: Monitor) -> Calibration:
    names = [name.strip() for name in fit.split(",") if name.strip()]
    return calibrate(
        run.base,
        counts.counts,
        names,
        road_types=road_types_of(run.model),
        progress=monitor.report,
        cancel=monitor.cancel,
    )


def estimated(run: Run, counts: MatchedCounts, freedom: float, monitor: Monitor) -> Estimation:
    return estimate_demand(
        run.base, counts.counts, freedom, progress=monitor.report, cancel=monitor.cancel
    )


def fit_answer(
    run: Run,
    counts: MatchedCounts,
    standard: Standard,
    fit: Calibration | Estimation,
    caller: Caller,
) -> Answer:
    fitted = fitted_run(run, fit)
    if moved := beyond_the_limits(fit):
        caller.warn(moved)
    caller.say(what_was_fitted(fit))
    caller.tell(fit.verdict, fit.carries_over)
    answer, tables = validate(fitted, counts, standard, caller, (fit, run.model)), {}
    for doubt in fit_doubts(fit):
        caller.warn(doubt)
    if isinstance(fit, Estimation):
        tables["zones"] = trip_end_change_map(run.model, fitted.model)
    held_out = fit.held_out.rmse_percent if fit.held_out else math.nan
    return Answer(
        {**answer.tables, **tables},
        {**answer.files, "fitted": saver(fitted)},
        {**answer.figures, "held_out_rmse_percent": held_out},
    )


VALIDATE = Operation(
    "validate",
    "validate",
    "Compare with counts",
    "Matches counts to the links, and judges the model by GEH, %RMSE, SQV, R², and totals by road "
    "type and screenline. An empty cell is no count, and zero is one.",
    validate,
    _INPUTS,
    _OUTPUTS,
    group="fitting",
    needs_out=False,
)
CALIBRATE = Operation(
    "calibrate",
    "calibrate",
    "Calibrate to counts",
    "Fits the spread, or more, to counts, and saves the outcome as a new result. It gives standard "
    "errors, and the fit on counts that were left out.",
    lambda run, counts, standard, fit, caller: fit_answer(
        run, counts, standard, calibrated(run, counts, fit, caller.monitor), caller
    ),
    [
        *_INPUTS,
        Text(
            "fit",
            "What to fit",
            f"Any of {', '.join(FITTED_PARAMETERS)}, separated by commas.",
            "spread",
        ),
    ],
    _FIT_OUTPUTS,
    group="fitting",
)
ESTIMATE = Operation(
    "estimate",
    "estimatematrix",
    "Estimate the matrix from counts",
    "Moves the trips towards the counts, and saves the outcome as a new result. It reports what "
    "changed, the counts that conflict, and the fit on counts that were left out.",
    lambda run, counts, standard, freedom, caller: fit_answer(
        run, counts, standard, estimated(run, counts, freedom, caller.monitor), caller
    ),
    [
        *_INPUTS,
        Number(
            "freedom",
            "How far a zone's trips may be off (%)",
            "More lets the counts move the matrix further.",
            default=FREEDOM_PERCENT,
        ),
    ],
    [*_FIT_OUTPUTS, TableOutput("zones", "Change in each zone's trips", "")],
    group="fitting",
)
