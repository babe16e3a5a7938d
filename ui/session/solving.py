"""From chosen inputs to a run of the workspace: check, solve and save, in the background."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import Qgis

from ...engine.errors import InputError
from ...engine.formatting import listing
from ...engine.inputs import Checked, Model
from ...engine.inputs.tables.table import Table
from ...engine.monitor import Monitor
from ...engine.results import save_run
from ...engine.results.files.saved_run import require_savable
from ...engine.results.maps.base_maps import problem_map
from ...engine.study.run import Run
from ...engine.study.solving import solve_model
from ..common import machine_settings, tr
from ..layers.reading import explained, has_unsaved_features, require_saved_features
from ..layers.run_group import RunGroup
from .examples import add_example
from .folders import spare_path, unused_path
from .inputs import Inputs
from .project_state import RunRecord
from .shown_run import ShownRun
from .slots import SOLVE

if TYPE_CHECKING:
    from .workspace import Workspace


def check(
    workspace: Workspace,
    inputs: Inputs,
    then_solve: bool,
    like: RunRecord | None = None,
    fitted: Model | None = None,
) -> None:
    """Check the inputs and map their problems. If asked and they pass, solve and save.

    A new run takes the scenarios of the one that it is ``like``, and the fit of ``fitted``.
    """
    project = workspace.project
    if fitted is None:  # else the dialog's next run would replace the fitted one, with no fit
        workspace.remember(inputs)
    try:
        if then_solve:
            _save_new_roads(workspace, inputs)
            require_savable(Path(inputs.result_path), inputs.files(project))
        checker = inputs.checker(project, fitted)
    except InputError as error:
        workspace.jobs.failed.emit(SOLVE, explained(error, project))
        return
    end = 0.1 if then_solve else 1.0
    workspace.jobs.start(
        SOLVE,
        tr("Checking the inputs"),
        lambda monitor: checker(monitor.part(0, end)),
        partial(_after_check, workspace, inputs, then_solve, like),
        is_quiet=False,
    )


def run_again(workspace: Workspace, keeps_both: bool) -> None:
    if (record := workspace.record) and workspace.current:
        model, inputs, path = workspace.current.run.model, record.inputs, record.path
        if keeps_both:
            inputs = replace(inputs, result_path=str(unused_path(path.parent, path.stem)))
        check(workspace, inputs, True, record, model if model.provenance.fits else None)


def load_example(workspace: Workspace, name: str) -> None:
    if workspace.jobs.is_running(SOLVE):
        workspace.tell(tr("A run is being solved. Wait for it, or cancel it first."))
        return
    try:
        inputs = add_example(name, workspace.project, workspace.iface.mapCanvas())
    except (InputError, OSError) as error:
        workspace.tell(str(error), Qgis.MessageLevel.Critical)
        return
    workspace.remember(inputs)
    workspace.project_changed.emit()
    check(workspace, inputs, then_solve=True)


def _save_new_roads(workspace: Workspace, inputs: Inputs) -> None:
    layer = inputs.roads.layer(workspace.project)
    if layer is not None and has_unsaved_features(layer):
        question = tr(
            "{} has new features, which get their ids when they are saved. Its edits will be "
            "saved now."
        )
        if not (workspace.confirm(question.format(layer.name())) and layer.commitChanges(False)):
            require_saved_features(layer)


def _after_check(
    workspace: Workspace, inputs: Inputs, then_solve: bool, like: RunRecord | None, checked: Checked
) -> None:
    workspace.checked.emit(checked)
    report, model = checked.report, checked.model
    problems = report.problem_table()
    _show_problems(workspace, problems if model is None or not then_solve else None)
    if model is None and then_solve:
        text = tr("Not solved. {}").format(report.messages("error")[0])
        workspace.tell(text, Qgis.MessageLevel.Critical)
    too_large = [
        f.message for f in report.findings if (f.kind, f.severity) == ("memory", "warning")
    ]
    if model is not None and then_solve and all(map(workspace.confirm, too_large)):
        _solve(workspace, inputs, like, model, problems)


def _show_problems(workspace: Workspace, problems: Table | None) -> None:
    group = RunGroup(workspace.project, "check", tr("PURC: input check"))
    group.remove()
    if problems is not None and len(problems):
        group.show_answer([problem_map(problems)])


def _solve(
    workspace: Workspace,
    inputs: Inputs,
    like: RunRecord | None,
    model: Model,
    problems: Table | None,
) -> None:
    record, current = workspace.record_at(Path(inputs.result_path)), workspace.current
    start = current.run if current and (record or like) is workspace.record else None
    machine, spare, begun = machine_settings(), spare_path(), time.monotonic()

    def work(monitor: Monitor) -> tuple[ShownRun, str]:
        run = solve_model(model, problems, start, monitor.part(0.1, 0.92), **machine)
        opened, saving = ShownRun.of(run), monitor.part(0.92, 1)
        try:
            save_run(run, inputs.result_path, progress=saving.report, cancel=saving.cancel)
        except InputError as error:  # the solve may have taken long
            save_run(run, spare, cancel=saving.cancel)
            return opened, str(error)
        return opened, ""

    def show(outcome: tuple[ShownRun, str]) -> None:
        opened, failure = outcome
        if failure:
            workspace.add_run(RunRecord(replace(inputs, result_path=str(spare))), opened)
            text = tr("{} The run was saved as {} instead.").format(failure, spare)
            workspace.tell(text, Qgis.MessageLevel.Warning)
            return
        shown = record or (like.for_inputs(inputs) if like else RunRecord(inputs))
        shown.inputs, shown.display = inputs, {}
        workspace.add_run(shown, opened)
        workspace.solve_took.emit(time.monotonic() - begun)
        _warn_of_moved_links(workspace, shown, model, start)

    workspace.jobs.start(SOLVE, tr("Solving the traffic equilibrium"), work, show, is_quiet=False)


def _warn_of_moved_links(
    workspace: Workspace, record: RunRecord, model: Model, earlier: Run | None
) -> None:
    """Deleting a feature of a shapefile renumbers the others."""
    for scenario in record.scenarios:
        ids = scenario.link_ids
        if doubtful := model.displaced(ids, earlier.model) if earlier else ids:
            text = tr("Check that {} in the scenario “{}” are still the links you mean.")
            workspace.tell(text.format(listing(doubtful), scenario.name), Qgis.MessageLevel.Warning)
