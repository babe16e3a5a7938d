"""Kept scenarios of several changes, and the difference between two of them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog, QLayout, QLineEdit, QListWidget, QMenu, QWidget

from ...engine.errors import InputError
from ...engine.formatting import figure
from ...engine.inputs.findings import WARNING, Report
from ...engine.inputs.side_tables.reading import UNREAD, SideTable
from ...engine.inputs.side_tables.scenarios import change_table, scenarios_in
from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.scenario import appraise_each
from ...engine.results import Appraisal
from ...engine.study.change_names import change_in_words
from ..common import tr
from ..session.inputs import ChosenSource
from ..widgets.small_widgets import (
    add_action,
    button,
    column,
    combo,
    confirm,
    fill,
    form,
    holding,
    menu_button,
    row,
    widest_first,
)
from .appraising import Appraising

_BASE = -1
_MOST_LISTED = 50  # a search can give thousands of changes


class ScenariosTopic(Appraising):
    name, help_page = "scenarios", "panel#Scenarios"

    def title(self) -> tuple[str, str]:
        return tr("Scenarios"), tr("Several changes together, kept with the project")

    def prompt(self) -> tuple[str, str]:
        if self.scenarios:
            return tr("This scenario has no changes yet."), tr("Press Add a change.")
        how = tr("Try a change, and press Keep as a scenario. Or import a table from the menu.")
        return tr("No scenario is kept yet."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self._sides: list[Scenario] = []
        self.chosen = combo(act=self._show_scenario, tip=tr("The scenario that is shown"))
        self.more_button = menu_button("…", tr("Copy, delete or import scenarios"), self._list_more)
        self.name_editor = QLineEdit(toolTip=tr("Type a name for this scenario"))
        self.name_editor.editingFinished.connect(self._rename)
        self.changes = QListWidget(
            accessibleName=tr("Changes"), toolTip=tr("Its changes, in their order"), wordWrap=True
        )
        self.changes.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.add_button = button(
            tr("Add a change"),
            partial(self.referred.emit, "change"),
            tr("Try it under One change, and there press Add to"),
        )
        self.remove_button = button(
            tr("Remove it"), self._remove_change, tr("Remove the change that is selected above")
        )
        self.changes.currentRowChanged.connect(
            lambda n: self.remove_button.setEnabled(0 <= n < _MOST_LISTED)
        )
        self.against = combo(act=self._appraise, tip=tr("What the scenario is compared with"))
        self._editor = holding(
            column(
                form((tr("Name"), self.name_editor)),
                self.changes,
                row(self.add_button, self.remove_button),
                form((tr("Against"), self.against)),
            )
        )
        self._editor.layout().setSpacing(4)
        self.workspace.scenarios_changed.connect(self._list_scenarios)
        self.card.keep_room()
        return widest_first(self.chosen, self.more_button), self._editor, self.result_widgets()

    def on_run_changed(self) -> None:
        self._sides = []
        self._fill(None)

    def on_shown(self) -> None:
        if not (self.has_answer or self.is_working):
            self._sides = []
        self._appraise()

    def import_table(self, path: str) -> None:
        """Ask about its columns only where there is something to ask."""
        source, model = ChosenSource(path=path), self.run.model

        def read() -> tuple[SideTable, list[Scenario], Report]:
            side = change_table(path, model, self.reading_of(source))
            return side, *scenarios_in(side, model, self.reading_of(source))

        def keep() -> None:
            try:
                for scenario in read()[1]:
                    self.workspace.keep_scenario(scenario)
            except InputError as error:
                self.card.refuse(str(error))

        with suppress(InputError):
            side, _, report = read()
            if not (side.fields(UNREAD) or side.table.notes or report.messages(WARNING)):
                keep()
                return
        self.show_columns(
            source,
            lambda how: change_table(path, model, how),
            lambda side, how: scenarios_in(side, model, how)[1],
            keep,
        )

    @property
    def _scenario(self) -> Scenario:
        return self.scenarios[self.chosen.currentIndex()] if self.scenarios else Scenario("")

    def _list_more(self, menu: QMenu) -> None:
        if self.scenarios:
            copy = partial(self.workspace.keep_scenario, self._scenario)
            add_action(menu, tr("Make a copy"), copy, tr("Start a variant of this scenario"))
            add_action(menu, tr("Delete…"), self._delete, tr("Delete this scenario"))
        add_action(menu, tr("Import a table…"), self._import, tr("Read scenarios from a file"))

    def _import(self) -> None:
        folder = str(self.workspace.record.path.parent) if self.workspace.record else ""
        if path := QFileDialog.getOpenFileName(self, tr("Import scenarios"), folder)[0]:
            self.import_table(path)

    def _delete(self) -> None:
        if confirm(self, tr("“{}” will be deleted.").format(self._scenario.name)):
            scenarios = self.scenarios
            del scenarios[self.chosen.currentIndex()]
            fill(self.against, {_BASE: ""})
            self.workspace.set_scenarios(scenarios)

    def _remove_change(self) -> None:
        changes = list(self._scenario.changes)
        del changes[self.changes.currentRow()]
        self._replace(replace(self._scenario, changes=changes))

    def _rename(self) -> None:
        record, name = self.workspace.record, self.name_editor.text().strip()
        if record and record.scenarios and name and name != self._scenario.name:
            self._replace(replace(self._scenario, name=record.unused_name(name)))

    def _replace(self, scenario: Scenario) -> None:
        scenarios = self.scenarios
        scenarios[self.chosen.currentIndex()] = scenario
        self.workspace.set_scenarios(scenarios)

    def _list_scenarios(self) -> None:
        if self.workspace.newest_scenario is not None:
            fill(self.against, {_BASE: ""})
        self._fill(self.workspace.newest_scenario)
        self._appraise()

    def _show_scenario(self) -> None:
        self._fill(None)
        self._appraise()

    def _fill(self, chosen: int | None) -> None:
        names = {number: scenario.name for number, scenario in enumerate(self.scenarios)}
        fill(self.chosen, names, chosen)
        names.pop(self.chosen.currentIndex(), None)
        fill(self.against, {_BASE: tr("the base"), **names})
        self._editor.setVisible(bool(self.scenarios))
        self.chosen.setEnabled(bool(self.scenarios))
        self.name_editor.setText(self._scenario.name)
        self.name_editor.setCursorPosition(0)
        self.changes.clear()
        changes = self._scenario.changes
        self.changes.addItems([change_in_words(self.run.model, c) for c in changes[:_MOST_LISTED]])
        if len(changes) > _MOST_LISTED:
            self.changes.addItem(tr("and {} more").format(figure(len(changes) - _MOST_LISTED)))
        lines = 3 if len(changes) < 3 else 6
        self.changes.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 12)
        self.remove_button.setEnabled(False)

    def _appraise(self) -> None:
        """Only while it is seen, and only if the question is another."""
        run, other = self.run, self.against.currentData()
        sides = [self._scenario, *([] if other == _BASE else [self.scenarios[other]])]
        if not self.isVisible() or sides == self._sides:
            return
        self._sides = sides
        self.clear()
        if not any(side.changes for side in sides):
            return

        def work(monitor: Monitor) -> Appraisal:
            if len(sides) > 1:
                first, second = appraise_each(run, sides, "auto", Caller(monitor))
                appraisal = first.less(second)
            else:  # it is refined once the map is drawn
                appraisal = Appraisal(run, sides[0])
                appraisal.inputs()
            if appraisal.is_showable:
                appraisal.change.row_welfare_change()  # kept, so that drawing is quick
            return appraisal

        self.say_working(tr("Working out the answer"))
        self.start(tr("Appraising the scenario"), work, self.show_appraisal)
