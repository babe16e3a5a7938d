"""The click: change one thing, and move the slider."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QLayout, QMenu, QWidget

from ...engine.errors import InputError
from ...engine.model.scenario import Scenario
from ...engine.results.maps.base_maps import zones_to_pick
from ...engine.results.maps.styles import StyledTable
from ...engine.study.run import Appraisal
from ...engine.study.what_if import WhatIf, extended, roads_scenario
from ..common import tr
from ..widgets.change_editor import NEW_ROAD, ChangeEditor
from ..widgets.map_tool import Click
from ..widgets.small_widgets import add_action, button, menu_button, row, tool_button
from .appraising import Appraising

_REDRAW_MS = 25


class ChangeTopic(Appraising):
    name, help_page = "change", "panel#What if"

    def title(self) -> tuple[str, str]:
        return tr("One change"), tr("Change a road or the trips, and see the effect at once")

    def prompt(self) -> tuple[str, str]:
        if self.editor.kind == NEW_ROAD:
            how = tr("Click its start, any bends and its end. Then right-click.")
            return tr("Draw the new road on the map."), how
        if self.editor.zones:
            return tr("Click a zone on the map."), tr("Its trips change, both out and back.")
        what = tr("You will see where its traffic goes, and who gains, with the change below.")
        return tr("Click a road on the map."), what

    @property
    def picks_roads(self) -> bool:  # type: ignore[override]
        return self.editor.is_on_roads

    def build(self) -> Sequence[QWidget | QLayout]:
        self._question: WhatIf | None = None
        self._asked: Scenario | None = None
        self._legend_amount, self._is_predicting = 0.0, False
        self._history: list[tuple[tuple[Any, ...], float]] = []
        self._place = -1
        self.editor = ChangeEditor(self.workspace, self.picker)
        self.back_button = tool_button("◄", partial(self._recall, -1), tr("The question before"))
        self.forward_button = tool_button("►", partial(self._recall, 1), tr("The question after"))
        self.keep_button = button(
            tr("Keep as a scenario"), self._keep, tr("Keep this change with the project")
        )
        self.add_button = menu_button(
            tr("Add to"), tr("Add this change to a scenario that you have kept"), self._list_kept
        )
        self._redraw = QTimer(self, singleShot=True, interval=_REDRAW_MS, timeout=self._at_amount)
        self.editor.changed.connect(self.take_links)
        self.editor.kind_changed.connect(self._on_kind)
        self.editor.amount.changed.connect(lambda: self._redraw.isActive() or self._redraw.start())
        self.editor.roads.refused.connect(self.card.refuse)
        slider = self.editor.amount.slider  # must not move from under the pointer
        slider.sliderPressed.connect(lambda: self.card.setFixedHeight(self.card.height()))
        slider.sliderReleased.connect(self.card.free_height)
        self.workspace.scenarios_changed.connect(self._enable)
        self.card.keep_room()
        buttons = row(
            self.back_button, self.forward_button, None, self.keep_button, self.add_button
        )
        return self.editor, buttons, self.result_widgets()

    def on_run_changed(self) -> None:
        amount, is_same = self.editor.amount.value(), self.workspace.is_same_solution
        self.editor.offer(self.run.model)
        if is_same and self.editor.kind != "speed":  # its unit may be another now
            self.editor.amount.set_value(amount)
            self.editor.amount_is_a_guess = False
        else:
            self._history, self._place = [], -1

    def forget(self) -> None:
        self._question, self._asked, self._legend_amount = None, None, 0.0
        self._is_predicting = False
        super().forget()
        self.editor.remark("")
        self._enable()

    def on_shown(self) -> None:
        self.picker.suggest_both_ways(self.editor.kind == "closure")
        super().on_shown()

    def take_the_map(self) -> None:
        if self.editor.kind == NEW_ROAD:
            self.picker.draw_road(self.editor.roads.set_points)
        else:
            super().take_the_map()

    def takes_click(self, click: Click) -> bool:
        if zones := self.editor.zones:
            zones.take_click(self.run.model, click)
        return zones is not None

    def on_links_picked(self) -> None:
        change, roads = self.editor.change(), self.editor.roads.roads()
        self.workspace.jobs.cancel(self.name)
        self.forget()
        if self.editor.kind == NEW_ROAD and roads:
            self._asked = roads_scenario(self.run, roads)
            self._show(partial(Appraisal, self.run, self._asked), 1.0, False)
        elif change is None:
            self.maps = self.more_maps()
            self.answered.emit()
        else:
            question = WhatIf(self.run, change)
            self._prepare_amount(question)
            self._asked = question.scenario(self.editor.amount.value())
            self._remember()
            self._question = question
            self._at_amount(is_by_click=True)
        self._enable()

    def more_maps(self) -> list[StyledTable]:
        zones = self.editor.zones
        return [zones_to_pick(self.run.model, zones.zones)] if zones else []

    def _prepare_amount(self, question: WhatIf) -> None:
        editor = self.editor
        editor.remark(question.remark())
        if editor.has_amount:
            if editor.amount_is_a_guess:
                editor.amount.set_value(question.first_amount())
                editor.amount_is_a_guess = False
            editor.amount.set_range(*question.limits())

    def _on_kind(self) -> None:
        self.take_the_map()
        self.picker.blockSignals(True)  # the editor asks the new question itself
        self.picker.suggest_both_ways(self.editor.kind == "closure")
        self.picker.blockSignals(False)
        self.picker.settings_changed.emit()

    def _on_solved(self, question: WhatIf) -> None:
        self._question, self._is_predicting = question, False
        self._at_amount(is_by_click=not self.editor.amount.slider.isSliderDown())

    def _at_amount(self, is_by_click: bool = False) -> None:
        self._redraw.stop()
        if self._question is None or (self._is_predicting and self.is_working):
            return
        # On a large matrix a sample answers a click sooner, so only the slider waits for this.
        if self._question.needs_prediction and not (is_by_click and self._question.is_sampled):
            self._is_predicting = True
            self.stop_refining()
            self.say_working(tr("Working out the answer"))
            self.start(tr("Predicting the change"), self._question.solved, self._on_solved)
            return
        amount = self.editor.amount.value()
        # The legend holds still as the slider moves, so that the bands are seen to grow.
        if amount and not 0.15 * self._legend_amount <= abs(amount) <= 2.5 * self._legend_amount:
            self._legend_amount = abs(amount)
        if self._history and self.editor.is_on_roads:
            self._history[self._place] = self._history[self._place][0], amount
        is_scaled = amount and self._question.unit_prediction
        self._asked = self._question.scenario(amount)
        headroom = self._legend_amount / abs(amount) if is_scaled else 1.0
        self._show(partial(self._question.at, amount), headroom, not is_by_click)

    def _show(self, make: Callable[[], Appraisal], headroom: float, may_change: bool) -> None:
        try:
            appraisal = make()
            appraisal.inputs()
        except InputError as error:
            self.workspace.jobs.cancel(self.name)
            super().forget()
            self.card.say(tr("This change cannot be made."))
            self.card.refuse(str(error))
            self.maps = self.more_maps()
            self.answered.emit()
            self._enable()
        else:
            self.show_appraisal(appraisal, headroom, may_change)

    def _remember(self) -> None:
        state = self.editor.state()
        if self.editor.is_on_roads and [state] != [s for s, _ in self._history[self._place :][:1]]:
            self._place += 1
            self._history[self._place :] = [(state, self.editor.amount.value())]

    def _recall(self, step: int) -> None:
        self._place += step if self.editor.is_on_roads else max(step, 0)  # only those are listed
        self.editor.restore(*self._history[self._place])
        self.take_the_map()

    def _enable(self) -> None:
        self.back_button.setEnabled(self._place >= self.editor.is_on_roads)
        self.forward_button.setEnabled(self._place < len(self._history) - 1)
        is_possible = self._asked is not None and not self.card.error.text()
        self.keep_button.setEnabled(is_possible)
        self.add_button.setEnabled(is_possible and bool(self.scenarios))

    def _keep(self) -> None:
        if self._asked:
            self.keep_scenario(self._asked)

    def _list_kept(self, menu: QMenu) -> None:
        for number, scenario in enumerate(self.scenarios):
            add_action(menu, scenario.name, partial(self._add_to, number))

    def _add_to(self, number: int) -> None:
        scenarios = self.scenarios
        try:
            scenarios[number] = extended(self.run, scenarios[number], self._asked or Scenario(""))
        except InputError as error:
            self.card.refuse(str(error))
            return
        self.workspace.set_scenarios(scenarios, number)
        self.referred.emit("scenarios")
