"""The settings of a site: its trips, its accesses, and how its trips are spread."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QLineEdit, QWidget

from ...engine.errors import InputError
from ...engine.inputs.checked_model import Model
from ...engine.inputs.side_tables.sites import read_share_table, read_shares
from ...engine.model.control.junction import KIND_NAMES
from ...engine.model.site import BOTH, DISTRIBUTIONS, GRAVITY, IN, NEIGHBOURS, OUT, SHARES
from ...engine.results.units import period
from ...engine.study.site_draft import SiteDraft
from ...engine.study.site_trips import USUAL_DECAY
from ..choice_words import words_for
from ..common import tr
from ..session.workspace import Workspace
from .rates_dialog import RatesDialog
from .small_widgets import (
    button,
    column,
    combo,
    fill,
    form,
    holding,
    row,
    show_row,
    tool_button,
    widest_first,
)
from .typed_numbers import NumberBox, as_typed
from .zone_choice import fill_classes


class SiteEditor(QWidget):
    """It shows the draft's chosen site. ``more`` holds the settings that are seldom needed."""

    changed = pyqtSignal()
    refused = pyqtSignal(str)
    access_wanted = pyqtSignal()
    draft: SiteDraft

    def __init__(self, workspace: Workspace, beside_name: QWidget) -> None:
        super().__init__()
        self._workspace, self._is_showing = workspace, False
        self.awaited_access: int | None = None
        """The number of the access that the next click places."""
        self.chosen = combo(act=self._on_chosen, tip=tr("The site that these settings are for"))
        self.name = QLineEdit(placeholderText=tr("New site"), toolTip=tr("Its name in the report"))
        self.name.editingFinished.connect(lambda: self._set(name=self.name.text().strip()))
        self.arrivals, self.departures = (
            self._trips_box(*each)
            for each in (
                ("arrivals", tr("in"), tr("arrive")),
                ("departures", tr("out"), tr("leave")),
            )
        )
        self.rates_button = tool_button(
            tr("Rates…"), self._ask_rates, tr("Work the trips out from its size and your own rates")
        )
        self.form = form(
            (tr("Site"), self.chosen),
            (tr("Name"), widest_first(self.name, beside_name)),
            (tr("Trips"), row(self.arrivals, self.departures, self.rates_button)),
            *self._access_rows(),
        )
        self.setLayout(column(self.form))
        self.more = self._more_rows()

    def offer(self, model: Model, draft: SiteDraft) -> None:
        self._model, self.draft, self._is_showing = model, draft, True
        fill_classes(self.travel_class, model)
        show_row(self.more, self.travel_class, len(model.classes) > 1)
        self.show_draft()

    def show_draft(self, access: int | None = None) -> None:
        draft, site, self._is_showing = self.draft, self.draft.site, True
        names = (each["name"] or tr("Site {}").format(n) for n, each in enumerate(draft.sites, 1))
        fill(self.chosen, dict(enumerate(names)), draft.chosen)
        show_row(self.form, self.chosen, len(draft.sites) > 1)
        self.name.setText(site["name"])
        for box in (self.arrivals, self.departures):
            box.setDecimals(0 if min(site["arrivals"], site["departures"]) % 1 == 0 else 1)
        for name in ("arrivals", "departures", "pass_by"):
            getattr(self, name).setValue(site[name])
        self.decay.setValue(site["decay"] or USUAL_DECAY)
        self.shares.setText(
            "; ".join(f"{z}={as_typed(n)}" for z, n in dict(site["shares"]).items())
        )
        distribution = site["distribution"] or NEIGHBOURS
        self.distribution.setCurrentIndex(self.distribution.findData(distribution))
        show_row(self.more, self.decay, distribution == GRAVITY)
        show_row(self.more, self._shares_row, distribution == SHARES)
        self.travel_class.setCurrentIndex(max(self.travel_class.findData(site["travel_class"]), 0))
        self._show_access(access)
        self._is_showing = False

    def _trips_box(self, name: str, suffix: str, verb: str) -> NumberBox:
        tip = tr("The vehicles that {} in the modelled period").format(verb)
        box = NumberBox(decimals=0, maximum=1e7, singleStep=10, suffix=f" {suffix}", toolTip=tip)
        box.setMinimumWidth(70)
        box.setAccessibleName(tip)
        box.valueChanged.connect(partial(self._on_trips, name))
        return box

    def _access_rows(self) -> list[tuple[str, Any]]:
        self.access = combo(act=self._on_access, tip=tr("The access that these settings are for"))
        self.access.setMinimumContentsLength(1)
        ways = {BOTH: tr("in and out"), IN: tr("in only"), OUT: tr("out only")}
        self.way = combo(ways, self._on_way, tr("Which way this access is driven"))
        controls = {"": tr("no control"), **{kind: tr(name) for kind, name in KIND_NAMES.items()}}
        self.control = combo(controls, self._on_way, tr("The control where it meets the road"))
        self.move_button, self.add_button = (
            tool_button(text, partial(self._await_access, adds), tip)
            for text, adds, tip in (
                (tr("Move"), False, tr("Then click the road that this access is to meet")),
                (tr("Add"), True, tr("Then click the road that the new access is to meet")),
            )
        )
        self.remove_button = tool_button(
            tr("Remove"), self._remove_access, tr("Remove this access")
        )
        return [
            (tr("Access"), row(self.way, self.control)),
            ("", row(self.access, self.move_button, self.add_button, self.remove_button, None)),
        ]

    def _more_rows(self) -> Any:
        self.pass_by = NumberBox(
            decimals=0, maximum=100, suffix=" %", toolTip=tr("Those that stop on their way past it")
        )
        self.pass_by.valueChanged.connect(lambda value: self._set(pass_by=value))
        ways = {way: words_for("distribution")[way] for way in DISTRIBUTIONS}
        self.distribution = combo(ways, self._on_distribution, tr("Where its trips come and go"))
        self.decay = NumberBox(
            decimals=3,
            minimum=0.001,
            maximum=5,
            singleStep=0.01,
            suffix=" " + tr("a minute"),
            toolTip=tr("The higher, the shorter its trips"),
        )
        self.decay.valueChanged.connect(lambda value: self._set(decay=value))
        self.shares = QLineEdit(
            placeholderText="12=40; 13=60",
            toolTip=tr("Zones, each with its percentage of the trips"),
        )
        self.shares.editingFinished.connect(self._on_shares)
        tip = tr("Read a table with the columns zone and share")
        self._shares_row = holding(widest_first(self.shares, button(tr("File…"), self._open, tip)))
        self.travel_class = combo(
            act=lambda: self._set(travel_class=self.travel_class.currentData()),
            tip=tr("The class of its trips"),
        )
        return form(
            (tr("Pass-by trips"), self.pass_by),
            (tr("Trips spread"), self.distribution),
            (tr("Decay"), self.decay),
            (tr("Shares"), self._shares_row),
            (tr("Class"), self.travel_class),
        )

    def _set(self, **values: object) -> None:
        site = None if self._is_showing else self.draft.site
        if site is not None and any(site[name] != value for name, value in values.items()):
            site.update(values)
            self.show_draft()
            self.changed.emit()

    def _on_chosen(self) -> None:
        self.draft.chosen = self.chosen.currentIndex()
        self.show_draft(0)

    def _on_trips(self, name: str, value: float) -> None:
        if not self._is_showing:
            self._set(**{name: value}, size=None, unit="", is_guess=False)

    def _ask_rates(self) -> None:
        dialog = RatesDialog(self, self._workspace, period(self._model))

        def take() -> None:
            rate, size = dialog.rate, dialog.amount.value()
            self._set(
                arrivals=size * rate.arrivals,
                departures=size * rate.departures,
                pass_by=rate.pass_by,
                size=size,
                unit=rate.unit,
                is_guess=False,
                name=self.draft.site["name"] or dialog.land_use.currentText(),
            )

        dialog.accepted.connect(take)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _show_access(self, number: int | None = None) -> None:
        accesses, self.awaited_access = self.draft.site["accesses"], None
        fill(self.access, {n: str(n + 1) for n in range(len(accesses))}, number)
        access = accesses[self.access.currentIndex()]
        for box, value in ((self.way, access.way), (self.control, access.control)):
            box.blockSignals(True)
            box.setCurrentIndex(box.findData(value))
            box.blockSignals(False)
        for widget in (self.access, self.remove_button):
            widget.setVisible(len(accesses) > 1)
        for widget in (self.move_button, self.add_button):
            widget.setEnabled(self.draft.is_placed)

    def _on_access(self) -> None:
        self._show_access(self.access.currentIndex())

    def _on_way(self) -> None:
        accesses, number = list(self.draft.site["accesses"]), self.access.currentIndex()
        accesses[number] = replace(
            accesses[number], way=self.way.currentData(), control=self.control.currentData()
        )
        self._set(accesses=accesses)

    def _await_access(self, adds: bool) -> None:
        self.awaited_access = self.access.count() if adds else self.access.currentIndex()
        self.access_wanted.emit()

    def _remove_access(self) -> None:
        accesses, number = self.draft.site["accesses"], self.access.currentIndex()
        self._set(accesses=accesses[:number] + accesses[number + 1 :])

    def _on_distribution(self) -> None:
        self._set(distribution=self.distribution.currentData(), shares=(), decay=None)

    def _on_shares(self) -> None:
        try:
            self._set(shares=tuple(read_shares(self.shares.text(), self.locale().decimalPoint())))
        except InputError as error:
            self.draft.site["shares"] = ()  # the earlier ones are no longer shown
            self.refused.emit(str(error))

    def _open(self) -> None:
        home = self._workspace.project.homePath()
        if path := QFileDialog.getOpenFileName(self, tr("Shares by zone"), home)[0]:
            try:
                self._set(shares=tuple(read_share_table(path)[0]))
            except InputError as error:
                self.refused.emit(str(error))
