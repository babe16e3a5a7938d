"""The links that the panel's questions are about: clicked, selected or typed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qgis.core import QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QLineEdit, QToolButton, QWidget

from ...engine.errors import InputError
from ...engine.formatting import figure, listing
from ..common import icon, tr
from ..layers.run_group import RUN
from ..session.workspace import Workspace
from .map_tool import Highlight, LinkTool, to_canvas
from .small_widgets import button, column, label, row

_MOST_HIGHLIGHTED = 2000
_LEAST_ZOOM_PART = 0.12  # of the whole network's extent


class LinkPicker(QWidget):
    changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, workspace: Workspace, iface: Any) -> None:
        super().__init__()
        self._workspace, self._iface, self._canvas = workspace, iface, iface.mapCanvas()
        self.links = np.zeros(0, int)
        self.tool = LinkTool(self._canvas, lambda: workspace.current)
        self.tool.picked.connect(self._on_click)
        self._highlight = Highlight(self._canvas, QColor(255, 214, 0, 150))
        self.pick_button = QToolButton(
            icon=icon("pick"), checkable=True, accessibleName=tr("Pick on the map")
        )
        self.pick_button.setToolTip(
            tr(
                "Pick a road on the map, on the side where its traffic drives. "
                "Shift-click adds more."
            )
        )
        self.pick_button.clicked.connect(self.start_picking)
        self.tool.activated.connect(self._show_tool_state)
        self.tool.deactivated.connect(lambda: self.pick_button.setChecked(False))
        self.typed = QLineEdit(placeholderText=tr("Link ids"), accessibleName=tr("Link ids"))
        self.typed.returnPressed.connect(self._use_typed)
        self.selection_button = button(
            tr("Use selection"),
            self.use_selection,
            tr("Take the features selected in the roads or in a result layer"),
        )
        self._description = label()
        self.setLayout(
            column(row(self.pick_button, self.typed, self.selection_button), self._description)
        )
        workspace.run_changed.connect(self._clear)
        self._clear()

    def start_picking(self) -> None:
        self._canvas.setMapTool(self.tool)
        self._show_tool_state()

    def shut_down(self) -> None:
        self.tool.remove()
        self._highlight.remove()

    def set_links(self, links: ArrayLike) -> None:
        self.links = np.unique(np.asarray(links, int))
        opened, text = self._workspace.current, tr("Click a road on the map.")
        if opened and len(self.links) == 1:
            base, link = opened.run.base, self.links[0]
            facts = (
                opened.run.model.describe_link(link),
                figure(base.flow[link]),
                round(100 * base.saturation[link]),
                figure(base.time[link]),
            )
            text = tr("{}\nFlow {}, {}% of capacity, {} min").format(*facts)
        elif opened and len(self.links):
            names = [opened.run.model.describe_link(link) for link in self.links[:3]]
            text = tr("{} links: {}").format(
                len(self.links), listing(names) + "…" * (len(self.links) > 3)
            )
        self._description.setText(text)
        ids = opened.run.model.network.link_labels[self.links] if opened else []
        self.typed.setText(", ".join(map(str, ids)) if len(ids) < 500 else "")
        self.show_highlight(True)
        self.changed.emit()

    def show_highlight(self, is_shown: bool) -> None:
        """A map that marks the links itself needs no highlight on top."""
        self._highlight.show(self._workspace.current, self.links[: _MOST_HIGHLIGHTED * is_shown])

    def use_selection(self) -> None:
        opened, record = self._workspace.current, self._workspace.record
        if opened is None or record is None:
            return
        roads, model = record.inputs.roads.layer(self._workspace.project), opened.run.model
        candidates = [self._iface.activeLayer(), roads, *self._workspace.group().layers().values()]
        for layer in (layer for layer in candidates if isinstance(layer, QgsVectorLayer)):
            is_result = (
                layer.customProperty(RUN) == record.id and layer.fields().indexOf("link_id") >= 0
            )
            if (layer is roads or is_result) and layer.selectedFeatureCount():
                if layer is roads:
                    links = model.links_of_features(layer.selectedFeatureIds())
                else:
                    features = layer.getSelectedFeatures(QgsFeatureRequest())
                    links = model.network.find_links([feature["link_id"] for feature in features])
                if len(links):
                    self.set_links(links)
                    return
        self.refused.emit(
            tr("Select some of this run's roads first, in the road layer or in a result layer.")
        )

    def zoom_to(self, link: int) -> None:
        opened = self._workspace.current
        if opened and not opened.finder.lines[link].isNull():
            transform = to_canvas(self._canvas, opened)
            box = transform.transformBoundingBox(opened.finder.lines[link].boundingBox())
            box.grow(
                max(
                    box.width(),
                    box.height(),
                    _LEAST_ZOOM_PART * transform.transformBoundingBox(opened.finder.extent).width(),
                )
            )
            self._canvas.setExtent(box)
            self._canvas.refresh()
            self._canvas.flashGeometries([opened.finder.lines[link]], opened.finder.crs)

    def _clear(self) -> None:
        self.tool.clear_hover()
        self.blockSignals(True)  # a reopened project's maps stay as they were saved
        self.set_links([])
        self.blockSignals(False)

    def _show_tool_state(self) -> None:
        self.pick_button.setChecked(True)

    def _on_click(self, link: int, adds: bool) -> None:
        self.set_links(np.setxor1d(self.links, [link]) if adds else [link])

    def _use_typed(self) -> None:
        if opened := self._workspace.current:
            try:
                self.set_links(opened.run.model.find_links(self.typed.text()))
            except InputError as error:
                self.refused.emit(str(error))
