"""What is best: tolls, lanes for a budget, or a set of projects."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

import numpy as np
from qgis.PyQt.QtWidgets import QLayout, QLineEdit, QSpinBox, QWidget

from ...engine.errors import InputError
from ...engine.operations.best import find_capacity, find_projects, find_tolls
from ...engine.operations.caller import Caller
from ...engine.results import Appraisal
from ...engine.results.files.design_report import Outcome
from ..common import tr
from ..widgets.cost_list import CostList
from ..widgets.details_dock import Details, Picture
from ..widgets.pick_bar import PickBar
from ..widgets.small_widgets import (
    button,
    combo,
    folded,
    form,
    widest_first,
)
from ..widgets.typed_numbers import NumberBox
from .appraising import Appraising


class _Search(Appraising):
    help_page, opens_details = "best", True
    outcome: Outcome | None = None

    def settings(self) -> Sequence[QWidget | QLayout]:
        raise NotImplementedError

    def search(self) -> Callable[..., Outcome]:
        raise NotImplementedError

    def build(self) -> Sequence[QWidget | QLayout]:
        self._money_boxes: list[NumberBox] = []
        aims = {
            "total": tr("most benefit and revenue"),
            "vehicle_hours": tr("least time on the road"),
            "revenue": tr("most toll revenue"),
        }
        self.aim = combo(aims, self._on_setting, tr("What makes one answer better than another"))
        self.find_button = button(
            tr("Find the best"), self._find, tr("Search, and keep the answer as a scenario")
        )
        self.workspace.jobs.changed.connect(
            lambda: self.find_button.setEnabled(not self.is_working)
        )
        *settings, last = self.settings()
        results = self.result_widgets()
        self.exact_button.hide()
        aim = form((tr("Aim for"), self.aim))
        return *settings, aim, last, self.find_button, *self.long_settings(), results

    def long_settings(self) -> Sequence[QWidget]:
        """Return what would push the button out of sight."""
        return ()

    def money(
        self, tip: str, value: float = 0, decimals: int = 0, when_zero: str = ""
    ) -> NumberBox:
        box = NumberBox(decimals=decimals, maximum=1e12, specialValueText=when_zero, toolTip=tip)
        box.setValue(value)
        box.setMinimumWidth(70)
        self._money_boxes.append(box)
        box.textChanged.connect(self._on_setting)
        return box

    def on_run_changed(self) -> None:
        currency = self.run.model.options.currency
        for box in self._money_boxes:
            box.blockSignals(True)
            box.setSuffix(f" {currency}" * bool(currency))
            box.blockSignals(False)

    def forget(self) -> None:
        self.outcome = None
        super().forget()

    def sentences(self, appraisal: Appraisal) -> tuple[str, str, bool]:
        if self.outcome is None:
            return super().sentences(appraisal)
        return self.outcome.headline, " ".join(self.outcome.sentences), appraisal.is_sound

    def details(self) -> Details:
        if self.outcome is None:
            return Details()
        plot = self.outcome.plot
        return Details(
            [*filter(len, [self.outcome.sheet]), *super().details().sheets],
            Picture(tr("Chart"), plot.svg()) if plot else None,
        )

    def more_for_the_report(self) -> str:
        return self.outcome.html() if self.outcome else ""

    def _on_setting(self, *_: object) -> None:
        if self.outcome:
            note = tr("This is for the earlier settings. Press Find the best again.")
            self.card.say(self.outcome.headline, note, is_sound=False)

    def _find(self) -> None:
        try:
            search = self.search()
        except InputError as error:
            self.card.refuse(str(error))
            return
        self.clear()
        self.say_working(tr("Searching"))
        self.workspace.jobs.start(
            self.name,
            tr("Finding the best"),
            lambda monitor: search(caller=Caller(monitor)),
            self._show,
            is_quiet=False,
        )

    def _show(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.show_appraisal(outcome.appraisal)
        if outcome.appraisal.scenario.changes:
            self.keep_scenario(outcome.appraisal.scenario)


class _SearchOnRoads(_Search):
    picks_roads = True

    def pick_bar(self) -> PickBar:
        self.bar = PickBar(
            self.workspace, self.picker, tr("All roads take part, unless you pick some.")
        )
        return self.bar

    def links(self) -> np.ndarray | None:
        return self.picker.links if len(self.picker.links) else None

    def on_links_picked(self) -> None:
        if not self.is_working:
            self.clear()


class TollsTopic(_SearchOnRoads):
    name = "tolls"

    def title(self) -> tuple[str, str]:
        return tr("Which tolls are best?"), tr("Search for the best tolls on some roads")

    def prompt(self) -> tuple[str, str]:
        how = tr("Shift-click adds more. You can also type their names, or draw a cordon.")
        return tr("Pick the roads to toll, and press Find the best."), how

    def settings(self) -> Sequence[QWidget | QLayout]:
        forms = {
            "each": tr("its own on each stretch"),
            "one": tr("the same on all"),
            "per_km": tr("the same for each km"),
        }
        self.form = combo(forms, self._on_setting, tr("How many different tolls there may be"))
        self.lowest = self.money(tr("No toll is lower than this"), 0, 2)
        self.highest = self.money(tr("No toll is higher than this"), 0, 2, tr("no limit"))
        self.step = self.money(tr("Tolls are rounded to this"), 0.05, 2, tr("none"))
        self.count = QSpinBox(
            maximum=100,
            specialValueText=tr("all"),
            toolTip=tr("Toll only so many stretches: those where it gains most"),
        )
        self.caps = QLineEdit(
            placeholderText=tr("Old Bridge=900; 17:AB=400"),
            toolTip=tr("Roads or links, each with the most vehicles that it may carry"),
        )
        for editor in (self.count, self.caps):
            editor.textChanged.connect(self._on_setting)
        more = form(
            (tr("Lowest"), self.lowest),
            (tr("Highest"), self.highest),
            (tr("In steps of"), self.step),
            (tr("Stretches tolled"), self.count),
            (tr("Flow caps"), self.caps),
        )
        return self.pick_bar(), form((tr("Toll"), self.form)), folded(more)

    def search(self) -> Callable[..., Outcome]:
        limits: dict[str, Any] = {
            name: getattr(self, name).value() or None
            for name in ("lowest", "highest", "step", "count")
        }
        choices = {"form": self.form.currentData(), "aim": self.aim.currentData()}
        limits["by_stretch"] = True  # as under What if
        return partial(
            find_tolls, self.run, self.links(), caps=self.caps.text(), **choices, **limits
        )


class LanesTopic(_SearchOnRoads):
    name = "lanes"

    def title(self) -> tuple[str, str]:
        return tr("Where do more lanes pay?"), tr("Spend a budget on more lanes")

    def prompt(self) -> tuple[str, str]:
        only = tr("Only the picked roads take part. Clear their box to let all do so.")
        return tr("Give a budget, and press Find the best."), only * bool(len(self.picker.links))

    def on_run_changed(self) -> None:
        in_miles = self.run.model.options.distance_unit == "miles"
        self.cost_per.setItemText(0, tr("a mile") if in_miles else tr("a km"))
        super().on_run_changed()

    def settings(self) -> Sequence[QWidget | QLayout]:
        self.budget = self.money(tr("What may be spent, once"), 1e7)
        self.cost = self.money(tr("What one more lane costs to build, in one direction"), 2e6)
        self.cost_per = combo(
            {"lane_km": tr("a km"), "link": tr("a link")},
            self._on_setting,
            tr("What that cost is for"),
        )
        self.cost_per.setMinimumContentsLength(4)
        self.lanes = NumberBox(
            decimals=1, value=2, minimum=0.1, toolTip=tr("The most lanes that one link may gain")
        )
        self.lanes.textChanged.connect(self._on_setting)
        return self.pick_bar(), form(
            (tr("Budget"), self.budget),
            (tr("A lane costs"), widest_first(self.cost, self.cost_per)),
            (tr("Most lanes added"), self.lanes),
        )

    def search(self) -> Callable[..., Outcome]:
        is_by_length = self.cost_per.currentData() == "lane_km"
        per_km = self.run.model.options.shown_distance[0] if is_by_length else 1
        return partial(
            find_capacity,
            self.run,
            self.links(),
            self.budget.value(),
            self.cost.value() * per_km,
            cost_per=self.cost_per.currentData(),
            aim=self.aim.currentData(),
            highest=self.lanes.value(),
            terms=self.workspace.terms,
        )


class ProjectsTopic(_Search):
    name = "projects"

    def title(self) -> tuple[str, str]:
        return tr("Which projects fit a budget?"), tr("Choose the best set of kept scenarios")

    def prompt(self) -> tuple[str, str]:
        if self.scenarios:
            return tr("Give each project below its cost, and press Find the best."), ""
        how = tr("Try each under What if, and press Keep as a scenario.")
        return tr("There are no projects to choose from yet."), how

    def settings(self) -> Sequence[QWidget | QLayout]:
        self.budget = self.money(tr("What may be spent, once"), 1e7)
        self.costs = CostList(self.workspace)
        self.costs.typed.connect(self._on_setting)
        self.workspace.scenarios_changed.connect(self.on_run_changed)
        return [form((tr("Budget"), self.budget))]

    def long_settings(self) -> Sequence[QWidget]:
        return [self.costs]

    def on_run_changed(self) -> None:
        self.costs.show_costs()
        super().on_run_changed()
        if not (self.has_answer or self.is_working):
            self.forget()

    def search(self) -> Callable[..., Outcome]:
        self.costs.store()
        if not (projects := [each for each in self.scenarios if each.cost is not None]):
            raise InputError(tr("Keep some changes as scenarios, and give each a cost here."))
        costs, aim = [project.cost or 0 for project in projects], self.aim.currentData()
        budget, terms = self.budget.value(), self.workspace.terms
        return partial(find_projects, self.run, projects, costs, budget, aim, terms=terms)
