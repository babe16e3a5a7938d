"""The runs of the open project. The dialog and the panel act through this, and watch it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtCore import QLocale, QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QApplication

from ...engine.analysis.focused_answer import prepare_answers
from ...engine.equilibrium import Equilibrium, point_of
from ...engine.errors import InputError
from ...engine.formatting import use_marks
from ...engine.inputs.options import TableOptions
from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.results import Terms, Thresholds
from ...engine.results.files.saved_run import saved_welfare
from ...engine.study.value_terms import TermsOfOneRun
from ..common import machine_settings, tr
from ..layers.attachments import drop_drafts, refill_live_layers, store_live_layers
from ..layers.band_scale import update_legends
from ..layers.map_view import bring_into_view
from ..layers.run_group import RunGroup
from .freshness import Freshness
from .inputs import ChosenSource, Inputs
from .jobs import Jobs
from .messages import Messages
from .project_state import ProjectState, RunRecord
from .shown_run import ShownRun
from .slots import ANSWER, EXPORT, INSTALL, OF_ANY_RUN, OPEN, PREPARE, SOLVE, UNASKED


class Workspace(QObject):
    project_changed = pyqtSignal()
    run_changed = pyqtSignal()
    run_listed = pyqtSignal()
    solved = pyqtSignal()
    solve_took = pyqtSignal(float)  # seconds
    checked = pyqtSignal(object)
    scenarios_changed = pyqtSignal()
    terms_changed = pyqtSignal()
    background_changed = pyqtSignal()

    def __init__(self, iface: Any, project: QgsProject) -> None:
        super().__init__()
        self.iface, self.project, self.jobs = iface, project, Jobs()
        self.jobs.long_work_ended.connect(lambda: QApplication.alert(iface.mainWindow()))
        self.freshness = Freshness(project, self.jobs)
        self.messages = Messages(iface.messageBar())
        self.tell = self.messages.tell
        self.state = ProjectState()
        self.current: ShownRun | None = None
        self.is_same_solution = False  # at the last change of run: only its units changed
        self.newest_scenario: int | None = None
        self.confirm = lambda _message: True  # the dialog puts the question to the user
        self._groups: dict[str, RunGroup] = {}
        self._may_store = True
        use_marks(QLocale().decimalPoint(), QLocale().groupSeparator())
        self._connections = [
            (project.cleared, self._forget),
            (project.readProject, self.read_project),
            (project.writeProject, self._write_project),
            (project.customVariablesChanged, self._update_legends),
            (project.layersAdded, self._update_legends),
            (self.jobs.failed, self._on_failure),
            (self.jobs.succeeded, self._on_success),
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

    def read_project(self, *_: object) -> None:
        self._forget()
        had_drafts = drop_drafts(self.project)
        refill_live_layers(self.project)
        try:
            self.state = ProjectState.read(self.project)
        except InputError as error:
            self._may_store = False
            self.tell(str(error), Qgis.MessageLevel.Warning)
        self._update_legends()
        self.project_changed.emit()
        if self.record:
            self.activate(self.record)
            if had_drafts:
                self.group().show_answer([])
                self.tell(tr("The last answer was not saved: it was unchecked."))

    def remember(self, inputs: Inputs) -> None:
        self.state.last_inputs = inputs
        self._store()

    def remember_reading(self, source: ChosenSource, options: TableOptions) -> None:
        self.state.tables[source.key] = options
        self._store()

    def set_scenarios(self, scenarios: Sequence[Scenario], newest: int | None = None) -> None:
        """``newest`` is the place of one that was just made or changed."""
        if self.record:
            self._follow_background(self.record, [each.name for each in scenarios])
            self.record.scenarios, self.newest_scenario = list(scenarios), newest
            self._store()
            self.scenarios_changed.emit()

    def _follow_background(self, record: RunRecord, names: list[str]) -> None:
        earlier = [each.name for each in record.scenarios]
        if record.background in earlier and record.background not in names:
            if len(names) == len(earlier):
                record.background = names[earlier.index(record.background)]
            else:
                record.background = ""
                self.tell(tr("Sites and values are now measured against the base."))

    def keep_scenario(self, scenario: Scenario) -> None:
        if record := self.record:
            named = replace(scenario, name=record.unused_name(scenario.name))
            self.set_scenarios([*record.scenarios, named], len(record.scenarios))

    @property
    def terms(self) -> Terms | None:
        """For the active run alone, once its periods a year are given."""
        if not (times := self.record and self.record.periods_a_year):
            return None
        terms = replace(self.state.terms, periods_a_year=times)
        others = [r.name for r in self.state.runs if r.periods_a_year and r is not self.record]
        background = given.name if (given := self.background) else ""
        if others or background:
            return TermsOfOneRun(**asdict(terms), others=others, background=background)
        return terms

    @property
    def background(self) -> Scenario | None:
        """The kept scenario that happens anyway."""
        if (record := self.record) is None:
            return None
        return next((each for each in record.scenarios if each.name == record.background), None)

    def set_background(self, name: str) -> None:
        if self.record:
            self.record.background = name
            self._store()
            self.background_changed.emit()

    def set_terms(self, terms: Terms, periods_a_year: Mapping[str, float]) -> None:
        """The periods are by the id of a run."""
        self.state.terms = terms
        for run in self.state.runs:
            run.periods_a_year = periods_a_year.get(run.id)
        self._store()
        self.terms_changed.emit()

    def set_thresholds(self, thresholds: Thresholds) -> None:
        self.state.thresholds = thresholds
        self._store()

    def open_result(self, path: str) -> None:
        record = self.record_at(Path(path)) or RunRecord(Inputs(result_path=path))
        machine = machine_settings()
        if saved_welfare(record.path) is not None and (
            flows := self.group(record).show_stored_flows(record.path)
        ):
            bring_into_view(self.iface.mapCanvas(), flows)
        self.jobs.start(
            OPEN,
            tr("Opening the result"),
            partial(ShownRun.read, record.path, machine),
            partial(self.add_run, record),
        )

    def activate(self, record: RunRecord) -> None:
        """Make a run the one that the panel asks, by restoring it from its file."""
        then = partial(self._show_reopened, record, record is not self.record)
        self._switch_to(record, None)
        self.group(record).show_stored_flows(record.path)
        work = partial(ShownRun.read, record.path, machine_settings())
        self.jobs.start(OPEN, tr("Opening the result"), work, then)

    def reopen_if_needed(self) -> bool:
        """Open the active run if it is not open, or if something else has replaced its file."""
        record = self.record
        if record is None or self.jobs.is_running(OPEN, SOLVE):
            return False
        is_needed = self.current is None or saved_welfare(record.path) not in (None, record.welfare)
        if is_needed:
            self.activate(record)
        return is_needed

    def remove_run(self) -> None:
        """Take the active run out of the project. Its file stays."""
        if record := self.record:
            self.group(record).remove()
            self.iface.mapCanvas().redrawAllLayers()
            self.state.runs.remove(record)
            self.jobs.cancel(OPEN)
            self._switch_to(None, None)
            self._store()
            if self.state.runs:
                self.activate(self.state.runs[-1])

    def set_display(self, values: Mapping[str, object]) -> None:
        """Change how the active run's figures are shown, which needs no solve."""
        if self.record and self.current:
            inputs = self.record.inputs
            self.record.inputs = replace(inputs, options=inputs.options.with_values(values))
            self.record.display = dict(values)
            self.current = self.current.displayed(values)
            self.jobs.cancel_all_but(*OF_ANY_RUN, *UNASKED)
            self.group().show_answer([])
            self._store()
            self.is_same_solution = True
            self.run_changed.emit()

    def record_at(self, path: Path) -> RunRecord | None:
        return next((run for run in self.state.runs if run.path.resolve() == path.resolve()), None)

    def add_run(self, record: RunRecord, opened: ShownRun) -> None:
        run, group = opened.run, self.group(record)
        self.messages.clear()
        if record not in self.state.runs:
            self.state.runs.append(record)
        record.welfare = saved_welfare(record.path)
        group.show_run(record.path, opened.saved_maps, opened.blank_changes)
        group.fade_below(opened.veil)
        self.jobs.cancel(OPEN)
        self._switch_to(record, opened)
        self._store()
        self.freshness.watch(record.inputs, run.model)
        self.solved.emit()
        bring_into_view(self.iface.mapCanvas(), group.layers()["flows"])

    def list_run(self, record: RunRecord) -> None:
        """Add a saved run, and leave the panel and the map as they are."""
        record.welfare = saved_welfare(record.path)
        self.state.runs.append(record)
        self._store()
        self.run_listed.emit()

    def _show_reopened(self, record: RunRecord, is_another: bool, opened: ShownRun) -> None:
        if saved_welfare(record.path) != record.welfare:
            self.add_run(record, opened)
            self.tell(
                tr("{} now holds another run, which is shown.").format(record.path.name),
                Qgis.MessageLevel.Warning,
            )
            return
        group = self.group(record)
        group.know_run(record.path, opened.saved_maps, opened.blank_changes)
        if is_another or group.has_wide_veil():
            group.fade_below(opened.veil)
        self._switch_to(record, opened)
        self.freshness.watch(record.inputs, opened.run.model)

    def _switch_to(self, record: RunRecord | None, opened: ShownRun | None) -> None:
        self.jobs.cancel_all_but(*OF_ANY_RUN)
        self.freshness.stop()
        if record is None or record.id != self.state.active_id:
            self.messages.clear()
        if record and record.id != self.state.active_id:
            if self.record:
                self.group().put_away()
            for run in self.state.runs:
                if node := self.group(run).node():
                    node.setItemVisibilityChecked(run is record)
                    node.setExpanded(run is record)
        self.state.active_id = record.id if record else ""
        self.current = opened.displayed(record.display) if opened and record else None
        self.is_same_solution = False
        self.run_changed.emit()
        if opened and opened.run.base.converged:
            work = partial(self._prepare, opened.run.base)
            self.jobs.start(PREPARE, tr("Preparing instant answers"), work, id)

    def _prepare(self, base: Equilibrium, monitor: Monitor) -> None:
        """The first part is what a click would do itself. The rest gives way to one."""
        prepare_answers(point_of(base), monitor.silent())
        patient = self.jobs.yielding(monitor)
        base.prepare(progress=patient.report, cancel=patient.cancel)

    def _forget(self) -> None:
        self.jobs.cancel_all_but(INSTALL)
        self.messages.clear()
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

    def _update_legends(self, layers: Any = None) -> None:
        update_legends(self.project, layers or self.project.mapLayers().values())

    def _on_failure(self, slot: str, message: str) -> None:
        if slot in (SOLVE, OPEN, EXPORT, PREPARE, ANSWER):  # the others show where they were asked
            self.tell(message, Qgis.MessageLevel.Critical)

    def _on_success(self, slot: str) -> None:
        if slot not in UNASKED:
            self.messages.clear(only_errors=True)
