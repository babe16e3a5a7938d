"""Propagate uncertainty in capacity, time or demand to the flows."""

from __future__ import annotations

import numpy as np

from ..analysis.uncertainty import UNCERTAIN_PARAMETERS, Uncertainty
from ..inputs.findings import Report
from ..inputs.formats.sources import Source
from ..inputs.options import AS_GUESSED, TableOptions
from ..inputs.side_tables.deviations import read_uncertainty
from ..results.maps import question_maps
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import READING, RESULT, Choice, FieldOfTable, File, Links, Number


def propagate(
    run: Run,
    parameter: str,
    cv: float | None,
    deviations: tuple[Source, str] | None,
    covariance: Source | None,
    caller: Caller,
    reading: TableOptions = AS_GUESSED,
) -> Uncertainty:
    report, monitor = Report(), caller.monitor
    given = read_uncertainty(run.model, parameter, cv, deviations, covariance, reading, report)
    caller.tell_findings(report)
    return run.base.uncertainty(parameter, progress=monitor.report, cancel=monitor.cancel, **given)


def uncertainty(
    run: Run,
    parameter: str,
    cv: float | None,
    deviations: tuple[Source, str] | None,
    covariance: Source | None,
    correlate: np.ndarray | None,
    reading: TableOptions,
    caller: Caller,
) -> Answer:
    found = propagate(run, parameter, cv, deviations, covariance, caller, reading)
    tables = {"output": question_maps.uncertainty_map(run, found)}
    caller.say(tables["output"].title)
    links = [] if correlate is None else correlate.tolist()
    cases = [Answer({"correlation": question_maps.correlation_map(run, found, n)}) for n in links]
    if len(cases) == 1:
        tables.update(cases[0].tables)
    return Answer(tables, series=lambda: cases)


UNCERTAINTY = Operation(
    "uncertainty",
    "uncertainty",
    "Propagate uncertainty",
    "Gives each link's standard deviation, coefficient of variation and 95% interval when "
    "capacity, free-flow time or demand is uncertain. A covariance table is used if given, else a "
    "field of deviations, else the coefficient of variation. Name one link to get its correlation "
    "with each parameter too.",
    uncertainty,
    [
        RESULT,
        Choice(
            "parameter",
            "What is uncertain",
            "Of every link, or of every pair of zones.",
            default="capacity",
            choices=UNCERTAIN_PARAMETERS,
        ),
        Number(
            "cv",
            "Coefficient of variation (0.1 is 10%)",
            "The standard deviation over the value, the same for all.",
            suggestion=0.1,
        ),
        FieldOfTable(
            "deviations",
            "Or a layer with standard deviations",
            "The roads, or a table with link_id, or with origin and destination.",
            field_label="Its field (minutes, or vehicles)",
        ),
        File("covariance", "Or a covariance table", "A square table with labels."),
        Links("correlate", "Link to correlate"),
        READING,
    ],
    [
        TableOutput("output", "Uncertainty"),
        TableOutput("correlation", "Correlation", "", asked_by="correlate"),
    ],
    alternatives=[["cv"], ["deviations"], ["covariance"]],
)
