"""The settings of a new road, and the two ways to give its line."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QWidget

from ...engine.errors import InputError
from ...engine.inputs.checked_model import Model
from ...engine.inputs.findings import WARNING
from ...engine.inputs.side_tables.new_roads import read_new_roads
from ...engine.model.scenario import NewRoad
from ...engine.monitor import UNWATCHED
from ...engine.study.new_roads import road_types_in, usual_road
from ..common import tr
from ..layers.reading import layer_reader
from ..layers.run_group import ROLE
from ..session.workspace import Workspace
from .small_widgets import button, column, combo, fill, form, widest_first
from .typed_numbers import NumberBox


class RoadEditor(QWidget):
    changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._points = workspace, np.zeros((0, 2))
        self._from_layer: list[NewRoad] = []
        self._usual: dict[str, float] = {}
        self.road_type = combo(
            act=self._on_type, tip=tr("The road starts out like a typical one of this type")
        )
        self.two_way = QCheckBox(
            tr("Two-way"), checked=True, toolTip=tr("Otherwise it is driven as it is drawn")
        )
        self.speed = NumberBox(
            decimals=0,
            minimum=1,
            maximum=300,
            singleStep=5,
            toolTip=tr("Its speed when it is empty"),
        )
        self.lanes = NumberBox(
            maximum=12,
            specialValueText="–",
            toolTip=tr(
                "Lanes in each direction. The capacity follows them, where roads have lanes."
            ),
        )
        self.capacity = NumberBox(
            decimals=0,
            maximum=999_999,
            minimumWidth=140,
            singleStep=100,
            suffix=" " + tr("vehicles each way"),
            specialValueText=tr("no limit"),
            toolTip=tr("Vehicles in each direction, in the modelled period"),
        )
        self.layer_button = button(
            tr("From a layer"),
            self._read_layer,
            tr("Take the active layer's selected lines, or all of them, with their own fields"),
        )
        self.two_way.toggled.connect(lambda _: self.changed.emit())
        self.lanes.valueChanged.connect(self._on_lanes)
        for box in (self.speed, self.capacity):
            box.valueChanged.connect(lambda _: self.changed.emit())
        self.setLayout(
            column(
                form(
                    (tr("Type"), widest_first(self.road_type, self.two_way)),
                    (tr("Speed"), widest_first(self.speed, QLabel(tr("Lanes")), self.lanes)),
                    (tr("Capacity"), widest_first(self.capacity, self.layer_button)),
                )
            )
        )

    def offer(self, model: Model) -> None:
        self._model, names = model, road_types_in(model)
        self._points, self._from_layer = np.zeros((0, 2)), []
        self.speed.setSuffix(f" {model.options.shown_distance[2]}")
        fill(
            self.road_type,
            {n: str(n).replace("_", " ") for n in names} or {"": tr("a typical road")},
        )
        self._show_usual()

    def set_points(self, points: np.ndarray) -> None:
        self._points, self._from_layer = points, []
        self.changed.emit()

    def roads(self) -> list[NewRoad]:
        """What the user has left as it was is not given, and so follows the type exactly."""
        if not len(self._points):
            return self._from_layer
        given: dict[str, Any] = {
            name: getattr(self, name).value() or None
            for name, usual in self._usual.items()
            if getattr(self, name).value() != usual
        }
        if speed := given.get("speed"):
            given["speed"] = speed / self._model.options.shown_distance[0]
        if given.get("lanes") and self.capacity.value() == self._capacity_by_lanes():
            given.pop("capacity", None)
        kind, two_way = self.road_type.currentData(), self.two_way.isChecked()
        return [NewRoad(self._points.tolist(), kind, two_way, crs=self._model.crs, **given)]

    def _show_usual(self) -> None:
        try:
            speed, lanes, capacity = usual_road(self._model, self.road_type.currentData())
        except InputError:  # said when a road is drawn
            return
        self._exact_usual = lanes, capacity
        per_km = self._model.options.shown_distance[0]
        values = {
            "speed": per_km * speed,
            "lanes": lanes,
            "capacity": np.nan_to_num(capacity, posinf=0),
        }
        self.lanes.blockSignals(True)
        self.lanes.setDecimals(0 if float(lanes).is_integer() else 1)
        for name, value in values.items():
            box = getattr(self, name)
            box.blockSignals(True)
            box.setValue(value)
            box.blockSignals(False)
            self._usual[name] = box.value()
        self.lanes.setEnabled(lanes > 0)

    def _capacity_by_lanes(self) -> float:
        lanes, capacity = self._exact_usual
        return float(
            round(np.nan_to_num(capacity, posinf=0) * (self.lanes.value() or lanes) / lanes)
        )

    def _on_lanes(self, _: float) -> None:
        self.capacity.blockSignals(True)
        self.capacity.setValue(self._capacity_by_lanes())
        self.capacity.blockSignals(False)
        self.changed.emit()

    def _on_type(self) -> None:
        self._show_usual()
        self.changed.emit()

    def _read_layer(self) -> None:
        layer = self._workspace.iface.activeLayer()
        try:
            if not isinstance(layer, QgsVectorLayer) or layer.customProperty(ROLE):
                raise InputError(tr("Click the layer with the new roads in the layer list first."))
            table = layer_reader(layer, layer.selectedFeatureIds() or None)(UNWATCHED)
            self._from_layer, report = read_new_roads(table, self.road_type.currentData())
        except InputError as error:
            self.refused.emit(str(error))
            return
        self._points = np.zeros((0, 2))
        self.changed.emit()
        for message in report.messages(WARNING):
            self._workspace.tell(message)
