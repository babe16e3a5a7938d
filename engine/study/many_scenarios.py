"""Appraise many scenarios of one run, here or on the workers of a Dask cluster."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from ..analysis.change import REACTED, STRANDED, Change
from ..equilibrium import element_flows, point_of, restore
from ..inputs.checked_model import Model
from ..model.scenario import DemandChange, Scenario
from ..model.site import Site
from ..monitor import UNWATCHED, Monitor
from ..settings import Settings
from ..solver.dask_client import client_at, results, submit
from ..solver.newton import CONVERGED
from .run import Appraisal, Run

QUICKEST = "quickest"  # as "auto", but a closure too may get a focused answer
_ANSWERS = ("prediction", "focused", "exact")
_restored: dict[str, Run] = {}  # on a worker: the run last asked about
_restoring = threading.Lock()


class _Recipe(NamedTuple):
    key: str
    model: Model
    settings: Settings
    flow: np.ndarray


def appraise_all(
    run: Run, scenarios: Sequence[Scenario], method: str, monitor: Monitor, scheduler: str = ""
) -> list[Appraisal]:
    for scenario in scenarios:  # so that a slip in the last does not waste the others
        Appraisal(run, scenario).inputs()
    if not scheduler:
        return [
            _appraise(run, scenario, method, monitor.share(number, len(scenarios), scenario.name))
            for number, scenario in enumerate(scenarios)
        ]
    point_of(run.base)
    client = client_at(scheduler, monitor)
    # The whole matrix is large, and only a change in demand or a site looks at it.
    edits = (edit for scenario in scenarios for edit in scenario.changes)
    has_demand = any(isinstance(edit, (DemandChange, Site)) for edit in edits)
    model = run.model if has_demand else replace(run.model, thinning=None)
    settings = replace(run.base.settings, threads=1, scheduler="")
    recipe = submit(client, _Recipe, uuid.uuid4().hex, model, settings, element_flows(run.base))
    tasks = [submit(client, _on_a_worker, recipe, scenario, method) for scenario in scenarios]
    return [Appraisal(run, s, **found) for s, found in zip(scenarios, results(tasks, monitor))]


def _appraise(run: Run, scenario: Scenario, method: str, monitor: Monitor) -> Appraisal:
    if method == QUICKEST:
        return Appraisal(run, scenario).finished(monitor)
    return run.appraise(scenario, monitor=monitor, method=method)


def _on_a_worker(recipe: _Recipe, scenario: Scenario, method: str) -> dict[str, object]:
    with _restoring:
        if recipe.key not in _restored:
            model, ending = recipe.model, (CONVERGED, 0.0, ())
            _restored.clear()
            base = restore(
                model.network, model.classes, recipe.settings, recipe.flow, ending, UNWATCHED
            )
            _restored[recipe.key] = Run(model, base)
        run = _restored[recipe.key]
    appraisal = _appraise(run, scenario, method, UNWATCHED)
    answers = {
        name: _detached(getattr(appraisal, name)) for name in _ANSWERS if getattr(appraisal, name)
    }
    return {**answers, "accuracy": appraisal.accuracy, "sampling": appraisal.sampling}


def _detached(change: Change) -> Change:
    """Return the figures alone, without the routes behind them."""
    by_row = {order: change.row_welfare_change(order) for order in (1, 2)}
    by_row[STRANDED] = change.row_stranded_trips()
    by_row[REACTED] = change.row_trips_change()
    plain = {item.name: getattr(change, item.name) for item in fields(Change)}
    return replace(Change(**plain), _by_row=change._by_row._replace(by_row=by_row.__getitem__))
