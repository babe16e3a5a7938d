"""The links that the panel's questions are about: clicked, drawn around, selected or typed."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Callable, cast

import numpy as np
from numpy.typing import ArrayLike
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...engine.errors import InputError
from ...engine.geometry.shapes import LINE, POINT, POLYGON, Shapes
from ...engine.monitor import UNWATCHED
from ...engine.study.cordons import crossing_links
from ...engine.study.link_groups import links_around, route_between, typed_links
from ..common import tr
from ..layers.map_view import zoom_to_shapes
from ..layers.reading import layer_reader
from ..layers.run_group import RUN
from ..session.shown_run import ShownRun
from ..session.workspace import Workspace
from .draw_tool import DrawTool
from .map_tool import Click, Highlight, LinkTool, to_canvas

ONE_WAY, BOTH_WAYS = "in", "both"
_MOST_HIGHLIGHTED = 2000
_LEAST_ZOOM_PART = 0.15  # of the whole network's width


class Picker(QObject):
    changed = pyqtSignal()
    settings_changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._canvas = workspace, workspace.iface.mapCanvas()
        self.links, self.scope, self.way = np.zeros(0, int), "stretch", ONE_WAY
        self.tool = LinkTool(self._canvas, lambda: workspace.current, self._widths)
        self.draw_tool = DrawTool(self._canvas, lambda: workspace.current)
        self._highlight = Highlight(self._canvas, 0.67)
        self._clicked: list[int] = []
        self._boundary: Shapes | None = None
        self._way_is_chosen = False
        workspace.run_changed.connect(self._forget)

    @property
    def has_the_map(self) -> bool:
        return self._canvas.mapTool() in (self.tool, self.draw_tool)

    def take_clicks(self, may_draw: bool = True) -> None:
        if may_draw and self.scope in (POLYGON, LINE):
            self.draw_tool.start(partial(self._on_drawn, self.scope), snaps=False)
        else:
            self._canvas.setMapTool(self.tool)

    def draw_road(self, then: Callable[[np.ndarray], object]) -> None:
        self.draw_tool.start(then, snaps=True)

    def let_go(self) -> None:
        for tool in (self.tool, self.draw_tool):
            self._canvas.unsetMapTool(tool)
        self.mark([])

    def shut_down(self) -> None:
        for part in (self.tool, self.draw_tool, self._highlight):
            part.remove()

    def set_scope(self, scope: str) -> None:
        self.scope = scope
        self.way = self.way if scope in (POLYGON, LINE) or self.way == BOTH_WAYS else ONE_WAY
        self.take_clicks()
        self._regroup()

    def set_way(self, way: str) -> None:
        self.way, self._way_is_chosen = way, True
        self._regroup()

    def suggest_both_ways(self, is_both: bool) -> None:
        """A closure is mostly meant for both directions, and other changes for one."""
        way = BOTH_WAYS if is_both else ONE_WAY
        if not self._way_is_chosen and self.scope not in (POLYGON, LINE) and way != self.way:
            self.way = way
            self._regroup()

    def set_links(self, links: ArrayLike) -> None:
        self._clicked, self._boundary = [], None
        self._announce(links)

    def click(self, click: Click) -> None:
        link = cast(int, click.link)
        if click.adds and not self._clicked:  # to links that were typed or selected
            self.set_links(np.setxor1d(self.links, [link]))
            return
        goes_on = click.adds or (self.scope == "route" and len(self._clicked) == 1)
        others = [n for n in self._clicked if link not in self._group(n)] if goes_on else []
        self._clicked = others + [link] * (not goes_on or len(others) == len(self._clicked))
        self._boundary = None
        if self._clicked:
            self._regroup()
        else:
            self.set_links([])

    def use_typed(self, text: str) -> None:
        opened = self._workspace.current
        try:
            self.set_links(typed_links(opened.run.model, text) if opened and text.strip() else [])
        except InputError as error:
            self.refused.emit(str(error))

    def use_selection(self) -> None:
        if len(links := self._selected_links()):
            self.set_links(links)
            return
        layer = self._workspace.iface.activeLayer()
        if isinstance(layer, QgsVectorLayer) and layer.isSpatial() and layer.selectedFeatureCount():
            boundary = layer_reader(layer, layer.selectedFeatureIds())(UNWATCHED).shapes
            if boundary is not None and boundary.kind != POINT:
                self._clicked, self._boundary = [], boundary
                self.set_scope(boundary.kind)
                return
        self.refused.emit(
            tr("Select some of this run's roads first, or a polygon or a line as a cordon.")
        )

    def mark(self, links: Iterable[int]) -> None:
        opened = self._workspace.current
        known = [n for n in links if opened and n < len(opened.finder.lines)]
        self._highlight.show(opened, known[:_MOST_HIGHLIGHTED])

    def zoom_to(self, shapes: Shapes | None) -> None:
        if shapes is not None and (opened := self._workspace.current):
            whole = to_canvas(self._canvas, opened).transformBoundingBox(opened.finder.extent)
            zoom_to_shapes(self._canvas, shapes, _LEAST_ZOOM_PART * whole.width())

    def _selected_links(self) -> np.ndarray:
        workspace = self._workspace
        opened, record = workspace.current, workspace.record
        if opened is None or record is None:
            return np.zeros(0, int)
        roads, model = record.inputs.roads.layer(workspace.project), opened.run.model
        for layer in (workspace.iface.activeLayer(), roads, *workspace.group().layers().values()):
            if not (isinstance(layer, QgsVectorLayer) and layer.selectedFeatureCount()):
                continue
            if layer is roads and len(links := model.links_of_features(layer.selectedFeatureIds())):
                return links
            if layer.customProperty(RUN) == record.id and layer.fields().indexOf("link_id") >= 0:
                ids, index = (
                    (f["link_id"] for f in layer.getSelectedFeatures()),
                    model.network.link_index,
                )
                return np.array([index[link] for link in ids if link in index], int)
        return np.zeros(0, int)

    def _announce(self, links: ArrayLike) -> None:
        self.links = np.unique(np.asarray(links, int))
        self.mark(self.links.tolist())
        self.settings_changed.emit()
        self.changed.emit()

    def _forget(self) -> None:
        """Without a signal of change, so that a reopened project's maps stay as they were saved."""
        self.tool.clear_hover()
        if self._workspace.is_same_solution:
            return
        self.links, self._clicked, self._boundary = np.zeros(0, int), [], None
        self.mark([])
        self.settings_changed.emit()

    def _on_drawn(self, kind: str, points: np.ndarray) -> None:
        if opened := self._workspace.current:
            ring = np.vstack([points, points[:1]]) if kind == POLYGON else points
            crs, self._clicked = opened.run.model.crs, []
            self._boundary = Shapes.single_parts(kind, crs, ring, np.array([len(ring)]))
            self._regroup()

    def _group(self, link: int) -> np.ndarray:
        opened = cast(ShownRun, self._workspace.current)
        return links_around(opened.run.model, link, self.scope, self.way == BOTH_WAYS)

    def _regroup(self) -> None:
        opened, clicked = self._workspace.current, self._clicked
        self.settings_changed.emit()
        try:
            if opened and self._boundary is not None:
                self._announce(crossing_links(opened.run.model, self._boundary, self.way))
            elif opened and self.scope == "route" and len(clicked) > 1:
                legs = [route_between(opened.run, *ends) for ends in zip(clicked, clicked[1:])]
                links, model = np.concatenate(legs), opened.run.model
                self._announce(model.both_directions(links) if self.way == BOTH_WAYS else links)
            elif opened and clicked:
                self._announce(np.concatenate([self._group(link) for link in clicked]))
        except InputError as error:
            self.refused.emit(str(error))

    def _widths(self) -> np.ndarray:
        opened = cast(ShownRun, self._workspace.current)
        return self._workspace.group().millimetres(opened.run.model.network)
