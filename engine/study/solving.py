"""Solve a checked model, or the inputs as they come, into a run."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ..equilibrium import Equilibrium, solve
from ..errors import InputError
from ..inputs.building.checking import check_inputs
from ..inputs.building.size_check import NO_ROAD_IS_USED
from ..inputs.checked_model import Model
from ..inputs.formats.sources import Source
from ..inputs.options import Options
from ..inputs.tables.table import Table
from ..monitor import UNWATCHED, CancelCallback, Monitor, ProgressCallback
from .fitted_inputs import with_fit
from .run import Run
from .thinned_runs import solve_to_accuracy


def solve_model(
    model: Model,
    problems: Table | None = None,
    start: Run | None = None,
    monitor: Monitor = UNWATCHED,
    backend: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Run:
    def solved(model: Model, start: Equilibrium | np.ndarray | None, part: Monitor) -> Equilibrium:
        return solve(
            model.network,
            model.classes,
            start=start,
            progress=part.report,
            cancel=part.cancel,
            stop=part.stop,
            **model.options.solver_settings(),
            backend=backend,
            threads=threads,
            scheduler=scheduler or "",
            reacts=False,
        )

    # Greens that follow the flows could settle elsewhere from another start.
    is_timed_anew = model.network.controls is not None and model.network.controls.needs_timing
    earlier = start.base if start and not (is_timed_anew and start.base.converged) else None
    model, base = solve_to_accuracy(model, earlier, solved, monitor)
    if not base.flow[model.is_road].any():
        raise InputError(NO_ROAD_IS_USED)
    return Run(replace(model, network=base.network), base, problems)  # with its signals timed


def assign(
    roads: Source,
    demand: Source,
    zones: Source | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    fit: Run | None = None,
    **options: object,
) -> Run:
    """Check and solve in one call. The sources are as for ``check_inputs``.

    ``fit`` is a run that was fitted to counts, whose values and matrix factors the inputs take.
    What the check warns of, and a failure to converge, are raised as Python warnings.
    """
    if fit is not None and not isinstance(fit, Run):
        raise InputError("fit must be a fitted run, as open_run gives it.")
    monitor = Monitor(progress, cancel)
    reading = monitor.part(0, 0.1)
    checked = check_inputs(
        roads, demand, zones, Options.of(**options), progress=reading.report, cancel=cancel
    )
    checked = with_fit(checked, fit.model, reading) if fit else checked
    model = checked.require_model()
    for message in checked.report.messages("warning"):
        warnings.warn(message, stacklevel=2)
    return solve_model(model, checked.report.problem_table(), fit, monitor.part(0.1, 1))
