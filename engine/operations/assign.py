"""Check the inputs, solve the equilibrium and save it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ..errors import NotConvergedError
from ..inputs.findings import ERROR
from ..inputs.formats.sources import Source
from ..inputs.options import Options
from ..monitor import Monitor, until
from ..results.files.saved_run import open_run, require_savable, save_run
from ..results.maps.base_maps import connector_map, flow_map
from ..results.wording import basis_sentences, totals_sentence
from ..study.fitted_inputs import require_fit, with_fit
from ..study.run import Run
from ..study.solving import solve_model
from .caller import Caller
from .check import GUESSES, INPUTS, checked_with_guesses
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput, Writer
from .parameters import TIME_LIMIT, EarlierRun

SAVED_RESULT = FileOutput(
    "result",
    "Saved result",
    (".gpkg",),
    is_main=True,
    share=0.05,
    check=lambda path: require_savable(path, ()),
)


def saver(run: Run) -> Writer:
    def save(path: Path, monitor: Monitor) -> None:
        save_run(run, path, progress=monitor.report, cancel=monitor.cancel)

    return save


def _earlier_runs(
    start: str | None, fit: str | None, caller: Caller
) -> tuple[Run | None, Run | None]:
    opened = {
        path: open_run(
            path, cancel=caller.monitor.cancel, backend=caller.backend, threads=caller.threads
        )
        for path in dict.fromkeys(filter(None, (start, fit)))
    }
    earlier, fitted = opened.get(start or ""), opened.get(fit or "")
    if fitted:
        require_fit(fitted.model)  # before the inputs are read, which may take long
    elif earlier and earlier.model.provenance.fits:
        remedy = f"To keep the fit, add {caller.spell('fit', start)}."
        caller.warn(
            "The result to start from was fitted to counts, but gives only the first flows: this "
            f"run is not fitted. {remedy if earlier.model.fit else 'Fit it again afterwards.'}"
        )
    return earlier, fitted


def assign(
    roads: Source,
    demand: Source,
    zones: Source | None,
    options: Options,
    caller: Caller,
    start: str | None = None,
    minutes: float | None = None,
    fit: str | None = None,
) -> Answer:
    if caller.scheduler:  # a cluster is there to solve every pair
        options = replace(options, thin=options.thin or "no")
    earlier, fitted = _earlier_runs(start, fit, caller)
    checked = checked_with_guesses(roads, demand, zones, options, caller.part(0, 0.1))
    checked = with_fit(checked, fitted.model, caller.monitor) if fitted else checked
    caller.tell_findings(checked.report, without=ERROR)  # those are raised
    run = solve_model(
        checked.require_model(),
        checked.report.problem_table(),
        earlier or fitted,
        monitor=until(caller.monitor.part(0.1, 1), minutes),
        backend=caller.backend,
        threads=caller.threads,
        scheduler=caller.scheduler,
    )
    base = run.base
    if base.converged:
        caller.say(f"Converged in {base.iterations} iterations.")
    caller.say(totals_sentence(run))
    caller.say(" ".join(basis_sentences(run.model)))
    return Answer(
        {"flows": flow_map(run), "connector_lines": connector_map(run.model)},
        {"result": saver(run)},
        {
            "vehicle_hours": base.vehicle_hours,
            "vehicle_km": base.vehicle_km,
            "relative_gap": base.relative_gap,
        },
        failure=None if base.converged else NotConvergedError(base.status),
    )


ASSIGN = Operation(
    "assign",
    "assign",
    "Assign traffic",
    "Checks the inputs, solves the equilibrium and saves it as one GeoPackage, which the other "
    f"tools and the panel can question. {GUESSES} A solve that does not converge is "
    "saved, and then fails.",
    assign,
    [
        *INPUTS,
        EarlierRun(
            "start",
            "Start from a result",
            "Continues a run that was stopped.",
            is_advanced=True,
            file_filter="GeoPackage (*.gpkg)",
        ),
        TIME_LIMIT,
        EarlierRun(
            "fit",
            "Take the fit of a result",
            "A calibrated or estimated run. The inputs take its values and its matrix factors.",
            is_advanced=True,
            file_filter="GeoPackage (*.gpkg)",
        ),
    ],
    [
        SAVED_RESULT,
        TableOutput("flows", "Equilibrium flows"),
        TableOutput("connector_lines", "Connectors", is_usual=False),
        FigureOutput("vehicle_hours", "Vehicle-hours"),
        FigureOutput("vehicle_km", "Vehicle-km"),
        FigureOutput("relative_gap", "Relative gap"),
    ],
    group="assignment",
    uses_cluster=True,
)
