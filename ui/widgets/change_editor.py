"""The controls that say what changes: on the picked roads, in the trips, or by a new road."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ...engine.inputs.checked_model import Model
from ...engine.model.scenario import WITHOUT_AMOUNT, DemandChange, LinkChange
from ...engine.study.what_if import first_step
from ..common import tr
from ..session.workspace import Workspace
from .amount_editor import AmountEditor
from .pick_bar import PickBar
from .picker import Picker
from .road_editor import RoadEditor
from .small_widgets import column, combo, label, row
from .zone_choice import ZoneChoice, fill_classes

NEW_ROAD, TRIPS, ZONE = "new_road", "trips", "zone"


class ChangeEditor(QWidget):
    changed = pyqtSignal()
    """Anything but the amount."""
    kind_changed = pyqtSignal()

    def __init__(self, workspace: Workspace, picker: Picker) -> None:
        super().__init__()
        self._picker = picker
        self.amount_is_a_guess = False  # a value to set has none until the roads are known
        kinds = {
            "free_flow_time": tr("Travel time"),
            "closure": tr("Close the road"),
            "lanes": tr("Lanes"),
            "capacity": tr("Capacity"),
            "speed": tr("Speed"),
            "toll": tr("Toll"),
            "one_way": tr("Make it one-way"),
            "reverse": tr("Reverse it"),
            "two_way": tr("Open the other way"),
            "ban": tr("Ban a class"),
            NEW_ROAD: tr("New road"),
            TRIPS: tr("Trips between zones"),
            ZONE: tr("Trips of one zone"),
            "alpha": tr("Delay curve: α"),
            "beta": tr("Delay curve: β"),
        }
        self.quantity = combo(kinds, self._on_kind, tr("What changes"))
        self.quantity.setMaxVisibleItems(len(kinds))
        modes = {"add": tr("by amount"), "percent": tr("by percent"), "set": tr("set to")}
        self.mode = combo(modes, self._on_mode, tr("How the amount is meant"))
        self.travel_class = combo(act=self.changed.emit, tip=tr("The class of vehicles"))
        self.amount, self.bar = AmountEditor(), PickBar(workspace, picker)
        self.roads = RoadEditor(workspace)
        self.pair = ZoneChoice((tr("from"), tr("from anywhere")), (tr("to"), tr("to anywhere")))
        self.zone = ZoneChoice((tr("zone"), tr("no zone yet")))
        for part in (self.roads, self.pair, self.zone):
            part.changed.connect(self.changed)
        top = row(self.quantity, self.mode, self.travel_class)
        self.now = label()
        layout = column(top, self.amount, self.now, self.roads, self.pair, self.zone, self.bar)
        layout.setSpacing(4)
        self.setLayout(layout)

    @property
    def kind(self) -> str:
        return str(self.quantity.currentData())

    @property
    def is_on_roads(self) -> bool:
        return self.kind not in (NEW_ROAD, TRIPS, ZONE)

    @property
    def has_amount(self) -> bool:
        return self.kind not in (*WITHOUT_AMOUNT, NEW_ROAD)

    @property
    def zones(self) -> ZoneChoice | None:
        return {TRIPS: self.pair, ZONE: self.zone}.get(self.kind)

    def offer(self, model: Model) -> None:
        self._model = model
        for part in (self.roads, self.pair, self.zone):
            part.offer(model)
        self._arrange()
        self._reset_amount()

    def change(self) -> LinkChange | DemandChange | None:
        """Return it without its amount, or None while its place is not chosen."""
        mode, whose = self.mode.currentData(), self.travel_class.currentData() or None
        if self.kind == TRIPS:
            origin, destination = self.pair.zones
            return DemandChange(0, mode, origin, destination, travel_class=whose)
        if self.kind == ZONE and (zone := self.zone.zones[0]):
            return DemandChange(0, mode, zone=zone, travel_class=whose)
        if not (self.is_on_roads and len(self._picker.links)):
            return None
        ids = self._model.network.link_labels[self._picker.links]
        return LinkChange(ids, self.kind, 0, mode, whose if self.kind == "ban" else None)

    def remark(self, text: str) -> None:
        self.now.setText(text)

    def turn_to_roads(self) -> None:
        if not self.is_on_roads:
            self.quantity.setCurrentIndex(0)

    def state(self) -> tuple[Any, ...]:
        return tuple(self._picker.links.tolist()), self.kind, self.mode.currentData()

    def restore(self, state: tuple[Any, ...], amount: float) -> None:
        links, kind, mode = state
        self.blockSignals(True)
        for box, value in ((self.quantity, kind), (self.mode, mode)):
            box.setCurrentIndex(box.findData(value))
        self.amount.reset(amount, *self._unit())
        self.amount_is_a_guess = False
        self.blockSignals(False)
        self._picker.set_links(links)

    def _on_kind(self) -> None:
        self._arrange()
        usual = "percent" if self.zones else "add" if self.kind in ("toll", "lanes") else None
        self.mode.blockSignals(True)  # most roads have no toll to take a percentage of
        self.mode.setCurrentIndex(self.mode.findData(usual or self.mode.currentData()))
        self.mode.blockSignals(False)
        self._reset_amount()
        self.kind_changed.emit()
        self.changed.emit()

    def _on_mode(self) -> None:
        self._reset_amount()
        self.changed.emit()

    def _arrange(self) -> None:
        fill_classes(self.travel_class, self._model, tr("all classes") * bool(self.zones))
        has_classes = len(self._model.classes) > 1
        for widget, is_shown in (
            (self.mode, self.has_amount),
            (self.amount, self.has_amount),
            (self.now, self.has_amount and self.is_on_roads),
            (self.travel_class, self.kind == "ban" or bool(self.zones and has_classes)),
            (self.roads, self.kind == NEW_ROAD),
            (self.pair, self.kind == TRIPS),
            (self.zone, self.kind == ZONE),
            (self.bar, self.is_on_roads),
        ):
            widget.setVisible(is_shown)

    def _reset_amount(self) -> None:
        quantity, mode = TRIPS if self.zones else self.kind, self.mode.currentData()
        self.amount.reset(first_step(quantity, mode), *self._unit())
        self.amount.set_range(*sorted((0, 5 * self.amount.value())))
        self.amount_is_a_guess = mode == "set"

    def _unit(self) -> tuple[str, int]:
        """Return the amount's unit and decimals."""
        options = self._model.options
        units = {
            "free_flow_time": (tr("min"), 2),
            "capacity": (tr("vehicles"), 0),
            "speed": (options.shown_distance[2], 0),
            "toll": (options.currency, 2),
            "lanes": (tr("lanes"), 0),
            TRIPS: (tr("trips"), 0),
            ZONE: (tr("trips"), 0),
        }
        return ("%", 0) if self.mode.currentData() == "percent" else units.get(self.kind, ("", 2))
