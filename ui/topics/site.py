"""A new site: click it, and see its own traffic and what that displaces."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtWidgets import QLayout, QMenu, QWidget

from ...engine.errors import InputError
from ...engine.inputs.findings import WARNING
from ...engine.inputs.side_tables.sites import site_table, sites_in
from ...engine.model.scenario import Scenario
from ...engine.monitor import UNWATCHED, Monitor
from ...engine.results import Appraisal, site_sheets, site_wording
from ...engine.results.files.html_page import write_page
from ...engine.results.files.site_report import site_report_html
from ...engine.results.maps import site_maps
from ...engine.results.maps.styles import StyledTable
from ...engine.results.wording import draft_sentence, trust
from ...engine.study.site_draft import SiteDraft
from ...engine.study.site_impact import (
    LEVEL,
    PERCENT,
    SATURATION,
    UNNAMED,
    VEHICLES,
    SiteCase,
    SiteImpact,
)
from ...engine.study.site_size import LargestSize, largest_size
from ...engine.study.site_study import BASE_NAME, site_study
from ..choice_words import words_for
from ..common import tr
from ..layers.reading import layer_reader
from ..layers.run_group import ROLE
from ..widgets.background_choice import background_choice
from ..widgets.details_dock import Details
from ..widgets.export_dialog import export
from ..widgets.map_tool import Click
from ..widgets.rates_dialog import rates_in, rates_source
from ..widgets.site_editor import SiteEditor
from ..widgets.small_widgets import (
    Notice,
    add_action,
    ask,
    button,
    column,
    combo,
    confirm,
    fill,
    folded,
    holding,
    menu_button,
    row,
)
from ..widgets.threshold_editor import ThresholdEditor
from .appraising import Appraising
from .topic import Export

_SIZE, _ANY = "site size", "any"


class SiteTopic(Appraising):
    name, help_page, other_slots = "site", "sites", (_SIZE,)

    def title(self) -> tuple[str, str]:
        return tr("New site"), tr("What an estate or a supermarket does to the roads around it")

    def prompt(self) -> tuple[str, str]:
        how = tr("It is joined to the nearest road that suits. Shift-click adds another site.")
        return tr("Click the site on the map."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self._case: SiteCase | None = None
        self._impact: SiteImpact | None = None
        self._asked_on = Scenario(BASE_NAME)
        self._compared: set[str] = set()
        self._drafted_in = ""  # the id of a run
        self.more_button = menu_button("…", tr("Other sites"), self._list_more)
        self.editor, self.thresholds = (
            SiteEditor(self.workspace, self.more_button),
            ThresholdEditor(),
        )
        self.background = background_choice(self.workspace)
        self.editor.form.addRow(tr("On top of"), self.background)
        self.keep_button = button(
            tr("Keep as a scenario"), self._keep, tr("Keep it with the project, to add mitigation")
        )
        self.compare_button = menu_button(
            tr("Compare"),
            tr("Choose kept scenarios to stand beside it in the report"),
            self._list_cases,
        )
        self.report_button = button(
            tr("Report…"),
            self._write_site_report,
            tr("Solve it exactly, and save a report in HTML"),
        )
        self.limit = combo(act=self._forget_size, tip=tr("The threshold that it must not pass"))
        self.size_button = button(
            tr("How large can it be?"),
            self._find_size,
            tr("Find where it first passes a threshold"),
        )
        self.largest = Notice()
        self._sizing = holding(column(row(self.size_button, self.limit), self.largest))
        for text, field in self.thresholds.rows:
            self.editor.more.addRow(text, field)
        self.editor.changed.connect(self._ask)
        self.editor.refused.connect(self._refuse)
        self.editor.access_wanted.connect(self._await_access)
        self.thresholds.changed.connect(self._on_thresholds)
        self.workspace.scenarios_changed.connect(self._on_scenarios)
        self.workspace.background_changed.connect(self._on_scenarios)
        self.workspace.project_changed.connect(partial(setattr, self, "_drafted_in", ""))
        self.picker.tool.escaped.connect(self._await_no_access)
        self.workspace.jobs.changed.connect(self._enable)
        self.card.keep_room()
        buttons = row(self.keep_button, None, self.compare_button, self.report_button)
        return self.editor, buttons, self._sizing, self.result_widgets(), folded(self.editor.more)

    def views(self) -> dict[str, str]:
        return {
            site_maps.OWN: tr("Site traffic"),
            site_maps.DISPLACED_FLOW: tr("Displaced traffic"),
            site_maps.PASSING: tr("Over a threshold"),
            **super().views(),
        }

    def on_run_changed(self) -> None:
        model, self._compared = self.run.model, set()
        run_id, draft = self.workspace.state.active_id, SiteDraft(model)
        if self._drafted_in and self.editor.draft.follows(model):
            draft = self.editor.draft
            if run_id != self._drafted_in:  # another period has other trips
                draft.doubt_the_trips()
        self._drafted_in = run_id
        self.editor.offer(model, draft)
        self.thresholds.set_value(self.workspace.state.thresholds)
        limits = [*[LEVEL] * bool(model.network.controls), SATURATION, PERCENT, VEHICLES, _ANY]
        fill(self.limit, {code: words_for("largest")[code] for code in limits}, limits[0])

    def on_shown(self) -> None:
        self._await_no_access()
        if self.editor.draft.is_placed and not (self.has_answer or self.is_working):
            self._ask()

    def forget(self) -> None:
        self._case = self._impact = None
        self._forget_size()
        super().forget()
        self._enable()

    def takes_click(self, click: Click) -> bool:
        number, draft = self.editor.awaited_access, self.editor.draft
        if number is None:
            draft.place(click.xy, click.adds)
        else:
            draft.place_access(number, click.xy, click.link)
        self.editor.show_draft(number)
        self._ask()
        return True

    def impact_of(self, appraisal: Appraisal) -> SiteImpact:
        known, limits = self._impact, self.workspace.state.thresholds
        if not (known and known.appraisal is appraisal and known.thresholds == limits):
            known = self._impact = SiteImpact(appraisal, limits)
        return known

    def sentences(self, appraisal: Appraisal) -> tuple[str, str, bool]:
        impact = self.impact_of(appraisal)
        given, cautions = self._asked_on, site_wording.site_cautions(impact)
        headline = site_wording.site_headline(impact, given.name * bool(given.changes))
        if not appraisal.is_final:
            return headline, draft_sentence(appraisal), False
        if not self.editor.draft.has_own_trips:
            cautions = [tr("Its trips are only a guess: type them below."), *cautions]
        remark = (
            " ".join(cautions)
            or site_wording.carriageway_hint(impact)
            or site_wording.displaced_sentence(impact)
        )
        return headline, f"{trust(appraisal)} {remark}", appraisal.is_sound and not cautions

    def figure_rows(self, appraisal: Appraisal) -> list[tuple[str, str]]:
        return site_wording.site_rows(self.impact_of(appraisal))

    def maps_of(self, appraisal: Appraisal, view: str) -> list[StyledTable]:
        impact = self.impact_of(appraisal)
        is_own = view in site_maps.VIEWS
        flows = site_maps.site_maps_of(impact, view) if is_own else super().maps_of(appraisal, view)
        return [*flows, *site_maps.site_marks(impact)]

    def details(self) -> Details:
        if self.appraisal is None or not self.appraisal.is_showable:
            return Details()
        return self.as_details(site_sheets.impact_sheets(self.impact_of(self.appraisal)))

    def exports(self) -> list[Export]:
        tip = self.report_button.toolTip()
        return [Export(tr("Report…"), self._write_site_report, tip)] * bool(self._case)

    def show_appraisal(
        self, appraisal: Appraisal, headroom: float = 1.0, may_change: bool = False
    ) -> None:
        super().show_appraisal(appraisal, headroom, may_change)
        self._enable()

    @property
    def _given(self) -> Scenario:
        return self.workspace.background or Scenario(BASE_NAME)

    def _ask(self) -> None:
        if not self.editor.draft.is_placed:
            return
        self.clear()
        self._asked_on = self._given
        try:
            case = SiteCase.of(self.run, self.editor.draft.scenario(), self._given)
        except InputError as error:
            self._refuse(str(error))
            return

        def work(monitor: Monitor) -> Appraisal:
            asked = case.question(monitor)
            asked.inputs()
            return asked

        def show(asked: Appraisal) -> None:
            self._case = case
            self.show_appraisal(asked)

        self.maps = [replace(site_maps.site_markers(self.run.model, case.own_sites), is_draft=True)]
        self.answered.emit()
        self.say_working(tr("Working out the answer"))
        self.start(tr("Adding the site"), work, show)

    def _refuse(self, message: str) -> None:
        self.clear()
        self.card.say(tr("There is no answer."))
        self.card.refuse(message)

    def _await_no_access(self) -> None:
        if self.editor.awaited_access is not None:
            self._edit(lambda: None)

    def _await_access(self) -> None:
        self.take_the_map()
        self.card.refuse("")
        self.card.note.say(tr("Now click the road that the access is to meet, or press Esc."))

    def _enable(self) -> None:
        for widget in (self.keep_button, self.report_button):
            widget.setEnabled(self._case is not None)
        self.compare_button.setEnabled(self._case is not None and bool(self.scenarios))
        self._sizing.setVisible(self._case is not None)
        self.size_button.setEnabled(not self.workspace.jobs.is_running(_SIZE))

    def _on_thresholds(self) -> None:
        self.workspace.set_thresholds(self.thresholds.value())
        self._forget_size()
        if self.appraisal:
            self.show_appraisal(self.appraisal)

    def _on_scenarios(self) -> None:
        given, asked_on = self._given, self._asked_on
        if (given.name, given.changes) != (asked_on.name, asked_on.changes):
            self.clear()
            if self.isVisible():
                self._ask()
        self._enable()

    def _list_cases(self, menu: QMenu) -> None:
        for name in (each.name for each in self.scenarios if each is not self._given):
            action = add_action(
                menu, name, partial(self._compared.symmetric_difference_update, {name})
            )
            action.setCheckable(True)
            action.setChecked(name in self._compared)

    def _list_more(self, menu: QMenu) -> None:
        tip = tr("Take the active layer's selected points or polygons, or all, with their fields")
        add_action(menu, tr("From a layer"), self._read_layer, tip)
        if len(self.editor.draft.sites) > 1:
            add_action(menu, tr("Remove this site"), partial(self._edit, self.editor.draft.remove))
        if self.editor.draft.can_undo:
            add_action(menu, tr("Undo the last click"), partial(self._edit, self.editor.draft.undo))
        add_action(menu, tr("Start again"), self._start_again)
        menu.addSeparator()
        for scenario in (each for each in self.scenarios if each.sites):
            opening = partial(self._edit, partial(self.editor.draft.open, scenario))
            add_action(menu, tr("Open “{}”").format(scenario.name), opening)

    def _edit(self, change: Callable[[], object]) -> None:
        change()
        self.editor.show_draft(0)
        self._ask()

    def _start_again(self) -> None:
        self.editor.offer(self.run.model, SiteDraft(self.run.model))
        self.clear()

    def _read_layer(self) -> None:
        layer, rates = self.workspace.iface.activeLayer(), None
        with suppress(InputError):  # a site that needs them says so
            rates = rates_in(self.workspace, rates_source(self.workspace))[0]
        try:
            if not isinstance(layer, QgsVectorLayer) or layer.customProperty(ROLE):
                raise InputError(tr("Click the layer with the sites in the layer list first."))
            side = site_table(layer_reader(layer, layer.selectedFeatureIds() or None)(UNWATCHED))
            usual = {"control": self.editor.control.currentData()}
            self._edit(partial(self.editor.draft.take, sites_in(side, rates, usual)))
        except InputError as error:
            self.card.refuse(str(error))
            return
        for message in side.report().messages(WARNING):
            self.workspace.tell(message)

    def _has_trips(self) -> bool:
        """Nothing that is kept or reported would show that they were a guess."""
        text = tr("A site’s trips are still only a guess. They will be taken as given.")
        return self.editor.draft.has_own_trips or confirm(self, text)

    def _keep(self) -> None:
        if not self._has_trips():
            return
        scenario, kept = self.editor.draft.scenario(), self.scenarios
        is_unnamed = scenario.name == UNNAMED and all(each.name != UNNAMED for each in kept)
        if is_unnamed and self._impact and len(self._impact.sites) == 1:
            scenario = replace(scenario, name=site_sheets.name_by_its_road(self._impact))
        same = [n for n, each in enumerate(kept) if each.name == scenario.name and each.sites]
        answer: int | None = 1
        if same:
            question = tr("“{}” is kept already.").format(scenario.name)
            answer = ask(self, question, tr("Replace it"), tr("Keep both"))
        if answer == 0:
            kept[same[0]] = replace(kept[same[0]], changes=scenario.changes)
            self.workspace.set_scenarios(kept, same[0])
        elif answer == 1:
            self.keep_scenario(scenario)

    def _forget_size(self) -> None:
        self.workspace.jobs.cancel(_SIZE)
        self.largest.say("")

    def _find_size(self) -> None:
        limits, chosen, model = (
            self.workspace.state.thresholds,
            self.limit.currentData(),
            self.run.model,
        )
        limits = limits if chosen == _ANY else limits.only(chosen)

        def show(found: LargestSize) -> None:
            self.largest.say(site_wording.size_sentence(found, limits, model))
            self.picker.mark(found.links)

        if case := self._case:
            self._forget_size()
            work = partial(largest_size, case, limits)
            self.workspace.jobs.start(_SIZE, tr("Finding its largest size"), work, show)

    def _write_site_report(self) -> None:
        if not self._has_trips():
            return
        run, given, limits = self.run, self._given, self.workspace.state.thresholds
        cases = self.editor.draft.beside(
            [each for each in self.scenarios if each.name in self._compared and each is not given]
        )
        sizes = {cases[0].name: self.largest.text()}

        def write(path: Path, monitor: Monitor) -> None:
            write_page(
                path, site_report_html(site_study(run, cases, given, limits, monitor), sizes)
            )

        export(self.workspace, self, tr("Save the report"), "site.html", write)
