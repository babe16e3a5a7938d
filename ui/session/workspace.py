"""The runs of the open project. The dialog and the panel act through this, and watch it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsExpressionContextUtils, QgsProject
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...engine.errors import InputError
from ...engine.inputs import Checked
from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.results import open_run, save_run
from ...engine.results.files.saved import require_savable
from ...engine.results.maps.base_maps import band_scale, problem_map
from ...engine.results.maps.styles import BAND_SCALE
from ...engine.results.run import solve_model
from ...engine.results.wording import totals_sentence
from ...engine.text import listing
from ..common import TITLE, machine_settings, tr
from ..layers.attachments import refill_live_layers, store_live_layers
from ..layers.run_group import RunGroup, band_scale_of, bring_into_view
from .examples import add_example
from .freshness import Freshness
from .inputs import Inputs
from .jobs import Jobs
from .open_run import OpenRun
from .store import ProjectState, RunRecord

# The slots that jobs run in.
PREVIEW, SOLVE, OPEN, PREPARE = "preview", "solve", "open", "prepare"
ANSWER, ESTIMATE, EXPORT = "answer", "estimate", "export"


class Workspace(QObject):
    project_changed = pyqtSignal()
    run_changed = pyqtSignal()
    solved = pyqtSignal()
    checked = pyqtSignal(object)
    scenarios_changed = pyqtSignal()

    def __init__(self, iface: Any, project: QgsProject) -> None:
        super().__init__()
        self.iface, self.project, self.jobs = iface, project, Jobs()
        self.freshness = Freshness(project, self.jobs)
        self.state = ProjectState()
        self.current: OpenRun | None = None
        self.confirm = lambda _message: True  # the dialog puts the question to the user
        self._groups: dict[str, RunGroup] = {}
        self._may_store, self._band_scale = True, 0.0
        self._connections = [
            (project.cleared, self._forget),
            (iface.projectRead, self.read_project),
            (project.writeProject, self._write_project),
            (project.customVariablesChanged, self._rescale),
            (self.jobs.failed, self._on_failure),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def shut_down(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self.freshness.stop()
        self.jobs.shut_down()

    @property
    def record(self) -> RunRecord | None:
        return next((run for run in self.state.runs if run.id == self.state.active_id), None)

    def group(self, record: RunRecord | None = None) -> RunGroup:
        """Return the layers of a run, by default the active one."""
        record = record or self.record
        if record is None:
            raise LookupError("There is no active run.")
        return self._groups.setdefault(
            record.id, RunGroup(self.project, record.id, f"PURC: {record.name}")
        )

    def tell(self, text: str, level: Any = Qgis.MessageLevel.Info) -> None:
        seconds = 8 if level in (Qgis.MessageLevel.Info, Qgis.MessageLevel.Success) else 0
        self.iface.messageBar().pushMessage(TITLE, escape(text), level, seconds)

    def read_project(self) -> None:
        self._forget()
        refill_live_layers(self.project)
        try:
            self.state = ProjectState.read(self.project)
        except InputError as error:
            self._may_store = False
            self.tell(str(error), Qgis.MessageLevel.Warning)
        self._band_scale = band_scale_of(self.project)
        self.project_changed.emit()
        if self.record:
            self.activate(self.record)

    def remember(self, inputs: Inputs) -> None:
        self.state.last_inputs = inputs
        self._store()

    def set_scenarios(self, scenarios: Sequence[Scenario]) -> None:
        if self.record:
            self.record.scenarios = list(scenarios)
            self._store()
            self.scenarios_changed.emit()

    def check(self, inputs: Inputs, then_solve: bool) -> None:
        """Check the inputs and map their problems. If asked and they pass, solve and save."""
        self.remember(inputs)
        try:
            if then_solve:
                require_savable(Path(inputs.result_path), inputs.files(self.project))
            checker = inputs.checker(self.project)
        except InputError as error:
            self.jobs.failed.emit(SOLVE, str(error))
            return
        end = 0.1 if then_solve else 1.0
        then = partial(self._after_check, inputs, then_solve)
        self.jobs.start(
            SOLVE,
            tr("Checking the inputs"),
            lambda monitor: checker(monitor.part(0, end)),
            then,
            is_quiet=False,
        )

    def rerun(self) -> None:
        if self.record:
            self.check(self.record.inputs, then_solve=True)

    def load_example(self, name: str) -> None:
        try:
            inputs = add_example(name, self.project, self.iface.mapCanvas())
        except (InputError, OSError) as error:
            self.tell(str(error), Qgis.MessageLevel.Critical)
            return
        self.remember(inputs)
        self.project_changed.emit()
        self.check(inputs, then_solve=True)

    def open_result(self, path: str) -> None:
        record = self._record_at(Path(path)) or RunRecord(Inputs(result_path=path))
        machine = machine_settings()
        self.jobs.start(
            OPEN,
            tr("Opening the result"),
            partial(_read, record.path, machine),
            partial(self._show_new, record),
        )

    def activate(self, record: RunRecord) -> None:
        """Make a run the one that the panel asks, by restoring it from its file."""
        self._switch_to(record, None)
        work = partial(_read, record.path, machine_settings())
        self.jobs.start(OPEN, tr("Opening the result"), work, partial(self._show_reopened, record))

    def remove_run(self) -> None:
        """Take the active run out of the project. Its file stays."""
        if record := self.record:
            self.group(record).remove()
            self.state.runs.remove(record)
            self.jobs.cancel(OPEN)
            self._switch_to(None, None)
            self._store()
            if self.state.runs:
                self.activate(self.state.runs[-1])

    def _record_at(self, path: Path) -> RunRecord | None:
        return next((run for run in self.state.runs if run.path.resolve() == path.resolve()), None)

    def _after_check(self, inputs: Inputs, then_solve: bool, checked: Checked) -> None:
        self.checked.emit(checked)
        problems, model = checked.report.problem_table(), checked.model
        self._show_problems(problems if model is None or not then_solve else None)
        if model is None and then_solve:
            self.tell(
                tr("Not solved. {}").format(checked.report.messages("error")[0]),
                Qgis.MessageLevel.Critical,
            )
        too_large = [
            f.message
            for f in checked.report.findings
            if f.kind == "memory" and f.severity == "warning"
        ]
        if model is None or not then_solve or not all(map(self.confirm, too_large)):
            return
        record = self._record_at(Path(inputs.result_path)) or RunRecord(inputs)
        start = self.current.run if self.current and record is self.record else None
        machine = machine_settings()

        def work(monitor: Monitor) -> OpenRun:
            run = solve_model(model, problems, start, monitor.part(0.1, 0.92), **machine)
            opened = OpenRun.of(run)
            save_run(
                run,
                inputs.result_path,
                progress=monitor.part(0.92, 1).report,
                cancel=monitor.cancel,
            )
            return opened

        def show(opened: OpenRun) -> None:
            record.inputs = inputs
            self._show_new(record, opened)
            # Deleting a feature of a shapefile renumbers the others.
            for scenario in record.scenarios:
                if start and (moved := model.displaced(scenario.link_ids, start.model)):
                    text = tr("Check the scenario “{}”: its links {} have moved or gone.")
                    self.tell(text.format(scenario.name, listing(moved)), Qgis.MessageLevel.Warning)

        self.jobs.start(SOLVE, tr("Solving the traffic equilibrium"), work, show, is_quiet=False)

    def _show_problems(self, problems: Any) -> None:
        group = RunGroup(self.project, "check", tr("PURC: input check"))
        group.remove()
        if problems is not None and len(problems):
            layer = group.show_live(problem_map(problems))
            self.project.layerTreeRoot().findLayer(layer.id()).setItemVisibilityChecked(True)

    def _show_new(self, record: RunRecord, opened: OpenRun) -> None:
        run, group = opened.run, self.group(record)
        if record not in self.state.runs:
            self.state.runs.append(record)
        # One scale serves all runs, unless it would make this one's bands absurd.
        if not 0.2 <= band_scale_of(self.project) / band_scale(run) <= 5:
            QgsExpressionContextUtils.setProjectVariable(self.project, BAND_SCALE, band_scale(run))
        group.drop_live(keep=[blank.output.table.name for blank in opened.blank_maps])
        group.show_saved(record.path, opened.saved_maps)
        for blank in opened.blank_maps:
            group.show_live(blank)
        group.show_only("flows")
        bring_into_view(self.iface.mapCanvas(), group.layers()["flows"])
        self.jobs.cancel(OPEN)
        self._switch_to(record, opened)
        self._store()
        self.freshness.watch(record.inputs, run.model, compare_now=True)
        level = Qgis.MessageLevel.Success if run.base.converged else Qgis.MessageLevel.Critical
        warnings = sum(remark.startswith("Warning") for remark in run.model.remarks)
        if warnings and run.base.converged:
            level = Qgis.MessageLevel.Warning
        caveat = tr(" The input check gave {} warning(s).").format(warnings) if warnings else ""
        self.tell(
            f"{totals_sentence(run) if run.base.converged else run.base.status}{caveat}", level
        )
        self.solved.emit()

    def _show_reopened(self, record: RunRecord, opened: OpenRun) -> None:
        group = self.group(record)
        if "flows" in group.layers():
            group.adopt(opened.saved_maps)
        else:
            group.show_saved(record.path, opened.saved_maps)
        self._switch_to(record, opened)
        self.freshness.watch(record.inputs, opened.run.model, compare_now=True)

    def _switch_to(self, record: RunRecord | None, opened: OpenRun | None) -> None:
        self.jobs.cancel(PREPARE, ANSWER, ESTIMATE)
        self.freshness.stop()
        if record and record.id != self.state.active_id:
            for run in self.state.runs:
                if node := self.group(run).node():
                    node.setItemVisibilityChecked(run is record)
                    node.setExpanded(run is record)
        self.state.active_id, self.current = record.id if record else "", opened
        self.run_changed.emit()
        if opened and opened.run.base.converged:
            base = opened.run.base
            self.jobs.start(
                PREPARE,
                tr("Preparing instant answers"),
                lambda m: base.prepare(progress=m.report, cancel=m.cancel),
                id,
            )

    def _forget(self) -> None:
        self.jobs.cancel()
        self.state, self._groups, self._may_store = ProjectState(), {}, True
        self._switch_to(None, None)
        self.project_changed.emit()

    def _store(self) -> None:
        if self._may_store:
            self.state.write(self.project)

    def _write_project(self, *_: object) -> None:
        self._store()  # again, since the project may have moved and file names are relative to it
        try:
            store_live_layers(self.project)
        except InputError as error:
            QTimer.singleShot(0, partial(self.tell, str(error), Qgis.MessageLevel.Critical))

    def _rescale(self) -> None:
        if band_scale_of(self.project) != self._band_scale:
            self._band_scale = band_scale_of(self.project)
            for group in self._groups.values():
                group.rescale()

    def _on_failure(self, slot: str, message: str) -> None:
        if slot not in (ANSWER, ESTIMATE, PREVIEW):  # those are shown where they were asked
            self.tell(message, Qgis.MessageLevel.Critical)


def _read(path: Path, machine: dict[str, Any], monitor: Monitor) -> OpenRun:
    return OpenRun.of(open_run(path, progress=monitor.report, cancel=monitor.cancel, **machine))
